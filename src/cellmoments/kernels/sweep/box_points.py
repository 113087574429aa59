"""The points of a periodic box, sorted so that those near a line parallel to z are found in a few spans.

Coordinates are 32-bit fractions of the box, so their differences are exact and wrap by themselves.
"""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels.sweep.runs import MOST_STRIPS
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS
from cellmoments.kernels.vectors import simd

WHOLE_SIDE = 2.0**32  # a side of the box, in fixed point
_POINTS_PER_SQUARE = 12  # in a square column as wide as a strip: this balances a strip's overhead against its misses
_BINS_PER_WIDTH = 4  # bins along y in a length of one strip's width
_POINTS_AT_ONCE = 1 << 18  # points that a thread sorts at a time
_BLOCK = 512  # points whose strips are found before any is moved
_MOST_PARTS = 64  # the most tasks that the sorting is cut into


class BoxPoints(NamedTuple):
    """Points in strips across x, and in each strip in bins along y."""

    x: Array  # uint32 fractions of the side, padded by one vector; so are y and z
    y: Array
    z: Array
    weights: Array  # signed, as in `SweptWeights`. Empty without weights.
    starts: Array  # (strip, bin + 1): the index of each bin's first point, and the end of the strip
    sides: Array


def sort_box_points(
    points: Array, sides: Array, workers: Workers, weights: Array = NO_WEIGHTS, grid: tuple[int, int] | None = None
) -> BoxPoints:
    """Sort (n, 3) points of a periodic box, and any signed weights, into strips and bins.

    They go first into strips and then into bins, so that neither step writes to more places than the cache holds.
    `grid` gives the numbers of both, in place of those that suit lines along z.
    """
    width = np.sqrt(_POINTS_PER_SQUARE * sides[0] * sides[1] / len(points))
    strips, bins = grid or np.clip(sides[:2] / width * [1, _BINS_PER_WIDTH], 1, [MOST_STRIPS, len(points)]).astype(int)
    parts = np.array_split(points, min(1 + len(points) // _POINTS_AT_ONCE, _MOST_PARTS))
    sizes = np.array(list(workers.local_map(lambda i: _strip_sizes(parts[i], sides, strips), range(len(parts)))))
    firsts = np.cumsum(sizes.T) - sizes.T.ravel()
    cursors = np.ascontiguousarray(firsts.reshape(strips, -1).T)  # (part, strip): where the part's next point goes
    edges = np.r_[cursors[0], len(points)]
    x, y, z = np.zeros((3, len(points) + simd.LANES), np.uint32)
    sorted_weights = np.zeros(len(x) if len(weights) else 0, np.float32)
    sorted_points = BoxPoints(x, y, z, sorted_weights, np.empty((strips, bins + 1), np.int32), sides)
    part_weights = np.array_split(weights, len(parts))
    workers.each(lambda i: _deal_to_strips(parts[i], part_weights[i], cursors[i], sorted_points), len(parts))
    workers.each(lambda i: _sort_strips(sorted_points, edges, i, len(parts)), len(parts))
    return sorted_points


@inner
def fixed_point(fraction: float) -> int:
    """A fraction of a side, which must be above -1, rounded to 32-bit fixed point and wrapped into the box."""
    return int(fraction * WHOLE_SIDE + (WHOLE_SIDE + 0.5)) & 0xFFFFFFFF


@kernel
def _strip_sizes(points: Array, sides: Array, strips: int) -> Array:
    """The number of points in each strip."""
    sizes = np.zeros(strips, np.int64)
    own = np.empty(_BLOCK, np.uint32)
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK]
        per_length = 1 / sides[0]
        for i in range(len(block)):
            own[i] = fixed_point(block[i, 0] * per_length) * strips >> 32
        for i in range(len(block)):
            sizes[own[i]] += 1
    return sizes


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
