"""The slabs that a divided box is counted in, and the memory that they take."""

from collections.abc import Sequence
from typing import NamedTuple

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.counting.divided.strips import strips_bytes
from cellmoments.kernels.sweep.box_points import box_grid, margin_in_slices
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.divided.points import batch_bytes
from cellmoments.survey.divided.slices import SLICES, grid_step, longest_runs, rows_in, with_margin
from cellmoments.survey.region import bytes_per_row

_POINTS_PER_TREE = 1 << 20  # on average, without the margins
_MARGINS_PER_TREE = 2  # such a slab is at least so many margins wide


class Sizes(NamedTuple):
    """How the points of one tracer lie in the whole box."""

    rows: Array  # in each slice
    has_weights: bool


class Plan:
    """The slabs in a rank's `own` slices."""

    def __init__(self, tracers: Sequence[Sizes], sides: Array, own: range) -> None:
        self._tracers = tracers
        self._side = float(sides[0])
        self._grids = [box_grid(max(int(each.rows.sum()), 1), sides) for each in tracers]
        self._steps = [grid_step(int(each.rows.sum()), sides) for each in tracers]
        self.step = min(self._steps)  # the slices in one of the lattice's
        self.own = own

    def swept(self, slab: range, radius: float) -> list[range]:
        """For each tracer, the slices that the lines of a slab need."""
        return [with_margin(slab, radius, self._side, step) for step in self._steps]

    def swept_bytes(self, slab: range, radius: float) -> float:
        """The memory that those slices take. It is infinite if they have more points than the sweep can number."""
        needed = self.swept(slab, radius)
        if any(rows_in(each.rows, slices) > limits.MAX_POINTS for each, slices in zip(self._tracers, needed)):
            return float("inf")
        return self.held_bytes(needed)

    def held_bytes(self, slices: Sequence[range]) -> float:
        """The size of some slices of each tracer, once they are sorted."""
        parts = zip(self._tracers, self._grids, slices)
        return sum(strips_bytes(each.rows, own, grid, each.has_weights) for each, grid, own in parts)

    def for_lattice(self, radius: float, room: float) -> list[range]:
        """The widest slabs that fit in so many bytes, or else the narrowest that there are."""
        return list(longest_runs(self.own, self.step, lambda slab: self.swept_bytes(slab, radius) <= room))

    def lattice_bytes(self, radius: float) -> float:
        """The least memory in which a lattice can be sorted and swept."""
        slabs = self.for_lattice(radius, 0)
        largest = [each.rows.reshape(-1, step).sum(axis=1).max() for each, step in zip(self._tracers, self._steps)]
        sorting = [batch_bytes(rows, each.has_weights) for rows, each in zip(largest, self._tracers)]
        return max([*sorting, *(self.swept_bytes(slab, radius) for slab in slabs)])

    def for_tree(self, radius: float) -> list[range]:
        """The slabs for cells that are thrown one by one. They do not depend on the memory, since the cells would."""
        points = sum(int(each.rows.sum()) for each in self._tracers)
        margins = _MARGINS_PER_TREE * margin_in_slices(radius, self._side, SLICES)
        width = max(SLICES * _POINTS_PER_TREE // max(points, 1), margins)
        return list(longest_runs(self.own, 1, lambda slab: len(slab) <= width))

    def on_tree(self, slab: range, radius: float) -> range:
        """The slices that the cells of such a slab need."""
        return with_margin(slab, radius, self._side)

    def tree_bytes(self, radius: float) -> float:
        """The memory that the largest of those slabs takes."""

        def bytes_of(slices: range) -> float:
            return sum(
                rows_in(each.rows, slices) * bytes_per_row(PeriodicBox, each.has_weights) for each in self._tracers
            )

        return max((bytes_of(self.on_tree(slab, radius)) for slab in self.for_tree(radius)), default=0)
