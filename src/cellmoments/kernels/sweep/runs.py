"""The counts along lines, held as runs of cells with equal counts."""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels.vectors import simd

MAX_STEPS = 65_000  # cells on a line: their numbers are held in 16 bits
MOST_STRIPS = 512  # of points, across a box or a survey
LINES_AHEAD = 64  # whose points are looked up before any is swept
CHORDS_AT_ONCE = 1024  # worked out by the vector unit before they are marked

_RUNS_AT_ONCE = 1 << 18  # a few milliseconds of work
_MOST_SORTED_CHORDS = 32
_SORTING_WORTH = (
    2  # comparisons for each cell of a line, up to which sorting its chords' ends beats a scan of its cells
)
_EXIT_BIT = 5  # of a key; those below it number the chords


class Runs(NamedTuple):
    """Line i has the runs from offsets[i] on. They are followed by one that starts where the line ends."""

    offsets: Array
    starts: Array  # the first cell of each run
    counts: Array
    at_once: int  # no line is begun after this many runs


class Marks(NamedTuple):
    """The work space of one line."""

    spans: Array  # (span, 2): the runs of points that may be near it
    entries: Array  # for each chord: the first cell that holds its point,
    exits: Array  # and the first cell after that which does not
    hits: Array  # the chords that hold a cell
    changes: Array  # of the count at each cell: all zero between two lines
    changed: Array  # the cells where that is not zero
    keys: Array  # of the ends of a few chords, which are sorted and not marked
    places: Array
    sorted_keys: Array
    reaches: Array  # (4, LINES_AHEAD): on the sky, the part of the grid that each of the next lines can reach,
    span_ends: Array  # and where its spans end


def work_space(lines: int, steps: int, runs_at_once: int = _RUNS_AT_ONCE) -> tuple[Runs, Marks]:
    room = runs_at_once + steps + 2 * _MOST_SORTED_CHORDS
    runs = Runs(np.zeros(lines + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.int32), runs_at_once)
    entries, exits = np.empty((2, 2 * CHORDS_AT_ONCE + simd.LANES), np.uint32)
    padded = steps + 2 * (simd.LANES + _MOST_SORTED_CHORDS)
    spans = np.empty((4 * MOST_STRIPS, 2), np.int32)
    hits = np.zeros(len(entries) + simd.LANES, np.uint16)
    changes, changed = np.zeros(padded, np.int32), np.empty(padded, np.uint16)
    keys, places, sorted_keys = np.zeros((3, 2 * _MOST_SORTED_CHORDS), np.int32)
    ahead = np.empty((4, LINES_AHEAD)), np.empty(LINES_AHEAD, np.int32)
    return runs, Marks(spans, entries, exits, hits, changes, changed, keys, places, sorted_keys, *ahead)


@inner
def is_full(runs: Runs, line: int) -> bool:
    """Whether the runs of `line` might not fit."""
    return runs.offsets[line] + 4 > runs.at_once


@inner
def mark(marks: Marks, first: int, last: int) -> None:
    """Four chords are read before any is marked. Many processors let no read pass a write to an unknown place."""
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
def four(values: Array, first: int) -> tuple[Any, Any, Any, Any]:
    return values[uint64(first)], values[uint64(first + 1)], values[uint64(first + 2)], values[uint64(first + 3)]


@inner
def close_line(
    runs: Runs, line: int, marks: Marks, first: int, last: int, is_whole: bool, steps: int, count: int
) -> None:
    """Turns a line's chords into runs. `count` is that before its first cell.

    The chords from `first` to `last` are not yet marked. With `is_whole`, the line has no others.
    """
    place = uint64(runs.offsets[line])
    runs.starts[place] = 0
    runs.counts[place] = count
    place += uint64(1)
    if is_whole and last <= _MOST_SORTED_CHORDS and last * (last + simd.LANES) <= _SORTING_WORTH * steps:
        found = _sort_ends(marks, last)
        for i in range(uint64(found)):
            key = marks.sorted_keys[i]
            count += 1 - (key >> _EXIT_BIT - 1 & 2)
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
    """Fills `hits` with those of the first chords that hold a cell, and returns their number."""
    found = 0
    for i in range(0, chords, simd.LANES):
        is_hit = simd.signs(simd.integer_difference(simd.load(marks.entries, i), simd.load(marks.exits, i)))
        found = simd.append_lanes(marks.hits, found, is_hit & (1 << min(chords - i, simd.LANES)) - 1, i)
    return found


@inner
def list_changes(marks: Marks, steps: int) -> int:
    """Fills `changed` with the cells that are marked, and returns their number."""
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
    """Fills `sorted_keys`, without a branch: a key's place is the number of those below it.

    A key holds an end's cell, whether it is an exit, and its chord. A cell with two ends gives a run of no length.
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
