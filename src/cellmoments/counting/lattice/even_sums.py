"""What the kernels that add up a box's lines share. They count in cells, which `counting.even_totals` turns to volumes.

Whole numbers of cells add up exactly, so one sum may span a tile. All other sums are kept apart by slice, which makes
the total independent of how the slices are grouped into tiles.
"""

from typing import NamedTuple

import numpy as np
from numba import int64
from numba.extending import register_jitable
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.joint.orders import HIGHEST
from cellmoments.counting.lattice.combs import Placed
from cellmoments.counting.products import Rows, Table, copy_rows, row_at
from cellmoments.kernels.scalars import Integer
from cellmoments.kernels.vectors import simd


class Pieces(NamedTuple):
    """How each line is cut into pieces, each of which lies in one subpatch."""

    columns: Array  # on a grid of (x, y): the row of `subpatches`
    subpatches: Array  # (column, piece)
    subpatch_count: int
    cells: int  # in a piece
    steps: int  # the cells of a line


class Values(NamedTuple):
    """What one tracer leaves of a tile for the joint sums. Equal cells that follow each other share an index."""

    indices: Array  # int32 (line, cell), padded: the count, or with galaxy weights the index into the next two
    even_counts: Array  # empty without weights
    products: Array  # (index, k - 1): e_1 to e_4 of the weights


NO_VALUES = Values(np.empty((0, 0), np.int32), np.empty(0, np.int32), np.empty((0, HIGHEST)))


def empty_values(lines: int, steps: int, has_weights: bool) -> Values:
    runs = lines * steps * has_weights
    indices = np.empty((lines, steps + 2 * simd.LANES), np.int32)
    return Values(indices, np.empty(runs, np.int32), np.empty((runs, HIGHEST)))


class Notes(NamedTuple):
    """Amounts by key. The likely keys have a place in a table, and any other is listed each time that it comes."""

    keys: Array  # of the table
    table: Array
    listed: Array  # (entry, 2): the key and the amount
    used: Array  # one number: the entries in that list


def bins_of(starts: Array, values: int) -> Array:
    """The bin of each of the first so many values, among bins with these `starts`."""
    return np.arange(len(starts), dtype=np.uint8).repeat(np.diff(np.minimum(starts, values), append=values))


@inner
def padded(steps: int) -> int:
    """The cells of a line in whole vectors."""
    return (steps + simd.LANES - 1) & -simd.LANES


@inner
def column_of(pieces: Pieces, lines: Placed, line: int) -> np.uint64:
    across = len(pieces.columns)
    x, y = lines.places[uint64(line), 0], lines.places[uint64(line), 1]
    return uint64(pieces.columns[uint64(int(x * across)), uint64(int(y * across))])


@inner
def noise_of(pieces: Pieces, comb: int) -> tuple[int, float]:
    """The place of a comb's noise bin, after the subpatches, and its sign there."""
    return pieces.subpatch_count + (comb >> 1) % NOISE_BINS, 1.0 - 2 * (comb & 1)


@inner
def row_in_slice(table: Table, lines: Placed, line: int, place: int) -> int:
    """The row for a subpatch or a noise bin, in the slice of a line."""
    return row_at(table, lines.slices[uint64(line)] * (table.subpatches + NOISE_BINS) + place)


@register_jitable
def empty_table(copies: int, subpatches: int, orders: int, bins: int) -> Table:
    """A table with so many copies of every subpatch and noise bin."""
    places = copies * (subpatches + NOISE_BINS)
    row_of = np.empty(places, np.int32)
    for place in range(places):
        row_of[place] = -1
    return Table(np.empty((places, orders + bins)), row_of, np.zeros(1, np.int32), subpatches, orders)


@register_jitable
def empty_notes(keys: Array) -> Notes:
    return Notes(keys, np.zeros(len(keys)), np.empty((0, 2)), np.zeros(1, np.int32))


@inner
def has_room(notes: Notes, entries: int) -> bool:
    return notes.used[0] + entries <= len(notes.listed)


@register_jitable
def with_room(notes: Notes, entries: int) -> Notes:
    """The same notes, with room to list so many more entries."""
    if has_room(notes, entries):
        return notes
    listed = np.empty((2 * (notes.used[0] + entries), 2))
    copy_rows(notes.listed, listed, notes.used[0])
    return Notes(notes.keys, notes.table, listed, notes.used)


@inner
def list_entry(notes: Notes, key: Integer, amount: float) -> None:
    entry = uint64(notes.used[0])
    notes.listed[entry, 0], notes.listed[entry, 1] = key, amount
    notes.used[0] += 1


@register_jitable
def rows_of_notes(notes: Notes) -> Rows:
    """The entries, with the amount as both their cells and their volume."""
    found = int64(notes.used[0])
    for place in range(uint64(len(notes.table))):
        found += notes.table[place] != 0
    rows = Rows(np.empty(found, np.int64), np.empty((found, 2)))
    for entry in range(notes.used[0]):
        rows.places[entry] = notes.listed[entry, 0]
        rows.sums[entry, 0] = rows.sums[entry, 1] = notes.listed[entry, 1]
    entry = int64(notes.used[0])
    for place in range(uint64(len(notes.table))):
        if notes.table[place]:
            rows.places[entry] = notes.keys[place]
            rows.sums[entry, 0] = rows.sums[entry, 1] = notes.table[place]
            entry += 1
    return rows
