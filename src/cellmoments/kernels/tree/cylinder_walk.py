"""The kernel for cylinders: one walk of the tree for a compact batch of centres and all sizes.

The walk stages the leaves near the batch, and `cylinder_pairs` counts the staged points.
"""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.tree.batches import CENTRES_AHEAD, STAGED_LEAVES, next_batch
from cellmoments.kernels.tree.cylinder_pairs import count_staged
from cellmoments.kernels.tree.cylinder_workspace import Scale, Sizes, Work, shift_of
from cellmoments.kernels.tree.tiling import TILE
from cellmoments.kernels.tree.tree import LEAF, Tree
from cellmoments.kernels.vectors import simd

_STEP_ERROR = 3 * 2.0**-24  # bounds float32's error in a step from a centre to a point, over the batch's size
_SLACK = 2.0**-48  # bounds float64's error in such a step, over the size of the coordinates
_IMAGES = 27
_UNSHIFTED = 13  # the periodic image that is the box itself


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
    """Set counts[rows[i], j] to the number of points in cylinder j about centres[i].

    `sums`, unless empty, gets the points' summed weights in the same way. `order` is the centres' tile order, and
    `axes` has a unit vector for each centre or one for all.
    """
    pending = [(0, (len(order) + TILE - 1) // TILE)]
    while pending:
        first, last = next_batch(pending)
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
            simd.prefetch(counts, np.int64(rows[batch[min(i + CENTRES_AHEAD, len(batch) - 1)]]) * counts.shape[1])
            for j in range(counts.shape[1]):
                counts[uint64(rows[centre]), j] = work.counts[j, i]
            for j in range(sums.shape[1]):
                sums[uint64(rows[centre]), j] = work.sums[j, i]


@inner
def _measure_batch(tree: Tree, work: Work, groups: int, sizes: Sizes) -> Scale:
    """Fill in the batch's middle and reach, its groups' boxes and tilts, and its local centres and axes."""
    radius = half_length = size = farthest = 0.0
    for j in range(len(sizes.radii)):
        radius, half_length = max(radius, sizes.radii[j]), max(half_length, sizes.half_lengths[j])
    for a in range(3):
        low, high = np.inf, -np.inf
        for group in range(groups):
            least, most = np.inf, -np.inf
            steepest, flattest = 0.0, 1.0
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
    return Scale(factor, _STEP_ERROR + (_SLACK * farthest + 1e-150) * factor)


@inner
def _walk(tree: Tree, work: Work, groups: int, sizes: Sizes) -> None:
    """Count the points about the batch of `groups` groups in `work`, over all periodic images of the tree."""
    scale = _measure_batch(tree, work, groups, sizes)
    staged = 0
    for image in range(_IMAGES):
        if tree.period[0] == 0 and image != _UNSHIFTED:
            continue
        steps = shift_of(image)
        x, y, z = work.middle[0], work.middle[1], work.middle[2]
        middle = x - steps[0] * tree.period[0], y - steps[1] * tree.period[1], z - steps[2] * tree.period[2]
        work.stack[0] = 0
        depth = 1
        while depth:
            depth -= 1
            node = work.stack[depth]
            is_near = True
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
            if staged == STAGED_LEAVES:
                count_staged(tree, work, groups, staged, sizes, scale)
                staged = 0
    count_staged(tree, work, groups, staged, sizes, scale)


@inner
def _stage(
    tree: Tree, work: Work, node: int, image: int, middle: tuple[float, float, float], factor: float, leaf: int
) -> None:
    """Copy a node's points to the staged leaf number `leaf`, in local coordinates, and note their box.

    A staged leaf has room for LEAF points. The spare places get a point at infinity.
    """
    start, count = tree.spans[node, 0], tree.spans[node, 1] - tree.spans[node, 0]
    work.first_points[leaf] = start
    work.images[leaf] = image
    for a in range(3):
        source, target = tree.points[a, start:], work.staged[a, leaf * LEAF :]
        for i in range(uint64(count)):
            target[i] = (source[i] - middle[a]) * factor
        target[count:LEAF] = np.inf
        low = max((tree.boxes[node, a] - middle[a]) * factor, -1.0)
        high = min((tree.boxes[node, 3 + a] - middle[a]) * factor, 1.0)
        work.leaf_boxes[0, a, leaf], work.leaf_boxes[1, a, leaf] = (high + low) / 2, (high - low) / 2 + 4 * _STEP_ERROR
