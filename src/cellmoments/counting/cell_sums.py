"""The running sums of one unit of work whose cells are counted one by one, on the KD-tree."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.cells import Cells, CellSpace
from cellmoments.counting.frequencies import Frequencies, entry_rows, histogram_entries, uncounted_entries
from cellmoments.counting.joint.in_pieces import JointPieces, Listed
from cellmoments.counting.joint.sums import NO_PRODUCTS, Side
from cellmoments.counting.products import Products
from cellmoments.counting.readings import BINNED_READINGS
from cellmoments.counting.tally import Tally, add_to_classes, class_rows
from cellmoments.counting.tracers import Looked, Tallies, Tracer, Tracers
from cellmoments.kernels.tree.spheres import count_cells


class Contents(NamedTuple):
    """What was found of one tracer in each of some cells."""

    counts: Array
    products: Array  # (cell, k): e_k of the weights in their unit. Empty without weights.
    even_counts: Array  # of the even sample; without weights, the plain counts

    def as_side(self) -> Side:
        """The cells as the runs of one line, each of them one cell long."""
        cells = len(self.counts)
        products = np.ascontiguousarray(self.products[:, 1:]) if len(self.products) else NO_PRODUCTS
        counts, even_counts = self.counts.astype(np.int32), self.even_counts.astype(np.int32)
        return Side(np.array([0, cells]), np.arange(cells + 1, dtype=np.int32), counts, even_counts, products, 0)


def contents_of(tracer: Tracer[CellSpace], cells: Cells, *, presorted: bool = False) -> Contents:
    """Counts a tracer in these cells. `presorted` ones are in an order that keeps neighbours together."""
    chord = tracer.space.region.cell.chord(tracer.space.radius)
    count = partial(count_cells, centres=cells.centres, radius=chord, presorted=presorted)
    trees = tracer.galaxies.trees()
    if trees.even is None:
        counts, no_products = count(trees.of_all)
        return Contents(counts, no_products, counts)
    counts, products = count(trees.of_all, weighted=True)
    even_counts, _ = count(trees.even)
    return Contents(counts, products, even_counts)


class CellSums:
    """The sums of each tracer, and those of two together."""

    def __init__(self, tracers: Tracers[CellSpace]) -> None:
        self._tracers = tracers
        self._each = [_OfTracer(tracer) for tracer in tracers]
        self._joint = None if tracers.pairing is None else JointPieces(tracers.pairing)

    def add_expected(self, cells: Cells, volumes: Array, looked: Looked) -> None:
        """Adds the cells' volumes, and their integrals of N̄^k."""
        for sums, classes, powers in zip(self._each, looked.classes, looked.powers):
            sums.add_expected(cells, volumes, classes, powers)
        if self._joint is not None:
            self._joint.add_expected(cells, volumes, looked.joint_classes(), self._tracers.joint_powers(looked))

    def add_counts(self, cells: Cells, volumes: Array, looked: Looked, contents: list[Contents]) -> None:
        for sums, classes, own in zip(self._each, looked.classes, contents):
            sums.add_counts(cells, volumes, classes, own)
        if self._joint is not None:
            starts = np.arange(len(volumes))
            places = cells.serials, cells.shells, cells.subpatches, looked.joint_classes()
            pieces = Listed(0 * starts, starts, starts + 1, volumes, *places)
            first, second = (each.as_side() for each in contents)
            self._joint.add_runs(pieces, first, second, range(1), np.arange(len(volumes) + 1.0))

    def add_empty(self, volumes: Array, looked: Looked) -> None:
        """Adds these volumes, but no cells, to the count 0 of every tracer."""
        for sums, classes in zip(self._each, looked.classes):
            sums.frequencies.add(uncounted_entries(sums.shape, classes, volumes))

    def finished(self, thrown: int) -> Tallies:
        joint = None if self._joint is None else self._joint.finished()
        return Tallies([sums.finished(thrown) for sums in self._each], joint)


class _OfTracer:
    """The sums of one tracer."""

    def __init__(self, tracer: Tracer[CellSpace]) -> None:
        self.shape = shape = tracer.shape
        self.frequencies = Frequencies()
        self._space = tracer.space
        self._tuples = Products(shape, shape.bins)
        self._expected = Products(shape)
        self._classes = np.zeros((shape.classes, 2))

    def add_expected(self, cells: Cells, volumes: Array, classes: Array, powers: Array | None) -> None:
        self._expected.add(cells, volumes, self._space.expected_count(cells.distances), 0.0, powers)
        add_to_classes(self._classes, classes, volumes, powers)

    def add_counts(self, cells: Cells, volumes: Array, classes: Array, contents: Contents) -> None:
        shape = self.shape
        levels = self._space.levels
        if levels is None:
            self._tuples.add(cells, volumes, contents.counts.astype(np.float64), 1.0)
            readings = [contents.counts]
        else:  # the product u (2u) ... (ku) restores the unit and supplies k!
            self._tuples.add(cells, volumes, np.full(len(volumes), levels.unit), -levels.unit, contents.products)
            readings = [contents.even_counts, levels.of(contents.products[:, 1] * levels.unit), contents.counts]
        for reading, values in enumerate(readings):
            self.frequencies.add(histogram_entries(reading * shape.classes + classes, values, volumes))
            if reading < BINNED_READINGS:
                starts = self._space.bin_starts[reading * shape.shells :]
                self._tuples.add_to_bins(cells, volumes, reading, values, starts)

    def finished(self, thrown: int) -> Tally:
        entries = entry_rows(self.frequencies.entries)
        return Tally(self._tuples.rows(), self._expected.rows(), entries, class_rows(self._classes), thrown)
