"""The points of a divided box, sorted once for the sweep. Any run of slices can then be joined into a slab."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.store import Kept
from cellmoments.base.workers import side_by_side
from cellmoments.counting.galaxies import Galaxies
from cellmoments.kernels.sweep.box_points import BoxPoints, Grid, box_grid, sort_box_points
from cellmoments.kernels.vectors import simd
from cellmoments.survey.divided.points import SlicedPoints
from cellmoments.survey.divided.slices import SLICES, rows_in


class _Slice(NamedTuple):
    """One slice of the sweep's grid."""

    columns: list[Kept]  # x, y, z and any weights
    starts: Kept  # counted from its own first point


def strips_bytes(sizes: Array, slices: range, grid: Grid, has_weights: bool) -> float:
    """The memory that some slices take once they are sorted, given the `sizes` of all."""
    starts = len(slices) / SLICES * grid.strips * (grid.bins + 1)
    return 4 * (rows_in(sizes, slices) * (3 + has_weights) + starts)


class StoredStrips:
    """The slices that a rank holds of one tracer, each as a part of `BoxPoints`."""

    def __init__(self, galaxies: Galaxies, points: SlicedPoints) -> None:
        self._sides = points.sides
        self._has_weights = points.has_weights
        self._grid = box_grid(galaxies.sample.account.used, points.sides)
        self._step = SLICES // self._grid.slices
        self._slices: dict[int, _Slice] = {}
        points.store.begin_file()
        for batch in points.batches(points.held, self._step):
            self._add(galaxies, points, batch)

    def _add(self, galaxies: Galaxies, points: SlicedPoints, batch: range) -> None:
        some = points.gathered(batch)
        weights = galaxies.of_slab(some.positions, some.weights, points.places_in_sample(some.serials)).signed_weights
        own = self._on_grid(batch)
        ordered = sort_box_points(some.positions, self._sides, points.workers, weights, self._grid, own)
        for number, starts in zip(own, np.split(ordered.starts, len(own))):
            rows = slice(starts[0, 0], starts[-1, -1])
            *columns, kept = points.store.keep(
                *(column[rows] for column in self._columns(ordered)), starts - rows.start
            )
            self._slices[number % self._grid.slices] = _Slice(columns, kept)

    def joined(self, slices: range) -> BoxPoints:
        """The points of a run of slices, which starts and ends where those of the grid do."""
        own = self._on_grid(slices)
        parts = [self._slices[number % self._grid.slices] for number in own]
        firsts = np.cumsum([0, *(part.columns[0].shape[0] for part in parts)]).tolist()
        per_slice = self._grid.strips // self._grid.slices
        x, y, z = np.zeros((3, firsts[-1] + simd.LANES), np.uint32)
        weights = np.zeros(len(x) * self._has_weights, np.float32)
        starts = np.empty((len(own) * per_slice, self._grid.bins + 1), np.int32)
        first_strip = own.start % self._grid.slices * per_slice
        slab = BoxPoints(x, y, z, weights, starts, self._sides, first_strip, self._grid.strips)

        def fetch(place: int) -> None:
            for kept, column in zip(parts[place].columns, self._columns(slab)):
                kept.copy_to(column[firsts[place] : firsts[place + 1]])
            starts[place * per_slice : (place + 1) * per_slice] = parts[place].starts.rows() + firsts[place]

        side_by_side(fetch, range(len(parts)))
        return slab

    def _on_grid(self, slices: range) -> range:
        return range(slices.start // self._step, slices.stop // self._step)

    def _columns(self, points: BoxPoints) -> list[Array]:
        return [points.x, points.y, points.z, *([points.weights] if self._has_weights else [])]
