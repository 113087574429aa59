"""The counts along lines, held as runs of cells with equal counts."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels.vectors import simd

MAX_STEPS = 65_000  # the most cells on a line: their numbers are held in 16 bits
MOST_STRIPS = 512  # the most strips that the points of a survey, or of most boxes, are sorted into
MOST_BOX_STRIPS = 4096  # those of the largest boxes
LINES_AHEAD = 64  # lines on the sky whose spans are looked up before any of them is swept
CHORDS_AT_ONCE = 1024  # chords that the vector unit works out before they are marked

_RUNS_AT_ONCE = 1 << 20  # runs that one call of a sweep makes: some ten milliseconds of work
_MOST_SORTED_CHORDS = 32  # a line with more chords is always marked and scanned
# Sorting the ends of a line's chords beats a scan of its cells up to this many comparisons for each cell.
_SORTING_WORTH = 2
_EXIT_BIT = 5  # the bit of a sorting key that is set for an exit; the bits below it number the chords


class Runs(NamedTuple):
    """The counts along several lines, as runs of cells with equal counts.

    Line i has the runs from offsets[i] up to offsets[i + 1]. The last of them only marks where the line ends.
    """

    offsets: Array
    starts: Array  # the first cell of each run
    counts: Array  # the number of points in each cell of the run
    at_once: int  # no line is begun after this many runs


class Marks(NamedTuple):
    """The buffers in which the chords of one line are found and marked."""

    spans: Array  # (span, 2): the start and stop of each range of points that may be near the line
    entries: Array  # by chord: the first cell that holds its point
    exits: Array  # by chord: the first cell after the entry that does not hold its point
    hits: Array  # the numbers of the chords that hold a cell
    changes: Array  # by cell: its count less that of the cell before. All zero between two lines.
    changed: Array  # the cells at which `changes` is not zero
    keys: Array  # sorting keys for the ends of the chords, on a line with so few that they are not marked
    places: Array  # the rank of each key
    sorted_keys: Array
    reaches: Array  # (4, LINES_AHEAD), on the sky: the part of the grid that each of the next lines can reach
    span_ends: Array  # on the sky: where the spans of each of the next lines end in `spans`


@register_jitable
def work_space(lines: int, steps: int, runs_at_once: int = _RUNS_AT_ONCE) -> tuple[Runs, Marks]:
    """The buffers for one thread's sweep of up to `lines` lines of `steps` cells. Kernels can make them too."""
    room = runs_at_once + steps + 2 * _MOST_SORTED_CHORDS
    runs = Runs(np.zeros(lines + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.int32), runs_at_once)
    return runs, empty_marks(steps)


@register_jitable
def empty_marks(steps: int) -> Marks:
    chords = 2 * CHORDS_AT_ONCE + simd.LANES
    cells = steps + 2 * (simd.LANES + _MOST_SORTED_CHORDS)
    ends = 2 * _MOST_SORTED_CHORDS
    return Marks(
        spans=np.empty((2 * MOST_BOX_STRIPS, 2), np.int32),
        entries=np.empty(chords, np.uint32),
        exits=np.empty(chords, np.uint32),
        hits=np.zeros(chords + simd.LANES, np.uint16),
        changes=np.zeros(cells, np.int32),
        changed=np.zeros(cells, np.uint16),
        keys=np.zeros(ends, np.int32),
        places=np.empty(ends, np.int32),
        sorted_keys=np.empty(ends, np.int32),
        reaches=np.empty((4, LINES_AHEAD)),
        span_ends=np.empty(LINES_AHEAD, np.int32),
    )


@inner
def is_full(runs: Runs, line: int) -> bool:
    """Whether the runs of `line` might not fit."""
    return runs.offsets[line] + 4 > runs.at_once


@inner
def mark(marks: Marks, first: int, last: int) -> None:
    """Add the chords from `first` up to `last` to `marks.changes`.

    Four are read before any is marked, since many processors let no read pass a write to an unknown place.
    """
    whole = first + (last - first & -4)
    for i in range(first, whole, 4):
        entries, exits = four(marks.entries, i), four(marks.exits, i)
        for j in range(4):
            marks.changes[entries[j]] += 1
            marks.changes[exits[j]] -= 1
    for i in range(whole, last):
        entry, after = marks.entries[uint64(i)], marks.exits[uint64(i)]
        marks.changes[entry] += 1
        marks.changes[after] -= 1


@inner
def four(values: Array, first: int) -> tuple[int, int, int, int]:
    """The four integers of `values` from index `first` on."""
    return values[uint64(first)], values[uint64(first + 1)], values[uint64(first + 2)], values[uint64(first + 3)]


@inner
def close_line(
    runs: Runs, line: int, marks: Marks, first: int, last: int, is_whole: bool, steps: int, count: int
) -> None:
    """Turn a line's chords into its runs. `count` is the count before its first cell.

    The chords from `first` up to `last` are not yet marked. `is_whole` says that the line has no others; if they are
    also few, their ends are sorted, and the cells need not be scanned.
    """
    place = uint64(runs.offsets[line])
    runs.starts[place] = 0
    runs.counts[place] = count
    place += uint64(1)
    if is_whole and last <= _MOST_SORTED_CHORDS and last * (last + simd.LANES) <= _SORTING_WORTH * steps:
        found = _sort_ends(marks, last)
        for i in range(uint64(found)):
            key = marks.sorted_keys[i]
            count += 1 - (key >> _EXIT_BIT - 1 & 2)  # +1 for an entry, -1 for an exit
            runs.starts[place + i] = key >> _EXIT_BIT + 1
            runs.counts[place + i] = count
    else:
        mark(marks, first, last)
        found = list_changes(marks, steps)
        for i in range(uint64(found)):
            cell = marks.changed[i]
            count += marks.changes[cell]
            runs.starts[place + i] = cell
            runs.counts[place + i] = count
        clear_changes(marks, steps)
    runs.starts[place + uint64(found)] = steps
    runs.counts[place + uint64(found)] = 0
    runs.offsets[line + 1] = runs.offsets[line] + found + 2


@inner
def list_hits(marks: Marks, chords: int) -> int:
    """List in `marks.hits` which of the first `chords` chords hold a cell, and return how many do."""
    found = 0
    for i in range(0, chords, simd.LANES):
        is_hit = simd.signs(simd.integer_difference(simd.load(marks.entries, i), simd.load(marks.exits, i)))
        found = simd.append_lanes(marks.hits, found, is_hit & (1 << min(chords - i, simd.LANES)) - 1, i)
    return found


@inner
def list_changes(marks: Marks, steps: int) -> int:
    """List in `marks.changed` the cells that are marked, and return their number."""
    found = 0
    zeros = simd.splat_integer(0)
    for cell in range(0, steps + 1, simd.LANES):
        is_changed = simd.where_below(zeros, simd.load(marks.changes, cell))
        found = simd.append_lanes(marks.changed, found, simd.signs(is_changed), cell)
    return found


@inner
def clear_changes(marks: Marks, steps: int) -> None:
    for cell in range(0, steps + 1, simd.LANES):
        simd.store(marks.changes, cell, simd.splat_integer(0))


@inner
def _sort_ends(marks: Marks, chords: int) -> int:
    """Sort the ends of the chords into `marks.sorted_keys`, and return their number.

    A key holds an end's cell, whether it is an exit, and its chord. Its place is the number of keys below it, which
    takes no branch to find. A cell with two ends gives a run of no length.
    """
    for i in range(uint64(chords)):
        marks.keys[uint64(2) * i] = np.int64(marks.entries[i]) << _EXIT_BIT + 1 | np.int64(i)
        marks.keys[uint64(2) * i + uint64(1)] = (np.int64(marks.exits[i]) << 1 | 1) << _EXIT_BIT | np.int64(i)
    for first in range(0, 2 * chords, simd.LANES):
        keys, places = simd.load(marks.keys, first), simd.splat_integer(0)
        for i in range(uint64(2 * chords)):
            places = simd.integer_difference(places, simd.where_below(simd.splat_integer(marks.keys[i]), keys))
        simd.store(marks.places, first, places)
    for i in range(uint64(2 * chords)):
        marks.sorted_keys[uint64(marks.places[i])] = marks.keys[i]
    return 2 * chords
