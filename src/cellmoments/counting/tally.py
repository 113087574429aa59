"""Cells added up: by shell and subpatch for the moments, and by shell and count for P_N(r)."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.counting.cells import Cells
from cellmoments.counting.cpdf import NOISE_BINS, Histogram, Sums

_COUNT_BITS = 32
_LOOSE_ENTRIES = 1 << 18  # histogram entries held before equal ones are merged
_NO_FACTORS = np.empty((0, 0))


class Shape(NamedTuple):
    """Of a table of sums. A shell has a column for each subpatch, and then one for each noise bin."""

    shells: int
    subpatches: int
    orders: int

    @property
    def columns(self) -> int:
        return self.subpatches + NOISE_BINS


class Rows(NamedTuple):
    """The part of a table that some cells have reached."""

    places: Array  # shell × columns + column
    sums: Array  # (place, k)


class Entries(NamedTuple):
    keys: Array  # shell << 32 | N
    cells: Array
    volumes: Array


class Products:
    """A table of sums that keeps only the places reached, since one unit of work reaches few of them."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._row_of = np.full(shape.shells * shape.columns, -1, np.int32)
        self._sums = np.empty((len(self._row_of), shape.orders))
        self._used = 0

    def add(self, cells: Cells, volumes: Array, base: Array, step: float, factors: Array | None = None) -> None:
        """Adds each cell's volume × base (base - step) ... to k terms, times factors[:, k] if given."""
        where = cells.shells, cells.subpatches, cells.serials, self._shape.subpatches
        terms = volumes, base, step, _NO_FACTORS if factors is None else factors
        self._used = _add_products(self._sums, self._row_of, self._used, *where, *terms)

    def rows(self) -> Rows:
        places = np.flatnonzero(self._row_of >= 0)
        return Rows(places, self._sums[self._row_of[places]])


@dataclass
class Frequencies:
    """How often each count occurred in each shell."""

    entries: list[Entries] = field(default_factory=list)
    loose: int = 0

    def add(self, entries: Entries) -> None:
        self.entries.append(entries)
        self.loose += len(entries.keys)
        if self.loose > _LOOSE_ENTRIES:
            self.entries, self.loose = [_merged(self.entries)], 0

    def histogram(self) -> Histogram:
        keys, cells, volume = _merged(self.entries)
        return Histogram(keys >> _COUNT_BITS, keys & (1 << _COUNT_BITS) - 1, cells, volume)


class Tally(NamedTuple):
    """What one unit of work hands back."""

    tuples: Rows
    expected: Rows
    entries: list[Entries]
    thrown: int


class Total:
    """The sum of tallies. Adding them in a fixed order gives a fixed result."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._tuples = np.zeros((shape.shells * shape.columns, shape.orders))
        self._expected = np.zeros_like(self._tuples)
        self.frequencies = Frequencies()

    def add(self, tally: Tally) -> None:
        self._tuples[tally.tuples.places] += tally.tuples.sums
        self._expected[tally.expected.places] += tally.expected.sums
        for entries in tally.entries:
            self.frequencies.add(entries)

    def sums(self, patches: int) -> list[Sums]:
        """Of the tuples, and of their expected number."""
        shells, subpatches, orders = self._shape
        tables = (table.reshape(shells, -1, orders) for table in (self._tuples, self._expected))
        return [Sums(table[:, :subpatches], table[:, subpatches:], patches) for table in tables]


def histogram_entries(shells: Array, counts: Array, volumes: Array) -> Entries:
    first, width = int(shells.min()), int(counts.max()) + 1
    if (int(shells.max()) + 1 - first) * width > 8 * len(counts):
        keys = shells.astype(np.int64) << _COUNT_BITS | counts
        return _merged([Entries(keys, np.ones(len(counts), np.int64), volumes)])
    places = (shells - first) * np.int64(width) + counts
    cells = np.bincount(places)
    found = np.flatnonzero(cells)
    keys = found // width + first << _COUNT_BITS | found % width
    return Entries(keys, cells[found], np.bincount(places, volumes)[found])


def _merged(entries: list[Entries]) -> Entries:
    nothing = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    keys, cells, volumes = (np.concatenate(column) for column in zip(nothing, *entries))
    distinct, which = np.unique(keys, return_inverse=True)
    return Entries(distinct, np.bincount(which, cells).astype(np.int64), np.bincount(which, volumes).astype(np.float64))


@inner
def _opened(sums: Array, row_of: Array, place: int, used: int) -> int:
    """Gives `place` a row of zeros if it has none. Returns the number of rows in use."""
    if row_of[place] >= 0:
        return used
    row_of[place] = used
    for k in range(sums.shape[1]):
        sums[used, k] = 0
    return used + 1


@kernel
def _add_products(
    sums: Array,
    row_of: Array,
    used: int,
    shells: Array,
    subpatches: Array,
    serials: Array,
    first_bin: int,
    volumes: Array,
    base: Array,
    step: float,
    factors: Array,
) -> int:
    for i in range(len(shells)):
        start = shells[i] * (first_bin + NOISE_BINS)
        block = uint64(start + subpatches[i])
        noise_bin = uint64(start + first_bin + (serials[i] >> 1) % NOISE_BINS)
        used = _opened(sums, row_of, block, used)
        used = _opened(sums, row_of, noise_bin, used)
        block_row, noise_row = uint64(row_of[block]), uint64(row_of[noise_bin])
        product, factor, sign = volumes[i], base[i], 1.0 - 2 * (serials[i] & 1)
        for k in range(uint64(sums.shape[1])):
            term = product * factors[i, k] if len(factors) else product
            sums[block_row, k] += term
            sums[noise_row, k] += sign * term
            product *= factor
            factor -= step
            if product == 0:
                break
    return used
