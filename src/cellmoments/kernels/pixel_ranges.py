"""Sets of directions held as sorted, disjoint ranges [start, stop) of the deepest HEALPix indices of `pixels`."""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.pixels import DEEPEST, indices_of, range_bits

APART, SPLIT = -1, -2  # from `holders`: a pixel meets no range, or meets one and does not lie within it

_TABLE_ORDER = 9  # the highest order of a RangeTable's coarse pixels: there are then 3 million


def range_values(starts: Array, stops: Array, values: Array, order: int, pixels: Array) -> Array:
    """For each pixel of `order`: the value of the range that holds all of it, 0 if it meets none, and else NaN."""
    return _values_of(holders(starts, stops, range_bits(order), pixels.ravel()), values).reshape(pixels.shape)


@kernel
def holders(starts: Array, stops: Array, bits: int, pixels: Array) -> Array:
    """For each pixel: the number of the range that holds all of it, or APART, or SPLIT. Ascending ones are quickest.

    `bits` is `range_bits` of their order.
    """
    found = np.empty(len(pixels), np.int64)
    near = 0
    for i in range(len(pixels)):
        first, last = pixels[i] << bits, pixels[i] + 1 << bits
        near = _first_beyond(stops, first, near)
        start, stop = starts[uint64(near)], stops[uint64(near)]
        is_held = (start <= first) & (last <= stop)
        found[i] = near if is_held else (APART if (start >= last) | (stop <= first) else SPLIT)
    return found


@inner
def _first_beyond(stops: Array, index: int, guess: int) -> int:
    """The first range that stops beyond `index`, or else the last. The search takes ever longer steps from `guess`."""
    low = 0 if guess and stops[uint64(guess - 1)] > index else guess
    high, step = low, 1
    while high < len(stops) - 1 and stops[uint64(high)] <= index:
        low, high, step = high + 1, min(high + step, len(stops) - 1), 2 * step
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if stops[uint64(middle)] <= index else (low, middle)
    return low


@kernel
def _values_of(numbers: Array, values: Array) -> Array:
    found = np.empty(len(numbers))
    for i, number in enumerate(numbers):
        found[i] = values[uint64(number)] if number >= 0 else (0.0 if number == APART else np.nan)
    return found


def overlap(starts: Array, stops: Array, order: int, pixels: Array) -> Array:
    """Whether each pixel of `order` meets any of the ranges."""
    bits = range_bits(order)
    return np.searchsorted(starts, pixels + 1 << bits) > np.searchsorted(stops, pixels << bits, "right")


class RangeTable:
    """Finds the range that holds a direction.

    It lists the last range that starts by the beginning of each coarse pixel, so that the binary search is short.
    """

    def __init__(self, starts: Array, stops: Array) -> None:
        order = min(order_of(starts, stops), (len(starts).bit_length() + 5) // 2, _TABLE_ORDER)
        self._starts, self._stops = starts, stops
        self._bits = range_bits(order)
        self._candidates = np.empty(12 * 4**order + 1, np.int32)
        _list_candidates(self._candidates, self._bits, starts)

    def find(self, directions: Array) -> Array:
        """The number of the range that holds each direction, or -1 if none does."""
        return _find(indices_of(directions), self._candidates, self._bits, self._starts, self._stops)


def order_of(starts: Array, stops: Array) -> int:
    """The coarsest order at which the ranges are made of whole pixels."""
    ends = int(np.bitwise_or.reduce(starts | stops))
    trailing_zeros = (ends & -ends).bit_length() - 1
    return max(DEEPEST - trailing_zeros // 2, 0)


@kernel
def _list_candidates(candidates: Array, bits: int, starts: Array) -> None:
    pixel = 0
    for number in range(len(starts)):
        end = (starts[number + 1] - 1 >> bits) + 1 if number + 1 < len(starts) else len(candidates)
        candidates[pixel:end] = number
        pixel = end


@kernel
def _find(indices: Array, candidates: Array, bits: int, starts: Array, stops: Array) -> Array:
    """Replace each deepest index, in place, by the number of its range or by -1."""
    for i, index in enumerate(indices):
        pixel = min(uint64(index >> bits), uint64(len(candidates) - 2))  # within the table even for a NaN
        low, high = np.int64(candidates[pixel]), np.int64(candidates[pixel + uint64(1)])
        while low < high:
            middle = (low + high + 1) >> 1
            low, high = (middle, high) if starts[uint64(middle)] <= index else (low, middle - 1)
        indices[i] = low if (starts[uint64(low)] <= index) & (index < stops[uint64(low)]) else -1
    return indices
