"""Centres divided among compact blocks, which threads count one at a time."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels.periodic import in_box
from cellmoments.kernels.tree.bisection import bisect, grouped, part_of
from cellmoments.kernels.tree.tiling import tile_order
from cellmoments.kernels.tree.tree import POINTS_AHEAD, Tree, build_tree
from cellmoments.kernels.vectors import simd

_BLOCK = 16000  # centres that a thread sorts and counts at a time: they fit the second-level cache
_MOST_AT_ONCE = 4 * _BLOCK  # centres in one call of a kernel: a larger block is cut up
_MIN_BLOCK = 500
_MAX_BLOCKS = 4096
_BLOCKS_PER_THREAD = 4  # at least, unless a block would then have fewer than _MIN_BLOCK centres
_SAMPLE_PER_BLOCK = 32  # centres from which the cuts between the blocks are found
_QUICK_LOOK = 99  # rows that are compared before all are, to tell whether the centres are the points
_SLICE = 1 << 20  # centres that a thread assigns to blocks at a time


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
    for_cache = -(-len(centres) // _BLOCK)
    for_threads = min(_BLOCKS_PER_THREAD * workers.threads, len(centres) // _MIN_BLOCK)
    needed = max(for_cache, for_threads, 1)
    blocks = min(1 << (needed - 1).bit_length(), _MAX_BLOCKS)
    may_be_points = centres.shape == points.shape and np.array_equal(centres[:_QUICK_LOOK], points[:_QUICK_LOOK])
    if may_be_points and (centres is points or np.array_equal(centres, points)):
        _count_around_points(in_box(points, period), period, weights, blocks, workers, count)
    else:
        building = workers.start(lambda: build_tree(in_box(points, period), period, weights))
        _count_around_others(centres, period, building, blocks, workers, count)


def _count_around_points(
    points: Array, period: Array | None, weights: Array | None, blocks: int, workers: Workers, count: CountBlock
) -> None:
    """Count about the points themselves. One sort serves points and centres: the blocks are one level of the tree."""
    order = tile_order(points, 1)
    tree = build_tree(points, period, weights, order)

    def count_node(block: int) -> None:
        start, stop = tree.spans[blocks - 1 + block]
        for first in range(start, stop, _MOST_AT_ONCE):
            workers.stop_if_asked()
            part = slice(first, min(first + _MOST_AT_ONCE, stop))
            some = np.ascontiguousarray(tree.points[:, part].T)
            count(tree, Block(some, np.arange(len(some), dtype=np.int32), order[part]))

    workers.each(count_node, blocks)


def _count_around_others(
    centres: Array, period: Array | None, building: Future[Tree], blocks: int, workers: Workers, count: CountBlock
) -> None:
    """Count about centres that are not the points. They are divided among the blocks while the tree is built."""
    stride = max(1, len(centres) // (_SAMPLE_PER_BLOCK * blocks))
    cuts = bisect(in_box(centres[::stride].copy(), period), blocks)

    def assign(start: int) -> tuple[Array, Array]:
        order, starts = grouped(part_of(cuts, in_box(centres[start : start + _SLICE], period)), blocks)
        order += start
        return order, starts

    slices = list(workers.local_map(assign, range(0, len(centres), _SLICE)))
    tree = building.result()

    def count_block(block: int) -> None:
        members = np.concatenate([order[starts[block] : starts[block + 1]] for order, starts in slices])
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
