"""The tally of arcs on the sky, each of which is cut into pieces of its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import lean_kernel
from cellmoments.counting.bins import classes_of
from cellmoments.counting.circle_cells import CircleCells
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice.arcs import Arcs
from cellmoments.counting.lattice.batches import Batch
from cellmoments.counting.lattice.pieces import Pieces, directions_at
from cellmoments.counting.lattice.run_tally import RunSums, RunTally, Stretch, add_stretch
from cellmoments.counting.products import Shape, row_at
from cellmoments.counting.tally import add_to_classes
from cellmoments.kernels.sweep.runs import MAX_STEPS, Runs
from cellmoments.kernels.sweep.weighing import Weighing

_WITHIN = np.arange(MAX_STEPS + 1.0)  # the circles of an arc all stand for one area


class Sorted(NamedTuple):
    """Admitted pieces, in the order of their arcs and cells, with where their sums go."""

    pieces: Pieces
    areas: Array  # that each of a piece's circles stands for
    serials: Array  # as in `Cells`
    shells: Array
    subpatches: Array
    classes: Array


class ArcTally(RunTally):
    """The sums of one unit of work on the sky."""

    def __init__(self, shape: Shape, space: CircleCells) -> None:
        super().__init__(shape, _WITHIN, space.bin_starts, space.levels)
        self._space = space

    def add_expected(self, arcs: Arcs, pieces: Pieces, rng: np.random.Generator) -> Sorted:
        """Adds the area of the pieces and its integrals of N̄^k, and sorts the pieces into their classes.

        A piece is classed by its middle. One of its circles, drawn at random, gives its completeness without bias.
        """
        space = self._space
        axes = space.region.footprint.axes
        sizes = pieces.stops - pieces.starts
        cells = space.cells_at(directions_at(arcs, pieces.arcs, pieces.middles(), axes), arcs.serials[pieces.arcs])
        powers = None
        if space.region.footprint.is_patchy:
            drawn = directions_at(arcs, pieces.arcs, pieces.starts + np.floor(rng.random(len(sizes)) * sizes), axes)
            powers = space.completeness(replace(cells, directions=drawn), self._shape.orders, rng)
        areas = arcs.areas[pieces.arcs]
        volumes = areas * sizes
        classes = classes_of(cells.shells, powers)
        self._expected.add(cells, volumes, space.expected_count(cells.distances), 0.0, powers)
        self._admitted.cells[:] += np.bincount(classes, sizes, self._shape.classes).astype(np.int64)
        add_to_classes(self._admitted.sums, classes, volumes, powers)
        return Sorted(pieces, areas, cells.serials, cells.shells, cells.subpatches, classes)

    def add_runs(self, admitted: Sorted, batch: Batch) -> None:
        """Adds the tuples and the readings of the pieces that lie on the arcs of one batch."""
        first, last = np.searchsorted(admitted.pieces.arcs, [batch.first, batch.last])
        sums = self._sums_for(batch, last - first)
        self._keep_evicted(sums, _add_runs(sums, admitted, first, last, batch.runs, batch.weighing, batch.first))


@lean_kernel
def _add_runs(
    sums: RunSums, admitted: Sorted, first: int, last: int, runs: Runs, weighing: Weighing | None, first_arc: int
) -> int:
    """Adds the pieces from `first` to before `last`. Returns how many entries that evicted from the cache."""
    table = sums.table
    pieces = admitted.pieces
    kept = 0
    run = uint64(0)
    for i in range(first, last):
        run = max(run, uint64(runs.offsets[pieces.arcs[i] - first_arc]))
        while runs.starts[run + uint64(1)] <= pieces.starts[i]:
            run += uint64(1)
        start = admitted.shells[i] * (table.subpatches + NOISE_BINS)
        row = row_at(table, start + admitted.subpatches[i])
        noise_row = row_at(table, start + table.subpatches + (admitted.serials[i] >> 1) % NOISE_BINS)
        sign = 1.0 - 2 * (admitted.serials[i] & 1)
        own_class = admitted.classes[i]
        stretch = Stretch(run, pieces.starts[i], pieces.stops[i], admitted.areas[i], own_class, row, noise_row, sign)
        run, kept = add_stretch(sums, runs, weighing, stretch, kept)
    return kept
