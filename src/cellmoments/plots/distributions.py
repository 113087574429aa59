"""Figures of the count distribution: P_N, the nearest-neighbour CDFs and the void probability."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.tables import Columns
from cellmoments.plots.bars import Scatter, bars_in_words, draw_curve, draw_points, scatter_in, width_in_words
from cellmoments.plots.contents import PlainCounts, Sample
from cellmoments.plots.style import SYMBOLS, numbers, order_colour, panels, radius_label, ramp, say_in

_BINS = 50  # across a distribution
_TAIL = 1e-7  # the chance below and above the counts that are drawn
_NEIGHBOURS = (1, 2, 4, 8)  # the k of the k-th neighbours that are drawn
_LOWEST_FOLDED = 1e-4  # the foot of the panel of folded CDFs
_FEWER = "thin the sample to a lower density,\nor measure smaller radii"
_TAIL_SIGMAS = 5.33  # a Gaussian has the chance _TAIL beyond this many standard deviations


def distribution_figure(sample: Sample | None, plain_counts: PlainCounts | None, radii: Array) -> Figure:
    """P_N at these radii, its scaled form, and where the region has depth the plain counts by distance.

    `sample` is None for a result with galaxy weights from before format 3. Only its plain counts are then drawn.
    """
    if sample and sample.counts.columns.cell.is_crowded:
        return _radius_by_radius(sample, radii)
    figure, axes = panels((2 if sample else 0) + (1 if plain_counts else 0), columns=3)
    if sample:
        _draw_sample(axes[0], axes[1], sample, radii)
        figure.suptitle(f"dotted: unclustered points; bands: {width_in_words(sample.counts.mocks)}", fontsize=10)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside left center", fontsize=8)
    if plain_counts:
        _draw_by_distance(axes[-1], plain_counts)
    return figure


def _radius_by_radius(sample: Sample, radii: Array) -> Figure:
    """P_N in a panel for each radius, since on one axis those of crowded cells would be mere spikes."""
    figure, axes = panels(len(radii), columns=3, width=3.6 if len(radii) > 1 else 5.4, height=2.7)
    table = sample.counts.columns
    for axis, radius, colour in zip(axes, radii, ramp(len(radii))):
        rows = table.rows(table["radius"] == radius)
        middles, scatter = _binned_rows(rows)
        lowest = np.nanmin(scatter.values)
        draw_curve(axis, middles, scatter, colour)
        _draw_poisson_counts(axis, rows["mean_count"][0], lowest, "black")
        axis.set(yscale="log", xlabel="$N$", ylabel="$P_N$")
        axis.set_ylim(bottom=lowest / 3)
        axis.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set_title(radius_label(radius, table.cell), fontsize=9)
    bands = width_in_words(sample.counts.mocks)
    figure.suptitle(f"{_sample_in_words(sample)}\ndotted: unclustered points; bands: {bands}", fontsize=10)
    return figure


def _draw_sample(plain: Axes, scaled: Axes, sample: Sample, radii: Array) -> None:
    """Draw P_N against N on `plain`, and N̄ P_N against N / N̄ on `scaled` for the radii with N̄ ≥ 1."""
    table = sample.counts.columns
    lowest_chances = []
    for radius, colour in zip(radii, ramp(len(radii))):
        rows = table.rows(table["radius"] == radius)
        middles, scatter = _binned_rows(rows)
        mean = rows["mean_count"][0]
        lowest_chances.append(np.nanmin(scatter.values))
        draw_curve(plain, middles, scatter, colour, radius_label(radius, table.cell))
        _draw_poisson_counts(plain, mean, lowest_chances[-1], colour)
        if mean >= 1:
            draw_curve(scaled, middles / mean, scatter.mapped(0, mean), colour)
    _label_counts(plain, _sample_in_words(sample))
    plain.set_ylim(min(lowest_chances) / 3, 2)
    scaled.set(yscale="log", xlabel=r"$N\,/\,\bar N$", ylabel=r"$\bar N\,P_N$")
    scaled.set_title(r"the density's PDF, where $\bar N \geq 1$", fontsize=10)
    scaled.set_xscale("asinh", linear_width=1)
    if scaled.lines:
        scaled.set_xlim(max(scaled.dataLim.x0 - 0.02, 0), scaled.dataLim.x1 * 1.05)
    _plain_ticks(scaled)


def _binned_rows(rows: Columns) -> tuple[Array, Scatter]:
    """The middles of bins in N, and the mean P_N in each with its bars, from the rows of one radius.

    The chances within a bin rise and fall together, so its bars are the mean of theirs.
    """
    counts = np.asarray(rows["N"])
    scatter = scatter_in(rows, "probability")
    edges = _edges(counts, scatter.values)
    bars = np.array([_bin_means(counts, end, edges) for end in scatter.bars])
    binned = Scatter(_bin_means(counts, scatter.values, edges), bars, None)
    return _bin_middles(edges), binned.where(binned.values > 0)


def _draw_unclustered(axis: Axes, places: Array, values: Array, colour: ColorType) -> None:
    """Draw the dotted curve that stands for unclustered points in every figure."""
    axis.plot(places, values, color=colour, linestyle=":", linewidth=1)


def _poisson_chances(counts: Array, mean: Array | float) -> Array:
    """The P_N of unclustered points, for arrays of N and of the mean count that broadcast."""
    log_factorials = np.vectorize(math.lgamma)(counts + 1)
    return np.exp(counts * np.log(np.maximum(mean, 1e-300)) - mean - log_factorials)


def _draw_poisson_counts(axis: Axes, mean: float, lowest: float, colour: ColorType) -> None:
    """Draw the P_N of unclustered points with this `mean` count, down to the chance `lowest`."""
    middle = mean + (_TAIL_SIGMAS**2 - 1) / 6  # the skewness shifts both ends by this much
    low = max(middle - _TAIL_SIGMAS * math.sqrt(mean), 0) if mean > _TAIL_SIGMAS**2 / 2 else 0
    high = middle + _TAIL_SIGMAS * math.sqrt(mean)
    counts = np.unique(np.linspace(low, high, 4 * _BINS).round())
    chances = _poisson_chances(counts, mean)
    is_shown = chances >= lowest
    _draw_unclustered(axis, counts[is_shown], chances[is_shown], colour)


def _draw_by_distance(axis: Axes, plain_counts: PlainCounts) -> None:
    """Draw P_N of the plain counts, neither thinned nor weighted, for a few ranges of distance."""
    for each, colour in zip(plain_counts.ranges, ramp(len(plain_counts.ranges))):
        label = f"r = {each.near:.0f} to {each.far:.0f}" if each.far else "the box"
        axis.plot(*_binned(each.counts, each.chances), color=colour, marker=".", markersize=3, label=label)
    _label_counts(axis, f"plain counts by distance, for {radius_label(plain_counts.radius, SPHERE)}")
    axis.legend(fontsize=7)


def _binned(counts: Array, chances: Array) -> tuple[Array, Array]:
    """The middles of bins in N, and the mean P_N in each, or NaN where that is 0."""
    edges = _edges(counts, chances)
    means = _bin_means(counts, chances, edges)
    return _bin_middles(edges), np.where(means > 0, means, np.nan)


def _bin_means(counts: Array, chances: Array, edges: Array) -> Array:
    return np.histogram(counts, edges - 0.5, weights=chances)[0] / np.diff(edges)


def _bin_middles(edges: Array) -> Array:
    """The middle count of each bin, which runs from one edge to one less than the next."""
    return (edges[1:] + edges[:-1] - 1) / 2


def _edges(counts: Array, chances: Array) -> Array:
    """Whole-number edges of bins, even in √N, over the counts that occur but for the two far tails."""
    order = np.argsort(counts)
    running = np.cumsum(chances[order])
    low, high = counts[order][np.searchsorted(running, running[-1] * np.array([_TAIL, 1 - _TAIL]))]
    return np.unique(np.round(np.linspace(np.sqrt(low), np.sqrt(high + 1), _BINS + 1) ** 2))


def _label_counts(axis: Axes, title: str) -> None:
    """Set the scales, limits and labels of a panel of P_N against N, once its curves are drawn."""
    axis.set_xscale("asinh", linear_width=1.5)
    axis.set(yscale="log", xlabel="$N$", ylabel="$P_N$")
    axis.set_xlim(max(axis.dataLim.x0 * 0.9 - 0.1, -0.1), axis.dataLim.x1 * 1.1 + 0.1)
    axis.set_title(title, fontsize=10)
    _plain_ticks(axis)


def _plain_ticks(axis: Axes) -> None:
    """Label an asinh x axis at 0, 1, 2, 5, 10, ..., or more sparsely if it is long, or evenly if it is short."""
    low, high = axis.get_xlim()
    steps = (1, 2, 5) if high < 300 * max(low, 1) else (1,)
    round_numbers = [0, *(step * 10**power for power in range(10) for step in steps)]
    ticks = [tick for tick in round_numbers if low <= tick <= high]
    if len(ticks) <= 3:
        ticks = list(MaxNLocator(5).tick_values(low, high)[1:-1])
    axis.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_xticks([], minor=True)


def _sample_in_words(sample: Sample) -> str:
    table = sample.counts.columns
    rounded = float(f"{table['density'][0]:.3g}")
    density = f"$n$ = {rounded:g} {SYMBOLS[table.cell].density_unit}"
    return f"thinned to {density}" if sample.is_thinned else f"all galaxies, {density}"


def _heading(sample: Sample) -> str:
    return f"{_sample_in_words(sample)}; dotted: unclustered points\n{bars_in_words(sample.counts.mocks)}"


def neighbours_figure(sample: Sample) -> Figure:
    """The CDFs of the distances to the k-th neighbours, plain and folded at one half to show both tails."""
    figure, (plain, peaked) = panels(2)
    table = sample.counts.columns
    voids = table.rows(table["N"] == 0)
    radii = numbers(voids["radius"])
    means = numbers(voids["mean_count"])
    fine = np.geomspace(radii[0], radii[-1], 200)
    fine_means = np.exp(np.interp(np.log(fine), np.log(radii), np.log(means + 1e-300)))
    for number, k in enumerate(_NEIGHBOURS, 1):
        colour = order_colour(number)
        scatter = scatter_in(table.rows(table["N"] == k), "at_least")
        unclustered = 1 - _poisson_chances(np.arange(k)[:, None], fine_means).sum(axis=0)
        draw_points(plain, radii, scatter, colour, f"k = {k}")
        _draw_unclustered(plain, fine, unclustered, colour)
        is_high = scatter.values > 0.5
        folded = scatter.mapped(1.0 * is_high, 1.0 - 2 * is_high)  # 1 - CDF where that is the smaller
        draw_points(peaked, radii, folded.where(folded.values > _TAIL).without_band(), colour)
        _draw_unclustered(peaked, fine, np.maximum(np.minimum(unclustered, 1 - unclustered), _TAIL / 10), colour)
    if table["at_least"][table["N"] == _NEIGHBOURS[-1]].min() > 1 - _LOWEST_FOLDED:
        say_in(peaked, f"every cell holds {_NEIGHBOURS[-1]} galaxies or more:\n{_FEWER}")
        plain.set_ylim(-0.05, 1.05)
    label = SYMBOLS[table.cell].radius
    plain.set(xscale="log", xlabel=label, ylabel=r"CDF of the k-th neighbour, $P_{\geq k}$")
    peaked.set(xscale="log", yscale="log", ylim=(_LOWEST_FOLDED, 1), xlabel=label, ylabel="min(CDF, 1 − CDF)")
    plain.legend(fontsize=8)
    figure.suptitle(_heading(sample), fontsize=10)
    return figure


def voids_figure(sample: Sample) -> Figure:
    """The void probability P_0 against radius, and its reduced form -ln P_0 / N̄."""
    figure, (plain, reduced) = panels(2)
    table = sample.counts.columns
    voids = table.rows((table["N"] == 0) & (table["probability"] > 0))
    radii = numbers(voids["radius"])
    draw_points(plain, radii, scatter_in(voids, "probability"), order_colour(1))
    draw_points(reduced, radii, scatter_in(voids, "reduced_void_probability"), order_colour(1))
    if len(voids):
        fine = np.linspace(radii[0], radii[-1], 200)
        plain.set(yscale="log", ylim=(voids["void_probability"].min() / 3, 1.3))
        means = voids["mean_count"][-1] * table.cell.volume(fine) / table.cell.volume(radii[-1])
        _draw_unclustered(plain, fine, np.exp(-means), "grey")
        plain.set_xscale("log")
        reduced.set_xscale("log")
    else:
        say_in(plain, f"no cell is empty:\n{_FEWER}")
    if sample.counts.mocks:  # the reduced form has no intervals, whatever the heading says
        reduced.set_title(bars_in_words(0), fontsize=9)
    reduced.axhline(1, color="grey", linestyle=":", linewidth=1)
    plain.set(xlabel=SYMBOLS[table.cell].radius, ylabel="void probability $P_0$")
    reduced.set(xlabel=SYMBOLS[table.cell].radius, ylabel=r"$-\ln P_0\,/\,\bar N$")
    figure.suptitle(_heading(sample), fontsize=10)
    return figure
