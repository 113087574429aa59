"""Sweeps the lines of a lattice in batches, so that the runs of a batch fit a fixed work space."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from cellmoments.base.arrays import Array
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

    @property
    def highest_count(self) -> int:
        return int(self.runs.counts[: self.runs.offsets[self.last - self.first]].max())


def batches(
    sweep: Sweep, places: Array, phases: Array, steps: int, weights: SweptWeights | None = None
) -> Iterator[Batch]:
    """Sweeps the lines at `places`, each of up to `steps` cells. A batch is overwritten by the next one.

    `weights` are those of the sweep's points, if they are to be used.
    """
    runs, marks = work_space(len(phases), steps) if weights is None else work_space(len(phases), steps, RUNS_AT_ONCE)
    weighing = None if weights is None else weighing_space(runs, marks, weights.band)
    first = 0
    while first < len(phases):
        last = first + sweep(places[first:], phases[first:], runs, marks, weighing)
        yield Batch(runs, weighing, first, last)
        first = last
