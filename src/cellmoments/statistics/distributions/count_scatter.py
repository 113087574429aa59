"""The scatter of the chances of at least N galaxies, in a sample that may be thinned to one density."""

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.bins import BINS
from cellmoments.counting.classes import CellClasses, coarse_counts
from cellmoments.counting.cpdf import Binned
from cellmoments.statistics.distributions.scatter import block_counts, interpolation_levels, scatter_of
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells, is_dense_enough
from cellmoments.statistics.distributions.thinning import chances_of_at_least
from cellmoments.statistics.errors.influence import Blocks
from cellmoments.statistics.errors.spread import Spread

# A block is interpolated between levels of the chance to keep a galaxy, which are this far apart in the logarithm.
_LEVELS_APART = 0.12
_MOST_LEVELS = 9


def count_spreads(
    blocks: Blocks, classes: CellClasses, cells: ThinnedCells, knots: Array, clustering: float
) -> list[Spread] | None:
    """The spreads of the chance of at least N at each knot, and last that of the mean count.

    It is None if the catalog cannot show them. `classes` are all the cells of the radius, and `cells` those in use.
    """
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
    at_knots = np.r_[chances, 0][np.minimum(knots, len(chances))]
    # Thinning by the assumed density n lowers the chance of at least N by N P_N for each unit of ln n.
    return scatter.spreads(influences, np.r_[knots * at_knots, mean_count])


def _influences(
    blocks: Blocks, binned: Binned, classes: CellClasses, cells: ThinnedCells, knots: Array, shares: Array
) -> Array:
    """Each block's influence on the chance at each knot and last on the mean count, as (shell, subpatch, knot + 1).

    Each block is thinned by its own mean completeness.
    """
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
    values = weights.ravel() @ found.reshape(weights.size, -1)
    return weights[..., None] * (found - volumes[..., None] * values)


def _summed_counts(blocks: Blocks, binned: Binned, own: CellClasses, shell: int) -> Array:
    """The integral of the count over the volume of each subpatch of one shell.

    That of an even sample is not stored, and is estimated from its bins.
    """
    if blocks.cpdf.weighed is None:
        return blocks.cpdf.tuples.by_subpatch[shell, :, 1] / blocks.counts.mean_weight
    bins = np.searchsorted(binned.starts[shell], own.count, "right") - 1
    means = ratio(np.bincount(bins, own.volume * own.count, BINS), np.bincount(bins, own.volume, BINS))
    return binned.volumes[shell] @ means


def _thinned_blocks(volumes: Array, starts: Array, shell: CellClasses, chances: Array, knots: Array) -> Array:
    """The volume that holds at least each knot's N after thinning by `chances`, as (subpatch, knot).

    `volumes` (subpatch, bin) are those of one shell. Within a bin, every block is filled as the whole `shell` is.
    """
    bins = np.searchsorted(starts, shell.count, "right") - 1
    if chances.min() >= 1:
        return volumes @ (_shares_of_bins(bins, shell.volume) @ (shell.count[:, None] >= knots))
    keys, entry = np.unique(bins << 32 | coarse_counts(shell.count), return_inverse=True)
    within = _shares_of_bins(keys >> 32, np.bincount(entry, shell.volume))
    levels, hats = interpolation_levels(chances, _LEVELS_APART, _MOST_LEVELS)
    found = np.zeros((len(volumes), len(knots)))
    for level, hat in zip(levels, hats.T):
        at_level = within @ chances_of_at_least(keys & 0xFFFFFFFF, np.full(len(keys), level), knots)
        found += hat[:, None] * (volumes @ at_level)
    return found


def _shares_of_bins(bins: Array, volumes: Array) -> Array:
    """Each entry's share of each bin's volume, as (bin, entry), for entries in these `bins` with these `volumes`."""
    return (bins == np.arange(BINS)[:, None]) * ratio(volumes, np.bincount(bins, volumes)[bins])
