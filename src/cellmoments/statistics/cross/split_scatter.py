"""The scatter of the mean densities in quantiles, whose borders move with the data.

The sum of a density y over the cells below a border has the influence a (y - m). Here a is the share of a cell that
lies below the border, and m the mean of y at the border: a cell that enters pushes one with that mean out.
"""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.cross.paired_scatter import PairedScatter, Shell
from cellmoments.statistics.cross.quantiles import Quantiles
from cellmoments.statistics.distributions.thinned_blocks import (
    Filling,
    influences_of,
    summed_counts,
    tails_at,
    thinned_bins,
)
from cellmoments.statistics.distributions.thinned_cells import keeping_chances
from cellmoments.statistics.errors.spread import Spread

Spreads = list[Spread | None]

_AROUND_BORDER = 0.01  # the share of the cells, on either side of a border, that give the second tracer's mean there


def split_spreads(scatter: PairedScatter | None, quantiles: Quantiles) -> tuple[Spreads, Spreads]:
    """The spreads of each tracer's overdensity, by quantile."""
    if scatter is None:
        return [None] * quantiles.number, [None] * quantiles.number
    at_borders = _second_at_borders(quantiles)
    sums, weights = np.zeros((2, *scatter.volumes.shape, quantiles.number)), np.zeros(scatter.volumes.shape)
    for shell in scatter.shells():
        sums[:, shell.number], weights[shell.number] = _block_sums(scatter, shell, quantiles, at_borders), shell.weights
    first, second = (quantiles.means(influences_of(each, scatter.volumes, weights)) for each in sums)
    means = quantiles.means(quantiles.below(quantiles.densities))
    rises = quantiles.means(_rises_with_first(quantiles))
    nothing = np.zeros(quantiles.number)
    if scatter.cells.first.mean_count is None:  # the assumed density then only divides the counts
        rises[1], falls = nothing, np.array([means[0], nothing])
    else:
        falls = rises
    return (
        [*scatter.spreads(first, (1, 0), np.array([rises[0], nothing]), np.array([falls[0], nothing]))],
        [*scatter.spreads(second, (0, 1), np.array([rises[1], means[1]]), np.array([falls[1], means[1]]))],
    )


def _second_at_borders(quantiles: Quantiles) -> Array:
    """The second tracer's mean density at each border. Where a count has few cells, its neighbours help."""
    middles = np.cumsum(quantiles.chances) - quantiles.chances / 2
    is_near = np.abs(middles - quantiles.levels[:, None]) < _AROUND_BORDER
    is_near[np.arange(len(is_near)), quantiles.borders] = True
    return np.asarray(is_near @ quantiles.densities[1] / (is_near @ quantiles.chances))


def _rises_with_first(quantiles: Quantiles) -> Array:
    """The rise with the first tracer's ln n of each tracer's sums below the borders and in all, as (tracer, sum)."""
    borders = quantiles.borders
    chances, second = np.r_[quantiles.chances, 0], np.r_[quantiles.densities[1], 0]
    beyond = second[borders + 1] - second[borders] / chances[borders] * chances[borders + 1]
    of_first = np.cumsum(quantiles.densities[0])[np.r_[borders, -1]]
    return np.array([of_first, np.r_[-quantiles.ties_below * (borders + 1) * beyond, 0]])


def _block_sums(scatter: PairedScatter, shell: Shell, quantiles: Quantiles, at_borders: Array) -> Array:
    """Each subpatch's integrals of a (y - m) for the borders and last of y, as (tracer, subpatch, sum)."""
    tracer, joint, number = scatter.cells.first, scatter.cells.joint, shell.number
    binned = tracer.cpdf.binned
    assert binned is not None
    starts, chances = binned.starts[number], keeping_chances(shell.expected[0], tracer.mean_count)
    own = tracer.own.subset((tracer.own.shell == number) & (tracer.own.count > 0))
    volumes = binned.volumes[number].astype(np.float64)
    volumes[:, 0] = scatter.volumes[number] - volumes.sum(axis=1)
    filling = _with_empty(starts, own.count, own.volume)
    below = partial(_shares_below, quantiles=quantiles)
    lacking = thinned_bins(filling, chances, partial(_lacking, borders=quantiles.borders)).summed(volumes)
    galaxies = summed_counts(scatter.tracers[0].blocks, binned, own, number) * chances

    is_own = (joint.companions.shell == number) & (joint.companions.count > 0)
    of_second = _with_empty(starts, joint.companions.count[is_own], joint.companions.integral[is_own])
    second = joint.binned.companions[number] / (shell.expected[1] * scatter.cells.second.weight)[:, None]
    second_below = thinned_bins(of_second, chances, below).summed(second)
    volume_below = thinned_bins(filling, chances, below).summed(volumes)
    return np.array(
        [
            np.c_[-lacking, galaxies] / quantiles.mean_count,
            np.c_[second_below - at_borders * volume_below, second.sum(axis=1)],
        ]
    )


def _with_empty(starts: Array, counts: Array, weights: Array) -> Filling:
    """The filling by these counts above 0. The empty cells have a bin of their own, so any weight does for them."""
    return Filling.of(starts, np.r_[0, counts], np.r_[1, weights])


def _shares_below(counts: Array, chances: Array, quantiles: Quantiles) -> Array:
    """The share of a cell that lies below each border after thinning, as (count, border)."""
    at_least, above = (tails_at(counts, chances, quantiles.borders + step) for step in (0, 1))
    return 1 - at_least + quantiles.ties_below * (at_least - above)


def _lacking(counts: Array, chances: Array, borders: Array) -> Array:
    """How far the thinned count falls short of each border's on average, as (count, border)."""
    below = 1 - tails_at(counts, chances, borders)
    others_below = 1 - tails_at(np.maximum(counts - 1, 0), chances, np.maximum(borders - 1, 0))
    return borders * below - (counts * chances)[:, None] * others_below
