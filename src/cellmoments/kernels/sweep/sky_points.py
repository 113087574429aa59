"""The points of one slab of distance, sorted so that those near a sight line are found in a few spans.

Directions and distances are fixed-point numbers, whose differences are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.base.workers import side_by_side
from cellmoments.kernels.longitude import quarter_turns
from cellmoments.kernels.sweep.runs import MOST_STRIPS
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS
from cellmoments.kernels.vectors import simd

FIXED_ONE = 2.0**30  # a component of 1 of a direction, in fixed point
DEPTH_BITS = 29  # bits that span the slab's thickness, or a cell's diameter if that is more
ANGLE_SLACK = 1e-9  # radians added to angles, to allow for rounding in the search

_POINTS_PER_SQUARE = 16  # in a square as wide as a strip: this balances a strip's overhead against its misses
_BINS_PER_WIDTH = 4  # bins of longitude in an arc of one strip's width
_MOST_BINS_PER_POINT = 8  # bounds the grid of a footprint of scattered fields, most of which is empty
_POINTS_AT_ONCE = 1 << 18
_MOST_PARTS = 64


class Grid(NamedTuple):
    """Strips in the sine of the latitude, each in bins of longitude, which is counted in quarter turns."""

    south: float  # the sine of the latitude at the grid's southern edge
    strips_per_sine: float
    west: float  # the longitude of its western edge
    bins_per_turn: float  # bins in a quarter turn


class SkyPoints(NamedTuple):
    """Points in the order of a grid. Their axes should put the survey on the equator, at longitude 180°."""

    x: Array  # int32 components of the directions, padded by one vector; so are y and z
    y: Array
    z: Array
    depths: Array  # int32 distances beyond `near`, in `unit`
    weights: Array  # signed, as in `SweptWeights`. Empty without weights.
    starts: Array  # (strip, bin + 1): the index of each bin's first point, and the end of the strip
    grid: Grid
    near: float  # the least distance of a cell's centre
    unit: float  # the length of one step of `depths`
    bits: int  # the cells' centres span 2 ** bits of those steps


class _Part(NamedTuple):
    """Some of a slab's points, in their first order."""

    fixed: Array  # int32 rows: x, y and z of the direction, the depth, and the bits of the weights if there are any
    turns: Array  # the longitudes in quarter turns
    bounds: Array  # the least and the greatest sine of the latitude, and then the same of the longitude


def parts_for(points: int) -> int:
    """The number of parts in which so many points are sorted."""
    return min(max(points // _POINTS_AT_ONCE, 1), _MOST_PARTS)


def sort_sky_points(
    points: Array, axes: Array, span: tuple[float, float], radius: float, area: float, weights: Array = NO_WEIGHTS
) -> SkyPoints:
    """Sort into a grid those of the (n, 3) points that cells centred in a `span` of distances can hold.

    The rows of `axes` are the axes of the grid. `area` is the solid angle that the points fill, in steradians.
    """
    near, far = span
    bits = DEPTH_BITS - max(int(np.ceil(np.log2(2 * radius / (far - near)))), 0)
    unit = (far - near) / 2**bits
    reach = max(near - radius, 0.0), far + radius
    count = parts_for(len(points))

    def selected(i: int) -> _Part:
        rows = slice(i * len(points) // count, (i + 1) * len(points) // count)
        return _between(points[rows], weights[rows].view(np.int32), axes, *reach, near, unit)

    parts = side_by_side(selected, range(count))
    grid, strips, bins = _grid_for(parts, area)
    ordered, starts = _in_grid_order(parts, grid, strips, bins)
    x, y, z, depths = ordered[:4]
    return SkyPoints(x, y, z, depths, ordered[4:].ravel().view(np.float32), starts, grid, float(near), unit, bits)


def _grid_for(parts: list[_Part], area: float) -> tuple[Grid, int, int]:
    """The grid for these points, with its numbers of strips and of bins in each."""
    count = max(sum(len(part.turns) for part in parts), 1)
    bounds = np.array([part.bounds for part in parts if len(part.turns)] or [np.zeros(4)])
    (south, west), (north, east) = bounds[:, ::2].min(axis=0), bounds[:, 1::2].max(axis=0)
    height, breadth = north - south + ANGLE_SLACK, east - west + ANGLE_SLACK
    square = max(area * _POINTS_PER_SQUARE, height * breadth * np.pi / 2 * _BINS_PER_WIDTH / _MOST_BINS_PER_POINT)
    width = np.sqrt(square / count)
    strips = int(np.clip(height / width, 1, min(count, MOST_STRIPS)))
    bins = int(np.clip(breadth * np.pi / 2 / width * _BINS_PER_WIDTH, 1, count))
    return Grid(float(south), strips / height, float(west), bins / breadth), strips, bins


def _in_grid_order(parts: list[_Part], grid: Grid, strips: int, bins: int) -> tuple[Array, Array]:
    """The columns of all `fixed` sorted by strip and bin and padded by one vector, and the `starts` of the bins."""
    numbers = range(len(parts))
    sizes = np.zeros((len(parts), strips), np.int64)
    side_by_side(lambda i: _count_strips(parts[i], grid, sizes[i]), numbers)
    ends = sizes.T.cumsum().reshape(strips, -1).T
    cursors = np.ascontiguousarray(ends - sizes)
    edges = np.append(0, ends[-1])
    ordered = np.zeros((len(parts[0].fixed), edges[-1] + simd.LANES), np.int32)
    own_bins = np.empty(edges[-1], np.uint32)
    side_by_side(lambda i: _deal_to_strips(parts[i], grid, bins, cursors[i], ordered, own_bins), numbers)
    starts = np.zeros((strips, bins + 1), np.int32)
    shares = np.searchsorted(edges[:-1], np.linspace(0, edges[-1] + 1, len(parts) + 1))
    side_by_side(lambda i: _sort_strips(ordered, own_bins, edges, starts, shares[i], shares[i + 1]), numbers)
    return ordered, starts


@kernel
def _between(points: Array, weights: Array, axes: Array, low: float, high: float, near: float, unit: float) -> _Part:
    """The points at distances from `low` to `high` in fixed point, on the `axes`."""
    rows = np.empty(len(points) + 1, np.int32)
    count = 0
    for i in range(len(points)):
        square = points[i, 0] ** 2 + points[i, 1] ** 2 + points[i, 2] ** 2
        rows[uint64(count)] = i
        count += (square >= low * low) & (square <= high * high)
    fixed = np.empty((5 if len(weights) else 4, count), np.int32)
    for i in range(count):
        x, y, z = points[uint64(rows[i]), 0], points[uint64(rows[i]), 1], points[uint64(rows[i]), 2]
        distance = np.sqrt(x * x + y * y + z * z + 1e-200)
        scale = FIXED_ONE / distance
        for a in range(3):
            fixed[a, i] = np.rint((x * axes[a, 0] + y * axes[a, 1] + z * axes[a, 2]) * scale)
        fixed[3, i] = np.rint((distance - near) * (1 / unit))
        if len(weights):
            fixed[4, i] = weights[uint64(rows[i])]
    turns = np.empty(count)
    across, along = fixed[0], fixed[1]
    for i in range(count):
        turns[i] = quarter_turns(float(across[i]), float(along[i]))
    bounds = np.empty(4)
    south, north, west, east = np.inf, -np.inf, np.inf, -np.inf
    for i in range(count):
        south, north = min(south, fixed[2, i] / FIXED_ONE), max(north, fixed[2, i] / FIXED_ONE)
        west, east = min(west, turns[i]), max(east, turns[i])
    bounds[0], bounds[1], bounds[2], bounds[3] = south, north, west, east
    return _Part(fixed, turns, bounds)


@inner
def _strip_of(part: _Part, i: int, grid: Grid, strips: int) -> np.uint64:
    return uint64(min(int((part.fixed[2, i] * (1 / FIXED_ONE) - grid.south) * grid.strips_per_sine), strips - 1))


@lean_kernel
def _count_strips(part: _Part, grid: Grid, sizes: Array) -> None:
    for i in range(len(part.turns)):
        sizes[_strip_of(part, i, grid, len(sizes))] += 1


@lean_kernel
def _deal_to_strips(part: _Part, grid: Grid, bins: int, cursors: Array, ordered: Array, own_bins: Array) -> None:
    """Write each point and its bin at the cursor of its strip, which then moves on."""
    for i in range(len(part.turns)):
        strip = _strip_of(part, i, grid, len(cursors))
        place = uint64(cursors[strip])
        cursors[strip] += 1
        own_bins[place] = min(int((part.turns[i] - grid.west) * grid.bins_per_turn), bins - 1)
        for a in range(len(ordered)):
            ordered[a, place] = part.fixed[a, i]


@kernel
def _sort_strips(ordered: Array, own_bins: Array, edges: Array, starts: Array, first: int, last: int) -> None:
    """Sort the strips from `first` to before `last` into bins, in place, and fill in their `starts`."""
    for strip in range(first, last):
        low, size = edges[strip], edges[strip + 1] - edges[strip]
        cursors = starts[strip]
        cursors[0] = low
        for i in range(size):
            cursors[own_bins[uint64(low + i)]] += 1
        for b in range(1, len(cursors)):  # each start moves to the end of its bin, which is then filled backwards
            cursors[b] += cursors[b - 1]
        sources, values = np.empty(size, np.uint32), np.empty(size, np.int32)
        for i in range(size):
            own = own_bins[uint64(low + i)]
            cursors[own] -= 1
            sources[uint64(cursors[own] - low)] = low + i
        for a in range(len(ordered)):
            for i in range(size):
                values[i] = ordered[a, sources[i]]
            for i in range(size):
                ordered[a, uint64(low + i)] = values[i]
