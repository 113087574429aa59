"""The points of a periodic box, sorted so that those near a line parallel to z are found in a few spans.

Coordinates are 32-bit fractions of the box, so their differences are exact and wrap by themselves.

The box is cut across x into slices, and each slice into strips. A sweep needs only the slices near its lines.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels.sweep.runs import MOST_BOX_STRIPS, MOST_STRIPS
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS
from cellmoments.kernels.vectors import simd

WHOLE_SIDE = 2.0**32  # a side of the box, in fixed point
_POINTS_PER_SQUARE = 12  # in a square column as wide as a strip: this balances a strip's overhead against its misses
_BINS_PER_WIDTH = 4  # bins along y in a length of one strip's width
_POINTS_PER_STRIP = (
    1 << 17
)  # there are more than MOST_STRIPS only to keep a strip this small, so that it sorts in the cache
_FEWEST_STRIPS = 4  # in a slice, if the box has so many
_POINTS_AT_ONCE = 1 << 18  # points that a thread sorts at a time
_BLOCK = 512  # points whose strips are found before any is moved
_MOST_PARTS = 64  # the most tasks that the sorting is cut into


class Grid(NamedTuple):
    """The numbers of equal parts that a box is cut into."""

    slices: int  # across x: a power of two, which divides the strips
    strips: int  # across x
    bins: int  # along y


class BoxPoints(NamedTuple):
    """The points of a run of strips across x, which may wrap around the box. Each strip is in bins along y."""

    x: Array  # uint32 fractions of the side, padded by one vector; so are y and z
    y: Array
    z: Array
    weights: Array  # signed, as in `SweptWeights`, and padded. Empty without weights.
    starts: Array  # int32 (strip of the run, bin + 1): the index of each bin's first point, and the end of the strip
    sides: Array
    first_strip: int  # of the run, from 0 to before `strips`
    strips: int  # of the whole box


def box_grid(points: int, sides: Array) -> Grid:
    """The grid that suits lines along z, in a box with so many points."""
    width = np.sqrt(_POINTS_PER_SQUARE * sides[0] * sides[1] / points)
    most = min(max(points // _POINTS_PER_STRIP, MOST_STRIPS), MOST_BOX_STRIPS)
    strips = min(max(int(sides[0] / width), 1), most)
    slices = 1 << max((strips // _FEWEST_STRIPS).bit_length() - 1, 0)
    bins = min(max(int(_BINS_PER_WIDTH * sides[1] / width), 1), points)
    return Grid(slices, strips // slices * slices, bins)


def margin_in_slices(radius: float, side: float, slices: int) -> int:
    """How many slices to either side of its own the sweep of a line may read. `side` is the box's along x."""
    return int((radius / side + 2 / WHOLE_SIDE) * slices) + 1


def sort_box_points(
    points: Array,
    sides: Array,
    workers: Workers,
    weights: Array = NO_WEIGHTS,
    grid: Grid | None = None,
    slices: range | None = None,
) -> BoxPoints:
    """Sort (n, 3) points of a periodic box, and any signed weights, into strips and bins. A bin keeps their order.

    They go first into strips and then into bins, so that neither step writes to more places than the cache holds.
    The `grid` is by default that of just these points. They may all lie in some of its `slices`, whose numbers wrap.
    """
    grid = grid or box_grid(len(points), sides)
    slices = range(grid.slices) if slices is None else slices
    per_slice = grid.strips // grid.slices
    x, y, z = np.zeros((3, len(points) + simd.LANES), np.uint32)
    sorted_weights = np.zeros(len(x) if len(weights) else 0, np.float32)
    starts = np.empty((min(len(slices), grid.slices) * per_slice, grid.bins + 1), np.int32)
    target = BoxPoints(x, y, z, sorted_weights, starts, sides, slices.start % grid.slices * per_slice, grid.strips)
    parts = min(1 + len(points) // _POINTS_AT_ONCE, _MOST_PARTS)
    rows = [slice(i * len(points) // parts, (i + 1) * len(points) // parts) for i in range(parts)]
    cursors = np.zeros((parts, grid.strips), np.int64)
    edges = np.empty(len(starts) + 1, np.int64)
    workers.each(lambda i: _count_strips(points[rows[i]], sides[0], cursors[i]), parts)
    _start_cursors(cursors, target.first_strip, edges)
    if edges[-1] != len(points) or len(x) > np.iinfo(starts.dtype).max:
        raise ValueError("the points lie outside their slices, or are too many for one sort")
    workers.each(lambda i: _deal_to_strips(points[rows[i]], weights[rows[i]], cursors[i], target), parts)
    workers.each(lambda i: _sort_strips(target, edges, i, parts), parts)
    return target


@inner
def fixed_point(fraction: float) -> int:
    """A fraction of a side, which must be above -1, rounded to 32-bit fixed point and wrapped into the box."""
    return int(fraction * WHOLE_SIDE + (WHOLE_SIDE + 0.5)) & 0xFFFFFFFF


@inner
def part_at(fraction: float, parts: int) -> int:
    """Which of so many equal parts of a side holds this fraction of it, once that is in fixed point."""
    return fixed_point(fraction) * parts >> 32


@kernel
def slices_of(points: Array, side: float, slices: int) -> Array:
    """The slice of each of (n, 3) points, out of so many, as uint16. `side` is the box's along x."""
    own = np.empty(len(points), np.uint16)
    per_length = 1 / side
    for i in range(len(points)):
        own[i] = part_at(points[i, 0] * per_length, slices)
    return own


@kernel
def _count_strips(points: Array, side: float, sizes: Array) -> None:
    """Add the number of points in each strip of the box to `sizes`."""
    own = np.empty(_BLOCK, np.uint32)
    per_length = 1 / side
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK]
        for i in range(len(block)):
            own[i] = part_at(block[i, 0] * per_length, len(sizes))
        for i in range(len(block)):
            sizes[own[i]] += 1


@lean_kernel
def _start_cursors(sizes: Array, first_strip: int, edges: Array) -> None:
    """Turn `sizes` (part, strip) into where each part starts, and fill in the `edges` of a run of strips."""
    place = edges[0] = 0
    for held in range(len(edges) - 1):
        strip = (first_strip + held) % sizes.shape[1]
        for part in range(len(sizes)):
            sizes[part, strip], place = place, place + sizes[part, strip]
        edges[held + 1] = place


@kernel
def _deal_to_strips(points: Array, weights: Array, cursors: Array, target: BoxPoints) -> None:
    """Write the points to `target` in fixed point, each at the cursor of its strip, which then moves on."""
    fixed = np.empty((3, _BLOCK), np.uint32)
    own = np.empty(_BLOCK, np.uint32)
    per_x, per_y, per_z = 1 / target.sides[0], 1 / target.sides[1], 1 / target.sides[2]
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK]
        for i in range(len(block)):
            fixed[0, i] = fixed_point(block[i, 0] * per_x)
            fixed[1, i] = fixed_point(block[i, 1] * per_y)
            fixed[2, i] = fixed_point(block[i, 2] * per_z)
            own[i] = int64(fixed[0, i]) * len(cursors) >> 32
        for i in range(len(block)):
            strip = own[i]
            x, y, z = fixed[0, i], fixed[1, i], fixed[2, i]
            place = uint64(cursors[strip])
            cursors[strip] += 1
            target.x[place], target.y[place], target.z[place] = x, y, z
            if len(weights):
                target.weights[place] = weights[uint64(first + i)]


@kernel
def _sort_strips(points: BoxPoints, edges: Array, part: int, parts: int) -> None:
    """Sort one part's share of the strips into bins, in place, and fill in their `starts`. `edges` bound the strips."""
    strips, bins = points.starts.shape[0], points.starts.shape[1] - 1
    cursors = np.empty(bins, np.int64)
    for strip in range(part * strips // parts, (part + 1) * strips // parts):
        rows = slice(edges[strip], edges[strip + 1])
        x, y, z = points.x[rows].copy(), points.y[rows].copy(), points.z[rows].copy()
        weights = points.weights[rows].copy()
        own = np.empty(len(y), np.uint32)
        for i in range(len(y)):
            own[i] = int64(y[i]) * bins >> 32
        cursors[:] = 0
        for i in range(len(y)):
            cursors[own[i]] += 1
        points.starts[strip, 0] = edges[strip]
        for b in range(bins):
            points.starts[strip, b + 1] = points.starts[strip, b] + cursors[b]
            cursors[b] = points.starts[strip, b]
        for i in range(len(y)):
            own_bin = own[i]
            point = (x[i], y[i], z[i])
            place = uint64(cursors[own_bin])
            cursors[own_bin] += 1
            points.x[place], points.y[place], points.z[place] = point
            if len(weights):
                points.weights[place] = weights[i]
