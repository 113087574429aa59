"""The kernel for cylinders: one tree walk for a compact batch of centres, as in `walk`.

The walk stages the leaves near the batch. For each group of 32 centres and each size they are sifted against a box,
and then their points. The rest are tested against 16 centres at once, in float32. With d the step from a centre to a
point and u the axis, a pair is inside if t = min(r² - d² + (d·u)², h² - (d·u)²) + guard is not negative. That verdict
is sure unless t < 2 guard, and a centre that meets such a pair is redone in float64.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.tree.tiling import BATCH_TILES, TILE
from cellmoments.kernels.tree.tree import LEAF, Tree, nearest_step
from cellmoments.kernels.tree.workspace import BATCH, ROW, STAGE
from cellmoments.kernels.vectors import simd
from cellmoments.kernels.vectors.simd import LANES, load, multiply_add, splat

_STEP_ERROR = 3 * 2.0**-24  # bounds float32's error in a step, over the batch's size,
_SQUARE_ERROR = 16 * 2.0**-24  # and that of the arithmetic, over the step squared
_SLACK = 2.0**-48  # the same for float64, over a coordinate's size
_CHUNK = 128  # candidates between two looks at the guard
_LEAVES = STAGE // LEAF
_UNSHIFTED = 13  # of the 27 periodic images


class Sizes(NamedTuple):
    radii: Array
    half_lengths: Array
    thresholds: Array  # the largest squared distance from the axis that counts


class Work(NamedTuple):
    """Float32 coordinates are relative to the middle of the batch, and scaled to at most 1."""

    centres: Array  # (3, BATCH) float64, as given
    axes: Array
    local_centres: Array  # (3, BATCH) float32
    local_axes: Array
    middle: Array  # (3,) of the batch
    reach: Array  # (3,): how far from there its cylinders reach
    group_boxes: Array  # (group, 2, 3): the middle and half-sides of each group's centres
    group_tilts: Array  # (group, 2, 3): the most of a half-length and of a radius that lies along each coordinate
    staged: Array  # (3, ROW) float32
    first_points: Array  # by staged leaf: its place in the tree,
    images: Array  # its periodic image,
    leaf_boxes: Array  # and (2, 3, leaf) float32: its middle and half-sides
    near_leaves: Array  # uint16: those near one group
    candidates: Array  # (ROW,) uint16: the staged points near one group
    stack: Array  # nodes still to visit
    lane_counts: Array  # (LANES,) int32
    lane_sums: Array  # (LANES,) float32
    counts: Array  # (size, BATCH) int32
    sums: Array


class _Scale(NamedTuple):
    factor: float  # from lengths to local ones
    error: float  # of a local length


def cylinder_workspace(sizes: int) -> Work:
    return Work(
        centres=np.empty((3, BATCH)),
        axes=np.empty((3, BATCH)),
        local_centres=np.empty((3, BATCH), np.float32),
        local_axes=np.empty((3, BATCH), np.float32),
        middle=np.empty(3),
        reach=np.empty(3),
        group_boxes=np.empty((BATCH_TILES, 2, 3)),
        group_tilts=np.empty((BATCH_TILES, 2, 3)),
        staged=np.zeros((3, ROW), np.float32),
        first_points=np.empty(_LEAVES, np.int64),
        images=np.empty(_LEAVES, np.int64),
        leaf_boxes=np.zeros((2, 3, _LEAVES), np.float32),
        near_leaves=np.empty(_LEAVES + LANES, np.uint16),
        candidates=np.empty(ROW, np.uint16),
        stack=np.empty(64, np.int64),
        lane_counts=np.empty(LANES, np.int32),
        lane_sums=np.empty(LANES, np.float32),
        counts=np.empty((sizes, BATCH), np.int32),
        sums=np.empty((sizes, BATCH)),
    )


@kernel
def count_cylinder_tiles(
    tree: Tree,
    work: Work,
    centres: Array,
    axes: Array,
    order: Array,
    rows: Array,
    sizes: Sizes,
    counts: Array,
    sums: Array,
) -> None:
    """counts[rows[i], j] = the points in cylinder j about centres[i]. `sums`, unless empty, gets their weights.

    `order` is the centres' tile order, and `axes` has a row for each centre or one for all.
    """
    pending = [(0, (len(order) + TILE - 1) // TILE)]
    while pending:
        first, last = pending.pop()
        if last - first > BATCH_TILES:
            pending.append(((first + last) // 2, last))
            pending.append((first, (first + last) // 2))
            continue
        batch = order[first * TILE : last * TILE]
        for i in range((last - first) * TILE):
            centre = uint64(batch[min(i, len(batch) - 1)])
            for a in range(3):
                work.centres[a, i] = centres[centre, a]
                work.axes[a, i] = axes[centre if len(axes) > 1 else uint64(0), a]
        work.counts[:] = 0
        work.sums[:] = 0
        _walk(tree, work, last - first, sizes)
        for i, centre in enumerate(batch):
            simd.prefetch(counts, np.int64(rows[batch[min(i + 12, len(batch) - 1)]]) * counts.shape[1])
            for j in range(counts.shape[1]):
                counts[uint64(rows[centre]), j] = work.counts[j, i]
            for j in range(sums.shape[1]):
                sums[uint64(rows[centre]), j] = work.sums[j, i]


@inner
def _measure_batch(tree: Tree, work: Work, groups: int, sizes: Sizes) -> _Scale:
    """Fills in the boxes, and the local centres and axes."""
    radius = half_length = size = farthest = 0.0
    for j in range(len(sizes.radii)):
        radius, half_length = max(radius, sizes.radii[j]), max(half_length, sizes.half_lengths[j])
    for a in range(3):
        low, high = np.inf, -np.inf
        for group in range(groups):
            least, most, steepest, flattest = np.inf, -np.inf, 0.0, 1.0
            for i in range(uint64(group * TILE), uint64(group * TILE + TILE)):
                least, most = min(least, work.centres[a, i]), max(most, work.centres[a, i])
                steepest, flattest = max(steepest, abs(work.axes[a, i])), min(flattest, abs(work.axes[a, i]))
            across = np.sqrt(1 - flattest**2) + 1e-7
            work.group_boxes[group, 0, a], work.group_boxes[group, 1, a] = (most + least) / 2, (most - least) / 2
            work.group_tilts[group, 0, a], work.group_tilts[group, 1, a] = steepest, across
            beyond = half_length * steepest + radius * across
            low, high = min(low, least - beyond), max(high, most + beyond)
        work.middle[a], work.reach[a] = (low + high) / 2, (high - low) / 2
        size += work.reach[a]
        farthest += abs(work.middle[a]) + work.reach[a] + tree.period[a]
    factor = 1 / (size + _SLACK * farthest + 1e-140)
    for a in range(3):
        work.reach[a] += _SLACK * farthest + 1e-150
        for i in range(uint64(groups * TILE)):
            work.local_centres[a, i] = (work.centres[a, i] - work.middle[a]) * factor
            work.local_axes[a, i] = work.axes[a, i]
    return _Scale(factor, _STEP_ERROR + (_SLACK * farthest + 1e-150) * factor)


@inner
def _steps_of(image: int) -> tuple[int, int, int]:
    """In periods."""
    return image % 3 - 1, image // 3 % 3 - 1, image // 9 - 1


@inner
def _walk(tree: Tree, work: Work, groups: int, sizes: Sizes) -> None:
    scale = _measure_batch(tree, work, groups, sizes)
    staged = 0
    for image in range(27):
        if tree.period[0] == 0 and image != _UNSHIFTED:
            continue
        steps = _steps_of(image)
        x, y, z = work.middle[0], work.middle[1], work.middle[2]
        middle = x - steps[0] * tree.period[0], y - steps[1] * tree.period[1], z - steps[2] * tree.period[2]
        work.stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node, is_near = work.stack[depth], True
            for a in range(3):
                is_near &= max(tree.boxes[node, a] - middle[a], middle[a] - tree.boxes[node, 3 + a]) <= work.reach[a]
            if not is_near:
                continue
            if tree.spans[node, 1] - tree.spans[node, 0] > LEAF:
                work.stack[depth], work.stack[depth + 1] = 2 * node + 2, 2 * node + 1
                depth += 2
                continue
            _stage(tree, work, node, image, middle, scale.factor, staged)
            staged += 1
            if staged == _LEAVES:
                _count_staged(tree, work, groups, staged, sizes, scale)
                staged = 0
    _count_staged(tree, work, groups, staged, sizes, scale)


@inner
def _stage(
    tree: Tree, work: Work, node: int, image: int, middle: tuple[float, float, float], factor: float, leaf: int
) -> None:
    """A leaf has room for LEAF points. The spare places get one that is far away."""
    start, count = tree.spans[node, 0], tree.spans[node, 1] - tree.spans[node, 0]
    work.first_points[leaf], work.images[leaf] = start, image
    for a in range(3):
        source, target = tree.points[a, start:], work.staged[a, leaf * LEAF :]
        for i in range(uint64(count)):
            target[i] = (source[i] - middle[a]) * factor
        target[count:LEAF] = np.inf
        low = max((tree.boxes[node, a] - middle[a]) * factor, -1.0)
        high = min((tree.boxes[node, 3 + a] - middle[a]) * factor, 1.0)
        work.leaf_boxes[0, a, leaf], work.leaf_boxes[1, a, leaf] = (high + low) / 2, (high - low) / 2 + 4 * _STEP_ERROR


@inner
def _point_of(work: Work, place: int) -> int:
    """A staged point's place in the tree."""
    return int(work.first_points[place // LEAF] + place % LEAF)


@inner
def _count_staged(tree: Tree, work: Work, groups: int, staged: int, sizes: Sizes, scale: _Scale) -> None:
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
def _sift(work: Work, group: int, staged: int, radius: float, half_length: float, scale: _Scale) -> int:
    """Lists the points of the `staged` leaves in the box around a group's cylinders, and returns their number."""
    x, half_x = _side_of_box(work, group, 0, radius, half_length, scale)
    y, half_y = _side_of_box(work, group, 1, radius, half_length, scale)
    z, half_z = _side_of_box(work, group, 2, radius, half_length, scale)
    middles, halves, near = work.leaf_boxes[0], work.leaf_boxes[1], 0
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
    work: Work, group: int, axis: int, radius: float, half_length: float, scale: _Scale
) -> tuple[simd.Vector, simd.Vector]:
    middle = (work.group_boxes[group, 0, axis] - work.middle[axis]) * scale.factor
    beyond = half_length * work.group_tilts[group, 0, axis] + radius * work.group_tilts[group, 1, axis]
    return splat(float32(middle)), splat(
        float32(work.group_boxes[group, 1, axis] * scale.factor + beyond + 4 * scale.error)
    )


@inner
def _test(tree: Tree, work: Work, first: int, chunk: range, across: float, along: float, band: float) -> int:
    """For 16 centres: stores how many candidates are outside, and the weight inside. Returns the unsure lanes' bits."""
    centres, axes = work.local_centres, work.local_axes
    x, y, z = load(centres, first), load(centres, BATCH + first), load(centres, 2 * BATCH + first)
    u, v, w = load(axes, first), load(axes, BATCH + first), load(axes, 2 * BATCH + first)
    outside, closest, total = splat(0), splat(np.inf), splat(0)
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
    """Redoes one lane of a chunk in float64."""
    u, v, w = work.axes[0, centre], work.axes[1, centre], work.axes[2, centre]
    outside, total = 0, 0.0
    for i in chunk:
        point = _point_of(work, work.candidates[i])
        dx, shift_x = nearest_step(tree, 0, point, work.centres[0, centre])
        dy, shift_y = nearest_step(tree, 1, point, work.centres[1, centre])
        dz, shift_z = nearest_step(tree, 2, point, work.centres[2, centre])
        height = dx * u + dy * v + dz * w
        square = (dx - height * u) ** 2 + (dy - height * v) ** 2 + (dz - height * w) ** 2
        is_own_image = (shift_x, shift_y, shift_z) == _steps_of(work.images[work.candidates[i] // LEAF])
        if not (is_own_image and square <= threshold and abs(height) <= half_length):
            outside += 1
        elif len(tree.weights):
            total += tree.weights[point]
    work.lane_counts[centre % LANES] = outside
    work.lane_sums[centre % LANES] = total
