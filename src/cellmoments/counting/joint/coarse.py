"""Counts rounded down to a few bits, which bounds the joint histogram however many galaxies a cell holds.

A count keeps its leading bit and `bits` more, as a float does. So it is exact below 2 ** (bits + 1).
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.counting.bins import likely_width, strictly_rising
from cellmoments.kernels.scalars import Integer

BINS = 12  # of each tracer's count, in the histogram by subpatch
CODE_BITS = 18  # a float32's exponent, and the most bits that are kept

_FRACTION_BITS = 23  # of a float32
_KEPT_BITS = 3, 10
_STEPS_PER_WIDTH = 2  # at least, in one standard deviation of ln N
_LOW_BINS = 5  # these start at 0, 1, 2 and so on
_WIDTHS_BELOW, _WIDTHS_ABOVE = 1.8, 2  # the standard deviations of ln N that the starts of the others span
_LEAST_WIDE = 6, 16  # the first and the last of those start no lower


def bits_for(mean_counts: Array, xi_bar: float) -> int:
    """The bits that resolve the narrowest distribution among shells with these mean counts."""
    return int(np.clip(np.ceil(np.log2(_STEPS_PER_WIDTH / likely_width(mean_counts.max(), xi_bar))), *_KEPT_BITS))


def rounded(counts: Array, bits: int) -> Array:
    """The counts as the joint histogram has them."""
    return counts_of(codes_of(counts, bits), bits)


def codes_of(counts: Array, bits: int) -> Array:
    """`code_of` each count."""
    return counts.astype(np.float32).view(np.int32).astype(np.int64) >> _FRACTION_BITS - bits


def counts_of(codes: Array, bits: int) -> Array:
    """The rounded counts that have these codes."""
    return (codes << _FRACTION_BITS - bits).astype(np.int32).view(np.float32).astype(np.int64)


@inner
def code_of(count: Integer, bits: int) -> int:
    """A number of `CODE_BITS` bits that rises with the rounded count, and is 0 for 0."""
    return int(np.float32(count).view(np.int32)) >> _FRACTION_BITS - bits


@inner
def count_of(code: int, bits: int) -> int:
    return int(np.int32(code << _FRACTION_BITS - bits).view(np.float32))


def bin_starts(mean_counts: Array, xi_bar: float) -> Array:
    """The lowest rounded count of each bin, as (mean count, bin). Nearest neighbours need the low counts apart."""
    width = likely_width(mean_counts, xi_bar)
    low = np.maximum(mean_counts * np.exp(-_WIDTHS_BELOW * width), _LEAST_WIDE[0])
    high = np.maximum((mean_counts + 1) * np.exp(_WIDTHS_ABOVE * width), _LEAST_WIDE[1])
    wide = np.round(np.geomspace(low, high, BINS - _LOW_BINS, axis=1)).astype(np.int64)
    return strictly_rising(np.hstack([np.tile(np.arange(_LOW_BINS), (len(wide), 1)), wide]))
