"""The lines of a box without galaxy weights.

A line's counts are worked out for all its cells, a vector at a time. For a low count it is then enough to note how
often it occurs in each subpatch and noise bin, as in a `CellTable`. Only a high one is added to the sums at once.
"""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.base.limits import MAX_ORDER
from cellmoments.counting.bins import BINS, FULL_GRADE, bin_of
from cellmoments.counting.cell_table import BLOCKS, MOST_COUNTS, factorials_up_to
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.even_totals import EvenTally
from cellmoments.counting.frequencies import COUNT_BITS
from cellmoments.counting.lattice import even_sums as sums
from cellmoments.counting.lattice.combs import Combs, Placed, Tile, place_lines
from cellmoments.counting.lattice.even_sums import Notes, Pieces, Values
from cellmoments.counting.lattice.run_tally import add_orders, falling_factorials
from cellmoments.counting.products import Table, row_at, rows_of_table
from cellmoments.kernels.sweep.box import mark_line
from cellmoments.kernels.sweep.box_points import BoxPoints
from cellmoments.kernels.sweep.runs import Marks, empty_marks
from cellmoments.kernels.vectors import doubles, simd

TABULATED = 1 << 12  # counts whose factorials and bins are looked up

_WIDTH = BLOCKS * simd.LANES
_CLASS = FULL_GRADE << COUNT_BITS
_KEYS = _CLASS | np.arange(TABULATED)


class Plain(NamedTuple):
    """What all the tiles of one tracer share."""

    points: BoxPoints
    radius: float
    starts: Array  # of the bins
    bins: Array  # by count, and so are the next two
    factorials: Array
    keys: Array


class _Work(NamedTuple):
    """The buffers of one tile."""

    marks: Marks
    counts: Array  # (line, cell). One line serves all, unless they are kept.
    offsets: Array  # by cell: where its piece's row starts in `frequencies`
    places: Array  # in `frequencies`, of the cells of a line
    # (piece, count), flat: the cells of the last few lines, which share a comb and a column. The padding has a last
    # row to itself, and high counts stand as MOST_COUNTS.
    frequencies: Array
    terms: Array


def plain_for(points: BoxPoints, space: CellSpace) -> Plain:
    starts = space.bin_starts[0]
    bins = sums.bins_of(starts, TABULATED)
    return Plain(points, float(space.radius), starts, bins, factorials_up_to(TABULATED - 1), _KEYS)


@kernel
def count_plain(plain: Plain, pieces: Pieces, combs: Combs, tile: Tile, values: Values) -> EvenTally:
    """The sums of a tile. It fills in the `values`, if they have any room."""
    lines = place_lines(combs, tile)
    cells = sums.padded(pieces.steps)
    work = _Work(
        marks=empty_marks(pieces.steps),
        counts=values.indices if len(values.indices) else np.empty((1, cells), np.int32),
        offsets=np.empty(cells, np.uint32),
        places=np.empty(cells, np.uint32),
        frequencies=np.zeros((pieces.subpatches.shape[1] + 1) * _WIDTH, np.int32),
        terms=np.empty(simd.LANES),
    )
    for cell in range(cells):
        work.offsets[cell] = min(cell, pieces.steps) // pieces.cells * _WIDTH
    low = sums.empty_table(BLOCKS, pieces.subpatch_count, 0, simd.LANES)
    tuples = sums.empty_table(lines.width, pieces.subpatch_count, 1 + MAX_ORDER, BINS)
    notes = sums.empty_notes(plain.keys)
    done = 0
    while done < len(lines.phases):
        notes = sums.with_room(notes, pieces.steps)
        done = _count_from(done, plain, pieces, lines, work, low, tuples, notes)
    of_tuples = rows_of_table(tuples, pieces.subpatch_count + NOISE_BINS)
    of_low = rows_of_table(low, len(low.row_of))
    return EvenTally(of_tuples, sums.rows_of_notes(notes), of_low, len(lines.phases) * pieces.steps)


@inner
def _count_from(
    first: int, plain: Plain, pieces: Pieces, lines: Placed, work: _Work, low: Table, tuples: Table, notes: Notes
) -> int:
    """Counts the lines from the `first` on while the notes have room, and returns the next line."""
    alike = highest_of_alike = 0
    for line in range(first, len(lines.phases)):
        x, y = lines.places[uint64(line), 0], lines.places[uint64(line), 1]
        before = mark_line(plain.points, plain.radius, pieces.steps, x, y, lines.phases[uint64(line)], work.marks)
        counts = work.counts[uint64(min(line, len(work.counts) - 1))]
        found, highest = _add_up_changes(work, before, counts)
        _note_places(work, found)
        if highest >= MOST_COUNTS:
            _add_high_counts(plain, pieces, lines, line, work, counts, tuples, notes)
        alike += 1
        highest_of_alike = max(highest_of_alike, highest)
        comb, column = lines.combs[uint64(line)], sums.column_of(pieces, lines, line)
        is_last = line + 1 == len(lines.phases) or not sums.has_room(notes, pieces.steps)
        if is_last or lines.combs[uint64(line + 1)] != comb or sums.column_of(pieces, lines, line + 1) != column:
            _move_frequencies(work.frequencies, alike, highest_of_alike, pieces, comb, column, low)
            alike = highest_of_alike = 0
        if is_last:
            return line + 1
    return len(lines.phases)


@inner
def _add_up_changes(work: _Work, before: int, counts: Array) -> tuple[int, int]:
    """Turns a line's marks into `counts`, and clears them. Returns the number of `work.places`, and the highest count.

    A vector of empty cells gets no places.
    """
    zeros = highest = simd.splat_integer(0)
    carried, most = simd.splat_integer(before), simd.splat_integer(MOST_COUNTS)
    found = 0
    for cell in range(0, len(work.offsets), simd.LANES):
        changes = simd.load(work.marks.changes, cell)
        if simd.is_zero(simd.either(changes, carried)):
            simd.store(counts, cell, zeros)
            continue
        simd.store(work.marks.changes, cell, zeros)
        gained = simd.running_sums(changes)
        own = simd.integer_sum(carried, gained)
        carried = simd.integer_sum(carried, simd.last_lane(gained))
        highest = simd.integer_maximum(highest, own)
        simd.store(counts, cell, own)
        simd.store(work.places, found, simd.integer_sum(simd.load(work.offsets, cell), simd.integer_minimum(own, most)))
        found += simd.LANES
    return found, simd.integer_highest(highest)


@inner
def _note_places(work: _Work, found: int) -> None:
    """Adds one at each place. Neighbours often share a place, and would wait for each other: so far ones take turns."""
    places, part = work.places, uint64(found // 8)
    for i in range(part):
        first = places[i], places[i + part], places[i + uint64(2) * part], places[i + uint64(3) * part]
        j = i + uint64(4) * part
        second = places[j], places[j + part], places[j + uint64(2) * part], places[j + uint64(3) * part]
        for k in range(4):
            work.frequencies[first[k]] += 1
            work.frequencies[second[k]] += 1


@inner
def _move_frequencies(
    frequencies: Array, lines: int, highest: int, pieces: Pieces, comb: int, column: np.uint64, low: Table
) -> None:
    """Moves the frequencies of so many lines to the table, but for high counts. Missing cells are empty."""
    noise_bin, sign = sums.noise_of(pieces, comb)
    columns = pieces.subpatch_count + NOISE_BINS
    for piece in range(pieces.subpatches.shape[1]):
        subpatch = pieces.subpatches[column, piece]
        high, frequencies[piece * _WIDTH + MOST_COUNTS] = frequencies[piece * _WIDTH + MOST_COUNTS], 0
        noted = simd.splat_integer(0)
        for block in range(min(highest, MOST_COUNTS) // simd.LANES + 1):
            start = piece * _WIDTH + block * simd.LANES
            if simd.is_zero(simd.load(frequencies, start)):
                continue
            noted = simd.integer_sum(noted, simd.load(frequencies, start))
            cells = doubles.load_16_integers(frequencies, start)
            simd.store(frequencies, start, simd.splat_integer(0))
            doubles.add_to(low.sums, row_at(low, block * columns + subpatch) * simd.LANES, cells, 1.0)
            doubles.add_to(low.sums, row_at(low, block * columns + noise_bin) * simd.LANES, cells, sign)
        missing = lines * pieces.cells - high - simd.integer_total(noted)
        if missing:
            low.sums[row_at(low, subpatch), 0] += missing
            low.sums[row_at(low, noise_bin), 0] += sign * missing


@inner
def _add_high_counts(
    plain: Plain, pieces: Pieces, lines: Placed, line: int, work: _Work, counts: Array, tuples: Table, notes: Notes
) -> None:
    """Adds the cells of a line whose counts are too high for a `CellTable`."""
    high = work.marks.changed
    found = 0
    highest_low = simd.splat_integer(MOST_COUNTS - 1)
    for cell in range(0, pieces.steps, simd.LANES):
        is_high = simd.signs(simd.integer_difference(highest_low, simd.load(counts, cell)))
        found = simd.append_lanes(high, found, is_high, cell)
    high[found] = pieces.steps
    noise_bin, sign = sums.noise_of(pieces, lines.combs[line])
    i = uint64(0)
    while high[i] < pieces.steps:
        piece = int64(work.offsets[high[i]]) // _WIDTH
        row = sums.row_in_slice(tuples, lines, line, pieces.subpatches[sums.column_of(pieces, lines, line), piece])
        binned = tuples.sums[uint64(row), tuples.orders :]
        total, first = doubles.zeros_16(), i
        while high[i] < (piece + 1) * pieces.cells:
            count = int64(counts[high[i]])
            i += uint64(1)
            if count < TABULATED:
                total = total + doubles.load_16(plain.factorials, count * simd.LANES)
                binned[plain.bins[uint64(count)]] += 1
                notes.table[uint64(count)] += 1
            else:
                total = total + falling_factorials(count, work.terms)
                binned[bin_of(plain.starts, count)] += 1
                sums.list_entry(notes, _CLASS | count, 1.0)
        for own_row, factor in ((row, 1.0), (sums.row_in_slice(tuples, lines, line, noise_bin), sign)):
            tuples.sums[own_row, 0] += factor * (i - first)
            add_orders(tuples, own_row, total, factor)
