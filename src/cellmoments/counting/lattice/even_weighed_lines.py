"""The lines of a box with galaxy weights, which are added up run by run."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.base.limits import MAX_WEIGHTED_ORDER as ORDERS
from cellmoments.counting.bins import BINS, FULL_GRADE, GRADES, bin_of
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.even_totals import EvenTally
from cellmoments.counting.frequencies import COUNT_BITS
from cellmoments.counting.joint.orders import HIGHEST
from cellmoments.counting.lattice import even_sums as sums
from cellmoments.counting.lattice.combs import Combs, Placed, Tile, place_lines
from cellmoments.counting.lattice.even_sums import Notes, Pieces, Values
from cellmoments.counting.lattice.run_tally import add_orders
from cellmoments.counting.products import Rows, Table, rows_of_table
from cellmoments.counting.readings import (
    BINNED_READINGS,
    EVEN_COUNT,
    PLAIN_COUNT,
    WEIGHT_LEVEL,
    WEIGHTED_READINGS,
    Levels,
    level_of,
)
from cellmoments.kernels.sweep.box import sweep_box
from cellmoments.kernels.sweep.box_points import BoxPoints
from cellmoments.kernels.sweep.runs import Runs, work_space
from cellmoments.kernels.sweep.weighing import Weighing, weighing_space
from cellmoments.kernels.vectors import doubles, simd

_RUNS_AT_ONCE = 1 << 10  # so few that their products stay in the cache
_TABULATED = 1 << 10, 1 << 17  # the fewest and the most values of each reading that are tabulated


class Weighted(NamedTuple):
    """What all the tiles of one tracer share."""

    points: BoxPoints
    radius: float
    band: tuple[float, float]  # as in `SweptWeights`
    level_bits: int
    starts: Array  # (reading, bin)
    bins: Array  # (reading, value)
    keys: Array  # (reading, value), flat


def weighted_for(
    points: BoxPoints, radius: float, band: tuple[float, float], levels: Levels, starts: Array
) -> Weighted:
    """The values of a reading are tabulated up to a doubling of the summed weights beyond its last bin's start."""
    values = int(np.clip(starts.max() + (1 << levels.bits), *_TABULATED))
    bins = np.array([sums.bins_of(own, values) for own in starts])
    keys = (np.arange(WEIGHTED_READINGS)[:, None] * GRADES + FULL_GRADE) << COUNT_BITS | np.arange(values)
    return Weighted(points, float(radius), band, levels.bits, starts, bins, keys.ravel())


@kernel
def count_weighted(weighted: Weighted, pieces: Pieces, combs: Combs, tile: Tile, values: Values) -> EvenTally:
    """The sums of a tile. It fills in the `values`, if they have any room."""
    lines = place_lines(combs, tile)
    count, steps = len(lines.phases), pieces.steps
    runs, marks = work_space(_RUNS_AT_ONCE, steps, _RUNS_AT_ONCE)
    weighing = weighing_space(runs, marks, weighted.band)
    tuples = sums.empty_table(lines.width, pieces.subpatch_count, 1 + ORDERS, BINNED_READINGS * BINS)
    notes = sums.empty_notes(weighted.keys)
    first = kept = 0
    while first < count:
        places, phases = lines.places[first:], lines.phases[first:]
        last = first + sweep_box(weighted.points, weighted.radius, steps, places, phases, runs, marks, weighing)
        stretches = runs.offsets[last - first] + (last - first) * pieces.subpatches.shape[1]
        notes = sums.with_room(notes, WEIGHTED_READINGS * stretches)
        _add_runs(weighted, pieces, lines, runs, weighing, first, last, tuples, notes)
        if len(values.indices):
            kept = _keep_runs(runs, weighing, first, last, values, kept)
        first = last
    no_table = Rows(np.empty(0, np.int64), np.empty((0, simd.LANES)))
    of_tuples = rows_of_table(tuples, pieces.subpatch_count + NOISE_BINS)
    return EvenTally(of_tuples, sums.rows_of_notes(notes), no_table, count * steps)


@inner
def _add_runs(
    weighted: Weighted,
    pieces: Pieces,
    lines: Placed,
    runs: Runs,
    weighing: Weighing,
    first: int,
    last: int,
    tuples: Table,
    notes: Notes,
) -> None:
    """Adds the runs' products of weights to the table, and their readings to the notes."""
    for line in range(first, last):
        subpatches = pieces.subpatches[sums.column_of(pieces, lines, line)]
        run = runs.offsets[line - first]
        cell = 0
        of_line = doubles.zeros_8()
        for piece in range(len(subpatches)):
            row = sums.row_in_slice(tuples, lines, line, subpatches[piece])
            binned = tuples.sums[uint64(row), tuples.orders :]
            of_piece = doubles.zeros_8()
            stop = (piece + 1) * pieces.cells
            while cell < stop:
                following = runs.starts[uint64(run + 1)]
                end = min(following, stop)
                of_piece = of_piece + doubles.load_8(weighing.products, run * ORDERS) * float(end - cell)
                _note_readings(weighted, binned, notes, runs, weighing, uint64(run), float(end - cell))
                cell = end
                run += following == end
            tuples.sums[uint64(row), 0] += pieces.cells
            add_orders(tuples, row, of_piece, 1.0)
            of_line = of_line + of_piece
        noise_bin, sign = sums.noise_of(pieces, lines.combs[line])
        row = sums.row_in_slice(tuples, lines, line, noise_bin)
        tuples.sums[uint64(row), 0] += sign * pieces.steps
        add_orders(tuples, row, of_line, sign)


@inner
def _note_readings(
    weighted: Weighted, binned: Array, notes: Notes, runs: Runs, weighing: Weighing, run: np.uint64, cells: float
) -> None:
    count, drawn = int64(runs.counts[run]), int64(weighing.drawn[run])
    level = level_of(weighing.products[run, 0], weighted.level_bits)
    width = weighted.bins.shape[1]
    if max(uint64(count), uint64(level)) < uint64(width):
        drawn_bin, level_bin = weighted.bins[EVEN_COUNT, uint64(drawn)], weighted.bins[WEIGHT_LEVEL, uint64(level)]
        notes.table[uint64(EVEN_COUNT * width + drawn)] += cells
        notes.table[uint64(WEIGHT_LEVEL * width + level)] += cells
        notes.table[uint64(PLAIN_COUNT * width + count)] += cells
    else:
        drawn_bin, level_bin = bin_of(weighted.starts[EVEN_COUNT], drawn), bin_of(weighted.starts[WEIGHT_LEVEL], level)
        sums.list_entry(notes, notes.keys[EVEN_COUNT * width] | drawn, cells)
        sums.list_entry(notes, notes.keys[WEIGHT_LEVEL * width] | level, cells)
        sums.list_entry(notes, notes.keys[PLAIN_COUNT * width] | count, cells)
    binned[uint64(EVEN_COUNT * BINS + drawn_bin)] += cells
    binned[uint64(WEIGHT_LEVEL * BINS + level_bin)] += cells


@inner
def _keep_runs(runs: Runs, weighing: Weighing, first: int, last: int, values: Values, kept: int) -> int:
    """Appends the runs of some lines to the `values`, which have `kept` runs so far. Returns the new number."""
    for line in range(first, last):
        indices = values.indices[line]
        for run in range(runs.offsets[line - first], runs.offsets[line - first + 1] - 1):
            for cell in range(runs.starts[uint64(run)], runs.starts[uint64(run + 1)], simd.LANES):
                simd.store(indices, cell, simd.splat_integer(kept))
            values.even_counts[uint64(kept)] = weighing.drawn[uint64(run)]
            doubles.store(values.products, kept * HIGHEST, doubles.load_4(weighing.products, run * ORDERS))
            kept += 1
    return kept
