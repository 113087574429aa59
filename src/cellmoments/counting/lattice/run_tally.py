"""Adds up the runs of swept lines into the same `Tally` that single cells give."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.base.limits import MAX_WEIGHTED_ORDER
from cellmoments.counting.bins import BINS
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.frequencies import Entries, joined
from cellmoments.counting.lattice.cache import Cache, all_entries, empty_cache, slot_for
from cellmoments.counting.lattice.volumes import Admitted
from cellmoments.counting.products import Products, Table, row_at, rows_of_table
from cellmoments.counting.readings import BINNED_READINGS, WEIGHTED_READINGS, level_of
from cellmoments.counting.tally import Tally, class_rows
from cellmoments.counting.tracers import Tracer
from cellmoments.kernels.scalars import Integer
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.kernels.vectors import doubles, simd

_EVICTED = 1 << 16  # entries that a unit has room for at first


class RunSums(NamedTuple):
    """What the runs are added to."""

    table: Table
    within: Array  # as in `Layout`
    bin_starts: Array
    cache: Cache
    evicted: Entries
    classes: int  # of one reading
    level_bits: int
    factorials: Array
    scratch: Array


class Stretch(NamedTuple):
    """The cells of one piece of a line, which share their class and their subpatch."""

    run: np.uint64  # the run that holds the first cell
    cell: int
    stop: int  # the cell after the last
    area: float
    own_class: int
    row: int  # of the table, for its subpatch
    noise_row: int
    sign: float


class RunTally:
    """The sums of one unit of work on the cells of a `tracer`. `within` is as in `Layout`."""

    def __init__(self, tracer: Tracer[CellSpace], within: Array) -> None:
        self._shape = shape = tracer.shape
        levels = tracer.space.levels
        self._unit = 0.0 if levels is None else levels.unit
        self._expected = Products(shape)
        self._admitted = Admitted(np.zeros(shape.classes, np.int64), np.zeros((shape.classes, 2)))
        room = _EVICTED + WEIGHTED_READINGS * 2 * len(within)  # a line has fewer runs and pieces than twice its cells
        self._sums = RunSums(
            table=Products(shape, shape.bins).table,
            within=within,
            bin_starts=tracer.space.bin_starts,
            cache=empty_cache(shape.readings),
            evicted=Entries(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)),
            classes=shape.classes,
            level_bits=0 if levels is None else levels.bits,
            factorials=tracer.factorials,
            scratch=np.empty(shape.orders),
        )
        self._kept = 0  # of the evicted entries

    def _add_all(self, add: Callable[[RunSums, int, int], tuple[int, int]], first: int, last: int) -> None:
        """Adds the lines or pieces from `first` to before `last`.

        `add(sums, first, kept)` goes on while it `has_room`, and returns where it stopped and the new `kept`.
        """
        first, self._kept = add(self._sums, first, self._kept)
        while first < last:
            self._sums = self._sums._replace(evicted=joined([self._sums.evicted] * 2))  # twice the room
            first, self._kept = add(self._sums, first, self._kept)

    def finished(self, thrown: int) -> Tally:
        """Closes the sums of a unit of work that placed `thrown` cells."""
        return _closed(self._sums, self._kept, self._expected.table, self._admitted, self._unit, thrown)


@kernel
def _closed(sums: RunSums, kept: int, expected: Table, admitted: Admitted, unit: float, thrown: int) -> Tally:
    """The tuples of order 0 are the admitted volume. `unit` is that of the galaxy weights, or 0 without any."""
    tuples, places = sums.table, len(expected.row_of)
    for place in range(places):
        if expected.row_of[place] >= 0:
            tuples.sums[row_at(tuples, place), 0] = expected.sums[expected.row_of[place], 0]
    for row in range(tuples.used[0] if unit else 0):
        factor = 1.0
        for k in range(1, tuples.orders):  # the product u (2u) ... (ku) restores the unit and supplies k!
            factor *= k * unit
            tuples.sums[row, k] *= factor
    entries = all_entries(sums.evicted, kept, sums.cache, admitted.cells, admitted.sums)
    classes = class_rows(admitted.sums)
    return Tally(rows_of_table(tuples, places), rows_of_table(expected, places), entries, classes, thrown)


@inner
def has_room(sums: RunSums, stretches: Integer, kept: int) -> bool:
    """Whether the evicted entries have room for all that so many runs or parts of runs can add."""
    return bool(kept + WEIGHTED_READINGS * stretches <= len(sums.evicted.keys))


@inner
def add_stretch(
    sums: RunSums, runs: Runs, weighing: Weighing | None, stretch: Stretch, kept: int
) -> tuple[np.uint64, int]:
    """Adds the runs of a stretch. Returns its last run, and the number of evicted entries, which was `kept`."""
    if weighing is None:
        return _add_counted(sums, runs, stretch, kept)
    else:  # noqa: RET505 - numba drops a branch for None only if it is written out
        return _add_weighed(sums, runs, weighing, stretch, kept)


@inner
def _add_counted(sums: RunSums, runs: Runs, stretch: Stretch, kept: int) -> tuple[np.uint64, int]:
    """Adds the runs of a stretch without galaxy weights. Returns its last run, and the number of evicted entries.

    It is kept apart from `_add_weighed` for speed.
    """
    run = stretch.run
    cell = stretch.cell
    cache = sums.cache
    total = doubles.zeros_16()
    binned = sums.table.sums[uint64(stretch.row), sums.table.orders :]
    count = int(runs.counts[run])
    before = sums.within[uint64(cell)]
    while True:  # the next run is read before this one is written: see `kernels.sweep.runs.mark`
        following, next_count = int(runs.starts[run + uint64(1)]), int(runs.counts[run + uint64(1)])
        end = min(following, stretch.stop)
        after = sums.within[uint64(end)]
        volume = (after - before) * stretch.area
        if count < len(sums.factorials):
            terms = doubles.load_16(sums.factorials, count * simd.LANES)
        else:
            terms = falling_factorials(count, sums.scratch)
        total = total + terms * volume
        slot, kept = slot_for(cache, 0, stretch.own_class, count, sums.bin_starts, sums.evicted, kept)
        binned[cache.bins[slot]] += volume
        cache.cells[slot] += end - cell
        cache.volumes[slot] += volume
        cell, count, before = end, next_count, after
        if cell == stretch.stop:
            break
        run += uint64(1)
    add_orders(sums.table, stretch.row, total, 1.0)
    add_orders(sums.table, stretch.noise_row, total, stretch.sign)
    return run, kept


@inner
def _add_weighed(sums: RunSums, runs: Runs, weighing: Weighing, stretch: Stretch, kept: int) -> tuple[np.uint64, int]:
    """Adds the runs of a stretch with galaxy weights. Returns its last run, and the number of evicted entries."""
    run = stretch.run
    cell = stretch.cell
    cache = sums.cache
    total = doubles.zeros_8()
    binned = sums.table.sums[uint64(stretch.row), sums.table.orders :]
    before = sums.within[uint64(cell)]
    while True:
        end = min(int(runs.starts[run + uint64(1)]), stretch.stop)
        after = sums.within[uint64(end)]
        volume = (after - before) * stretch.area
        total = total + doubles.load_8(weighing.products, int(run) * MAX_WEIGHTED_ORDER) * volume
        level = level_of(weighing.products[run, 0], sums.level_bits)
        values = np.int64(weighing.drawn[run]), level, np.int64(runs.counts[run])
        for reading in range(WEIGHTED_READINGS):
            own_class = reading * sums.classes + stretch.own_class
            slot, kept = slot_for(cache, reading, own_class, values[reading], sums.bin_starts, sums.evicted, kept)
            cache.cells[slot] += end - cell
            cache.volumes[slot] += volume
            if reading < BINNED_READINGS:
                binned[uint64(reading * BINS + cache.bins[slot])] += volume
        cell, before = end, after
        if cell == stretch.stop:
            break
        run += uint64(1)
    add_orders(sums.table, stretch.row, total, 1.0)
    add_orders(sums.table, stretch.noise_row, total, stretch.sign)
    return run, kept


@inner
def falling_factorials(count: int, scratch: Array) -> doubles.Doubles:
    """(N)_1 to (N)_16 of a count that is too high for the table."""
    product = 1.0
    for k in range(simd.LANES):
        product *= count - k
        scratch[k] = product
    return doubles.load_16(scratch, 0)


@inner
def add_orders(table: Table, row: int, terms: doubles.Doubles, factor: float) -> None:
    """Adds the terms of orders 1, 2, ... to a row of the table."""
    doubles.add_to(table.sums, row * table.sums.shape[1] + 1, terms, factor)
