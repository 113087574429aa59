"""The figures of two tracers: one for each table of `cross`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cellmoments.base.tables import Columns
from cellmoments.plots.bars import bars_in_words, draw_points, scatter_in
from cellmoments.plots.contents import Rows, evenly_chosen
from cellmoments.plots.style import SYMBOLS, numbers, order_colour, panels, plain_log_ticks, radius_label, ramp

_MOST_RADII = 6  # the curves in a panel of the splits
_NEIGHBOURS = (1, 2, 4, 8, 16)  # the N₁ = N₂ that are drawn


def draw_cross(name: str, table: Rows) -> Figure:
    """The figure with this `name`: that of its table, with cross_ in front."""
    figure = _FIGURES[name.removeprefix("cross_")](table)
    for panel in figure.axes:
        plain_log_ticks(panel.xaxis, panel.yaxis)
    return figure


def _moments_figure(moments: Rows) -> Figure:
    """The cumulants of each total order in a panel, and the moments that hold both tracers in the first."""
    table = moments.columns
    totals = table["i"] + table["j"]
    figure, (first, *others) = panels(totals.max())
    for number, (i, j, rows) in enumerate(_by_orders(table.rows((table["i"] * table["j"] > 0) | (totals.max() == 1)))):
        offset = -1.0 if table.cell.is_crowded else 0.0
        scatter = scatter_in(rows, "moment", "").mapped(offset, 1.0)
        draw_points(first, rows["radius"], scatter, order_colour(number + 1), f"i = {i}, j = {j}")
    first.set_ylabel(r"$\langle\rho_1^i\,\rho_2^j\rangle" + (" - 1$" if table.cell.is_crowded else "$"))
    for total, axis in enumerate(others, 2):
        for i, j, rows in _by_orders(table.rows(totals == total)):
            draw_points(axis, rows["radius"], scatter_in(rows, "cumulant"), order_colour(j + 1), f"i = {i}, j = {j}")
        axis.set_ylabel(rf"$\langle\delta_1^i\,\delta_2^j\rangle_c$ for $i + j = {total}$")
    for axis in figure.axes:
        axis.set(xscale="log", xlabel=SYMBOLS[table.cell].radius)
        axis.legend(fontsize=7)
        _logarithmic_if_positive(axis)
    figure.suptitle(bars_in_words(moments.mocks), fontsize=10)
    return figure


def _by_orders(table: Columns) -> Iterator[tuple[int, int, Columns]]:
    for i, j in dict.fromkeys(zip(table["i"].tolist(), table["j"].tolist())):
        yield i, j, table.rows((table["i"] == i) & (table["j"] == j))


def _logarithmic_if_positive(axis: Axes) -> None:
    """Make the y axis logarithmic if all its points are above 0 and span a decade. Bars that reach 0 are cut off."""
    values = np.concatenate([numbers(line.get_ydata()) for line in axis.lines if line.get_marker() == "o"])
    values = values[np.isfinite(values)]
    if len(values) and 0 < 10 * values.min() < values.max():
        axis.set(yscale="log", ylim=(values.min() / 4, values.max() * 4))


def _bias_figure(bias: Rows) -> Figure:
    table = bias.columns
    symbols = SYMBOLS[table.cell]
    figure, axes = panels(2)
    xi = symbols.variance.strip("$")
    labels = {
        "relative_bias": rf"relative bias ${xi}_{{12}}\,/\,{xi}_{{11}}$",
        "correlation": rf"correlation ${xi}_{{12}}\,/\,\sqrt{{{xi}_{{11}}\,{xi}_{{22}}}}$",
    }
    for axis, (quantity, label) in zip(axes, labels.items()):
        draw_points(axis, table["radius"], scatter_in(table, quantity), order_colour(1))
        _draw_level(axis, 1)
        axis.set(xscale="log", xlabel=symbols.radius, ylabel=label)
        axis.set_xlim(table["radius"][0] / 1.2, table["radius"][-1] * 1.2)  # also where no radius has a value
    figure.suptitle(f"dotted: tracers that cluster alike; {bars_in_words(bias.mocks)}", fontsize=10)
    return figure


def _neighbours_figure(neighbours: Rows) -> Figure:
    """The joint CDFs of the k-th neighbours in both tracers, and their excess over independent tracers."""
    table = neighbours.columns
    figure, (plain, excess) = panels(2)
    for number, k in enumerate((k for k in _NEIGHBOURS if k <= table["N1"].max()), 1):
        rows = table.rows((table["N1"] == k) & (table["N2"] == k))
        draw_points(plain, rows["radius"], scatter_in(rows, "at_least"), order_colour(number), f"k = {k}")
        scatter = scatter_in(rows, "excess")
        draw_points(excess, rows["radius"], scatter.where(scatter.values > 0), order_colour(number))
    _draw_level(excess, 1)
    _logarithmic_if_positive(excess)
    label = SYMBOLS[table.cell].radius
    plain.set(xscale="log", xlabel=label, ylabel=r"joint CDF $P(N_1 \geq k,\ N_2 \geq k)$")
    excess.set(xscale="log", xlabel=label, ylabel="excess: over the CDFs' product")
    plain.legend(fontsize=8)
    figure.suptitle(
        f"{_thinning(neighbours)}\ndotted: independent tracers; {bars_in_words(neighbours.mocks)}", fontsize=10
    )
    return figure


def _splits_figure(splits: Rows) -> Figure:
    """Each tracer's overdensity in the quantiles of the first, with a curve for each radius."""
    table = splits.columns
    measured = np.unique(table["radius"])
    radii = evenly_chosen(measured, _MOST_RADII)
    figure, axes = panels(2)
    for number, axis in enumerate(axes, 1):
        for radius, colour in zip(radii, ramp(len(radii))):
            rows = table.rows(table["radius"] == radius)
            scatter = scatter_in(rows, f"overdensity_{number}")
            draw_points(axis, rows["quantile"], scatter, colour, radius_label(radius, table.cell))
        _draw_level(axis, 0)
        axis.set(xlabel="quantile of the first tracer's density", ylabel=rf"overdensity $\delta_{number}$")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0].legend(fontsize=8)
    if len(radii) < len(measured):
        figure.supxlabel(f"{len(radii)} of the {len(measured)} radii are drawn", fontsize=8)
    figure.suptitle(f"{_thinning(splits)}\n{bars_in_words(splits.mocks)}", fontsize=10)
    return figure


def _thinning(table: Rows) -> str:
    unit = SYMBOLS[table.columns.cell].density_unit
    thinned = [f"$n_{number}$ = {each:.3g} {unit}" for number, each in enumerate(table.densities, 1) if each]
    return f"thinned to {' and '.join(thinned)}" if thinned else "all galaxies"


def _draw_level(axis: Axes, value: float) -> None:
    axis.axhline(value, color="grey", linestyle=":", linewidth=1)


_FIGURES = {
    "moments": _moments_figure,
    "bias": _bias_figure,
    "neighbours": _neighbours_figure,
    "splits": _splits_figure,
}
