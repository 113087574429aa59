"""Figures of a measurement."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.counting.cpdf import Counts
from cellmoments.plots.bars import bars_in_words, draw_points, scatter_in
from cellmoments.plots.distributions import distribution_figure, neighbours_figure, voids_figure
from cellmoments.plots.pdf import pdf_figure
from cellmoments.plots.style import DISTANCE, RADIUS, numbers, order_colour, panels, plain_log_ticks, radius_label, ramp
from cellmoments.statistics.distributions.even import has_distribution
from cellmoments.statistics.distributions.pdf import density_pdf
from cellmoments.statistics.distributions.pn import distribution
from cellmoments.statistics.errors.intervals import QUANTITIES
from cellmoments.statistics.moments.result import Moments

_MOST_RADII = 6  # in one figure
_OF_SOME_RADII = {"distribution", "pdf", "weights"}
_RANGES = 12  # of distance
_MOST_SHELL_RADII, _MOST_SHELL_ORDERS = 3, 4


def figures(
    counts: Counts, result: Moments, *, density: Any = None, bins: int | ArrayLike | None = None
) -> dict[str, Figure]:
    """Matplotlib figures by name: "distribution", "moments", "errors", "neighbours", "voids" and "pdf"; on the sky also
    "shells" and "weights". `density` and `bins` are those of `distribution` and `density_pdf`. If `result` has an
    ensemble, its intervals are drawn in the place of errors.

    A result with galaxy weights from before format 3 lacks "neighbours", "voids" and "pdf".
    """
    table, radii = result.to_table(), counts.radii
    radii = radii[np.unique(np.linspace(0, len(radii) - 1, _MOST_RADII).round().astype(int))]
    mocks = result.ensemble if result.ensemble is not None and result.ensemble.histograms else None
    is_wanted = has_distribution(counts) or density is not None or bins is not None
    sample = distribution(counts, density, ensemble=mocks) if is_wanted else None
    made = {
        "distribution": distribution_figure(counts, radii, sample),
        "moments": _moments(table),
        "errors": _errors(table, counts.survey.has_edge),
    }
    if sample:
        made |= {"neighbours": neighbours_figure(sample), "voids": voids_figure(sample)}
        has_pdfs = mocks is not None and (density is not None or mocks.ratio_tails is not None)
        made["pdf"] = pdf_figure(
            density_pdf(counts, bins, density=density, ensemble=mocks if has_pdfs else None), radii
        )
    if counts.survey.has_depth:
        made |= {"shells": _shells(result, radii), "weights": _weights(result, radii)}
    for name in made.keys() & _OF_SOME_RADII if len(radii) < len(counts.radii) else ():
        made[name].supxlabel(f"{len(radii)} of the {len(counts.radii)} radii are drawn", fontsize=8)
    plain_log_ticks(*(axis for figure in made.values() for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)))
    return made


def _by_order(table: Any) -> list[tuple[int, Any]]:
    return [(k, table[table["k"] == k]) for k in range(1, table["k"].max() + 1)]


def _moments(table: Any) -> Figure:
    """The moments share a panel. Each cumulant has its own, where its error can be seen."""
    kmax = table["k"].max()
    figure, axes = panels(kmax)
    for k, rows in _by_order(table):
        _draw_statistic(axes[0], rows, "moment", color=order_colour(k), label=f"k = {k}")
        if k > 1:
            _draw_statistic(axes[k - 1], rows, "cumulant", color=order_colour(k))
            axes[k - 1].set(xscale="log", xlabel=RADIUS, ylabel=r"$\bar\xi$" if k == 2 else f"$S_{{{k}}}$")
    axes[0].set(xscale="log", xlabel=RADIUS, ylabel=r"$\langle\rho^k\rangle$")
    axes[0].legend(fontsize=8)
    for axis, values in zip(axes, (table["moment"], table["cumulant"][table["k"] == 2])):
        if np.all(numbers(values) > 0):
            axis.set_yscale("log")
    figure.suptitle(bars_in_words(table.meta["mocks"]), fontsize=10)
    return figure


def _draw_statistic(axis: Any, rows: Any, quantity: str, *, color: str, label: str | None = None) -> None:
    scatter = scatter_in(rows, quantity, QUANTITIES[quantity])
    draw_points(axis, numbers(rows["radius"]), scatter, color, label)


def _errors(table: Any, has_edge: bool) -> Figure:
    """A box has no edge. There the model's edge term is that of cells which overlap."""
    figure, axes = panels(table["k"].max())
    renamed = {} if has_edge else {"edge_error": "overlapping cells"}
    styles = {
        "error": "k-o",
        "cosmic_error": "C3-.",
        "finite_volume_error": "C0--.",
        "edge_error": "C1--.",
        "discreteness_error": "C2--.",
        "jackknife_error": "C4s",
        "sampling_error": "C7:.",
    }
    for axis, (k, rows) in zip(axes, _by_order(table)):
        moment = np.where(rows["moment"] > 0, rows["moment"], np.nan)
        for name, style in styles.items():
            error = numbers(rows[name]) / moment
            axis.plot(
                rows["radius"],
                np.where(error > 1e-12, error, np.nan),
                style,
                markersize=4,
                label=renamed.get(name) or name.removesuffix("_error").replace("_", " "),
            )
        axis.set(
            xscale="log",
            yscale="log" if np.isfinite(moment).any() else "linear",
            xlabel=RADIUS,
            ylabel="relative error",
            title=f"k = {k}",
        )
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4 * min(len(axes), 2), fontsize=8
    )
    return figure


def _shells(result: Moments, radii: Array) -> Figure:
    """A panel for each order and for a few radii, whose bands would hide each other in one."""
    table, whole = result.by_shell(_RANGES), result.to_table()
    shown = radii[np.unique(np.linspace(0, len(radii) - 1, _MOST_SHELL_RADII + 1).round().astype(int))][
        -_MOST_SHELL_RADII:
    ]
    orders = min(int(table["k"].max()), _MOST_SHELL_ORDERS)
    figure, axes = panels(orders * len(shown), columns=len(shown), width=3.6, height=2.1, sharex=True)
    for axis, (k, radius) in zip(axes, itertools.product(range(1, orders + 1), shown.tolist())):
        rows = table[(table["radius"] == radius) & (table["k"] == k)]
        mean = whole["moment"][(whole["radius"] == radius) & (whole["k"] == k)][0]
        _draw_by_distance(axis, rows, mean, order_colour(k))
        axis.set_title(f"k = {k}, {radius_label(radius)}", fontsize=9)
        axis.set(
            xlabel=DISTANCE * (k == orders), ylabel=rf"$F_{{{k}}}(r)\,/\,\bar N^{{{k}}}$" * bool(radius == shown[0])
        )
    figure.suptitle("bands: the scatter that clustering and shot noise give (68%, 95%)", fontsize=10)
    if len(shown) < (measured := len(np.unique(whole["radius"]))):
        figure.supxlabel(f"{len(shown)} of the {measured} radii are drawn", fontsize=8)
    return figure


def _draw_by_distance(axis: Any, rows: Any, mean: float, colour: str) -> None:
    """The bands are those of a lognormal distribution, since a small volume's moment is mostly below the mean."""
    if mean <= 0:
        return
    distances, values = numbers(rows["distance"]), numbers(rows["moment"])
    width = np.sqrt(np.log1p((numbers(rows["error"]) / mean) ** 2))
    for sigmas, alpha in ((2, 0.12), (1, 0.2)):
        band = (mean * np.exp(side * sigmas * width - width**2 / 2) for side in (-1, 1))
        axis.fill_between(distances, *band, color=colour, alpha=alpha, linewidth=0)
    axis.axhline(mean, color="grey", linewidth=0.6)
    axis.plot(distances, np.where(values > 0, values, np.nan), "o", color=colour, markersize=3.5)
    axis.set_yscale("log" if width.max() > 0.2 else "linear")


def _weights(result: Moments, radii: Array) -> Figure:
    figure, axes = panels(result["k"].max())
    for k, axis in enumerate(axes, 1):
        for radius, colour in zip(radii, ramp(len(radii))):
            axis.plot(*result.weights(radius, k), color=colour, label=radius_label(radius))
        axis.set(yscale="log", xlabel=DISTANCE, ylabel=r"weight $\omega$", title=f"k = {k}")
        axis.set_ylim(max(axis.get_ylim()[0], 1e-3), None)
    axes[0].legend(fontsize=7, ncols=2)
    return figure
