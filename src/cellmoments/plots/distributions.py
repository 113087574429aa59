"""Figures of the count distribution: P_N, the nearest-neighbour CDFs and the void probability."""

from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType
from scipy import stats

from cellmoments.base.arrays import Array
from cellmoments.counting.cpdf import Counts, Cpdf
from cellmoments.plots.bars import Scatter, bars_in_words, draw_curve, draw_points, scatter_in, width_in_words
from cellmoments.plots.style import RADIUS, numbers, order_colour, panels, radius_label, ramp
from cellmoments.statistics.distributions.pn_result import Distribution

_BINS = 50  # across a distribution
_TAIL = 1e-7  # the chance below and above the counts that are drawn
_NEIGHBOURS = (1, 2, 4, 8)
_POISSON = {"linestyle": ":", "linewidth": 1}


def distribution_figure(counts: Counts, radii: Array, sample: Distribution | None) -> Figure:
    """`sample` is None for an older result with galaxy weights. Only its plain counts by distance are drawn."""
    is_uneven = counts.survey.has_depth
    figure, axes = panels((2 if sample else 0) + (is_uneven or not sample), columns=3)
    if sample:
        table = sample.to_table()
        for radius, colour in zip(radii, ramp(len(radii))):
            rows = table[table["radius"] == radius]
            middles, scatter = _binned_rows(rows)
            mean = rows["mean_count"][0]
            draw_curve(axes[0], middles, scatter, colour, radius_label(radius))
            _draw_unclustered(axes[0], mean, np.nanmin(scatter.values), colour)
            if mean >= 1:
                draw_curve(axes[1], middles / mean, scatter.mapped(0, mean), colour)
        lowest = min(np.nanmin(line.get_ydata()) for line in axes[0].get_legend_handles_labels()[0])
        figure.suptitle(f"dotted: unclustered points; bands: {width_in_words(sample.mocks)}", fontsize=10)
        _label_counts(axes[0], _sample_in_words(sample))
        axes[0].set_ylim(lowest / 3, 2)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside left center", fontsize=8)
        axes[1].set(yscale="log", xlabel=r"$N\,/\,\bar N$", ylabel=r"$\bar N\,P_N$")
        axes[1].set_title(r"the density's PDF, where $\bar N \geq 1$", fontsize=10)
        axes[1].set_xscale("asinh", linear_width=1)
        if axes[1].lines:
            axes[1].set_xlim(max(axes[1].dataLim.x0 - 0.02, 0), axes[1].dataLim.x1 * 1.05)
        _plain_ticks(axes[1])
    if is_uneven or not sample:
        _draw_by_distance(axes[-1], counts.at(radii[len(radii) // 2]))
    return figure


def _binned_rows(rows: Table) -> tuple[Array, Scatter]:
    """The counts of a bin rise and fall together, so its bars are the mean of theirs."""
    counts, scatter = np.asarray(rows["N"]), scatter_in(rows, "probability")
    edges = _edges(counts, scatter.values)

    def means(chances: Array) -> Array:
        return np.histogram(counts, edges - 0.5, weights=chances)[0] / np.diff(edges)

    binned = Scatter(means(scatter.values), np.array([means(end) for end in scatter.bars]), None)
    return (edges[1:] + edges[:-1] - 1) / 2, binned.where(binned.values > 0)


def _draw_unclustered(axis: Axes, mean: float, lowest: float, colour: ColorType) -> None:
    low, high = stats.poisson.interval(1 - _TAIL, mean)
    counts = np.unique(np.linspace(low, high, 4 * _BINS).round())
    chances = stats.poisson.pmf(counts, mean)
    axis.plot(counts[chances >= lowest], chances[chances >= lowest], color=colour, linestyle=":", linewidth=1)


def _draw_by_distance(axis: Any, cpdf: Cpdf) -> None:
    histogram, used = cpdf.histogram, np.flatnonzero(cpdf.volumes)
    groups = np.array_split(used, min(4, len(used)))
    for group, colour in zip(groups, ramp(len(groups))):
        inside = np.isin(histogram.shell, group) & (histogram.count > 0)
        chances = histogram.volume[inside] / cpdf.volumes[group].sum()
        binned = _binned(np.r_[0, histogram.count[inside]], np.r_[max(1 - chances.sum(), 0), chances])
        label = f"r = {cpdf.edges[group[0]]:.0f} to {cpdf.edges[group[-1] + 1]:.0f}" if cpdf.edges[-1] else "the box"
        axis.plot(*binned, color=colour, marker=".", markersize=3, label=label)
    _label_counts(axis, f"plain counts by distance, for {radius_label(cpdf.radius)}")
    axis.legend(fontsize=7)


def _binned(counts: Array, chances: Array) -> tuple[Array, Array]:
    """The middles of bins, and the mean P_N in each."""
    edges = _edges(counts, chances)
    means = np.histogram(counts, edges - 0.5, weights=chances)[0] / np.diff(edges)
    return (edges[1:] + edges[:-1] - 1) / 2, np.where(means > 0, means, np.nan)


def _edges(counts: Array, chances: Array) -> Array:
    """Of bins that follow the counts that occur."""
    order = np.argsort(counts)
    running = np.cumsum(chances[order])
    low, high = counts[order][np.searchsorted(running, running[-1] * np.array([_TAIL, 1 - _TAIL]))]
    return np.unique(np.round(np.linspace(np.sqrt(low), np.sqrt(high + 1), _BINS + 1) ** 2))


def _label_counts(axis: Any, title: str) -> None:
    axis.set_xscale("asinh", linear_width=1.5)
    axis.set(yscale="log", xlabel="$N$", ylabel="$P_N$")
    axis.set_xlim(max(axis.dataLim.x0 * 0.9 - 0.1, -0.1), axis.dataLim.x1 * 1.1 + 0.1)
    axis.set_title(title, fontsize=10)
    _plain_ticks(axis)


def _plain_ticks(axis: Any) -> None:
    low, high = axis.get_xlim()
    steps = (1, 2, 5) if high < 300 * max(low, 1) else (1,)
    ticks: list[float] = [
        tick for tick in (0, *(step * 10**power for power in range(10) for step in steps)) if low <= tick <= high
    ]
    ticks = ticks if len(ticks) > 3 else list(MaxNLocator(5).tick_values(low, high)[1:-1])
    axis.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_xticks([], minor=True)


def _sample_in_words(sample: Distribution) -> str:
    density = rf"$n$ = {sample['density'][0]:.3g} $h^3$Mpc$^{{-3}}$"
    return f"all galaxies, {density}" if sample.density is None else f"thinned to {density}"


def _heading(sample: Distribution) -> str:
    return f"{_sample_in_words(sample)}; dotted: unclustered points\n{bars_in_words(sample.mocks)}"


def neighbours_figure(sample: Distribution) -> Figure:
    figure, (plain, peaked) = panels(2)
    table, voids = sample.to_table(), sample.voids()
    radii, means = numbers(voids["radius"]), numbers(voids["mean_count"])
    fine = np.geomspace(radii[0], radii[-1], 200)
    for number, k in enumerate(_NEIGHBOURS, 1):
        rows = table[table["N"] == k]
        scatter = scatter_in(rows, "at_least")
        unclustered = stats.poisson.sf(k - 1, np.exp(np.interp(np.log(fine), np.log(radii), np.log(means + 1e-300))))
        draw_points(plain, radii, scatter, order_colour(number), f"k = {k}")
        plain.plot(fine, unclustered, color=order_colour(number), **_POISSON)
        is_high = scatter.values > 0.5
        nearer = scatter.mapped(1.0 * is_high, 1.0 - 2 * is_high)
        draw_points(peaked, radii, nearer.where(nearer.values > _TAIL).without_band(), order_colour(number))
        peaked.plot(
            fine,
            np.maximum(np.minimum(unclustered, 1 - unclustered), _TAIL / 10),
            color=order_colour(number),
            **_POISSON,
        )
    plain.set(xscale="log", xlabel=RADIUS, ylabel=r"CDF of the k-th neighbour, $P_{\geq k}$")
    peaked.set(xscale="log", yscale="log", ylim=(1e-4, 1), xlabel=RADIUS, ylabel="min(CDF, 1 − CDF)")
    plain.legend(fontsize=8)
    figure.suptitle(_heading(sample), fontsize=10)
    return figure


def voids_figure(sample: Distribution) -> Figure:
    figure, (plain, reduced) = panels(2)
    table = sample.to_table()
    voids = table[(table["N"] == 0) & (table["probability"] > 0)]
    radii, empty = numbers(voids["radius"]), scatter_in(voids, "probability")
    draw_points(plain, radii, empty, order_colour(1))
    draw_points(reduced, radii, scatter_in(voids, "reduced_void_probability"), order_colour(1))
    if len(voids):
        fine = np.linspace(radii[0], radii[-1], 200)
        plain.set(yscale="log", ylim=(voids["void_probability"].min() / 3, 1.3))
        plain.plot(fine, np.exp(-voids["mean_count"][-1] * (fine / radii[-1]) ** 3), color="grey", **_POISSON)
        plain.set_xscale("log")
        reduced.set_xscale("log")
    if sample.mocks:
        reduced.set_title(bars_in_words(0), fontsize=9)
    reduced.axhline(1, color="grey", **_POISSON)
    plain.set(xlabel=RADIUS, ylabel="void probability $P_0$")
    reduced.set(xlabel=RADIUS, ylabel=r"$-\ln P_0\,/\,\bar N$")
    figure.suptitle(_heading(sample), fontsize=10)
    return figure
