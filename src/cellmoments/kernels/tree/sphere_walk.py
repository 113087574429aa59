"""The kernel for spheres: one walk of the tree for a compact batch of centres and all radii.

The walk adds up the nodes that lie inside all of the batch's spheres, and stages the leaves that a sphere's surface may
cross. `sphere_pairs` counts the staged points.
"""

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.tree.batches import CENTRES_AHEAD, STAGED_LEAVES, next_batch
from cellmoments.kernels.tree.products import ORDERS, multiply, reset
from cellmoments.kernels.tree.sphere_pairs import count_staged
from cellmoments.kernels.tree.sphere_workspace import Frame, Workspace
from cellmoments.kernels.tree.tiling import BATCH_TILES, TILE
from cellmoments.kernels.tree.tree import LEAF, Tree
from cellmoments.kernels.vectors import simd

_SLACK = 2.0**-48  # bounds float64's relative rounding of box corners, and of points shifted by a period


@inner
def _load_batch(tree: Tree, work: Workspace, size: int, largest: float) -> Frame:
    """Fill in the local centres and the boxes of a batch of `size` centres. `largest` is the largest radius.

    The last centre is repeated to fill its group.
    """
    padded = (size + TILE - 1) // TILE * TILE
    corners = work.corners
    for a in range(3):
        least = most = work.centres[a, 0]
        for i in range(size):
            least, most = min(least, work.centres[a, i]), max(most, work.centres[a, i])
        corners[a], corners[3 + a] = least, most
        for i in range(size, padded):
            work.centres[a, i] = work.centres[a, size - 1]
    low, high = (corners[0], corners[1], corners[2]), (corners[3], corners[4], corners[5])
    reach = largest + (high[0] - low[0]) + (high[1] - low[1]) + (high[2] - low[2]) + 1e-140
    scale = 1 / reach
    for i in range(uint64(padded)):
        x = (work.centres[0, i] - (low[0] + high[0]) / 2) * scale
        y = (work.centres[1, i] - (low[1] + high[1]) / 2) * scale
        z = (work.centres[2, i] - (low[2] + high[2]) / 2) * scale
        work.local_centres[0, i], work.local_centres[1, i], work.local_centres[2, i] = 2 * x, 2 * y, 2 * z
        work.local_centres[3, i] = -(x * x + y * y + z * z)
    for a in range(3):
        batch_half = float32(0)
        for group in range(padded // TILE):
            least = most = work.local_centres[a, group * TILE]
            for i in range(uint64(group * TILE), uint64(group * TILE + TILE)):
                least, most = min(least, work.local_centres[a, i]), max(most, work.local_centres[a, i])
            work.boxes[group, a], work.boxes[group, 3 + a] = (most + least) / 4, (most - least) / 4
            batch_half = max(batch_half, most / float32(2), -least / float32(2))
        work.boxes[BATCH_TILES, a], work.boxes[BATCH_TILES, 3 + a] = 0, batch_half
    return Frame(low, high, scale, _SLACK * (tree.period[0] + tree.period[1] + tree.period[2]) + 1e-150)


@inner
def _walk(tree: Tree, work: Workspace, size: int, radii: Array, thresholds: Array, weighted: bool | None) -> None:
    """Count the points about the batch of `size` centres in `work`, over all periodic images of the tree.

    Each node on the stack carries the range of the radii whose spheres may cross it.
    """
    frame = _load_batch(tree, work, size, radii[-1])
    low, high, scale, error = frame
    stack = work.stack
    period = tree.period
    leaves = np.int64(0)
    # Two bits of `image` for each axis hold 1 + the shift in periods, so image 21 is the unshifted one.
    for image in range(64 if period[0] > 0 else 22):
        steps = ((image & 3) - 1, (image >> 2 & 3) - 1, (image >> 4) - 1)
        if max(steps) == 2 or (period[0] == 0 and steps != (0, 0, 0)):
            continue
        shift = (steps[0] * period[0], steps[1] * period[1], steps[2] * period[2])
        stack[0, 0], stack[0, 1], stack[0, 2] = 0, 0, len(radii)
        depth = 1
        while depth:
            depth -= 1
            node, smallest, stop = stack[depth, 0], stack[depth, 1], stack[depth, 2]
            near = far = 0.0
            for a in range(3):
                below, above = tree.boxes[node, a] + shift[a], tree.boxes[node, 3 + a] + shift[a]
                near += max(below - high[a], low[a] - above, 0.0) ** 2
                far += max(above - low[a], high[a] - below) ** 2
            near, far = np.sqrt(near) * (1 - _SLACK) - error, np.sqrt(far) * (1 + _SLACK) + error
            start, count = tree.spans[node, 0], tree.spans[node, 1] - tree.spans[node, 0]
            while smallest < stop and radii[smallest] < near:
                smallest += 1
            while smallest < stop and radii[stop - 1] > far:
                stop -= 1
                work.shared_counts[stop] += count
                if weighted is not None:
                    multiply(work.shared_products[stop], tree.products[node])
            if smallest == stop:
                continue
            if count > LEAF:
                for child in (2 * node + 2, 2 * node + 1):
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = child, smallest, stop
                    depth += 1
                continue
            for a in range(3):
                middle = (low[a] + high[a]) / 2
                source = tree.points[a, start:]
                target = work.staged[a, leaves * LEAF :]
                for i in range(uint64(count)):
                    target[i] = (source[i] + shift[a] - middle) * scale
            work.leaves.first_points[leaves] = start
            work.leaves.sizes[leaves] = count
            work.leaves.images[leaves] = image
            work.leaves.first_radii[leaves] = smallest
            work.leaves.last_radii[leaves] = stop
            leaves += 1
            if leaves == STAGED_LEAVES:
                count_staged(tree, work, size, leaves, frame, radii, thresholds, weighted)
                leaves = np.int64(0)
    count_staged(tree, work, size, leaves, frame, radii, thresholds, weighted)


@kernel
def count_tiles(
    tree: Tree,
    work: Workspace,
    centres: Array,
    order: Array,
    rows: Array,
    radii: Array,
    thresholds: Array,
    columns: Array,
    counts: Array,
    products: Array,
    weighted: bool | None,
) -> None:
    """Set counts[rows[i], columns[j]] to the number of points within radii[j] of centres[i].

    `order` is the centres' tile order, radii ascend, and thresholds[j] is the largest squared distance that counts for
    radii[j]. If `weighted`, `products` gets the e_k of the points' weights in the same way.
    """
    pending = [(0, (len(order) + TILE - 1) // TILE)]
    while pending:
        first, last = next_batch(pending)
        batch = order[first * TILE : last * TILE]
        for i, centre in enumerate(batch):
            for a in range(3):
                work.centres[a, i] = centres[centre, a]
        work.counts[:] = 0
        work.shared_counts[:] = 0
        if weighted is not None:
            work.products[:] = 0
            work.products[:, 0] = 1
            for j in range(len(radii)):
                reset(work.shared_products[j])
        _walk(tree, work, len(batch), radii, thresholds, weighted)
        width = counts.shape[1]
        for i, centre in enumerate(batch):
            ahead = np.int64(rows[batch[min(i + CENTRES_AHEAD, len(batch) - 1)]]) * width
            simd.prefetch(counts, ahead)
            simd.prefetch(counts, ahead + width - 1)
            row = uint64(rows[centre])
            for j in range(len(radii)):
                counts[row, uint64(columns[j])] = work.counts[j, i] + work.shared_counts[j]
                if weighted is not None:
                    joined = products[row, columns[j]]
                    for k in range(ORDERS):
                        joined[k] = work.products[j, k, i]
                    multiply(joined, work.shared_products[j])
