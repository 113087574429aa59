"""Figures of the moments: their values, their errors, their run with distance, and their weights."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.tables import Columns
from cellmoments.plots.bars import Scatter, bars_in_words, draw_points, scatter_in
from cellmoments.plots.contents import Depth, Rows, evenly_chosen
from cellmoments.plots.style import DISTANCE, SYMBOLS, numbers, order_colour, panels, radius_label, ramp
from cellmoments.statistics.errors.intervals import QUANTITIES

_MOST_SHELL_RADII = 3  # the columns of the figure of the moments by distance
_MOST_SHELL_ORDERS = 4  # and its rows

_ERROR_STYLES = {
    "error": "k-o",
    "cosmic_error": "C3-.",
    "finite_volume_error": "C0--.",
    "edge_error": "C1--.",
    "discreteness_error": "C2--.",
    "jackknife_error": "C4s",
    "sampling_error": "C7:.",
}


def _by_order(table: Columns) -> list[tuple[int, Columns]]:
    """Each order k with its rows of the table of moments."""
    return [(k, table.rows(table["k"] == k)) for k in range(1, table["k"].max() + 1)]


def moments_figure(moments: Rows) -> Figure:
    """⟨ρ^k⟩ and the cumulants against radius. The moments share a panel; each cumulant has one, to show its error."""
    table = moments.columns
    kmax = table["k"].max()
    figure, axes = panels(kmax)
    symbols = SYMBOLS[table.cell]
    _draw_moments(axes[0], table)
    for axis, (k, rows) in zip(axes[1:], _by_order(table)[1:]):
        draw_points(axis, numbers(rows["radius"]), _scatter(rows, "cumulant"), order_colour(k))
        axis.set_ylabel(symbols.variance if k == 2 else f"${table.cell.amplitude_letter}_{{{k}}}$")
        if k == 2 and np.all(numbers(rows["cumulant"]) > 0):
            axis.set_yscale("log")
    for axis in axes:
        axis.set(xscale="log", xlabel=symbols.radius)
    figure.suptitle(bars_in_words(moments.mocks), fontsize=10)
    return figure


def _draw_moments(axis: Axes, table: Columns) -> None:
    """Draw every order of ⟨ρ^k⟩. Those of crowded cells lie near 1, and are drawn less that."""
    offset = -1.0 if table.cell.is_crowded else 0.0
    for k, rows in _by_order(table):
        scatter = _scatter(rows, "moment").mapped(offset, 1.0)
        draw_points(axis, numbers(rows["radius"]), scatter, order_colour(k), f"k = {k}")
    axis.legend(fontsize=8)
    if table.cell.is_crowded:
        axis.set_ylabel(r"$\langle\rho^k\rangle - 1$")
        axis.set_yscale("symlog", linthresh=_linear_range(table))
        return
    axis.set_ylabel(r"$\langle\rho^k\rangle$")
    if np.all(numbers(table["moment"]) > 0):
        axis.set_yscale("log")


def _linear_range(table: Columns) -> float:
    """The power of ten up to which the axis of ⟨ρ^k⟩ - 1 is linear: the next above the least of those from k = 2 on."""
    sizes = np.fmax(np.abs(numbers(table["moment"]) - 1), numbers(table["error"]))[table["k"] > 1]
    return float(10 ** np.ceil(np.log10(sizes.min(initial=1, where=sizes > 0))))


def _scatter(rows: Columns, quantity: str) -> Scatter:
    return scatter_in(rows, quantity, QUANTITIES[quantity])


def errors_figure(table: Columns, has_edge: bool) -> Figure:
    """Every kind of error of ⟨ρ^k⟩, as a fraction of it, in a panel for each order.

    In a region without an edge, the model's edge term is that of cells which overlap, and is labelled so.
    """
    figure, axes = panels(table["k"].max())
    renamed = {} if has_edge else {"edge_error": "overlapping cells"}
    styles = {name: style for name, style in _ERROR_STYLES.items() if not table.missing(name).all()}
    for axis, (k, rows) in zip(axes, _by_order(table)):
        moment = numbers(np.where(rows["moment"] > 0, rows["moment"], np.nan))
        for name, style in styles.items():
            error = numbers(rows[name]) / moment
            label = renamed.get(name) or name.removesuffix("_error").replace("_", " ")
            axis.plot(rows["radius"], np.where(error > 1e-12, error, np.nan), style, markersize=4, label=label)
        axis.set(
            xscale="log",
            yscale="log" if np.isfinite(moment).any() else "linear",
            xlabel=SYMBOLS[table.cell].radius,
            ylabel="relative error",
            title=f"k = {k}",
        )
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4 * min(len(axes), 2), fontsize=8
    )
    return figure


def shells_figure(table: Columns, whole: Columns, radii: Array) -> Figure:
    """The moments by distance, in a panel for each order and radius, since their bands would hide each other."""
    shown = evenly_chosen(radii, _MOST_SHELL_RADII + 1)[-_MOST_SHELL_RADII:]  # of many radii, not the smallest
    orders = min(int(table["k"].max()), _MOST_SHELL_ORDERS)
    figure, axes = panels(orders * len(shown), columns=len(shown), width=3.6, height=2.1, sharex=True)
    for axis, (k, radius) in zip(axes, itertools.product(range(1, orders + 1), shown.tolist())):
        rows = table.rows((table["radius"] == radius) & (table["k"] == k))
        mean = whole["moment"][(whole["radius"] == radius) & (whole["k"] == k)][0]
        _draw_by_distance(axis, rows, mean, order_colour(k))
        axis.set_title(f"k = {k}, {radius_label(radius, SPHERE)}", fontsize=9)
        if k == orders:
            axis.set_xlabel(DISTANCE)
        if radius == shown[0]:
            axis.set_ylabel(rf"$F_{{{k}}}(r)\,/\,\bar N^{{{k}}}$")
    figure.suptitle("bands: the scatter that clustering and shot noise give (68%, 95%)", fontsize=10)
    if len(shown) < (measured := len(np.unique(whole["radius"]))):
        figure.supxlabel(f"{len(shown)} of the {measured} radii are drawn", fontsize=8)
    return figure


def _draw_by_distance(axis: Axes, rows: Columns, mean: float, colour: str) -> None:
    """Draw one moment by distance, within the 68% and 95% scatter about the whole survey's `mean`.

    The bands are those of a lognormal distribution, since a small volume's moment is mostly below the mean.
    """
    if mean <= 0:
        return
    distances = numbers(rows["distance"])
    values = numbers(rows["moment"])
    width = np.sqrt(np.log1p((numbers(rows["error"]) / mean) ** 2))
    for sigmas, alpha in ((2, 0.12), (1, 0.2)):
        low, high = (mean * np.exp(side * sigmas * width - width**2 / 2) for side in (-1, 1))
        axis.fill_between(distances, low, high, color=colour, alpha=alpha, linewidth=0)
    axis.axhline(mean, color="grey", linewidth=0.6)
    axis.plot(distances, np.where(values > 0, values, np.nan), "o", color=colour, markersize=3.5)
    axis.set_yscale("log" if width.max() > 0.2 else "linear")


def weights_figure(depth: Depth, radii: Array) -> Figure:
    """The radial weight ω(r) of these radii, in a panel for each order."""
    figure, axes = panels(len(depth.weights))
    for k, axis in enumerate(axes, 1):
        for radius, curve, colour in zip(radii, depth.weights[k - 1], ramp(len(radii))):
            axis.plot(*curve, color=colour, label=radius_label(radius, SPHERE))
        axis.set(yscale="log", xlabel=DISTANCE, ylabel=r"weight $\omega$", title=f"k = {k}")
        axis.set_ylim(max(axis.get_ylim()[0], 1e-3), None)
    axes[0].legend(fontsize=7, ncols=2)
    return figure
