"""The whole numbers that are read off a cell, each of which gets a histogram.

Without galaxy weights there is only the count. With them there are three: the count of the even sample, the level of
the summed weights, and the plain count. The first two are binned by subpatch too, for the errors.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.counting.bins import BINS, bin_starts, likely_width, strictly_rising, widening_edges
from cellmoments.counting.weights import Weights

EVEN_COUNT, WEIGHT_LEVEL, PLAIN_COUNT = range(3)
WEIGHTED_READINGS = 3
BINNED_READINGS = 2  # the first readings, which are also binned by subpatch

_FRACTION_BITS = 52  # of a float64
_ONE = 1023 << _FRACTION_BITS  # the bits of the float64 1.0
_LEVELS_PER_WIDTH = 8  # in one standard deviation of ln N
_BITS = 5, 10  # fewest and most bits of a level
_BITS_FOR_ONE_SHELL = 3  # further bits, since one histogram costs next to nothing
_LIGHTEST_BIN = 0.4  # of the mean weight: the lowest sum that starts a wide bin


class Levels(NamedTuple):
    """A scale of whole numbers for summed weights W, with 2 ** bits equal steps in each doubling of W + unit."""

    unit: float
    bits: int

    def of(self, sums: Array) -> Array:
        """The level of each sum: the exponent and the first `bits` of the fraction of the float64 1 + W / unit."""
        return ((1 + sums / self.unit).view(np.int64) - _ONE) >> _FRACTION_BITS - self.bits

    def lowest_sums(self, levels: Array) -> Array:
        """The lowest sum of weights in each of these levels."""
        bits = (levels.astype(np.int64) << _FRACTION_BITS - self.bits) + _ONE
        return (bits.view(np.float64) - 1) * self.unit


@inner
def level_of(units: float, bits: int) -> int:
    """The level of one sum of weights that is given in their unit, as `Levels.of` finds it."""
    return int(np.float64(1 + units).view(np.int64) - _ONE) >> _FRACTION_BITS - bits


def levels_for(weights: Weights, mean_counts: Array, xi_bar: float) -> Levels:
    """Levels that are fine enough for the narrowest distribution among shells with these mean numbers of galaxies."""
    bits = np.clip(np.ceil(np.log2(_LEVELS_PER_WIDTH / likely_width(mean_counts.max(), xi_bar))), *_BITS)
    further_bits = _BITS_FOR_ONE_SHELL if len(mean_counts) == 1 else 0
    return Levels(weights.unit, int(bits) + further_bits)


def weighted_bin_starts(weights: Weights, levels: Levels, mean_counts: Array, xi_bar: float) -> Array:
    """The lowest value of each bin, as (reading × shell, bin). Level 0 has a bin of its own, as the count 0 has."""
    of_even_sample = bin_starts(mean_counts * weights.mean / weights.per_drawn_galaxy, xi_bar)
    wide = levels.of(weights.mean * widening_edges(mean_counts, xi_bar, _LIGHTEST_BIN, BINS - 2))
    of_levels = strictly_rising(np.hstack([np.tile([0, 1], (len(wide), 1)), wide]))
    return np.vstack([of_even_sample, of_levels])
