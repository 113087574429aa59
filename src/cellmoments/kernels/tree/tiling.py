"""The spatial sort behind both the KD-tree and the batches of centres.

Points are put in tiles of 32. The run of tiles is halved again and again, and every half is a compact box:
a balanced KD-tree without pointers. One counting sort along an axis makes up to five halvings at once.
The sort works in float32 and is only roughly exact, since boxes are afterwards measured, not assumed.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.scalars import Integer
from cellmoments.kernels.vectors import simd

TILE = 32  # points in a tile, and centres in a group: two vectors
BATCH_TILES = 24  # a run of this many tiles or fewer is made as nearly cubic as it can be
POINTS_AHEAD = 24  # how many rows ahead a gather of scattered points prefetches
_MAX_HALVINGS = 5  # in one pass: 32 pieces keep the write streams in the cache
MOST_PIECES = 1 << _MAX_HALVINGS
BINS_PER_PIECE = 32  # neighbouring pieces then overlap by about 3% of their width
SAMPLE = 32  # points that estimate a run's extent


class Pass(NamedTuple):
    """One counting sort of a run of points."""

    axis: int
    low: np.float32  # the coordinate at which the first bin starts
    scale: np.float32  # the bins in a unit of length
    pieces: int  # that the run is then cut into: a power of two


def tiles_of(points: int) -> int:
    return -(-points // TILE)


def tile_order(points: Array, finest: int) -> Array:
    """The permutation that sorts (n, 3) finite points into tiles. Runs of `finest` tiles are not halved."""
    order = np.arange(len(points), dtype=np.int32)
    sort_runs(points, order, np.array([0, tiles_of(len(points))]), finest)
    return order


@inner
def coordinate(points: Array, row: Integer, axis: Integer) -> np.float32:
    """A coordinate as the sort sees it: from the point in the middle row."""
    return np.float32(min(max(points[uint64(row), uint64(axis)] - points[len(points) // 2, axis], -1e30), 1e30))


@inner
def fill_records(points: Array, rows: Array, records: Array) -> None:
    """Fill in a record for each of the `rows`: four words of 32 bits, which are x, y, z and the row."""
    labels = records.view(np.int32)
    for i in range(len(rows)):
        simd.prefetch(points, 3 * np.int64(rows[min(i + POINTS_AHEAD, len(rows) - 1)]) + 1)
        for a in range(3):
            records[i, a] = coordinate(points, rows[i], a)
        labels[i, 3] = rows[i]


@inner
def select(records: Array, axis: int, low: int, high: Integer, rank: int) -> None:
    """Quickselect: reorder the records so that, along `axis`, none in [low, rank) exceeds any in [rank, high)."""
    high -= 1
    while low < high:
        pivot = records[(low + high) // 2, axis]
        i, j = low, high
        while i <= j:
            while records[i, axis] < pivot:
                i += 1
            while records[j, axis] > pivot:
                j -= 1
            if i <= j:
                for column in range(4):
                    records[i, column], records[j, column] = records[j, column], records[i, column]
                i += 1
                j -= 1
        if rank <= j:
            high = j
        elif rank >= i:
            low = i
        else:
            return


@inner
def plan_pass(records: Array, start: int, stop: int, tiles: int) -> Pass:
    """The pass along the longest axis of a run of records, with the halvings of it that lead to cubes."""
    axis, low, width = 0, 0.0, -1.0
    narrowest = np.inf
    volume = 1.0
    for a in range(3):
        least, most = np.float32(np.inf), np.float32(-np.inf)
        for i in range(start, stop, max(1, (stop - start) // SAMPLE)):
            least, most = min(least, records[uint64(i), a]), max(most, records[uint64(i), a])
        extent = np.float64(most) - np.float64(least) + 1e-60
        narrowest = min(narrowest, extent)
        volume = volume * extent
        if extent > width:
            axis, low, width = a, np.float64(least), extent
    pieces = tiles if tiles <= BATCH_TILES else (tiles + BATCH_TILES - 1) // BATCH_TILES
    halvings = 1
    while halvings < _MAX_HALVINGS and 2 << halvings <= pieces:
        side = width / (1.25 * (1 << halvings))  # halve again if a cube, or a square in a thin slab, is smaller
        if side**3 * pieces < volume or side**2 * pieces < volume / narrowest:
            break
        halvings += 1
    scale = min((BINS_PER_PIECE << halvings) / max(width, 1e-300), 1e30)
    return Pass(axis, np.float32(low), np.float32(scale), 1 << halvings)


@inner
def bin_of(value: np.float32, plan: Pass) -> np.uint16:
    top = np.float32(BINS_PER_PIECE * plan.pieces - 1)
    return np.uint16(min(max((value - plan.low) * plan.scale, np.float32(0)), top))


@inner
def _sort_into_bins(source: Array, target: Array, start: int, stop: int, plan: Pass, ends: Array, keys: Array) -> None:
    """Counting-sort a run of records from `source` into `target`. ends[b] becomes the end of bin b.

    A record is moved as two 64-bit words. `keys` is room for the bin of each.
    """
    records = source.view(np.float32)
    ends[:] = 0
    for i in range(uint64(start), uint64(stop)):
        key = bin_of(records[i, uint64(plan.axis)], plan)
        keys[i] = key
        ends[key] += 1
    position = start
    for b in range(len(ends)):
        size = ends[b]
        ends[b] = position
        position += size
    for i in range(uint64(start), uint64(stop)):
        slot = uint64(ends[keys[i]])
        ends[keys[i]] += 1
        target[slot, 0], target[slot, 1] = source[i, 0], source[i, 1]


@inner
def find_cuts(first: int, last: int, pieces: int, ends: Array, cuts: Array, crowds: Array) -> int:
    """Halve the tiles from `first` to `last` into `pieces`, whose edges go to `cuts`. Their bins end at `ends`.

    A crowded bin that lies across a cut must be sorted further. `crowds` gets the start and stop of each such bin and
    the place of its cut, all in points. Returns their number.
    """
    cuts[0], cuts[pieces] = first, last
    step = pieces
    while step > 1:
        for p in range(0, pieces, step):
            cuts[p + step // 2] = (cuts[p] + cuts[p + step]) // 2
        step //= 2
    found = b = 0
    for p in range(pieces - 1):
        cut = cuts[p + 1] * TILE
        while ends[b] <= cut:
            b += 1
        start = max(ends[b - 1] if b else 0, cuts[p] * TILE)
        if 4 * (ends[b] - start) * pieces > ends[-1] - first * TILE:
            crowds[found, 0], crowds[found, 1], crowds[found, 2] = start, ends[b], cut
            found += 1
    return found


@kernel
def sort_runs(points: Array, rows: Array, edges: Array, finest: int) -> None:
    """Sort `rows` into tiles in place, within each run of tiles between two `edges`, down to `finest` tiles."""
    n = len(rows)
    words = np.empty((2, n, 2), np.uint64)  # passes go back and forth between the two halves
    records, labels = words.view(np.float32), words.view(np.int32)
    fill_records(points, rows, records[0])
    keys = np.empty(n, np.uint16)
    ends = np.empty(BINS_PER_PIECE * MOST_PIECES, np.int32)
    cuts, crowds = np.empty(MOST_PIECES + 1, np.int64), np.empty((MOST_PIECES, 3), np.int64)
    stack = [(edges[run], edges[run + 1], 0) for run in range(len(edges) - 1)]
    while stack:
        first, last, side = stack.pop()
        start, stop = first * TILE, min(last * TILE, n)
        if last - first <= finest:
            for i in range(start, stop):
                rows[i] = labels[side, i, 3]
            continue
        plan = plan_pass(records[side], start, stop, last - first)
        bins = ends[: BINS_PER_PIECE * plan.pieces]
        _sort_into_bins(words[side], words[1 - side], start, stop, plan, bins, keys)
        for c in range(find_cuts(first, last, plan.pieces, bins, cuts, crowds)):
            select(records[1 - side], plan.axis, crowds[c, 0], crowds[c, 1], crowds[c, 2])
        for p in range(plan.pieces):
            stack.append((cuts[p], cuts[p + 1], 1 - side))
