"""The staged points, tested against the cylinders of a batch of centres.

For each group of 32 centres and each size, the staged leaves are sifted against a box, and then their points. The rest
are tested against 16 centres at once, in float32. With d the step from a centre to a point and u the axis, a pair is
inside if t = min(r² - d² + (d·u)², h² - (d·u)²) + guard is not negative. That verdict is sure unless t < 2 guard, and a
centre that meets such a pair is redone in float64.
"""

import numpy as np
from numpy import float32, uint64

from cellmoments.base.jit import inner
from cellmoments.kernels.tree.batches import BATCH, ROW
from cellmoments.kernels.tree.cylinder_workspace import Scale, Sizes, Work, shift_of
from cellmoments.kernels.tree.tiling import TILE
from cellmoments.kernels.tree.tree import LEAF, Tree, nearest_step
from cellmoments.kernels.vectors import simd
from cellmoments.kernels.vectors.simd import LANES, load, multiply_add, splat

_SQUARE_ERROR = 16 * 2.0**-24  # bounds float32's error in the arithmetic of t, over the step squared
_CHUNK = 128  # candidates between two looks at the guard


@inner
def _point_of(work: Work, place: int) -> int:
    """The index in the tree of the staged point at `place`."""
    return int(work.first_points[place // LEAF] + place % LEAF)


@inner
def count_staged(tree: Tree, work: Work, groups: int, staged: int, sizes: Sizes, scale: Scale) -> None:
    """Add the points of the first `staged` staged leaves to the batch's counts and sums, for every size."""
    for j in range(len(sizes.radii)):
        radius, half_length = sizes.radii[j] * scale.factor, sizes.half_lengths[j] * scale.factor
        longest = 1.5 * np.sqrt(radius**2 + half_length**2) + 16 * scale.error  # a longer step is surely outside
        guard = 2 * scale.error * longest + _SQUARE_ERROR * longest**2
        for group in range(groups):
            found = _sift(work, group, staged, radius, half_length, scale)
            for first in range(group * TILE, (group + 1) * TILE, LANES):
                for start in range(0, found, _CHUNK):
                    chunk = range(uint64(start), uint64(min(start + _CHUNK, found)))
                    unsure = _test(tree, work, first, chunk, radius**2 + guard, half_length**2 + guard, 2 * guard)
                    for lane in range(LANES if unsure else 0):
                        if unsure >> lane & 1:
                            _settle(tree, work, first + lane, chunk, sizes.thresholds[j], sizes.half_lengths[j])
                    simd.add_differences(work.counts, j * BATCH + first, len(chunk), load(work.lane_counts, 0))
                    for lane in range(LANES if len(tree.weights) else 0):
                        work.sums[j, first + lane] += work.lane_sums[lane]


@inner
def _sift(work: Work, group: int, staged: int, radius: float, half_length: float, scale: Scale) -> int:
    """List in `work.candidates` the staged points in the box around a group's cylinders, and return their number."""
    x, half_x = _side_of_box(work, group, 0, radius, half_length, scale)
    y, half_y = _side_of_box(work, group, 1, radius, half_length, scale)
    z, half_z = _side_of_box(work, group, 2, radius, half_length, scale)
    middles, halves = work.leaf_boxes[0], work.leaf_boxes[1]
    near = 0
    for i in range(0, staged, LANES):
        room = half_x + load(halves[0], i) - simd.separation(load(middles[0], i), x)
        room = simd.integer_minimum(room, half_y + load(halves[1], i) - simd.separation(load(middles[1], i), y))
        room = simd.integer_minimum(room, half_z + load(halves[2], i) - simd.separation(load(middles[2], i), z))
        near = simd.append_lanes(work.near_leaves, near, ~simd.signs(room) & (1 << min(staged - i, LANES)) - 1, i)
    found = 0
    for leaf in range(uint64(near)):
        start = np.int64(work.near_leaves[leaf]) * LEAF
        for i in range(start, start + LEAF, LANES):
            room = half_x - simd.separation(load(work.staged, i), x)
            room = simd.integer_minimum(room, half_y - simd.separation(load(work.staged, ROW + i), y))
            room = simd.integer_minimum(room, half_z - simd.separation(load(work.staged, 2 * ROW + i), z))
            found = simd.append_lanes(work.candidates, found, ~simd.signs(room) & (1 << LANES) - 1, i)
    return found


@inner
def _side_of_box(
    work: Work, group: int, axis: int, radius: float, half_length: float, scale: Scale
) -> tuple[simd.Vector, simd.Vector]:
    """The middle and the half-side, along one axis, of the box around a group's cylinders, in local coordinates."""
    middle = (work.group_boxes[group, 0, axis] - work.middle[axis]) * scale.factor
    beyond = half_length * work.group_tilts[group, 0, axis] + radius * work.group_tilts[group, 1, axis]
    half_side = work.group_boxes[group, 1, axis] * scale.factor + beyond + 4 * scale.error
    return splat(float32(middle)), splat(float32(half_side))


@inner
def _test(tree: Tree, work: Work, first: int, chunk: range, across: float, along: float, band: float) -> int:
    """Test a chunk of the candidates against the 16 centres from `first` on, into `lane_counts` and `lane_sums`.

    `across` is r² + guard, `along` h² + guard and `band` 2 guard. Returns a bit for each lane that is not sure.
    """
    centres, axes = work.local_centres, work.local_axes
    x, y, z = load(centres, first), load(centres, BATCH + first), load(centres, 2 * BATCH + first)
    u, v, w = load(axes, first), load(axes, BATCH + first), load(axes, 2 * BATCH + first)
    outside = splat(0)
    closest = splat(np.inf)
    total = splat(0)
    for i in chunk:
        p = work.candidates[i]
        dx, dy, dz = splat(work.staged[0, p]) - x, splat(work.staged[1, p]) - y, splat(work.staged[2, p]) - z
        height = multiply_add(dx, u, multiply_add(dy, v, dz * w))
        square = multiply_add(dx, dx, multiply_add(dy, dy, dz * dz))
        to_side = multiply_add(height, height, splat(float32(across)) - square)
        t = simd.integer_minimum(to_side, splat(float32(along)) - height * height)  # negative if either is
        outside = simd.count_negative(outside, t)
        closest = simd.least_non_negative(closest, t)
        if len(tree.weights):
            total = total + simd.unless_negative(splat(float32(tree.weights[_point_of(work, p)])), t)
    simd.store(work.lane_counts, 0, outside)
    simd.store(work.lane_sums, 0, total)
    return simd.signs(closest - splat(float32(band)))


@inner
def _settle(tree: Tree, work: Work, centre: int, chunk: range, threshold: float, half_length: float) -> None:
    """Test one centre against a chunk of the candidates in float64, and replace its lane's results."""
    u, v, w = work.axes[0, centre], work.axes[1, centre], work.axes[2, centre]
    outside = 0
    total = 0.0
    for i in chunk:
        point = _point_of(work, work.candidates[i])
        dx, shift_x = nearest_step(tree, 0, point, work.centres[0, centre])
        dy, shift_y = nearest_step(tree, 1, point, work.centres[1, centre])
        dz, shift_z = nearest_step(tree, 2, point, work.centres[2, centre])
        height = dx * u + dy * v + dz * w
        square = (dx - height * u) ** 2 + (dy - height * v) ** 2 + (dz - height * w) ** 2
        is_own_image = (shift_x, shift_y, shift_z) == shift_of(work.images[work.candidates[i] // LEAF])
        if not (is_own_image and square <= threshold and abs(height) <= half_length):
            outside += 1
        elif len(tree.weights):
            total += tree.weights[point]
    work.lane_counts[centre % LANES] = outside
    work.lane_sums[centre % LANES] = total
