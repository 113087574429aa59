"""Swept lines added up, as `tally` adds up single cells."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base import doubles, simd
from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.counting.bins import FULL_GRADE, GRADES, bin_of
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice.lines import Layout, Lines, completeness_at, grade_of
from cellmoments.counting.lattice.volumes import Admitted, Gathered, add_admitted, add_expected, add_gathered
from cellmoments.counting.tally import COUNT_BITS, Entries, Products, Shape, Table, Tally, class_rows, row_at
from cellmoments.sweep.runs import Runs

_TABLED_COUNTS = 1024
FALLING_FACTORIALS = np.cumprod(np.maximum(np.arange(_TABLED_COUNTS)[:, None] - np.arange(16.0), 0), axis=1)
_COUNT_MASK = (1 << COUNT_BITS) - 1
_SLOTS = 4096  # of the cache that gathers equal counts
_SLOTS_BETWEEN_CLASSES = 397


class Cache(NamedTuple):
    """It gathers equal counts. The first fields are those of `Entries`."""

    keys: Array
    cells: Array
    volumes: Array
    bins: Array


class LineTally:
    """The sums of one unit of work."""

    def __init__(self, shape: Shape, layout: Layout) -> None:
        self._layout = layout
        self._tuples, self._expected = Products(shape, binned=True), Products(shape)
        self._entries: list[Entries] = []
        self._cache = Cache(
            np.zeros(_SLOTS, np.int64), np.zeros(_SLOTS, np.int64), np.zeros(_SLOTS), np.zeros(_SLOTS, np.uint8)
        )
        self._admitted = Admitted(np.zeros(shape.shells * GRADES, np.int64), np.zeros((shape.shells * GRADES, 2)))
        self._terms = np.empty(shape.orders)
        self._gathered: Gathered | None = None

    def add_expected(self, lines: Lines) -> None:
        if self._gathered is None:
            groups = len(self._layout.subpatches) + NOISE_BINS
            self._gathered = Gathered(np.zeros((groups, *lines.completeness.shape[1:])), np.zeros(groups, np.int64))
        add_expected(self._expected.table, self._layout, lines, self._gathered, self._terms)
        add_admitted(self._admitted, self._layout, lines)

    def add_runs(self, lines: Lines, runs: Runs, first: int, last: int) -> None:
        room = runs.offsets[last - first] + (last - first) * len(self._layout.shells)
        evicted = Entries(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
        tables = self._tuples.table, self._cache, evicted
        if kept := _add_runs(*tables, self._layout, lines, runs, first, last, FALLING_FACTORIALS, self._terms):
            self._entries.append(Entries(*(column[:kept].copy() for column in evicted)))

    def finished(self, thrown: int) -> Tally:
        """Empty cells were passed over, and are what the others leave."""
        add_gathered(self._expected.table, self._layout, self._gathered, self._terms)
        cache = self._cache
        occupied = np.flatnonzero(cache.cells * (cache.keys & _COUNT_MASK))
        self._entries.append(Entries(cache.keys[occupied], cache.cells[occupied], cache.volumes[occupied]))
        cells, volumes = self._admitted.cells, self._admitted.sums[:, 0].copy()
        for entries in self._entries:
            classes = entries.keys >> COUNT_BITS
            cells -= np.bincount(classes, entries.cells, len(cells)).astype(np.int64)
            volumes -= np.bincount(classes, entries.volumes, len(cells))
        classes = np.flatnonzero(cells)
        empty = Entries(classes << COUNT_BITS, cells[classes], volumes[classes])
        expected = self._expected.rows()
        tuples = self._tuples.rows(expected.places)
        tuples.sums[:, 0] = expected.sums[:, 0]
        return Tally(tuples, expected, [*self._entries, empty], class_rows(self._admitted.sums), thrown)


@lean_kernel
def _add_runs(
    table: Table,
    cache: Cache,
    found: Entries,
    layout: Layout,
    lines: Lines,
    runs: Runs,
    first: int,
    last: int,
    factorials: Array,
    scratch: Array,
) -> int:
    """Adds (N)_k to the table, and the counts to the cache. Returns how many entries that pushed out to `found`."""
    steps = len(layout.within) - 1
    pieces_per_cell = 1 / layout.cells_per_piece
    kept = 0
    for line in range(first, last):
        run = uint64(runs.offsets[line - first])
        cell, area = int(lines.first_cells[line]), lines.areas[line]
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
            shell, total = layout.shells[piece], doubles.zeros_16()
            own_class = shell * GRADES + (
                grade_of(completeness_at(layout, lines, line, piece)) if len(lines.is_open) else FULL_GRADE
            )
            start = shell * (table.subpatches + NOISE_BINS)
            row = row_at(table, start + layout.subpatches[uint64(lines.columns[line]), piece])
            binned = table.sums[uint64(row), table.orders :]
            count, before = int(runs.counts[run]), layout.within[uint64(cell)]
            while True:  # the next run is read before this one is written: see `mark`
                following, next_count = int(runs.starts[run + uint64(1)]), int(runs.counts[run + uint64(1)])
                end = min(following, stop)
                after = layout.within[uint64(end)]
                volume = (after - before) * area
                if count < _TABLED_COUNTS:
                    terms = doubles.load_16(factorials, count * simd.LANES)
                else:
                    terms = _falling_factorials(count, scratch)
                total = doubles.multiply_add(terms, volume, total)
                key = own_class << COUNT_BITS | count
                slot = uint64((own_class * _SLOTS_BETWEEN_CLASSES + count) & _SLOTS - 1)
                if cache.keys[slot] != key:
                    kept = _evicted(cache, slot, found, kept)
                    cache.keys[slot] = key
                    cache.bins[slot] = bin_of(layout.bin_starts[shell], count)
                binned[cache.bins[slot]] += volume
                cache.cells[slot] += end - cell
                cache.volumes[slot] += volume
                cell, count, before = end, next_count, after
                if cell == stop:
                    break
                run += uint64(1)
            add_orders(table, row, total, 1.0)
            add_orders(
                table, row_at(table, start + table.subpatches + lines.noise_bins[line]), total, lines.signs[line]
            )
    return kept


@inner
def _evicted(cache: Cache, slot: int, found: Entries, kept: int) -> int:
    """Empties a slot into `found`, and returns the new length of that."""
    if cache.cells[slot] and cache.keys[slot] & _COUNT_MASK:
        found.keys[kept] = cache.keys[slot]
        found.cells[kept] = cache.cells[slot]
        found.volumes[kept] = cache.volumes[slot]
        kept += 1
    cache.cells[slot] = 0
    cache.volumes[slot] = 0
    return kept


@inner
def _falling_factorials(count: int, scratch: Array) -> doubles.Doubles:
    product = 1.0
    for k in range(simd.LANES):
        product *= count - k
        scratch[k] = product
    return doubles.load_16(scratch, 0)


@inner
def add_orders(table: Table, row: int, terms: doubles.Doubles, factor: float) -> None:
    """Adds the terms of orders 1, 2, ... to a row of the table."""
    doubles.add_to(table.sums, row * table.sums.shape[1] + 1, terms, factor)
