"""Cells added up: by shell and subpatch for the moments, and by shell and count for P_N(r)."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.counting.bins import BINS, FULL_GRADE, GRADES, bin_of
from cellmoments.counting.cells import Cells
from cellmoments.counting.cpdf import NOISE_BINS, Binned, Histogram, Sums
from cellmoments.counting.readings import BINNED_READINGS

COUNT_BITS = 32
COUNT_MASK = (1 << COUNT_BITS) - 1
_LOOSE_ENTRIES = 1 << 18  # histogram entries held before equal ones are merged
_MIXER = uint64(0x9E3779B97F4A7C15)
_NO_FACTORS = np.empty((0, 0))


class Shape(NamedTuple):
    """Of a table of sums. A shell has a column for each subpatch, and then one for each noise bin.

    After its orders, the tuples' table has the volume in each bin of each reading that is binned.
    """

    shells: int
    subpatches: int
    orders: int
    readings: int

    @property
    def classes(self) -> int:
        return self.shells * GRADES

    @property
    def bins(self) -> int:
        return BINS * min(self.readings, BINNED_READINGS)

    @property
    def columns(self) -> int:
        return self.subpatches + NOISE_BINS


class Rows(NamedTuple):
    """The part of a table that some cells have reached."""

    places: Array  # shell × columns + column
    sums: Array  # (place, k)


class Entries(NamedTuple):
    keys: Array  # class << 32 | N, where class is (reading × shells + shell) × GRADES + grade
    cells: Array
    volumes: Array


class Table(NamedTuple):
    """Sums for only the places reached, since one unit of work reaches few of them."""

    sums: Array  # (row, k)
    row_of: Array  # by place, or -1
    used: Array  # one number: the rows in use
    subpatches: int
    orders: int


class Products:
    def __init__(self, shape: Shape, *, binned: bool = False) -> None:
        places = shape.shells * shape.columns
        sums = np.empty((places, shape.orders + shape.bins * binned))
        self.table = Table(sums, np.full(places, -1, np.int32), np.zeros(1, np.int32), shape.subpatches, shape.orders)

    def add_to_bins(self, cells: Cells, volumes: Array, reading: int, values: Array, starts: Array) -> None:
        _add_to_bins(self.table, cells.shells, cells.subpatches, volumes, reading, values, starts)

    def add(self, cells: Cells, volumes: Array, base: Array, step: float, factors: Array | None = None) -> None:
        """Adds each cell's volume × base (base - step) ... to k terms, times factors[:, k] if given."""
        terms = volumes, base, step, _NO_FACTORS if factors is None else factors
        _add_products(self.table, cells.shells, cells.subpatches, cells.serials, *terms)

    def rows(self, places: Array | None = None) -> Rows:
        """Those reached, or those of `places`."""
        places = np.flatnonzero(self.table.row_of >= 0) if places is None else places
        rows = Rows(places, np.empty((len(places), self.table.sums.shape[1])))
        _copy_rows(self.table, rows)
        return rows


@dataclass
class Frequencies:
    """How often each count occurred in each shell."""

    entries: list[Entries] = field(default_factory=list)
    loose: int = 0

    def add(self, entries: Entries) -> None:
        self.entries.append(entries)
        self.loose += len(entries.keys)
        if self.loose > max(_LOOSE_ENTRIES, len(self.entries[0].keys)):
            self.entries, self.loose = [_merged(self.entries)], 0

    def histograms(self, shape: Shape) -> list[Histogram]:
        """By reading."""
        keys, cells, volume = _merged(self.entries)
        readings, classes = np.divmod(keys >> COUNT_BITS, shape.classes)
        columns = *np.divmod(classes, GRADES), keys & COUNT_MASK, cells, volume
        return [Histogram(*(column[readings == each] for column in columns)) for each in range(shape.readings)]


class Tally(NamedTuple):
    """What one unit of work hands back."""

    tuples: Rows
    expected: Rows
    entries: list[Entries]
    classes: Rows  # by class: the volume, and its integral of the completeness
    thrown: int


class Total:
    """The sum of tallies. Adding them in a fixed order gives a fixed result."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._tuples = np.zeros((shape.shells * shape.columns, shape.orders + shape.bins))
        self._expected = np.zeros((shape.shells * shape.columns, shape.orders))
        self._classes = np.zeros((shape.classes, 2))
        self.frequencies = Frequencies()

    def add(self, tally: Tally) -> None:
        _add_rows(self._tuples, tally.tuples)
        _add_rows(self._expected, tally.expected)
        _add_rows(self._classes, tally.classes)
        for entries in tally.entries:
            self.frequencies.add(entries)

    def __add__(self, other: "Total") -> "Total":
        both = Total(self._shape)
        both._tuples = self._tuples + other._tuples
        both._expected = self._expected + other._expected
        both._classes = self._classes + other._classes
        both.frequencies.entries = self.frequencies.entries + other.frequencies.entries
        return both

    def sums(self, patches: int) -> list[Sums]:
        """Of the tuples, and of their expected number."""
        shells, subpatches, orders, _ = self._shape
        tables = (table[:, :orders].copy().reshape(shells, -1, orders) for table in (self._tuples, self._expected))
        return [Sums(table[:, :subpatches], table[:, subpatches:], patches) for table in tables]

    def histograms(self) -> list[Histogram]:
        """By reading."""
        return self.frequencies.histograms(self._shape)

    def binned(self, reading: int, starts: Array) -> Binned:
        """`starts` are those of all readings."""
        shells, subpatches, orders, _ = self._shape
        bins = slice(orders + reading * BINS, orders + (reading + 1) * BINS)
        volumes = self._tuples.reshape(shells, self._shape.columns, -1)[:, :subpatches, bins].astype(np.float32)
        volumes[..., 0] = 0
        return Binned(starts[reading * shells : (reading + 1) * shells], volumes)

    def completeness(self) -> Array:
        """(shell, grade). A class whose volume no cell has measured gets that of its grade."""
        volumes, integrals = self._classes.T.reshape(2, -1, GRADES)
        return np.where(volumes > 0, ratio(integrals, volumes), np.arange(GRADES) / FULL_GRADE)


def class_rows(sums: Array) -> Rows:
    """Those of a table (class, 2) that are not empty."""
    places = np.flatnonzero(sums[:, 0])
    return Rows(places, sums[places])


def histogram_entries(classes: Array, counts: Array, volumes: Array) -> Entries:
    return _merged([Entries(classes << COUNT_BITS | counts, np.ones(len(counts), np.int64), volumes)])


def uncounted_entries(shape: Shape, classes: Array, volumes: Array) -> Entries:
    """Volume that stands for no cell, for the value 0 of every reading."""
    sums = np.tile(np.bincount(classes, volumes, shape.classes), shape.readings)
    found = np.flatnonzero(sums)
    return Entries(found << COUNT_BITS, np.zeros(len(found), np.int64), sums[found])


def _merged(entries: list[Entries]) -> Entries:
    """In the order of their keys, each of which comes once."""
    nothing = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    distinct = _summed(Entries(*(np.concatenate(column) for column in zip(nothing, *entries))))
    order = np.argsort(distinct.keys)
    return Entries(*(column[order] for column in distinct))


@kernel
def _summed(entries: Entries) -> Entries:
    """Through a hash table, since most keys come many times."""
    size = len(entries.keys)
    found = Entries(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))
    slots, used = np.full(256, -1), 0
    for i, key in enumerate(entries.keys):
        if 4 * used > len(slots):
            slots = np.full(4 * len(slots), -1)
            for earlier in range(used):
                slots[_slot_for(found.keys[earlier], slots, found.keys)] = earlier
        slot = _slot_for(key, slots, found.keys)
        if slots[slot] < 0:
            slots[slot], found.keys[used], found.cells[used], found.volumes[used] = used, key, 0, 0.0
            used += 1
        found.cells[uint64(slots[slot])] += entries.cells[i]
        found.volumes[uint64(slots[slot])] += entries.volumes[i]
    return Entries(found.keys[:used], found.cells[:used], found.volumes[:used])


@inner
def _slot_for(key: int, slots: Array, keys: Array) -> np.uint64:
    last = uint64(len(slots) - 1)
    slot = (uint64(key ^ key >> 29) * _MIXER >> uint64(32)) & last
    while slots[slot] >= 0 and keys[uint64(slots[slot])] != key:
        slot = slot + uint64(1) & last
    return slot


@inner
def row_at(table: Table, place: int) -> int:
    """A place that has no row yet gets one of zeros."""
    if table.row_of[uint64(place)] < 0:
        table.row_of[uint64(place)] = table.used[0]
        for k in range(table.sums.shape[1]):
            table.sums[table.used[0], k] = 0
        table.used[0] += 1
    return int(table.row_of[uint64(place)])


@lean_kernel
def _copy_rows(table: Table, rows: Rows) -> None:
    for i, place in enumerate(rows.places):
        row, target = table.row_of[place], rows.sums[i]
        for k in range(uint64(len(target))):
            target[k] = table.sums[uint64(row), k] if row >= 0 else 0.0


@lean_kernel
def _add_rows(sums: Array, rows: Rows) -> None:
    for i, place in enumerate(rows.places):
        target, source = sums[place], rows.sums[i]
        for k in range(uint64(len(source))):
            target[k] += source[k]


@lean_kernel
def _add_to_bins(
    table: Table, shells: Array, subpatches: Array, volumes: Array, reading: int, values: Array, starts: Array
) -> None:
    for i in range(len(shells)):
        row = row_at(table, shells[i] * (table.subpatches + NOISE_BINS) + subpatches[i])
        value = values[i]
        is_own_bin = value < BINS and starts[shells[i], value] == value
        own = value if is_own_bin else bin_of(starts[shells[i]], value)
        table.sums[uint64(row), uint64(table.orders + reading * BINS + own)] += volumes[i]


@lean_kernel
def _add_products(
    table: Table,
    shells: Array,
    subpatches: Array,
    serials: Array,
    volumes: Array,
    base: Array,
    step: float,
    factors: Array,
) -> None:
    sums = table.sums
    for i in range(len(shells)):
        start = shells[i] * (table.subpatches + NOISE_BINS)
        block_row = uint64(row_at(table, start + subpatches[i]))
        noise_row = uint64(row_at(table, start + table.subpatches + (serials[i] >> 1) % NOISE_BINS))
        product, factor, sign = volumes[i], base[i], 1.0 - 2 * (serials[i] & 1)
        for k in range(uint64(table.orders)):
            term = product * factors[i, k] if len(factors) else product
            sums[block_row, k] += term
            sums[noise_row, k] += sign * term
            product *= factor
            factor -= step
            if product == 0:
                break
