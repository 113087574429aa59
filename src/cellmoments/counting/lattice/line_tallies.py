"""The sums of one or two tracers along the same straight lines."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.batches import Sweep, batches_of_all
from cellmoments.counting.lattice.joint_lines import JointLines
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.counting.tracers import Tallies, Tracers


class Layouts(NamedTuple):
    """One layout with each tracer's expected counts, and with the expected counts of two together."""

    each: list[Layout]
    joint: Layout | None

    @property
    def steps(self) -> int:
        return len(self.each[0].within) - 1


def layouts_of(tracers: Tracers[CellSpace], bare: Layout, distances: Array) -> Layouts:
    """Fills in the `bare` layout, whose cells' steps end at these `distances`."""

    def filled(powers_at: spacing.Powers) -> Layout:
        powers = spacing.mean_powers(powers_at, distances, bare.within, len(bare.shells), tracers.space.shells)
        return bare._replace(mean_powers=powers)

    each = [filled(partial(t.space.expected_powers, orders=t.shape.orders)) for t in tracers]
    pairing = tracers.pairing
    return Layouts(each, None if pairing is None else filled(pairing.expected_powers))


class LineTallies:
    """The sums of one unit of work. `each` tracer has a tally and a sweep."""

    def __init__(
        self, tracers: Tracers[CellSpace], layouts: Layouts, each: Sequence[LineTally], sweeps: Sequence[Sweep]
    ) -> None:
        self._tracers = tracers
        self._each = each
        self._sweeps = sweeps
        self._steps = layouts.steps
        self._joint = JointLines(tracers.pairing, layouts.joint) if tracers.pairing and layouts.joint else None

    def add(self, lines: Lines, completeness: list[Array], places: Array, phases: Array, workers: Workers) -> None:
        """Sweeps and adds some lines, along which each tracer has its own `completeness`."""
        own_lines = [lines._replace(completeness=powers) for powers in completeness]
        for tally, own in zip(self._each, own_lines):
            tally.add_expected(own)
        if self._joint is not None:
            self._joint.add_expected(lines._replace(completeness=self._tracers.joint_completeness(completeness)))
        weights = [tracer.galaxies.swept_weights for tracer in self._tracers]
        for swept in batches_of_all(self._sweeps, weights, places, phases, self._steps):
            workers.stop_if_asked()
            self._each[swept.tracer].add_runs(own_lines[swept.tracer], swept.batch)
            if self._joint is not None and swept.both is not None:
                self._joint.add_runs(own_lines, *swept.both, swept.lines)

    def finished(self, thrown: int) -> Tallies:
        joint = None if self._joint is None else self._joint.finished()
        return Tallies([tally.finished(thrown) for tally in self._each], joint)
