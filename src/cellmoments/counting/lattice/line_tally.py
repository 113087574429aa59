"""Adds up the runs of swept lines into the same `Tally` that single cells give."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.base.limits import MAX_WEIGHTED_ORDER
from cellmoments.counting.bins import BINS, FULL_GRADE, GRADES
from cellmoments.counting.cell_table import FALLING_FACTORIALS, TABLED_COUNTS
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.frequencies import COUNT_BITS, Entries
from cellmoments.counting.lattice.batches import Batch
from cellmoments.counting.lattice.cache import Cache, empty_cache, entries_of, slot_for
from cellmoments.counting.lattice.completeness import completeness_at, grade_of
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.volumes import Admitted, Gathered, add_admitted, add_expected, add_gathered
from cellmoments.counting.products import Products, Shape, Table, row_at
from cellmoments.counting.readings import BINNED_READINGS, WEIGHTED_READINGS, Levels, level_of
from cellmoments.counting.tally import Tally, class_rows
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.kernels.vectors import doubles, simd


class _Sums(NamedTuple):
    """What the runs are added to."""

    table: Table
    cache: Cache
    evicted: Entries
    classes: int  # of one reading
    level_bits: int
    factorials: Array
    scratch: Array


class _Stretch(NamedTuple):
    """The cells of one piece of a line, from its first occupied one on."""

    run: np.uint64  # the run that holds the first cell
    cell: int
    stop: int  # the cell after the last
    area: float
    own_class: int
    row: int  # of the table, for its subpatch
    noise_row: int
    sign: float


class LineTally:
    """The sums of one unit of work. `levels` are given with galaxy weights."""

    def __init__(self, shape: Shape, layout: Layout, levels: Levels | None) -> None:
        self._shape = shape
        self._layout = layout
        self._levels = levels
        self._tuples = Products(shape, binned=True)
        self._expected = Products(shape)
        self._entries: list[Entries] = []
        self._cache = empty_cache(shape.readings)
        self._admitted = Admitted(np.zeros(shape.classes, np.int64), np.zeros((shape.classes, 2)))
        self._terms = np.empty(shape.orders)
        self._gathered: Gathered | None = None

    def add_expected(self, lines: Lines) -> None:
        """Adds what does not depend on the galaxies: the volume of the admitted cells, and its integrals of N̄^k."""
        if self._gathered is None:
            groups = len(self._layout.subpatches) + NOISE_BINS
            self._gathered = Gathered(np.zeros((groups, *lines.completeness.shape[1:])), np.zeros(groups, np.int64))
        add_expected(self._expected.table, self._layout, lines, self._gathered, self._terms)
        add_admitted(self._admitted, self._layout, lines)

    def add_runs(self, lines: Lines, batch: Batch) -> None:
        """Adds the tuples and the readings of the occupied cells in one batch of `lines`."""
        count = batch.last - batch.first
        room = self._shape.readings * (batch.runs.offsets[count] + count * len(self._layout.shells))
        evicted = Entries(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
        bits = 0 if self._levels is None else self._levels.bits
        sums = _Sums(
            self._tuples.table, self._cache, evicted, self._shape.classes, bits, FALLING_FACTORIALS, self._terms
        )
        if kept := _add_runs(sums, self._layout, lines, *batch):
            self._entries.append(Entries(*(column[:kept].copy() for column in evicted)))

    def finished(self, thrown: int) -> Tally:
        """Closes the sums of a unit of work that placed `thrown` cells."""
        if self._gathered is not None:
            add_gathered(self._expected.table, self._layout, self._gathered, self._terms)
        self._entries.append(entries_of(self._cache))
        expected = self._expected.rows()
        tuples = self._tuples.rows(expected.places)
        tuples.sums[:, 0] = expected.sums[:, 0]
        if self._levels is not None:  # the product u (2u) ... (ku) restores the unit and supplies k!
            orders = np.arange(1, self._shape.orders)
            tuples.sums[:, orders] *= np.cumprod(orders * self._levels.unit)
        return Tally(tuples, expected, [*self._entries, self._empty_cells()], class_rows(self._admitted.sums), thrown)

    def _empty_cells(self) -> Entries:
        """The entries of the value 0. Such cells are passed over, so they are what the others leave of each class."""
        cells = np.tile(self._admitted.cells, self._shape.readings)
        volumes = np.tile(self._admitted.sums[:, 0], self._shape.readings)
        for entries in self._entries:
            np.subtract.at(cells, entries.keys >> COUNT_BITS, entries.cells)
            np.subtract.at(volumes, entries.keys >> COUNT_BITS, entries.volumes)
        classes = np.flatnonzero(cells)
        return Entries(classes << COUNT_BITS, cells[classes], volumes[classes])


@lean_kernel
def _add_runs(
    sums: _Sums, layout: Layout, lines: Lines, runs: Runs, weighing: Weighing | None, first: int, last: int
) -> int:
    """Adds the tuples to the table, and the readings to the cache. Returns how many entries that evicted."""
    table = sums.table
    steps = len(layout.within) - 1
    pieces_per_cell = 1 / layout.cells_per_piece
    kept = 0
    for line in range(first, last):
        run = uint64(runs.offsets[line - first])
        cell = int(lines.first_cells[line])
        while cell < steps:
            while runs.starts[run + uint64(1)] <= cell:
                run += uint64(1)
            if runs.counts[run] == 0:
                cell = int(runs.starts[run + uint64(1)])
                continue
            piece = uint64(int((cell + 0.5) * pieces_per_cell))
            stop = (int(piece) + 1) * layout.cells_per_piece
            if len(lines.is_open) and not lines.is_open[line, piece]:
                cell = stop
                continue
            shell = layout.shells[piece]
            grade = grade_of(completeness_at(layout, lines, line, piece)) if len(lines.is_open) else FULL_GRADE
            start = shell * (table.subpatches + NOISE_BINS)
            row = row_at(table, start + layout.subpatches[uint64(lines.columns[line]), piece])
            noise_row = row_at(table, start + table.subpatches + lines.noise_bins[line])
            own_class = shell * GRADES + grade
            stretch = _Stretch(run, cell, stop, lines.areas[line], own_class, row, noise_row, lines.signs[line])
            if weighing is None:
                run, kept = _add_counted(sums, layout, runs, stretch, kept)
            else:
                run, kept = _add_weighed(sums, layout, runs, weighing, stretch, kept)
            cell = stop
    return kept


@inner
def _add_counted(sums: _Sums, layout: Layout, runs: Runs, stretch: _Stretch, kept: int) -> tuple[np.uint64, int]:
    """Adds the runs of a stretch without galaxy weights. Returns its last run, and the number of evicted entries.

    It is kept apart from `_add_weighed` for speed.
    """
    run = stretch.run
    cell = stretch.cell
    cache = sums.cache
    total = doubles.zeros_16()
    binned = sums.table.sums[uint64(stretch.row), sums.table.orders :]
    count = int(runs.counts[run])
    before = layout.within[uint64(cell)]
    while True:  # the next run is read before this one is written: see `kernels.sweep.runs.mark`
        following, next_count = int(runs.starts[run + uint64(1)]), int(runs.counts[run + uint64(1)])
        end = min(following, stretch.stop)
        after = layout.within[uint64(end)]
        volume = (after - before) * stretch.area
        if count < TABLED_COUNTS:
            terms = doubles.load_16(sums.factorials, count * simd.LANES)
        else:
            terms = _falling_factorials(count, sums.scratch)
        total = total + terms * volume
        slot, kept = slot_for(cache, 0, stretch.own_class, count, layout.bin_starts, sums.evicted, kept)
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
def _add_weighed(
    sums: _Sums, layout: Layout, runs: Runs, weighing: Weighing, stretch: _Stretch, kept: int
) -> tuple[np.uint64, int]:
    """Adds the runs of a stretch with galaxy weights. Returns its last run, and the number of evicted entries."""
    run = stretch.run
    cell = stretch.cell
    cache = sums.cache
    total = doubles.zeros_8()
    binned = sums.table.sums[uint64(stretch.row), sums.table.orders :]
    before = layout.within[uint64(cell)]
    while True:
        end = min(int(runs.starts[run + uint64(1)]), stretch.stop)
        after = layout.within[uint64(end)]
        volume = (after - before) * stretch.area
        total = total + doubles.load_8(weighing.products, int(run) * MAX_WEIGHTED_ORDER) * volume
        level = level_of(weighing.products[run, 0], sums.level_bits)
        values = np.int64(weighing.drawn[run]), level, np.int64(runs.counts[run])
        for reading in range(WEIGHTED_READINGS):
            own_class = reading * sums.classes + stretch.own_class
            slot, kept = slot_for(cache, reading, own_class, values[reading], layout.bin_starts, sums.evicted, kept)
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
def _falling_factorials(count: int, scratch: Array) -> doubles.Doubles:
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
