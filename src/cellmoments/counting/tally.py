"""What a unit of work hands back, however its cells were placed, and the total of all units."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.jit import kernel
from cellmoments.counting.bins import BINS, FULL_GRADE, GRADES
from cellmoments.counting.cell_table import BLOCK, MOST_COUNTS
from cellmoments.counting.cpdf import Binned, Histogram, Sums
from cellmoments.counting.frequencies import COUNT_BITS, COUNT_MASK
from cellmoments.counting.products import NO_ROWS, Rows, Shape
from cellmoments.kernels.keyed_sums import KeyedSums


class Tally(NamedTuple):
    """The sums of the cells of one unit of work."""

    tuples: Rows
    expected: Rows
    entries: Rows  # of the histograms, as `entry_rows` gives them
    classes: Rows  # by class: the volume, and its integral of the completeness
    thrown: int  # the cells placed, admitted or not, which the progress counts

    def rows(self) -> list[Rows]:
        """What to add to each of a `Total`'s `parts`."""
        return [self.tuples, self.expected, self.classes, self.entries, NO_ROWS]


class Tables:
    """The sums that one tracer has, and two together: by place those of the tuples and of their expected number."""

    def __init__(self, shape: Shape, bins: int) -> None:
        self._shape = shape
        room = 2 * shape.shells * shape.columns  # for all places, and for a tally that has them all
        self._tuples = KeyedSums(shape.orders + bins, room)
        self._expected = KeyedSums(shape.orders, room)

    def _by_place(self, sums: KeyedSums) -> Array:
        """One of the two tables, as (shell, column, k)."""
        return sums.table(self._shape.shells * self._shape.columns).reshape(self._shape.shells, -1, sums.width)

    def _split(self, table: Array, patches: int) -> Sums:
        return Sums(table[:, : self._shape.subpatches], table[:, self._shape.subpatches :], patches)


class Total(Tables):
    """The sum of one tracer's tallies. It is read once all have been added."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape, shape.bins)
        self._classes = KeyedSums(2)
        self._entries = KeyedSums(2)
        self._low = KeyedSums(BLOCK)
        self.parts = [self._tuples, self._expected, self._classes, self._entries, self._low]

    @cached_property
    def _tuples_by_place(self) -> Array:
        return self._by_place(self._tuples)

    def sums(self, patches: int) -> list[Sums]:
        """The integrals of the tuples (N)_k, and those of their expected number N̄^k."""
        tuples = self._tuples_by_place[..., : self._shape.orders].copy()
        return [self._split(table, patches) for table in (tuples, self._by_place(self._expected))]

    @property
    def is_in_cells(self) -> bool:
        """Whether it is a total of `EvenTally`s."""
        return not self._expected.keys.size and bool(self._tuples.keys.size or self._low.keys.size)

    @property
    def has_tuples(self) -> bool:
        return bool(self._tuples.keys.size)

    def low_counts(self) -> Array:
        """The cells (column, N) that were handed in for a `CellTable`, up to the highest N that occurred."""
        columns = self._shape.columns
        blocks = self._low.keys.max(initial=0) // columns + 1
        cells = np.hstack(np.split(self._low.table(blocks * columns), blocks))[:, :MOST_COUNTS]
        return cells[:, : np.flatnonzero(cells.any(axis=0)).max(initial=0) + 1].astype(np.int64)

    def histograms(self) -> list[Histogram]:
        """One histogram for each reading."""
        keys, sums = self._entries.listed()
        readings, classes = np.divmod(keys >> COUNT_BITS, self._shape.classes)
        columns = *np.divmod(classes, GRADES), keys & COUNT_MASK, sums[:, 0].astype(np.int64), sums[:, 1]
        return [Histogram(*(column[readings == each] for column in columns)) for each in range(self._shape.readings)]

    def binned(self, reading: int, starts: Array) -> Binned:
        """The binned histogram of one reading. `starts` are those of all readings, (reading × shell, bin)."""
        shells, subpatches, orders, _ = self._shape
        bins = slice(orders + reading * BINS, orders + (reading + 1) * BINS)
        volumes = self._tuples_by_place[:, :subpatches, bins].astype(np.float32)
        volumes[..., 0] = 0
        return Binned(starts[reading * shells : (reading + 1) * shells], volumes)

    def completeness(self) -> Array:
        """The cells' mean completeness, (shell, grade). A class without volume gets the middle of its grade."""
        volumes, integrals = self._classes.table(self._shape.classes).T.reshape(2, -1, GRADES)
        return np.where(volumes > 0, ratio(integrals, volumes), np.arange(GRADES) / FULL_GRADE)


def add_to_classes(sums: Array, classes: Array, volumes: Array, powers: Array | None) -> None:
    """Adds cells to a table (class, 2) of volumes and their integrals of the completeness, whose `powers` are given."""
    sums[:, 0] += np.bincount(classes, volumes, len(sums))
    sums[:, 1] += np.bincount(classes, volumes if powers is None else volumes * powers[:, 1], len(sums))


@kernel
def class_rows(sums: Array) -> Rows:
    """The rows of a table (class, 2) whose first column, the volume, is not zero."""
    places, rows = np.empty(len(sums), np.int64), np.empty((len(sums), 2))
    found = 0
    for place in range(len(sums)):
        places[found], rows[found, 0], rows[found, 1] = place, sums[place, 0], sums[place, 1]
        found += sums[place, 0] != 0
    return Rows(places[:found], rows[:found])
