"""Sweeps the lines of a lattice in batches, so that the runs of a batch fit a fixed work space."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from cellmoments.base.arrays import Array
from cellmoments.counting.joint.sums import Side, side_of
from cellmoments.kernels.sweep.runs import Marks, Runs, work_space
from cellmoments.kernels.sweep.weighing import RUNS_AT_ONCE, SweptWeights, Weighing, weighing_space

# `sweep_box`, `sweep_sky` or `sweep_rings`, bound to its first arguments. It returns the number of lines swept.
Sweep = Callable[[Array, Array, Runs, Marks, Weighing | None], int]


class Batch(NamedTuple):
    """The runs of the lines from `first` to before `last`."""

    runs: Runs
    weighing: Weighing | None
    first: int
    last: int


def batches(
    sweep: Sweep, places: Array, phases: Array, steps: int, weights: SweptWeights | None = None, first: int = 0
) -> Iterator[Batch]:
    """Sweeps the lines at `places`, from the `first` on, each of up to `steps` cells. A batch overwrites the last one.

    `weights` are those of the sweep's points, if they are to be used.
    """
    lines = len(phases) - first
    runs, marks = work_space(lines, steps) if weights is None else work_space(lines, steps, RUNS_AT_ONCE)
    weighing = None if weights is None else weighing_space(runs, marks, weights.band)
    while first < len(phases):
        last = first + sweep(places[first:], phases[first:], runs, marks, weighing)
        yield Batch(runs, weighing, first, last)
        first = last


class Swept(NamedTuple):
    """A batch of one tracer."""

    tracer: int  # its index
    batch: Batch
    both: tuple[Side, Side] | None  # with a batch of the second tracer: the first one's runs too, and its own

    @property
    def lines(self) -> range:
        return range(self.batch.first, self.batch.last)


def batches_of_all(
    sweeps: Sequence[Sweep], weights: Sequence[SweptWeights | None], places: Array, phases: Array, steps: int
) -> Iterator[Swept]:
    """Sweeps the same lines for each of one or two tracers."""
    for batch in batches(sweeps[0], places, phases, steps, weights[0]):
        yield Swept(0, batch, None)
        if len(sweeps) > 1:
            for other in batches(sweeps[1], places[: batch.last], phases[: batch.last], steps, weights[1], batch.first):
                yield Swept(1, other, (side_of(*batch[:3]), side_of(*other[:3])))
