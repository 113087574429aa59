"""Figures of the count distribution: P_N, the nearest-neighbour CDFs and the void probability."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from cellmoments.base.arrays import Array
from cellmoments.counting.cpdf import Counts, Cpdf
from cellmoments.distributions.result import Distribution
from cellmoments.plots.style import RADIUS, numbers, order_colour, panels, radius_label, ramp

_BINS = 50  # across a distribution
_TAIL = 1e-7  # the chance below and above the counts that are drawn
_NEIGHBOURS = (1, 2, 4, 8)
_POISSON = {"linestyle": ":", "linewidth": 1}


def distribution_figure(counts: Counts, radii: Array, sample: Distribution | None) -> Figure:
    """`sample` is None for an older result with galaxy weights. Only its plain counts by distance are drawn."""
    is_uneven = counts.survey.period is None
    figure, axes = panels((2 if sample else 0) + (is_uneven or not sample), columns=3)
    if sample:
        table = sample.to_table()
        for radius, colour in zip(radii, ramp(len(radii))):
            rows = table[table["radius"] == radius]
            middles, chances = _binned(np.asarray(rows["N"]), numbers(rows["probability"]))
            style = {"color": colour, "marker": ".", "markersize": 3, "label": radius_label(radius)}
            axes[0].plot(middles, chances, **style)
            if (mean := rows["mean_count"][0]) >= 1:
                axes[1].plot(middles / mean, chances * mean, **style)
        _label_counts(axes[0], _sample_in_words(sample))
        figure.legend(handles=axes[0].lines, loc="outside left center", fontsize=8)
        axes[1].set(yscale="log", xlabel=r"$N\,/\,\bar N$", ylabel=r"$\bar N\,P_N$")
        axes[1].set_title(r"the density's PDF, where $\bar N \geq 1$", fontsize=10)
        axes[1].set_xscale("asinh", linear_width=1)
        if axes[1].lines:
            axes[1].set_xlim(max(axes[1].dataLim.x0 - 0.02, 0), axes[1].dataLim.x1 * 1.05)
        _plain_ticks(axes[1])
    if is_uneven or not sample:
        _draw_by_distance(axes[-1], counts.at(radii[len(radii) // 2]))
    return figure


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
    """The middles of bins that follow the counts that occur, and the mean P_N in each."""
    order = np.argsort(counts)
    running = np.cumsum(chances[order])
    low, high = counts[order][np.searchsorted(running, running[-1] * np.array([_TAIL, 1 - _TAIL]))]
    edges = np.unique(np.round(np.linspace(np.sqrt(low), np.sqrt(high + 1), _BINS + 1) ** 2))
    means = np.histogram(counts, edges - 0.5, weights=chances)[0] / np.diff(edges)
    return (edges[1:] + edges[:-1] - 1) / 2, np.where(means > 0, means, np.nan)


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


def neighbours_figure(sample: Distribution) -> Figure:
    figure, (plain, peaked) = panels(2)
    table, voids = sample.to_table(), sample.voids()
    radii, means = numbers(voids["radius"]), numbers(voids["mean_count"])
    fine = np.geomspace(radii[0], radii[-1], 200)
    for number, k in enumerate(_NEIGHBOURS, 1):
        rows = table[table["N"] == k]
        values, errors = numbers(rows["at_least"]), numbers(rows["at_least_error"])
        unclustered = stats.poisson.sf(k - 1, np.exp(np.interp(np.log(fine), np.log(radii), np.log(means + 1e-300))))
        style = {"color": order_colour(number), "marker": "o", "markersize": 3, "linewidth": 1, "capsize": 2}
        plain.errorbar(radii, values, errors, label=f"k = {k}", **style)
        plain.plot(fine, unclustered, color=order_colour(number), **_POISSON)
        nearer = np.minimum(values, 1 - values)
        peaked.errorbar(radii, np.where(nearer > _TAIL, nearer, np.nan), errors, **style)
        peaked.plot(
            fine,
            np.maximum(np.minimum(unclustered, 1 - unclustered), _TAIL / 10),
            color=order_colour(number),
            **_POISSON,
        )
    plain.set(xscale="log", xlabel=RADIUS, ylabel=r"CDF of the k-th neighbour, $P_{\geq k}$")
    peaked.set(xscale="log", yscale="log", ylim=(1e-4, 1), xlabel=RADIUS, ylabel="min(CDF, 1 − CDF)")
    plain.legend(fontsize=8)
    figure.suptitle(f"{_sample_in_words(sample)}; dotted: unclustered points", fontsize=10)
    return figure


def voids_figure(sample: Distribution) -> Figure:
    figure, (plain, reduced) = panels(2)
    voids = sample.voids()
    voids = voids[voids["void_probability"] > 0]
    radii = numbers(voids["radius"])
    style = {"color": order_colour(1), "marker": "o", "markersize": 3, "linewidth": 1, "capsize": 2}
    for axis, name in ((plain, "void_probability"), (reduced, "reduced_void_probability")):
        axis.errorbar(radii, numbers(voids[name]), numbers(voids[f"{name}_error"]), **style)
    if len(voids):
        fine = np.linspace(radii[0], radii[-1], 200)
        plain.set(yscale="log", ylim=(voids["void_probability"].min() / 3, 1.3))
        plain.plot(fine, np.exp(-voids["mean_count"][-1] * (fine / radii[-1]) ** 3), color="grey", **_POISSON)
        plain.set_xscale("log")
        reduced.set_xscale("log")
    reduced.axhline(1, color="grey", **_POISSON)
    plain.set(xlabel=RADIUS, ylabel="void probability $P_0$")
    reduced.set(xlabel=RADIUS, ylabel=r"$-\ln P_0\,/\,\bar N$")
    figure.suptitle(f"{_sample_in_words(sample)}; dotted: unclustered points", fontsize=10)
    return figure
