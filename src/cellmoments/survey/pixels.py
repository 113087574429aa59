"""NESTED HEALPix indices at the deepest order, for kernels that cannot call healpy.

A pixel of any order is one range of these indices, and equal ranges have equal areas.
"""

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel

DEEPEST = 29
SIDE = 1 << DEEPEST
INDICES = 12 * SIDE * SIDE

_TABLE_ORDER = 9  # at most: 3 million pixels
_TAN_EIGHTH = float(np.tan(np.pi / 8))
_ARCTAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in range(13, -1, -1))  # of arctan(t) / t in t², highest first


def range_bits(order: int) -> int:
    """A pixel of `order` holds 2 ** range_bits(order) deepest indices."""
    return 2 * (DEEPEST - order)


def pixel_radius(order: int) -> float:
    """A bound on the angle from a pixel's centre to its corners, in radians."""
    return 1.07 / 2**order


def children(pixels: Array) -> Array:
    return (4 * pixels[:, None] + np.arange(4)).ravel()


def pixel_centres(order: int, pixels: Array) -> Array:
    """To within 1e-9 radians: the fourth child's first deepest pixel touches the centre."""
    return directions_of((4 * pixels + 3) << range_bits(order + 1))


@inner
def _interleaved(value: int) -> int:
    value = (value | value << 16) & 0x0000FFFF0000FFFF
    value = (value | value << 8) & 0x00FF00FF00FF00FF
    value = (value | value << 4) & 0x0F0F0F0F0F0F0F0F
    value = (value | value << 2) & 0x3333333333333333
    return (value | value << 1) & 0x5555555555555555


@inner
def _even_bits(value: int) -> int:
    value &= 0x5555555555555555
    value = (value | value >> 1) & 0x3333333333333333
    value = (value | value >> 2) & 0x0F0F0F0F0F0F0F0F
    value = (value | value >> 4) & 0x00FF00FF00FF00FF
    value = (value | value >> 8) & 0x0000FFFF0000FFFF
    return (value | value >> 16) & 0xFFFFFFFF


@inner
def _quarter_turns(x: float, y: float) -> float:
    """The longitude, from 0 to 4, good to 1e-12. Unlike a call of arctan2, this can be vectorised."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    is_steep = small > _TAN_EIGHTH * large  # the angle is then taken from the diagonal
    tangent = (small - large if is_steep else small) / max(small + large if is_steep else large, 1e-300)
    series = 0.0
    for coefficient in _ARCTAN_SERIES:
        series = series * (tangent * tangent) + coefficient
    turns = tangent * series * (2 / np.pi) + (0.5 if is_steep else 0.0)
    turns = 1 - turns if abs(y) > abs(x) else turns
    turns = 2 - turns if x < 0 else turns
    return min(4 - turns, 4 - 1e-15) if y < 0 else turns


@inner
def _step(fraction: float) -> int:
    """Along a face's side."""
    return int64(np.int32(min(fraction * SIDE, SIDE - 1.0)))


@inner
def _index_of(x: float, y: float, z: float) -> int:
    """Both the equatorial and the polar answer are worked out, so that there is no branch."""
    turns = _quarter_turns(x, y)
    rising, falling = 0.5 + turns - 0.75 * z, 0.5 + turns + 0.75 * z
    a, b = np.int32(rising), np.int32(falling)
    belt_face = a & 3 | 4 if a == b else (a if a < b else b + 8)
    belt_column, belt_row = _step(falling - b), SIDE - 1 - _step(rising - a)
    quarter = np.int32(turns)
    from_pole = np.sqrt(3 * (x * x + y * y) / (1 + abs(z)))
    east, west = _step((turns - quarter) * from_pole), _step((1 + quarter - turns) * from_pole)
    in_belt = abs(z) <= 2 / 3
    face = belt_face if in_belt else (quarter if z > 0 else quarter + 8)
    column = belt_column if in_belt else (SIDE - 1 - west if z > 0 else east)
    row = belt_row if in_belt else (SIDE - 1 - east if z > 0 else west)
    return face << 2 * DEEPEST | _interleaved(column) | _interleaved(row) << 1


@inner
def direction_of(index: int) -> tuple[float, float, float]:
    face, within = index >> 2 * DEEPEST, index & SIDE * SIDE - 1
    column, row = (_even_bits(within) + 0.5) / SIDE, (_even_bits(within >> 1) + 0.5) / SIDE
    ring = 2 + (face >> 2) - column - row  # 0 at the north pole, 4 at the south pole
    width = min(ring, 4 - ring, 1.0)
    if width < 1:
        drop = width * width / 3
        z, sine = np.copysign(1 - drop, 2 - ring), np.sqrt(drop * (2 - drop))
    else:
        z = (2 - ring) * (2 / 3)
        sine = np.sqrt(1 - z * z)
    lon = np.pi / 4 * (2 * (face & 3) + (face >> 2 != 1) + (column - row) / width)
    return sine * np.cos(lon), sine * np.sin(lon), z


def indices_of(directions: Array) -> Array:
    return _indices_of(np.ascontiguousarray(directions).ravel())


@kernel
def _indices_of(components: Array) -> Array:
    indices = np.empty(len(components) // 3, np.int64)
    for i in range(len(indices)):
        indices[i] = _index_of(components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)])
    return indices


@kernel
def directions_of(indices: Array) -> Array:
    directions = np.empty((len(indices), 3))
    for i in range(len(indices)):
        directions[i, 0], directions[i, 1], directions[i, 2] = direction_of(indices[i])
    return directions


@kernel
def directions_along(pixels: Array, bits: int, fractions: Array) -> Array:
    """Directions at `fractions` of the way along the space-filling curve through `pixels`."""
    directions = np.empty((len(fractions), 3))
    for i in range(len(fractions)):
        place = fractions[i] * len(pixels)
        pixel = min(int(place), len(pixels) - 1)
        index = pixels[pixel] << bits | min(int((place - pixel) * (1 << bits)), (1 << bits) - 1)
        directions[i, 0], directions[i, 1], directions[i, 2] = direction_of(index)
    return directions


def overlap(starts: Array, stops: Array, order: int, pixels: Array) -> Array:
    """Whether each pixel meets any of the sorted, disjoint ranges."""
    bits = range_bits(order)
    return np.searchsorted(starts, pixels + 1 << bits) > np.searchsorted(stops, pixels << bits, "right")


class RangeTable:
    """Finds the sorted, disjoint range that holds a direction. Coarse pixels list the ranges that reach into them."""

    def __init__(self, starts: Array, stops: Array) -> None:
        order = min(order_of(starts, stops), (len(starts).bit_length() + 5) // 2, _TABLE_ORDER)
        self._starts, self._stops, self._bits = starts, stops, range_bits(order)
        corners = np.arange(12 * 4**order + 1) << self._bits
        ends = (np.searchsorted(starts, index, "right") - 1 for index in (corners[:-1], corners[1:] - 1))
        self._candidates = np.stack([np.maximum(end, 0).astype(np.int32) for end in ends], axis=1)

    def find(self, directions: Array) -> Array:
        """The number of each direction's range, or -1."""
        return _find(indices_of(directions), self._candidates, self._bits, self._starts, self._stops)


def order_of(starts: Array, stops: Array) -> int:
    """The coarsest order at which the ranges are made of whole pixels."""
    ends = int(np.bitwise_or.reduce(starts | stops))
    return max(DEEPEST - ((ends & -ends).bit_length() - 1) // 2, 0)


@kernel
def _find(indices: Array, candidates: Array, bits: int, starts: Array, stops: Array) -> Array:
    for i, index in enumerate(indices):
        pixel = min(uint64(index >> bits), uint64(len(candidates) - 1))  # also for a direction that is NaN
        low, high = np.int64(candidates[pixel, 0]), np.int64(candidates[pixel, 1])
        while low < high:
            middle = (low + high + 1) >> 1
            low, high = (middle, high) if starts[uint64(middle)] <= index else (low, middle - 1)
        indices[i] = low if (starts[uint64(low)] <= index) & (index < stops[uint64(low)]) else -1
    return indices
