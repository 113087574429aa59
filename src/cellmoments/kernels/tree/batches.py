"""Batches of nearby centres that share one walk of the tree, and the room for the points that a walk stages."""

import numba

from cellmoments.kernels.tree.tiling import BATCH_TILES, TILE
from cellmoments.kernels.tree.tree import LEAF
from cellmoments.kernels.vectors.simd import LANES

BATCH = BATCH_TILES * TILE  # centres that share a tree walk
STAGE = 8192  # points staged at a time: their buffers fit the second-level cache, their indices 16 bits
STAGED_LEAVES = STAGE // LEAF
ROW = STAGE + 3 * LANES  # a row of staged coordinates, with room for a vector past the end and offset in the cache
CENTRES_AHEAD = 12  # how many centres ahead the rows of the result are prefetched
STACK = 64  # room for the nodes that a walk has still to visit


@numba.njit(inline="always")  # it grows a list, which an `inner` function cannot do
def next_batch(pending: list[tuple[int, int]]) -> tuple[int, int]:
    """Take the next batch, as a range of tiles, off a stack of such ranges.

    A range of more than BATCH_TILES is halved where `tile_order` halves it, so that every batch is compact.
    """
    first, last = pending.pop()
    while last - first > BATCH_TILES:
        pending.append(((first + last) // 2, last))
        last = (first + last) // 2
    return first, last
