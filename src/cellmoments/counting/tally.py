"""What a unit of work hands back, however its cells were placed, and the total of all units."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.jit import lean_kernel
from cellmoments.counting.bins import BINS, FULL_GRADE, GRADES
from cellmoments.counting.cell_table import added
from cellmoments.counting.cpdf import Binned, Histogram, Sums
from cellmoments.counting.frequencies import Entries, Frequencies
from cellmoments.counting.products import Rows, Shape


class Tally(NamedTuple):
    """The sums of the cells of one unit of work."""

    tuples: Rows
    expected: Rows
    entries: list[Entries]
    classes: Rows  # by class: the volume, and its integral of the completeness
    thrown: int  # the cells placed, admitted or not, which the progress counts
    cells: Array | None = None  # (column, N), if all the cells are alike and their counts low: see `CellTable`


class Total:
    """The sum of tallies. Adding them in a fixed order gives a fixed result."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._tuples = np.zeros((shape.shells * shape.columns, shape.orders + shape.bins))
        self._expected = np.zeros((shape.shells * shape.columns, shape.orders))
        self._classes = np.zeros((shape.classes, 2))
        self.frequencies = Frequencies()
        self.cells: Array | None = np.zeros((shape.columns, 1), np.int64)  # None unless every tally has them

    def add(self, tally: Tally) -> None:
        add_rows(self._tuples, tally.tuples)
        add_rows(self._expected, tally.expected)
        add_rows(self._classes, tally.classes)
        self.cells = added(self.cells, tally.cells)
        for entries in tally.entries:
            self.frequencies.add(entries)

    def __add__(self, other: "Total") -> "Total":
        both = Total(self._shape)
        both._tuples = self._tuples + other._tuples
        both._expected = self._expected + other._expected
        both._classes = self._classes + other._classes
        both.frequencies.entries = self.frequencies.entries + other.frequencies.entries
        both.cells = added(self.cells, other.cells)
        return both

    def sums(self, patches: int) -> list[Sums]:
        """The integrals of the tuples (N)_k, and those of their expected number N̄^k."""
        shells, subpatches, orders, _ = self._shape
        tables = (table[:, :orders].copy().reshape(shells, -1, orders) for table in (self._tuples, self._expected))
        return [Sums(table[:, :subpatches], table[:, subpatches:], patches) for table in tables]

    def histograms(self) -> list[Histogram]:
        """One histogram for each reading."""
        return self.frequencies.histograms(self._shape)

    def binned(self, reading: int, starts: Array) -> Binned:
        """The binned histogram of one reading. `starts` are those of all readings, (reading × shell, bin)."""
        shells, subpatches, orders, _ = self._shape
        bins = slice(orders + reading * BINS, orders + (reading + 1) * BINS)
        volumes = self._tuples.reshape(shells, self._shape.columns, -1)[:, :subpatches, bins].astype(np.float32)
        volumes[..., 0] = 0
        return Binned(starts[reading * shells : (reading + 1) * shells], volumes)

    def completeness(self) -> Array:
        """The cells' mean completeness, (shell, grade). A class without volume gets the middle of its grade."""
        volumes, integrals = self._classes.T.reshape(2, -1, GRADES)
        return np.where(volumes > 0, ratio(integrals, volumes), np.arange(GRADES) / FULL_GRADE)


def add_to_classes(sums: Array, classes: Array, volumes: Array, powers: Array | None) -> None:
    """Adds cells to a table (class, 2) of volumes and their integrals of the completeness, whose `powers` are given."""
    sums[:, 0] += np.bincount(classes, volumes, len(sums))
    sums[:, 1] += np.bincount(classes, volumes if powers is None else volumes * powers[:, 1], len(sums))


def class_rows(sums: Array) -> Rows:
    """The rows of a table (class, 2) whose first column, the volume, is not zero."""
    places = np.flatnonzero(sums[:, 0])
    return Rows(places, sums[places])


@lean_kernel
def add_rows(sums: Array, rows: Rows) -> None:
    for i, place in enumerate(rows.places):
        target = sums[place]
        source = rows.sums[i]
        for k in range(uint64(len(source))):
            target[k] += source[k]
