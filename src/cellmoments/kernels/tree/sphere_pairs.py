"""The staged points, tested against the spheres of a batch of centres.

For each radius the points are sifted against the batch's box, and the rest against the box of each group of 32 centres.
What is left is tested against 16 centres at once, in float32.

A pair is inside if t = r² + guard - |p - c|² is not negative. The guard exceeds float32's rounding error, so that
verdict is sure unless 0 <= t < 2 guard. A centre that meets such a pair is redone in float64.

`weighted` is None or True, so that numba compiles the unweighted kernel without the weighted branches.
"""

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels.scalars import Integer, Real
from cellmoments.kernels.tree.batches import BATCH, ROW
from cellmoments.kernels.tree.products import ORDERS, include_point, reset
from cellmoments.kernels.tree.sphere_workspace import Frame, Workspace
from cellmoments.kernels.tree.tiling import BATCH_TILES, TILE
from cellmoments.kernels.tree.tree import LEAF, Tree, nearest_step
from cellmoments.kernels.vectors import simd
from cellmoments.kernels.vectors.simd import LANES, load, multiply_add, splat

# No float32 term exceeds (r + 2H)², H being the batch's half-diagonal, and the roundings of the inputs and
# of the sum come to less than 13 of its half-ulps.
_GUARD = 16 * 2.0**-24
_CHUNK = 128  # candidates between two looks at the guard; also keeps float32 products from overflowing


@inner
def count_staged(
    tree: Tree,
    work: Workspace,
    size: int,
    leaves: Integer,
    frame: Frame,
    radii: Array,
    thresholds: Array,
    weighted: bool | None,
) -> None:
    """Add the points of the first `leaves` staged leaves to the counts of `size` centres, at every radius."""
    scale = frame.scale
    error = frame.error
    box = work.boxes[BATCH_TILES]
    staged = work.staged
    candidates = work.candidates
    diagonal = 2 * np.sqrt(np.float64(box[3]) ** 2 + np.float64(box[4]) ** 2 + np.float64(box[5]) ** 2)
    for j in range(len(radii)):
        radius = radii[j] * scale
        reach = radius + diagonal + error * scale
        guard = _GUARD * reach * reach + 4 * error * scale * reach + 1e-30
        sure, possible = float32(radius * radius - guard), float32(radius * radius + guard)
        kept: Integer = np.int64(0)
        inside = kept
        for leaf in range(leaves):
            if work.leaves.first_radii[leaf] <= j < work.leaves.last_radii[leaf]:
                start = leaf * LEAF
                stop = start + work.leaves.sizes[leaf]
                kept, inside = _sift(
                    staged, start, stop, box, sure, possible, work.sources, kept, work.enclosed, inside, weighted
                )
        work.shared_counts[j] += inside
        for i in range(uint64(kept)):
            p = work.sources[i]
            x, y, z = staged[0, p], staged[1, p], staged[2, p]
            candidates[0, i], candidates[1, i], candidates[2, i] = x, y, z
            candidates[3, i] = possible - (x * x + y * y + z * z)
            if weighted is not None:
                candidates[4, i] = tree.weights[work.leaves.first_points[p // LEAF] + p % LEAF]
        if weighted is not None:
            for p in work.enclosed[:inside]:
                include_point(work.shared_products[j], tree.weights[work.leaves.first_points[p // LEAF] + p % LEAF])
        if kept:
            _count_candidates(tree, work, size, kept, j, sure, possible, guard, thresholds[j], weighted)


@inner
def _count_candidates(
    tree: Tree,
    work: Workspace,
    size: int,
    kept: Integer,
    j: int,
    sure: Real,
    possible: Real,
    guard: float,
    threshold: float,
    weighted: bool | None,
) -> None:
    """Add the `kept` candidates, which the batch's box left in doubt at radius number `j`, to each group's counts."""
    zero = np.int64(0)
    for first in range(0, size, TILE):
        box = work.boxes[first // TILE]
        doubts, inside = _sift(
            work.candidates, zero, kept, box, sure, possible, work.doubtful, zero, work.enclosed, zero, weighted
        )
        if weighted is not None and inside:
            _include_enclosed(work, inside, j, first)
        for lane in range(first, min(first + TILE, size), LANES):
            simd.add_differences(work.counts, j * work.counts.shape[1] + lane, inside, simd.splat(0))
            tally(tree, work, lane, doubts, j, guard, threshold, weighted)


@inner
def _include_enclosed(work: Workspace, inside: Integer, j: int, first: int) -> None:
    """Multiply the weights of the `inside` enclosed candidates into the e_k of the group that starts at `first`."""
    shared = work.spare_products
    products = work.products[j]
    e1 = e2 = e3 = e4 = e5 = e6 = e7 = e8 = 0.0
    for i in range(uint64(inside)):
        w = np.float64(work.candidates[4, work.enclosed[i]])
        e8, e7, e6, e5 = e8 + w * e7, e7 + w * e6, e6 + w * e5, e5 + w * e4
        e4, e3, e2, e1 = e4 + w * e3, e3 + w * e2, e2 + w * e1, e1 + w
    for k, e in enumerate((1.0, e1, e2, e3, e4, e5, e6, e7, e8)):
        shared[k] = e
    for k in range(ORDERS - 1, 0, -1):
        for lower in range(k):
            for lane in range(first, first + TILE, LANES):
                simd.add_products(
                    products,
                    k * products.shape[1] + lane,
                    lower * products.shape[1] + lane,
                    simd.splat(shared[k - lower]),
                )


@inner
def _sift(
    points: Array,
    start: Integer,
    stop: Integer,
    box: Array,
    sure: Real,
    possible: Real,
    doubtful: Array,
    doubts: Integer,
    enclosed: Array,
    inside: Integer,
    weighted: bool | None,
) -> tuple[Integer, Integer]:
    """Sort the points from `start` to `stop` by whether all, some or none of the spheres centred in `box` hold them.

    Points that only some may hold are appended to `doubtful`. Those that all hold are counted in `inside` and, if
    `weighted`, appended to `enclosed`. Returns the new `doubts` and `inside`. `sure` and `possible` are r² ∓ guard.
    """
    x, y, z = splat(box[0]), splat(box[1]), splat(box[2])
    half_x, half_y, half_z = splat(box[3]), splat(box[4]), splat(box[5])
    for i in range(start, stop, LANES):
        dx = simd.separation(load(points, i), x)
        dy = simd.separation(load(points, ROW + i), y)
        dz = simd.separation(load(points, 2 * ROW + i), z)
        fx, fy, fz = dx + half_x, dy + half_y, dz + half_z
        far = multiply_add(fx, fx, multiply_add(fy, fy, multiply_add(fz, fz, splat(-sure))))
        nx, ny, nz = simd.excess(dx, half_x), simd.excess(dy, half_y), simd.excess(dz, half_z)
        near = multiply_add(nx, nx, multiply_add(ny, ny, multiply_add(nz, nz, splat(-possible))))
        real = (1 << min(stop - i, LANES)) - 1
        in_all = simd.signs(far) & real
        doubts = simd.append_lanes(doubtful, doubts, simd.signs(near) & real & ~in_all, i)
        if weighted is None:
            inside += simd.bit_count(in_all)
        else:
            inside = simd.append_lanes(enclosed, inside, in_all, i)
    return doubts, inside


@inner
def _is_inside(tree: Tree, work: Workspace, centre: int, point: int, image: int, threshold: float) -> bool:
    """Whether a periodic image of a point is in a sphere, in float64. Only the image nearest the centre can be."""
    square = 0.0
    for a in range(3):
        step, shift = nearest_step(tree, a, point, work.centres[a, centre])
        if shift != (image >> 2 * a & 3) - 1:
            return False
        square += step * step
    return square <= threshold


@inner
def _settle(
    tree: Tree, work: Workspace, centre: int, start: int, stop: Integer, threshold: float, weighted: bool | None
) -> None:
    """Test one centre against a chunk of the doubtful candidates in float64, and replace its lane's results."""
    lane = centre % LANES
    outside = 0
    products = work.spare_products
    reset(products)
    for i in range(start, stop):
        source = work.sources[work.doubtful[i]]
        point = work.leaves.first_points[source // LEAF] + source % LEAF
        if not _is_inside(tree, work, centre, point, work.leaves.images[source // LEAF], threshold):
            outside += 1
        elif weighted is not None:
            include_point(products, tree.weights[point])
    work.lane_counts[lane] = outside
    if weighted is not None:
        for k in range(1, ORDERS):
            work.lane_products[k, lane] = products[k]


@inner
def tally(
    tree: Tree,
    work: Workspace,
    first: int,
    doubts: Integer,
    radius: int,
    guard: float,
    threshold: float,
    weighted: bool | None,
) -> None:
    """Add the doubtful candidates that lie in the spheres of the 16 centres from `first` on. `radius` is an index."""
    centres, candidates = work.local_centres, work.candidates
    x, y, z = load(centres, first), load(centres, BATCH + first), load(centres, 2 * BATCH + first)
    offset = load(centres, 3 * BATCH + first)
    for start in range(0, doubts, _CHUNK):
        stop = min(start + _CHUNK, doubts)
        outside = splat(0)
        closest = splat(np.inf)
        e1 = e2 = e3 = e4 = e5 = e6 = e7 = e8 = splat(0)
        for i in range(uint64(start), uint64(stop)):
            p = work.doubtful[i]
            t = multiply_add(splat(candidates[0, p]), x, splat(candidates[3, p]) + offset)
            t = multiply_add(splat(candidates[2, p]), z, multiply_add(splat(candidates[1, p]), y, t))
            outside = simd.count_negative(outside, t)
            closest = simd.least_non_negative(closest, t)
            if weighted is not None:
                w = simd.unless_negative(splat(candidates[4, p]), t)
                e8, e7, e6 = multiply_add(w, e7, e8), multiply_add(w, e6, e7), multiply_add(w, e5, e6)
                e5, e4, e3 = multiply_add(w, e4, e5), multiply_add(w, e3, e4), multiply_add(w, e2, e3)
                e2, e1 = multiply_add(w, e1, e2), e1 + w
        simd.store(work.lane_counts, 0, outside)
        if weighted is not None:
            for k, e in enumerate((e1, e2, e3, e4, e5, e6, e7, e8)):
                simd.store(work.lane_products, (k + 1) * LANES, e)
        unsure = simd.signs(closest - splat(float32(2 * guard)))
        if unsure:
            for lane in range(LANES):
                if unsure >> lane & 1:
                    _settle(tree, work, first + lane, start, stop, threshold, weighted)
        simd.add_differences(work.counts, radius * BATCH + first, stop - start, load(work.lane_counts, 0))
        if weighted is not None:
            _join_lanes(work.products[radius], first, work.lane_products)


@inner
def _join_lanes(products: Array, first: int, other: Array) -> None:
    """Multiply the e_k in `other` into those of the 16 centres from `first` on: `products.multiply` in vectors."""
    for k in range(ORDERS - 1, 0, -1):
        for j in range(k):
            simd.add_products(products, k * BATCH + first, j * BATCH + first, load(other, (k - j) * LANES))
