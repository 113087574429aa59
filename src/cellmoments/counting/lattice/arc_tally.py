"""The tally of arcs on the sky, each of which is cut into pieces of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import lean_kernel
from cellmoments.base.workers import Workers
from cellmoments.counting.cells import Cells
from cellmoments.counting.circle_cells import CircleCells
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.joint.in_pieces import JointPieces, Listed
from cellmoments.counting.lattice.arcs import Arcs, Pieces
from cellmoments.counting.lattice.batches import Batch, Sweep, batches_of_all
from cellmoments.counting.lattice.pieces import directions_at
from cellmoments.counting.lattice.run_tally import RunSums, RunTally, Stretch, add_stretch, has_room
from cellmoments.counting.products import row_at
from cellmoments.counting.tally import add_to_classes
from cellmoments.counting.tracers import Looked, Tallies, Tracer, Tracers
from cellmoments.kernels.sweep.runs import MAX_STEPS, Runs
from cellmoments.kernels.sweep.weighing import Weighing

_WITHIN = np.arange(MAX_STEPS + 1.0)  # the circles of an arc all stand for one area


class ArcTallies:
    """The sums of one unit of work on the sky: of each tracer, and of two together."""

    def __init__(self, tracers: Tracers[CircleCells], sweeps: Sequence[Sweep]) -> None:
        self._tracers = tracers
        self._sweeps = sweeps
        self._each = [_ArcTally(tracer) for tracer in tracers]
        self._joint = None if tracers.pairing is None else JointPieces(tracers.pairing)

    def add(self, arcs: Arcs, pieces: Pieces, rng: np.random.Generator, workers: Workers) -> None:
        """Sweeps the arcs, and adds their admitted pieces."""
        cells, looked = self._looked_at(arcs, pieces, rng)
        sizes = pieces.stops - pieces.starts
        areas = arcs.areas[pieces.arcs]
        listed = partial(Listed, *pieces, areas, cells.serials, cells.shells, cells.subpatches)
        for tally, classes, powers in zip(self._each, looked.classes, looked.powers):
            tally.add_expected(cells, sizes, areas * sizes, classes, powers)
        if self._joint is not None:
            of_both = listed(looked.joint_classes())
            self._joint.add_expected(cells, areas * sizes, of_both.classes, self._tracers.joint_powers(looked))
        weights = [tracer.galaxies.swept_weights for tracer in self._tracers]
        for swept in batches_of_all(self._sweeps, weights, arcs.places, arcs.phases, int(arcs.sizes.max())):
            workers.stop_if_asked()
            self._each[swept.tracer].add_runs(listed(looked.classes[swept.tracer]), swept.batch)
            if self._joint is not None and swept.both is not None:
                self._joint.add_runs(of_both, *swept.both, swept.lines, _WITHIN)

    def _looked_at(self, arcs: Arcs, pieces: Pieces, rng: np.random.Generator) -> tuple[Cells, Looked]:
        """A piece is classed by its middle. A random one of its circles gives its completeness without bias."""
        space = self._tracers.space
        axes = space.region.footprint.axes
        cells = space.cells_at(directions_at(arcs, pieces.arcs, pieces.middles(), axes), arcs.serials[pieces.arcs])
        if space.has_mask:
            drawn = pieces.starts + np.floor(rng.random(len(pieces.arcs)) * (pieces.stops - pieces.starts))
            cells = replace(cells, directions=directions_at(arcs, pieces.arcs, drawn, axes))
        return cells, self._tracers.looked_at(cells, rng)

    def finished(self, thrown: int) -> Tallies:
        joint = None if self._joint is None else self._joint.finished()
        return Tallies([tally.finished(thrown) for tally in self._each], joint)


class _ArcTally(RunTally):
    """The sums of one tracer."""

    def __init__(self, tracer: Tracer[CircleCells]) -> None:
        super().__init__(tracer, _WITHIN)
        self._space = tracer.space

    def add_expected(self, cells: Cells, sizes: Array, areas: Array, classes: Array, powers: Array | None) -> None:
        """Adds the `areas` of pieces that have so many circles, and their integrals of N̄^k."""
        self._expected.add(cells, areas, self._space.expected_count(cells.distances), 0.0, powers)
        self._admitted.cells[:] += np.bincount(classes, sizes, self._shape.classes).astype(np.int64)
        add_to_classes(self._admitted.sums, classes, areas, powers)

    def add_runs(self, pieces: Listed, batch: Batch) -> None:
        """Adds the tuples and the readings of the pieces that lie on the arcs of one batch."""
        first, last = pieces.lines.searchsorted((batch.first, batch.last)).tolist()
        self._add_all(partial(_add_runs, pieces, batch.runs, batch.weighing, batch.first, last), first, last)


@lean_kernel
def _add_runs(
    pieces: Listed,
    runs: Runs,
    weighing: Weighing | None,
    first_arc: int,
    last: int,
    sums: RunSums,
    first: int,
    kept: int,
) -> tuple[int, int]:
    """Adds the pieces from `first` to before `last`."""
    table = sums.table
    run = uint64(0)
    for i in range(first, last):
        arc = pieces.lines[i] - first_arc
        if not has_room(sums, runs.offsets[arc + 1] - runs.offsets[arc], kept):
            return i, kept
        run = max(run, uint64(runs.offsets[arc]))
        while runs.starts[run + uint64(1)] <= pieces.starts[i]:
            run += uint64(1)
        start = pieces.shells[i] * (table.subpatches + NOISE_BINS)
        row = row_at(table, start + pieces.subpatches[i])
        noise_row = row_at(table, start + table.subpatches + (pieces.serials[i] >> 1) % NOISE_BINS)
        sign = 1.0 - 2 * (pieces.serials[i] & 1)
        own_class = pieces.classes[i]
        stretch = Stretch(run, pieces.starts[i], pieces.stops[i], pieces.areas[i], own_class, row, noise_row, sign)
        run, kept = add_stretch(sums, runs, weighing, stretch, kept)
    return last, kept
