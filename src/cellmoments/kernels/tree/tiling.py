"""The spatial sort behind both the KD-tree and the batches of centres.

Points are put in tiles of 32. The run of tiles is halved again and again, and every half is a compact box:
a balanced KD-tree without pointers. One counting sort along an axis makes up to five halvings at once.
The sort works in float32 and is only roughly exact, since boxes are afterwards measured, not assumed.
"""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.scalars import Integer

TILE = 32  # points in a tile, and centres in a group: two vectors
BATCH_TILES = 24  # a run of this many tiles or fewer is made as nearly cubic as it can be
_MAX_HALVINGS = 5  # in one pass: 32 pieces keep the write streams in the cache
_BINS_PER_PIECE = 32  # neighbouring pieces then overlap by about 3% of their width
_SAMPLE = 32  # points that estimate a run's extent


@inner
def _select(records: Array, axis: int, low: int, high: Integer, rank: int) -> None:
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
def _plan(records: Array, start: int, stop: int, tiles: int) -> tuple[int, float, float, int]:
    """For a run of records: the longest axis, its lower end and width, and the halvings of it that lead to cubes."""
    axis, low, width = 0, 0.0, -1.0
    narrowest = np.inf
    volume = 1.0
    for a in range(3):
        least, most = np.float32(np.inf), np.float32(-np.inf)
        for i in range(start, stop, max(1, (stop - start) // _SAMPLE)):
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
    return axis, low, width, halvings


@inner
def _sort_into_bins(
    source: Array, target: Array, start: int, stop: int, axis: int, low: float, width: float, ends: Array, keys: Array
) -> None:
    """Counting-sort a run of records along `axis`, from `source` into `target`. ends[b] becomes the end of bin b.

    A record is moved as two 64-bit words. `keys` is room for the bin of each.
    """
    records = source.view(np.float32)
    bins = len(ends)
    origin = np.float32(low)
    scale = np.float32(min(bins / max(width, 1e-300), 1e30))
    zero, top = np.float32(0), np.float32(bins - 1)
    ends[:] = 0
    for i in range(uint64(start), uint64(stop)):
        key = np.uint16(min(max((records[i, uint64(axis)] - origin) * scale, zero), top))
        keys[i] = key
        ends[key] += 1
    position = start
    for b in range(bins):
        size = ends[b]
        ends[b] = position
        position += size
    for i in range(uint64(start), uint64(stop)):
        slot = uint64(ends[keys[i]])
        ends[keys[i]] += 1
        target[slot, 0], target[slot, 1] = source[i, 0], source[i, 1]


@kernel
def tile_order(points: Array, finest: int) -> Array:
    """The permutation that sorts (n, 3) finite points into tiles. Runs of `finest` tiles are not halved."""
    n = len(points)
    words = np.empty((2, n, 2), np.uint64)  # passes go back and forth between the two halves
    records, labels = words.view(np.float32), words.view(np.int32)  # a record is x, y, z and the number of its point
    order = np.empty(n, np.int32)
    if n == 0:
        return order
    for i in range(n):
        for a in range(3):
            records[0, i, a] = min(max(points[i, a] - points[n // 2, a], -1e30), 1e30)
        labels[0, i, 3] = i
    keys = np.empty(n, np.uint16)
    ends = np.empty(_BINS_PER_PIECE << _MAX_HALVINGS, np.int32)
    cuts = np.empty((1 << _MAX_HALVINGS) + 1, np.int64)
    stack = [(0, (n + TILE - 1) // TILE, 0)]
    while stack:
        first, last, side = stack.pop()
        start, stop = first * TILE, min(last * TILE, n)
        if last - first <= finest:
            for i in range(start, stop):
                order[i] = labels[side, i, 3]
            continue
        axis, low, width, halvings = _plan(records[side], start, stop, last - first)
        pieces = 1 << halvings
        bins = ends[: _BINS_PER_PIECE * pieces]
        _sort_into_bins(words[side], words[1 - side], start, stop, axis, low, width, bins, keys)
        cuts[0], cuts[pieces] = first, last
        for level in range(halvings):
            step = pieces >> level
            for p in range(0, pieces, step):
                cuts[p + step // 2] = (cuts[p] + cuts[p + step]) // 2
        b = 0
        for p in range(pieces):
            stack.append((cuts[p], cuts[p + 1], 1 - side))
            cut = cuts[p + 1] * TILE
            if p + 1 < pieces:
                while bins[b] <= cut:
                    b += 1
                bin_start = max(bins[b - 1] if b else start, cuts[p] * TILE)
                if 4 * (bins[b] - bin_start) * pieces > stop - start:  # a crowded bin lies across the cut
                    _select(records[1 - side], axis, bin_start, np.int64(bins[b]), cut)
    return order
