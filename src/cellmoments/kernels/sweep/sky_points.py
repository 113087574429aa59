"""The points of one slab of distance, sorted so that those near a sight line are found in a few spans.

Directions and distances are fixed-point numbers, whose differences are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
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


def sort_sky_points(
    points: Array, axes: Array, span: tuple[float, float], radius: float, area: float, weights: Array = NO_WEIGHTS
) -> SkyPoints:
    """Sort into a grid those of the (n, 3) points that cells centred in a `span` of distances can hold.

    The rows of `axes` are the axes of the grid. `area` is the solid angle that the points fill, in steradians.
    """
    near, far = span
    bits = DEPTH_BITS - max(int(np.ceil(np.log2(2 * radius / (far - near)))), 0)
    unit = (far - near) / 2**bits
    fixed, turns = _between(points, weights.view(np.int32), axes, max(near - radius, 0.0), far + radius, near, unit)
    count = max(len(turns), 1)
    south, north = (fixed[2].min() / FIXED_ONE, fixed[2].max() / FIXED_ONE) if len(turns) else (0.0, 0.0)
    west, east = (turns.min(), turns.max()) if len(turns) else (0.0, 0.0)
    height, breadth = north - south + ANGLE_SLACK, east - west + ANGLE_SLACK
    square = max(area * _POINTS_PER_SQUARE, height * breadth * np.pi / 2 * _BINS_PER_WIDTH / _MOST_BINS_PER_POINT)
    width = np.sqrt(square / count)
    strips = int(np.clip(height / width, 1, min(count, MOST_STRIPS)))
    bins = int(np.clip(breadth * np.pi / 2 / width * _BINS_PER_WIDTH, 1, count))
    grid = Grid(float(south), strips / height, float(west), bins / breadth)
    ordered, starts = _in_grid_order(fixed, turns, grid, strips, bins)
    x, y, z, depths = ordered[:4]
    return SkyPoints(x, y, z, depths, ordered[4:].ravel().view(np.float32), starts, grid, float(near), unit, bits)


@kernel
def _between(
    points: Array, weights: Array, axes: Array, low: float, high: float, near: float, unit: float
) -> tuple[Array, Array]:
    """The points at distances from `low` to `high` in fixed point, and their longitudes in quarter turns.

    The int32 rows are x, y and z of the direction on `axes`, the depth, and the bits of the weights if there are any.
    """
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
    return fixed, turns


@kernel
def _in_grid_order(fixed: Array, turns: Array, grid: Grid, strips: int, bins: int) -> tuple[Array, Array]:
    """The columns of `fixed` sorted by strip and bin and padded by one vector, and the `starts` of the bins."""
    keys = np.empty(len(turns), np.uint32)
    starts = np.zeros(strips * (bins + 1), np.int32)
    for i in range(len(turns)):
        strip = min(int((fixed[2, i] * (1 / FIXED_ONE) - grid.south) * grid.strips_per_sine), strips - 1)
        keys[i] = strip * (bins + 1) + min(int((turns[i] - grid.west) * grid.bins_per_turn), bins - 1)
        starts[keys[i]] += 1
    for key in range(1, len(starts)):  # each start moves to the end of its bin, which is then filled backwards
        starts[key] += starts[key - 1]
    ordered = np.zeros((len(fixed), len(turns) + simd.LANES), np.int32)
    for i in range(len(turns)):
        starts[keys[i]] -= 1
        for a in range(len(fixed)):
            ordered[a, uint64(starts[keys[i]])] = fixed[a, i]
    return ordered, starts.reshape(strips, bins + 1)
