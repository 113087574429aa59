"""The KD-tree over the points that are counted."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.tree.products import ORDERS, include_point, multiply
from cellmoments.kernels.tree.tiling import TILE, tile_order
from cellmoments.kernels.vectors import simd

LEAF = 2 * TILE  # the most points in a leaf: smaller leaves cost more in the walk than they save in the sifting
POINTS_AHEAD = 24  # how many rows ahead a gather of scattered points prefetches


class Tree(NamedTuple):
    """A balanced KD-tree. Node i has the children 2i + 1 and 2i + 2, unless it holds LEAF points or fewer."""

    points: Array  # (3, n), in tree order
    spans: Array  # (nodes, 2): the start and stop of each node's points
    boxes: Array  # (nodes, 6): the lower and the upper corner of each node's points
    period: Array  # (3,): the sides of the periodic box, or zeros
    weights: Array  # (n,) in tree order, or empty
    products: Array  # (nodes, ORDERS): e_k of each node's weights, or empty


def build_tree(
    points: Array, period: Array | None = None, weights: Array | None = None, order: Array | None = None
) -> Tree:
    """The tree over finite (n, 3) float64 points, which lie in [0, period) if there is a period.

    `order` is their tile order, if that is known.
    """
    order = tile_order(points, LEAF // TILE) if order is None else order
    sorted_points, spans, boxes = _nodes(points, order)
    sorted_weights = np.empty(0) if weights is None else weights[order]
    products = np.empty((0, ORDERS)) if weights is None else _node_products(spans, sorted_weights)
    sides = np.zeros(3) if period is None else np.array(period, dtype=np.float64)
    return Tree(sorted_points, spans, boxes, sides, sorted_weights, products)


@inner
def nearest_step(tree: Tree, axis: int, point: int, centre: float) -> tuple[float, int]:
    """The step along one axis from a centre to a point's nearest periodic image, and that image's shift in periods."""
    step = tree.points[axis, point] - centre
    shift = 0
    if tree.period[axis] > 0 and abs(step) > tree.period[axis] / 2:
        shift = -1 if step > 0 else 1
    return step + shift * tree.period[axis], shift


@kernel
def _nodes(points: Array, order: Array) -> tuple[Array, Array, Array]:
    """The `points`, `spans` and `boxes` of the tree over (n, 3) points whose tile order is `order`."""
    n = len(points)
    sorted_points = np.empty((3, n))
    for i in range(n):
        simd.prefetch(points, 3 * np.int64(order[min(i + POINTS_AHEAD, n - 1)]) + 1)
        for a in range(3):
            sorted_points[a, i] = points[order[i], a]
    leaves = 1
    while leaves * LEAF < n:
        leaves *= 2
    spans = np.zeros((2 * leaves - 1, 2), np.int32)
    boxes = np.zeros((2 * leaves - 1, 6))
    spans[0, 1] = n
    for node in range(leaves - 1):
        start, stop = spans[node, 0], spans[node, 1]
        if stop - start > LEAF:
            middle = (start // TILE + (stop + TILE - 1) // TILE) // 2 * TILE
            spans[2 * node + 1, 0], spans[2 * node + 1, 1] = start, middle
            spans[2 * node + 2, 0], spans[2 * node + 2, 1] = middle, stop
    for node in range(len(spans) - 1, -1, -1):
        start, stop = spans[node, 0], spans[node, 1]
        for a in range(3):
            if stop - start > LEAF:
                low = min(boxes[2 * node + 1, a], boxes[2 * node + 2, a])
                high = max(boxes[2 * node + 1, 3 + a], boxes[2 * node + 2, 3 + a])
            else:
                low, high = np.inf, -np.inf
                for i in range(start, stop):
                    low, high = min(low, sorted_points[a, i]), max(high, sorted_points[a, i])
            boxes[node, a], boxes[node, 3 + a] = low, high
    return sorted_points, spans, boxes


@kernel
def _node_products(spans: Array, weights: Array) -> Array:
    """(node, k): e_k of the weights in each node."""
    products = np.zeros((len(spans), ORDERS))
    products[:, 0] = 1
    for node in range(len(spans) - 1, -1, -1):
        if spans[node, 1] - spans[node, 0] > LEAF:
            multiply(products[node], products[2 * node + 1])
            multiply(products[node], products[2 * node + 2])
        else:
            for i in range(spans[node, 0], spans[node, 1]):
                include_point(products[node], weights[i])
    return products
