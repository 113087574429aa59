"""What thinning leaves in each block of one shell, from the blocks' sums in bins of N.

Within a bin, every block is filled as the whole shell is. Each block is thinned by its own mean completeness.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.bins import BINS
from cellmoments.counting.classes import CellClasses, coarse_counts
from cellmoments.counting.cpdf import Binned
from cellmoments.statistics.distributions.scatter import interpolation_levels
from cellmoments.statistics.distributions.thinning import chances_of_at_least
from cellmoments.statistics.errors.influence import Blocks

# A block is interpolated between levels of the chance to keep a galaxy, which are this far apart in the logarithm.
_LEVELS_APART = 0.12
_MOST_LEVELS = 9
_SURE = 200  # a binomial whose mean is this far above twice a threshold reaches it, to the last bit

# From counts and the chances of keeping a galaxy to what is expected of each after thinning, as (count, term).
Terms = Callable[[Array, Array], Array]


class Filling(NamedTuple):
    """The entries of one shell's histogram, and the stored bins that they lie in."""

    bins: Array
    counts: Array
    weights: Array  # such as their volumes
    length: int = BINS  # the number of stored bins

    @classmethod
    def of(cls, starts: Array, counts: Array, weights: Array) -> "Filling":
        """For bins with these lowest counts."""
        return cls(np.searchsorted(starts, counts, "right") - 1, counts, weights, len(starts))

    def shares(self) -> Array:
        """Each entry's share of each bin, as (bin, entry)."""
        totals = np.bincount(self.bins, self.weights)
        return (self.bins == np.arange(self.length)[:, None]) * ratio(self.weights, totals[self.bins])

    def coarse(self) -> "Filling":
        """With like counts joined."""
        keys, entry = np.unique(self.bins << 32 | coarse_counts(self.counts), return_inverse=True)
        return Filling(keys >> 32, keys & 0xFFFFFFFF, np.bincount(entry, self.weights), self.length)


class ThinnedBins(NamedTuple):
    """The mean of some terms in each bin, after each subpatch's thinning."""

    tables: Array  # (level, bin, term)
    hats: Array  # (subpatch, level): the share of each level

    def summed(self, in_bins: Array) -> Array:
        """The terms' sums (subpatch, term), for the weights (subpatch, bin) in the bins."""
        found = np.zeros((len(in_bins), self.tables.shape[2]))
        for table, hat in zip(self.tables, self.hats.T):
            found += hat[:, None] * (in_bins @ table)
        return found

    def by_subpatch(self) -> Array:
        """As (subpatch, bin, term)."""
        return np.tensordot(self.hats, self.tables, 1)


def thinned_bins(filling: Filling, chances: Array, terms: Terms) -> ThinnedBins:
    """The `terms` in subpatches that keep a galaxy with these `chances`."""
    if chances.min() >= 1:
        levels, hats = np.ones(1), np.ones((len(chances), 1))
    else:
        levels, hats = interpolation_levels(chances, _LEVELS_APART, _MOST_LEVELS)
        filling = filling.coarse()
    shares = filling.shares()
    tables = [shares @ terms(filling.counts, np.full(len(filling.counts), level)) for level in levels]
    return ThinnedBins(np.array(tables), hats)


def tails_at(counts: Array, chances: Array, thresholds: Array) -> Array:
    """What `chances_of_at_least` gives, but quickly where nothing is thinned or a count is far above them all."""
    if chances.min() >= 1:
        return 1.0 * (counts[:, None] >= thresholds)
    is_sure = counts * chances > 2 * thresholds[-1] + _SURE
    return chances_of_at_least(np.where(is_sure, thresholds[-1], counts), np.where(is_sure, 1, chances), thresholds)


def block_weights(volumes: Array, is_dense: Array, share: float, used: float) -> Array:
    """The weight of each subpatch's sums in a mean over all shells, of which this one has the `share`.

    Its cells that are dense enough fill the volume `used`. They stand for the subpatches that are, if those are enough.
    """
    is_used = is_dense | (volumes @ is_dense < used / 2)
    return np.asarray(is_used * share / (volumes @ is_used))


def influences_of(sums: Array, volumes: Array, weights: Array) -> Array:
    """Each block's influence on the means of its `sums` (shell, subpatch, statistic), with `block_weights`."""
    values = weights.ravel() @ sums.reshape(weights.size, -1)
    return weights[..., None] * (sums - volumes[..., None] * values)


def summed_counts(blocks: Blocks, binned: Binned, own: CellClasses, shell: int) -> Array:
    """The integral of the count over the volume of each subpatch of one shell, whose cells are `own`.

    That of an even sample is not stored, and is estimated from its bins.
    """
    if blocks.cpdf.weighed is None:
        return blocks.cpdf.tuples.by_subpatch[shell, :, 1] / blocks.counts.mean_weight
    bins = np.searchsorted(binned.starts[shell], own.count, "right") - 1
    means = ratio(np.bincount(bins, own.volume * own.count, BINS), np.bincount(bins, own.volume, BINS))
    return binned.volumes[shell] @ means
