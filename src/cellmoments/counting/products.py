"""The sums behind the moments, by shell, subpatch and order, for one unit of work."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.counting.bins import BINS, GRADES, bin_of
from cellmoments.counting.cells import Cells
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.readings import BINNED_READINGS
from cellmoments.kernels.scalars import Integer

_NO_FACTORS = np.empty((0, 0))


class Shape(NamedTuple):
    """The dimensions of the sums of one radius.

    A table has a place for each shell and column. The columns are the subpatches, and then the noise bins. A place
    holds a sum for each order and, in the table of tuples, then the volume in each bin of each reading that is binned.
    """

    shells: int
    subpatches: int
    orders: int
    readings: int

    @property
    def classes(self) -> int:
        """The classes of cells in the histogram of one reading: one for each shell and grade of completeness."""
        return self.shells * GRADES

    @property
    def bins(self) -> int:
        return BINS * min(self.readings, BINNED_READINGS)

    @property
    def columns(self) -> int:
        return self.subpatches + NOISE_BINS


class Rows(NamedTuple):
    """The rows of a table at the places that some cells have reached."""

    places: Array  # shell × columns + column
    sums: Array  # (place, k)


NO_ROWS = Rows(np.empty(0, np.int64), np.empty((0, 0)))


class Table(NamedTuple):
    """A table of sums with rows for only the places reached, since one unit of work reaches few of them."""

    sums: Array  # (row, k)
    row_of: Array  # by place: its row, or -1 if it has none
    used: Array  # one number: the rows in use
    subpatches: int
    orders: int


class Products:
    """A table that sums (N)_k or N̄^k over cells. Its rows have room for so many `bins` after the orders."""

    def __init__(self, shape: Shape, bins: int = 0) -> None:
        places = shape.shells * shape.columns
        sums = np.empty((places, shape.orders + bins))
        row_of = np.empty(places, np.int32)
        row_of.fill(-1)  # `np.full` holds Python's lock several times as long
        self.table = Table(sums, row_of, np.zeros(1, np.int32), shape.subpatches, shape.orders)

    def add_to_bins(self, cells: Cells, volumes: Array, reading: int, values: Array, starts: Array) -> None:
        """Adds each cell's volume to the bin of its value of one reading. `starts` are that reading's, (shell, bin)."""
        _add_to_bins(self.table, cells.shells, cells.subpatches, volumes, reading, values, starts)

    def add(self, cells: Cells, volumes: Array, base: Array, step: float, factors: Array | None = None) -> None:
        """Adds each cell's volume × base (base - step) (base - 2 step) ..., with k factors, to the sums of order k.

        A step of 1 gives falling factorials and 0 gives powers. `factors` (cell, k) multiply the terms.
        """
        factors = _NO_FACTORS if factors is None else factors
        _add_products(self.table, cells.shells, cells.subpatches, cells.serials, volumes, base, step, factors)

    def rows(self) -> Rows:
        return rows_of_table(self.table, len(self.table.row_of))


@inner
def row_at(table: Table, place: int) -> int:
    """The index of a place's row in the table. A place that has no row yet gets one of zeros."""
    if table.row_of[uint64(place)] < 0:
        table.row_of[uint64(place)] = table.used[0]
        for k in range(table.sums.shape[1]):
            table.sums[table.used[0], k] = 0
        table.used[0] += 1
    return int(table.row_of[uint64(place)])


@kernel
def rows_of_table(table: Table, period: int) -> Rows:
    """A copy of the rows in use, with their places modulo `period`."""
    used = np.int64(table.used[0])
    rows = Rows(np.empty(used, np.int64), np.empty((used, table.sums.shape[1])))
    for place in range(len(table.row_of)):
        if table.row_of[place] >= 0:
            rows.places[table.row_of[place]] = place % period
    copy_rows(table.sums, rows.sums, used)
    return rows


@inner
def copy_rows(source: Array, target: Array, rows: Integer) -> None:
    for row in range(uint64(rows)):
        for k in range(uint64(source.shape[1])):
            target[row, k] = source[row, k]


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
    """The kernel of `Products.add`. The two cells of a stratum go into its noise bin with opposite signs."""
    sums = table.sums
    for i in range(len(shells)):
        start = shells[i] * (table.subpatches + NOISE_BINS)
        block_row = uint64(row_at(table, start + subpatches[i]))
        noise_row = uint64(row_at(table, start + table.subpatches + (serials[i] >> 1) % NOISE_BINS))
        product = volumes[i]
        factor = base[i]
        sign = 1.0 - 2 * (serials[i] & 1)
        for k in range(uint64(table.orders)):
            term = product * factors[i, k] if len(factors) else product
            sums[block_row, k] += term
            sums[noise_row, k] += sign * term
            product *= factor
            factor -= step
            if product == 0:
                break
