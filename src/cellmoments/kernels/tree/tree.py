"""The KD-tree over the points that are counted."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.base.workers import Workers, on_threads
from cellmoments.kernels.tree.long_runs import SHORT_RUN, short_runs
from cellmoments.kernels.tree.products import ORDERS, include_point, multiply, reset
from cellmoments.kernels.tree.tiling import POINTS_AHEAD, TILE, sort_runs, tiles_of
from cellmoments.kernels.vectors import simd

LEAF = 2 * TILE  # the most points in a leaf: smaller leaves cost more in the walk than they save in the sifting


class Tree(NamedTuple):
    """A balanced KD-tree. Node i has the children 2i + 1 and 2i + 2, unless it holds LEAF points or fewer."""

    points: Array  # (3, n), in tree order
    spans: Array  # (nodes, 2): the start and stop of each node's points
    boxes: Array  # (nodes, 6): the lower and the upper corner of each node's points
    period: Array  # (3,): the sides of the periodic box, or zeros
    weights: Array  # (n,) in tree order, or empty
    products: Array  # (nodes, ORDERS): e_k of each node's weights, or empty


def build_tree(
    points: Array, period: Array | None = None, weights: Array | None = None, workers: Workers | None = None
) -> Tree:
    """The tree over finite (n, 3) float64 points, which lie in [0, period) if there is a period.

    It is the same with any `workers`, or none. The call waits for them, so a unit of theirs must not pass them.
    """
    return tree_and_order(points, period, weights, LEAF // TILE, workers)[0]


def tree_and_order(
    points: Array, period: Array | None, weights: Array | None, finest: int, workers: Workers | None
) -> tuple[Tree, Array]:
    """The tree, and the order that it has the points in: their tile order, down to runs of `finest` tiles.

    A unit of work is a branch of the tree, whose points stay in the cache from their sort to their boxes.
    """
    order, edges = short_runs(points, workers)
    tree = _blank_tree(len(points), period, weights is not None)
    levels = len(tree.spans).bit_length()
    top = (tiles_of(len(points)) // (SHORT_RUN + 1)).bit_length()  # the levels whose nodes are all long runs

    def describe(root: int, levels: int) -> None:
        _find_boxes(tree, root, levels)
        if weights is not None:
            _find_products(tree, root, levels)

    def fill(branch: int) -> None:
        root = 2**top - 1 + branch
        start, stop = tree.spans[root].tolist()
        rows = order[start:stop]
        first, last = edges.searchsorted([start // TILE, tiles_of(stop)])
        sort_runs(points, rows, edges[first : last + 1] - edges[first], finest)
        _copy_points(points, rows, tree.points, start)
        if weights is not None:
            tree.weights[start:stop] = weights.take(rows)
        describe(root, levels - top)

    on_threads(fill, range(2**top), workers)
    describe(0, top)
    return tree, order


def _blank_tree(points: int, period: Array | None, is_weighted: bool) -> Tree:
    """A tree that has its spans and its period, and room for the rest."""
    leaves = 1 << (max(points - 1, 0) // LEAF).bit_length()
    nodes = 2 * leaves - 1
    spans = np.zeros((nodes, 2), np.int32)
    _find_spans(spans, points)
    return Tree(
        points=np.empty((3, points)),
        spans=spans,
        boxes=np.empty((nodes, 6)),
        period=np.zeros(3) if period is None else np.array(period, dtype=np.float64),
        weights=np.empty(points if is_weighted else 0),
        products=np.empty((nodes if is_weighted else 0, ORDERS)),
    )


@inner
def nearest_step(tree: Tree, axis: int, point: int, centre: float) -> tuple[float, int]:
    """The step along one axis from a centre to a point's nearest periodic image, and that image's shift in periods."""
    step = tree.points[axis, point] - centre
    shift = 0
    if tree.period[axis] > 0 and abs(step) > tree.period[axis] / 2:
        shift = -1 if step > 0 else 1
    return step + shift * tree.period[axis], shift


@lean_kernel
def _find_spans(spans: Array, points: int) -> None:
    spans[0, 1] = points
    for node in range(len(spans) // 2):
        start, stop = spans[node, 0], spans[node, 1]
        if stop - start > LEAF:
            middle = (start // TILE + (stop + TILE - 1) // TILE) // 2 * TILE
            spans[2 * node + 1, 0], spans[2 * node + 1, 1] = start, middle
            spans[2 * node + 2, 0], spans[2 * node + 2, 1] = middle, stop


@lean_kernel
def _copy_points(points: Array, rows: Array, target: Array, start: int) -> None:
    """Copy these rows of the (n, 3) points to the columns of `target` from `start` on."""
    for i in range(len(rows)):
        simd.prefetch(points, 3 * np.int64(rows[min(i + POINTS_AHEAD, len(rows) - 1)]) + 1)
        for a in range(3):
            target[a, uint64(start + i)] = points[uint64(rows[i]), a]


@inner
def _below(root: int, level: int) -> range:
    """The nodes that are `level` levels below `root`."""
    return range((root + 1 << level) - 1, (root + 2 << level) - 1)


@lean_kernel
def _find_boxes(tree: Tree, root: int, levels: int) -> None:
    """Fill in the boxes of so many `levels` from `root` down. Those of any deeper nodes are known."""
    boxes = tree.boxes
    for level in range(levels - 1, -1, -1):
        for node in _below(root, level):
            start, stop = tree.spans[node, 0], tree.spans[node, 1]
            for a in range(3):
                if stop - start > LEAF:
                    low = min(boxes[2 * node + 1, a], boxes[2 * node + 2, a])
                    high = max(boxes[2 * node + 1, 3 + a], boxes[2 * node + 2, 3 + a])
                else:
                    low, high = np.inf, -np.inf
                    for i in range(uint64(start), uint64(stop)):
                        low, high = min(low, tree.points[a, i]), max(high, tree.points[a, i])
                boxes[node, a], boxes[node, 3 + a] = low, high


@lean_kernel
def _find_products(tree: Tree, root: int, levels: int) -> None:
    """Fill in the e_k of the weights, in the nodes for which `_find_boxes` fills in the boxes."""
    products = tree.products
    for level in range(levels - 1, -1, -1):
        for node in _below(root, level):
            reset(products[node])
            if tree.spans[node, 1] - tree.spans[node, 0] > LEAF:
                multiply(products[node], products[2 * node + 1])
                multiply(products[node], products[2 * node + 2])
            else:
                for i in range(tree.spans[node, 0], tree.spans[node, 1]):
                    include_point(products[node], tree.weights[i])
