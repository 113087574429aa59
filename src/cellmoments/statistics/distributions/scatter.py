"""The scatter of a distribution, from how it varies within the catalog: the method of the moments' errors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.messages import listed, warn
from cellmoments.counting.bins import BINS
from cellmoments.counting.classes import CellClasses, coarse_counts, unevenness
from cellmoments.counting.cpdf import Binned, Counts
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells, is_dense_enough
from cellmoments.statistics.distributions.thinning import chances_of_at_least
from cellmoments.statistics.errors.cubes import Cubes
from cellmoments.statistics.errors.influence import Blocks, Fluctuations
from cellmoments.statistics.errors.spread import Spread
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.summation import clustering_of

_LEVELS_APART = 0.12  # in the logarithm of the chance to keep a galaxy: a block is interpolated between two levels
_MOST_LEVELS = 9
_UNEVEN = 1e-3  # the relative variance of the completeness that a result of format 1 is warned of


@dataclass(frozen=True)
class Scatter:
    """Turns the blocks' influences on statistics of some cells into their spreads."""

    blocks: Blocks
    fluctuations: Fluctuations
    shares: Array  # of the shells in those cells
    mean: float  # their ⟨ρ⟩,
    density: Array  # its relative influence,
    noise: Array  # and its relative response to the cells' noise

    @property
    def density_error(self) -> float:
        return self.fluctuations.spread_of(self.density, self.density, self.mean, None).error

    def spreads(self, influences: Array, responses: Array | None) -> list[Spread]:
        """`influences` are (shell, subpatch, statistic). `responses` are as in `Fluctuations.spread_of`."""
        fields = [self.blocks.field(each) for each in np.moveaxis(influences, -1, 0)]
        spread_of = partial(self.fluctuations.spread_of, density=self.density, mean=self.mean)
        if responses is None:
            return [spread_of(field, response=None) for field in fields]
        spreads = [spread_of(field, response=response) for field, response in zip(fields, responses)]
        if not self.blocks.counts.has_own_density:
            return spreads
        # The cells' noise in the density was taken out along with the density, and is put back.
        return [replace(spread, noise=response * self.noise) for spread, response in zip(spreads, responses)]


def blocks_of(counts: Counts) -> tuple[list[Blocks], float]:
    """By radius, and the factor that scales the CDM template to the catalog."""
    clustering, _ = clustering_of(counts, [Estimator(cpdf) for cpdf in counts.cpdfs])
    cubes = Cubes(counts.survey, counts.subpatch_centres)
    return [Blocks(counts, cpdf, cubes) for cpdf in counts.cpdfs], clustering


def warn_of_blanks(counts: Counts, radii: list[float]) -> None:
    """At these radii the errors could not be found."""
    if counts.cpdfs[0].completeness is None:
        is_uneven = any(np.average(unevenness(counts, cpdf), weights=cpdf.volumes) > _UNEVEN for cpdf in counts.cpdfs)
        mixture = ", and cells of different completeness are mixed" * is_uneven
        warn(f"the result is of format 1, so the distribution has no errors{mixture}; measure the catalog again")
    elif radii:
        warn(f"at radius {listed(radii)} the cells are too few or too close to show their own scatter; give `ensemble`")


def scatter_of(blocks: Blocks, used: Array, clustering: float) -> Scatter | None:
    """For cells that fill the volume `used` of each shell. None where the catalog cannot show their scatter.

    `clustering` scales the CDM template.
    """
    weights = ratio(used, blocks.cpdf.volumes)
    (fluctuations,) = blocks.fluctuations(weights[None], clustering)
    estimator = Estimator(blocks.cpdf)
    mean = estimator.moment(1, weights[estimator.used])
    if not (fluctuations.show_scatter and mean):
        return None
    shares = used / used.sum()
    noise = estimator.noise(1, weights[estimator.used])
    return Scatter(blocks, fluctuations, shares, mean, blocks.influence(1, mean, shares) / mean, noise / mean)


def spreads_of(
    blocks: Blocks, classes: CellClasses, cells: ThinnedCells, knots: Array, clustering: float
) -> list[Spread] | None:
    """Of the chance of at least N at each knot, and last of the mean count. `classes` are all cells of the radius."""
    cpdf = blocks.cpdf
    used = np.maximum(np.bincount(cells.classes.shell, cells.classes.volume, len(cpdf.volumes)), 0)
    scatter = scatter_of(blocks, used, clustering)
    if scatter is None or cpdf.binned is None:
        return None
    influences = _influences(blocks, cpdf.binned, classes, cells, knots, scatter.shares)
    if cells.mean_count is None:
        return scatter.spreads(influences, None)
    chances = cells.probabilities[0]
    mean_count = chances @ np.arange(len(chances))
    return scatter.spreads(influences, np.r_[knots * np.r_[chances, 0][np.minimum(knots, len(chances))], mean_count])


def block_counts(blocks: Blocks, shell: int) -> Array:
    """By subpatch: the expected number of galaxies in a cell."""
    volumes, galaxies = blocks.cpdf.expected.by_subpatch[shell, :, :2].T
    return np.where(galaxies > 0, ratio(galaxies, volumes), blocks.cpdf.mean_counts[shell]) / blocks.counts.mean_weight


def interpolation_levels(values: Array, apart: float, most: int) -> tuple[Array, Array]:
    """Levels that span positive `values` about `apart` in the logarithm, and the share (value, level) of each."""
    logarithms = np.log(values)
    steps = min(int(np.ceil(np.ptp(logarithms) / apart - 1e-6)), most - 1)
    levels = np.linspace(logarithms.min(), logarithms.max(), steps + 1)
    return np.exp(levels), np.transpose([np.interp(logarithms, levels, hat) for hat in np.eye(len(levels))])


def _influences(
    blocks: Blocks, binned: Binned, classes: CellClasses, cells: ThinnedCells, knots: Array, shares: Array
) -> Array:
    """(shell, subpatch, knot), and last that of the mean count. Each block is thinned by its own mean completeness."""
    volumes = blocks.cpdf.expected.by_subpatch[:, :, 0]
    found = np.zeros((*volumes.shape, len(knots) + 1))
    weights = np.zeros(volumes.shape)
    for shell in np.flatnonzero(shares):
        expected = block_counts(blocks, int(shell))
        is_used = is_dense_enough(expected, cells.mean_count or 0.0)
        if volumes[shell] @ is_used < shares[shell] * cells.volume / 2:  # its dense cells lie in blocks that are not
            is_used[:] = True
        weights[shell] = is_used * shares[shell] / (volumes[shell] @ is_used)
        own = classes.subset((classes.shell == shell) & (classes.count > 0))
        if len(own.count):
            chances = cells.chances(expected)
            found[shell, :, :-1] = _thinned_blocks(binned.volumes[shell], binned.starts[shell], own, chances, knots)
            found[shell, :, -1] = _summed_counts(blocks, binned, own, int(shell)) * chances
    values = np.tensordot(weights, found, 2)
    return weights[..., None] * (found - volumes[..., None] * values)


def _summed_counts(blocks: Blocks, binned: Binned, own: CellClasses, shell: int) -> Array:
    """By subpatch: the integral of the count. That of an even sample is not kept, and follows from its bins."""
    if blocks.cpdf.weighed is None:
        return blocks.cpdf.tuples.by_subpatch[shell, :, 1] / blocks.counts.mean_weight
    bins = np.searchsorted(binned.starts[shell], own.count, "right") - 1
    means = ratio(np.bincount(bins, own.volume * own.count, BINS), np.bincount(bins, own.volume, BINS))
    return binned.volumes[shell] @ means


def _thinned_blocks(volumes: Array, starts: Array, shell: CellClasses, chances: Array, knots: Array) -> Array:
    """(subpatch, knot): the volume with at least so many galaxies. A bin is filled as it is in the whole shell."""
    is_thinned = chances.min() < 1
    bins = np.searchsorted(starts, shell.count, "right") - 1
    keys, entry = np.unique(
        bins << 32 | (coarse_counts(shell.count) if is_thinned else shell.count), return_inverse=True
    )
    within = (keys >> 32 == np.arange(BINS)[:, None]) * np.bincount(entry, shell.volume)
    within = ratio(within, within.sum(axis=1, keepdims=True))
    levels, hats = interpolation_levels(chances, _LEVELS_APART, _MOST_LEVELS)
    found = np.zeros((len(volumes), len(knots)))
    for level, hat in zip(levels, hats.T):
        at_level = within @ chances_of_at_least(keys & 0xFFFFFFFF, np.full(len(keys), level), knots)
        found += hat[:, None] * (volumes @ at_level)
    return found
