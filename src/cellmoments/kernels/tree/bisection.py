"""Space cut into parts of equal weight by repeated bisection: blocks of work, and jackknife patches."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel

_DESCENTS = 256  # points that go down the tree together, level by level, so that their descents overlap


class Bisection(NamedTuple):
    """A complete binary tree of axis-aligned cuts. Node i has the children 2i + 1 and 2i + 2."""

    axes: Array  # by inner node: the axis across which it is cut
    cuts: Array  # by inner node: the coordinate above which a point belongs to the second child
    parts: Array  # the part that each leaf belongs to


def bisect(sample: Array, parts: int, weights: Array | None = None, split: int = 1) -> Bisection:
    """Cuts that divide the (n, 3) `sample` into compact parts of equal weight.

    Each part is then cut into `split` more, a power of two, which are numbered in a row.
    """
    leaves = split << (parts - 1).bit_length()
    tree = Bisection(np.zeros(leaves - 1, np.uint8), np.full(leaves - 1, np.inf), np.zeros(leaves, np.int32))
    mass = np.ones(len(sample)) if weights is None else weights
    pending = [(0, 0, parts * split, sample.T.copy(), mass)]  # a node, its first part, its number of parts, its sample
    while pending:
        node, first, count, points, mass = pending.pop()
        if node >= leaves - 1:
            tree.parts[node - leaves + 1] = first
        elif count == 1 or len(mass) < 2:
            pending.append((2 * node + 1, first, 1, points, mass))
        else:
            axis = (points.max(axis=1) - points.min(axis=1)).argmax()
            order = np.argsort(points[axis], kind="stable")
            points, mass = points.take(order, axis=1), mass[order]
            left = count // (2 * split) * split if count > split else count // 2
            running = np.cumsum(mass)
            middle = min(max(running.searchsorted(running[-1] * left / count, "right"), 1), len(mass) - 1)
            tree.axes[node] = axis
            tree.cuts[node] = (points[axis, middle - 1] + points[axis, middle]) / 2
            pending.append((2 * node + 1, first, left, points[:, :middle], mass[:middle]))
            pending.append((2 * node + 2, first + left, count - left, points[:, middle:], mass[middle:]))
    return tree


def halve(sample: Array, parts: int) -> Bisection:
    """What `bisect` does, a whole level at a time, for a power of two of parts with equally many points each."""
    tree = Bisection(np.zeros(parts - 1, np.uint8), np.zeros(parts - 1), np.arange(parts, dtype=np.int32))
    points = sample.T.copy()
    for level in range(parts.bit_length() - 1):
        nodes = np.arange(2**level)
        by_node = points.reshape(3, len(nodes), -1)
        size = by_node.shape[2]
        axes = np.ptp(by_node, axis=2).argmax(axis=0)
        order = by_node[axes, nodes].argpartition(size // 2 - 1) + size * nodes[:, None]
        points = points.take(order.ravel(), axis=1)
        tree.axes[len(nodes) - 1 + nodes] = axes
        tree.cuts[len(nodes) - 1 + nodes] = points[axes, size * nodes + size // 2 - 1]
    return tree


@kernel
def part_of(tree: Bisection, points: Array) -> Array:
    """The part that each of the (n, 3) points is in."""
    nodes = np.zeros(len(points), np.int32)
    for start in range(0, len(points), _DESCENTS):
        block = range(uint64(start), uint64(min(start + _DESCENTS, len(points))))
        width = len(tree.parts)
        while width > 1:
            for i in block:
                node = uint64(nodes[i])
                nodes[i] = 2 * nodes[i] + 1 + (points[i, tree.axes[node]] > tree.cuts[node])
            width //= 2
        for i in block:
            nodes[i] = tree.parts[uint64(nodes[i] - len(tree.cuts))]
    return nodes


@kernel
def grouped(labels: Array, groups: int) -> tuple[Array, Array]:
    """The indices that sort `labels`, which are below `groups`, and the groups + 1 edges of the labels' runs there."""
    starts = np.zeros(groups + 2, np.int64)
    for label in labels:
        starts[uint64(label + 2)] += 1
    for group in range(1, len(starts)):
        starts[group] += starts[group - 1]
    order = np.empty(len(labels), np.int32)
    for i, label in enumerate(labels):
        order[uint64(starts[uint64(label + 1)])] = i
        starts[uint64(label + 1)] += 1
    return order, starts[:-1]
