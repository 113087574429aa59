"""The first passes of the sort of `tiling`, for runs of points that are too long for one thread and its cache.

They move only the numbers of the rows, and leave them in the order that `tiling` would have come to by itself.
"""

from itertools import pairwise

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.workers import Workers, on_threads
from cellmoments.kernels.tree.sharing import sorted_by_key
from cellmoments.kernels.tree.tiling import (
    BINS_PER_PIECE,
    MOST_PIECES,
    POINTS_AHEAD,
    SAMPLE,
    TILE,
    Pass,
    bin_of,
    coordinate,
    fill_records,
    find_cuts,
    plan_pass,
    select,
    tiles_of,
)
from cellmoments.kernels.vectors import simd

SHORT_RUN = 2048  # tiles, at most


def short_runs(points: Array, workers: Workers | None) -> tuple[Array, Array]:
    """An order of the (n, 3) points in which each short run is compact, and the edges of those runs, in tiles.

    All the workers share the first pass. After that, each takes whole runs.
    """
    order = np.arange(len(points), dtype=np.int32)
    edges = np.array([0, tiles_of(len(points))])
    if edges[-1] > SHORT_RUN:
        order, edges = _in_pieces(points, order, workers)
    while np.diff(edges).max() > SHORT_RUN:
        edges = _cut_long_runs(points, order, edges, workers)
    return order, edges


def _cut_long_runs(points: Array, order: Array, edges: Array, workers: Workers | None) -> Array:
    """Make one pass over each long run, in place, and return the edges of all the runs that there are then."""
    runs = [(first, last) for first, last in pairwise(edges) if last - first > SHORT_RUN]

    def cut(run: tuple[int, int]) -> Array:
        first, last = run
        rows = order[first * TILE : last * TILE]
        rows[:], cuts = _in_pieces(points, rows, None)
        return first + cuts

    return np.union1d(edges, np.concatenate(on_threads(cut, runs, workers)))


def _in_pieces(points: Array, rows: Array, workers: Workers | None) -> tuple[Array, Array]:
    """The rows of one run after one pass, and the edges of its pieces, in tiles."""
    planned = _planned(points, rows[:: len(rows) // SAMPLE].copy(), tiles_of(len(rows)))
    plan = planned._replace(low=np.float32(planned.low), scale=np.float32(planned.scale))  # they come back as floats
    bins = BINS_PER_PIECE * plan.pieces
    result, ends = sorted_by_key(rows, lambda some: _bins_of(points, rows[some], plan), bins, workers)
    return result, _cut(points, result, ends, plan, tiles_of(len(rows)))


@kernel
def _planned(points: Array, sample: Array, tiles: int) -> Pass:
    records = np.empty((len(sample), 4), np.float32)
    fill_records(points, sample, records)
    return plan_pass(records, 0, len(sample), tiles)


@kernel
def _bins_of(points: Array, rows: Array, plan: Pass) -> Array:
    bins = np.empty(len(rows), np.uint16)
    for i in range(len(rows)):
        simd.prefetch(points, 3 * np.int64(rows[min(i + POINTS_AHEAD, len(rows) - 1)]) + plan.axis)
        bins[i] = bin_of(coordinate(points, rows[i], plan.axis), plan)
    return bins


@kernel
def _cut(points: Array, rows: Array, ends: Array, plan: Pass, tiles: int) -> Array:
    """The edges of the pieces of a run that is sorted into bins. The rows of crowded bins are sorted further."""
    cuts, crowds = np.empty(plan.pieces + 1, np.int64), np.empty((MOST_PIECES, 3), np.int64)
    for c in range(find_cuts(0, tiles, plan.pieces, ends, cuts, crowds)):
        crowd = rows[crowds[c, 0] : crowds[c, 1]]
        records = np.empty((len(crowd), 4), np.float32)
        fill_records(points, crowd, records)
        select(records, plan.axis, 0, len(crowd), crowds[c, 2] - crowds[c, 0])
        labels = records.view(np.int32)
        for i in range(len(crowd)):
            crowd[i] = labels[i, 3]
    return cuts
