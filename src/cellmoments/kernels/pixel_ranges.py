"""Sets of directions held as sorted, disjoint ranges [start, stop) of the deepest HEALPix indices of `pixels`."""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.kernels.pixels import DEEPEST, indices_of, range_bits

_TABLE_ORDER = 9  # the highest order of a RangeTable's coarse pixels: there are then 3 million


def range_values(starts: Array, stops: Array, values: Array, order: int, pixels: Array) -> Array:
    """For each pixel of `order`: the value of the range that holds all of it, 0 if it meets none, and else NaN."""
    first = pixels << range_bits(order)
    last = pixels + 1 << range_bits(order)
    found = np.minimum(np.searchsorted(stops, first, "right"), len(stops) - 1)
    is_held = (starts[found] <= first) & (last <= stops[found])
    is_apart = (starts[found] >= last) | (stops[found] <= first)
    return np.where(is_held, values[found], np.where(is_apart, 0, np.nan))


def overlap(starts: Array, stops: Array, order: int, pixels: Array) -> Array:
    """Whether each pixel of `order` meets any of the ranges."""
    bits = range_bits(order)
    return np.searchsorted(starts, pixels + 1 << bits) > np.searchsorted(stops, pixels << bits, "right")


class RangeTable:
    """Finds the range that holds a direction.

    Each coarse pixel lists the first and last range that may reach into it, so that the binary search is short.
    """

    def __init__(self, starts: Array, stops: Array) -> None:
        order = min(order_of(starts, stops), (len(starts).bit_length() + 5) // 2, _TABLE_ORDER)
        self._starts, self._stops = starts, stops
        self._bits = range_bits(order)
        corners = np.arange(12 * 4**order + 1) << self._bits
        ends = (np.searchsorted(starts, index, "right") - 1 for index in (corners[:-1], corners[1:] - 1))
        self._candidates = np.stack([np.maximum(end, 0).astype(np.int32) for end in ends], axis=1)

    def find(self, directions: Array) -> Array:
        """The number of the range that holds each direction, or -1 if none does."""
        return _find(indices_of(directions), self._candidates, self._bits, self._starts, self._stops)


def order_of(starts: Array, stops: Array) -> int:
    """The coarsest order at which the ranges are made of whole pixels."""
    ends = int(np.bitwise_or.reduce(starts | stops))
    trailing_zeros = (ends & -ends).bit_length() - 1
    return max(DEEPEST - trailing_zeros // 2, 0)


@kernel
def _find(indices: Array, candidates: Array, bits: int, starts: Array, stops: Array) -> Array:
    """Replace each deepest index, in place, by the number of its range or by -1."""
    for i, index in enumerate(indices):
        pixel = min(uint64(index >> bits), uint64(len(candidates) - 1))  # within the table even for a NaN
        low, high = np.int64(candidates[pixel, 0]), np.int64(candidates[pixel, 1])
        while low < high:
            middle = (low + high + 1) >> 1
            low, high = (middle, high) if starts[uint64(middle)] <= index else (low, middle - 1)
        indices[i] = low if (starts[uint64(low)] <= index) & (index < stops[uint64(low)]) else -1
    return indices
