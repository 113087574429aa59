"""The scatter of the chances of at least N galaxies, in a sample that may be thinned to one density."""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.classes import CellClasses
from cellmoments.counting.cpdf import Binned
from cellmoments.statistics.distributions.scatter import block_counts, scatter_of
from cellmoments.statistics.distributions.thinned_blocks import (
    Filling,
    block_weights,
    influences_of,
    summed_counts,
    tails_at,
    thinned_bins,
)
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells, is_dense_enough
from cellmoments.statistics.errors.influence import Blocks
from cellmoments.statistics.errors.spread import Spread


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
    """Each block's influence on the chance at each knot and last on the mean count, as (shell, subpatch, knot + 1)."""
    volumes = blocks.cpdf.expected.by_subpatch[:, :, 0]
    found = np.zeros((*volumes.shape, len(knots) + 1))
    weights = np.zeros(volumes.shape)
    tails = partial(tails_at, thresholds=knots)
    for shell in np.flatnonzero(shares):
        expected = block_counts(blocks, int(shell))
        is_dense = is_dense_enough(expected, cells.mean_count or 0.0)
        weights[shell] = block_weights(volumes[shell], is_dense, shares[shell], shares[shell] * cells.volume)
        own = classes.subset((classes.shell == shell) & (classes.count > 0))
        if len(own.count):
            chances = cells.chances(expected)
            filling = Filling.of(binned.starts[shell], own.count, own.volume)
            found[shell, :, :-1] = thinned_bins(filling, chances, tails).summed(binned.volumes[shell])
            found[shell, :, -1] = summed_counts(blocks, binned, own, int(shell)) * chances
    return influences_of(found, volumes, weights)
