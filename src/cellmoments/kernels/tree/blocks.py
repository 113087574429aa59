"""Centres divided among compact blocks, which threads count one at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels.periodic import are_inside, in_box
from cellmoments.kernels.tree.bisection import halve, part_of
from cellmoments.kernels.tree.sharing import in_slices, sorted_by_key
from cellmoments.kernels.tree.tiling import POINTS_AHEAD, tile_order
from cellmoments.kernels.tree.tree import Tree, build_tree, tree_and_order
from cellmoments.kernels.vectors import simd

_BLOCK = 32000  # centres that a thread sorts and counts at a time: more miss the cache, fewer wait for Python's lock
_MOST_AT_ONCE = 2 * _BLOCK  # centres in one call of a kernel: a larger block is cut up
_MIN_BLOCK = 500
_MAX_BLOCKS = 4096
_BLOCKS_PER_THREAD = 4  # at least, unless a block would then have fewer than _MIN_BLOCK centres
# Sums of weights round by how the centres are grouped. Their blocks are made for this many threads, whatever there are.
_THREADS_FOR_WEIGHTS = 64
_MIN_WEIGHTED_BLOCK = 4000
_SAMPLE_PER_BLOCK = 32  # centres from which the cuts between the blocks are found
_QUICK_LOOK = 99  # rows that are compared before all are, to tell whether the centres are the points


class Block(NamedTuple):
    """Centres that lie close together."""

    centres: Array  # (n, 3), wrapped into the periodic box if there is one
    order: Array  # the permutation that sorts them into tiles
    rows: Array  # their row numbers among all the centres


CountBlock = Callable[[Tree, Block], None]


def count_in_blocks(
    points: Array,
    centres: Array,
    period: Array | None,
    workers: Workers,
    count: CountBlock,
    weights: Array | None = None,
) -> None:
    """Build the tree of the points, and call `count` on the workers' threads for every block of the centres."""
    blocks = _number_of_blocks(len(centres), workers.threads, weights is not None)
    inside = _all_in_box(points, period, workers)
    if _are_same(points, centres, workers):
        _count_around_points(inside, period, weights, blocks, workers, count)
    else:
        _count_around_others(centres, period, build_tree(inside, period, weights, workers), blocks, workers, count)


def _number_of_blocks(centres: int, threads: int, is_weighted: bool) -> int:
    """A power of two: enough for a block to fit the cache and, unless they would be tiny, to keep the threads busy."""
    if is_weighted:
        for_threads = min(_BLOCKS_PER_THREAD * _THREADS_FOR_WEIGHTS, centres // _MIN_WEIGHTED_BLOCK)
    else:
        for_threads = min(_BLOCKS_PER_THREAD * threads, centres // _MIN_BLOCK)
    needed = max(-(-centres // _BLOCK), for_threads, 1)
    return min(1 << (needed - 1).bit_length(), _MAX_BLOCKS)


def _all_in_box(points: Array, period: Array | None, workers: Workers) -> Array:
    """What `in_box` gives, from the workers."""
    if period is None or all(in_slices(lambda some: are_inside(points[some], period), len(points), workers)):
        return points
    result = np.empty_like(points)
    in_slices(lambda some: np.copyto(result[some], in_box(points[some], period)), len(points), workers)
    return result


def _are_same(points: Array, centres: Array, workers: Workers) -> bool:
    if centres.shape != points.shape or not np.array_equal(centres[:_QUICK_LOOK], points[:_QUICK_LOOK]):
        return False
    return centres is points or all(
        in_slices(lambda some: np.array_equal(centres[some], points[some]), len(points), workers)
    )


def _count_around_points(
    points: Array, period: Array | None, weights: Array | None, blocks: int, workers: Workers, count: CountBlock
) -> None:
    """Count about the points themselves. One sort serves points and centres: the blocks are one level of the tree."""
    tree, order = tree_and_order(points, period, weights, 1, workers)
    in_order = np.arange(_MOST_AT_ONCE, dtype=np.int32)

    def count_node(block: int) -> None:
        start, stop = tree.spans[blocks - 1 + block]
        for first in range(start, stop, _MOST_AT_ONCE):
            workers.stop_if_asked()
            part = slice(first, min(first + _MOST_AT_ONCE, stop))
            some = np.ascontiguousarray(tree.points[:, part].T)
            count(tree, Block(some, in_order[: len(some)], order[part]))

    workers.each(count_node, blocks)


def _count_around_others(
    centres: Array, period: Array | None, tree: Tree, blocks: int, workers: Workers, count: CountBlock
) -> None:
    """Count about centres that are not the points. Cuts through a sample of them make the blocks."""
    sample = centres[np.linspace(0, len(centres) - 1, _SAMPLE_PER_BLOCK * blocks).astype(int)]
    cuts = halve(in_box(sample, period), blocks)

    def blocks_of(some: slice) -> Array:
        return part_of(cuts, in_box(centres[some], period)).astype(np.uint16)

    order, ends = sorted_by_key(np.arange(len(centres), dtype=np.int32), blocks_of, blocks, workers)

    def count_block(block: int) -> None:
        members = order[ends[block - 1] if block else 0 : ends[block]]
        for start in range(0, len(members), _MOST_AT_ONCE):
            workers.stop_if_asked()
            rows = members[start : start + _MOST_AT_ONCE]
            some = in_box(gathered(centres, rows), period)
            count(tree, Block(some, tile_order(some, 1), rows))

    workers.each(count_block, blocks)


@kernel
def gathered(points: Array, rows: Array) -> Array:
    """points[rows] for (n, 3) points, with the rows prefetched."""
    result = np.empty((len(rows), 3))
    for i in range(len(rows)):
        simd.prefetch(points, 3 * np.int64(rows[min(i + POINTS_AHEAD, len(rows) - 1)]) + 1)
        for a in range(3):
            result[i, a] = points[rows[i], a]
    return result
