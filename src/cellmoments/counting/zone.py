"""A zone is the shells of one radius that share a placement of cells."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from queue import SimpleQueue

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.progress import Reporter
from cellmoments.base.workers import Workers
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.totals import Totals
from cellmoments.counting.tracers import Tallies, Tracers

MAX_UNITS = 8192  # a longer run has longer units, since adding each to the total takes time
_OVERHEAD = 3e6  # of a unit, in the nanoseconds of `unit_cost`
_THREADS_PER_TOTAL = 16  # that take turns to add to one copy of it

Unit = Callable[[], Tallies]


@dataclass(frozen=True)
class Run:
    """What the zones of one radius share. Their results depend on the seed and the radius, not on the workers."""

    radius: float
    seed: int
    workers: Workers

    def rng(self, *key: int) -> np.random.Generator:
        """The random stream with this key. It depends on the seed and the radius, and not on the other radii."""
        radius_bits = int(np.float64(self.radius).view(np.uint64))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(radius_bits, *key)))


class Zone(ABC):
    """The shells of one radius that share a placement, with the cells that are counted in them.

    A zone is given a number of cells, or is tightened until it meets a precision. Every MPI rank makes the same calls.
    A `cap` limits the cells, or the lines of a lattice, whose cells cost next to nothing.
    """

    finds_every_tuple = False  # if so, a moment of zero is real, and not for want of cells

    def __init__(self, run: Run, shells: Array, tracers: Tracers[CellSpace]) -> None:
        self.run = run
        self.tracers = tracers
        self.shells = shells  # whether each shell is in the zone

    @abstractmethod
    def use_cells(self, cells: float) -> None:
        """Sets the zone to about this many cells, once those outside the survey are left out."""

    @abstractmethod
    def start(self, precision: float, cap: int) -> None:
        """Sets the zone to the cells of a first attempt at the precision."""

    @abstractmethod
    def tighten(self, factors: Array, aim: float, cap: int) -> bool:
        """Sets the zone to more cells, for the relative error `aim`. Returns False if the cap allows no more.

        `factors` are the last attempt's errors over `aim`, as (weight, k - 1), for the weights of `likely_weights`.
        """

    @abstractmethod
    def units(self, attempt: int) -> tuple[list[Unit], int]:
        """The units of work, and the number of cells that they place. Each `attempt` has its own random streams."""

    def count(self, attempt: int, progress: Reporter, label: str) -> Totals:
        """Runs the units of one attempt and adds them up. Only the root rank gets the total; the others get zeros."""
        units, cells = self.units(attempt)
        progress.begin(label, cells)
        workers = self.run.workers
        total = Totals(self.tracers)
        self.add_units(total, units[workers.rank :: workers.ranks], progress)
        return total.over_ranks(workers)

    def add_units(self, total: Totals, units: Sequence[Unit], progress: Reporter) -> None:
        """Runs units on this rank's threads, which add them to the `total`. No other rank takes part.

        The progress takes the other ranks to keep pace with this one.
        """
        workers = self.run.workers
        copies = [total, *(Totals(self.tracers) for _ in range(min(workers.threads, len(units)) // _THREADS_PER_TOTAL))]
        free: SimpleQueue[Totals] = SimpleQueue()
        for copy in copies:
            free.put(copy)
        reporting = threading.Lock()

        def add(unit: int) -> None:
            tallies = units[unit]()
            rows = tallies.rows()
            own = free.get()
            try:
                own.add(rows)
            finally:
                free.put(own)
            with reporting:
                progress.advance(tallies.each[0].thrown * workers.ranks)

        workers.each(add, len(units))
        if len(copies) > 1:
            total.absorb(copies[1:], workers)


def unit_cost(total: float, overhead: float = _OVERHEAD) -> float:
    """What each unit should cost in a zone that costs this `total`, as nanoseconds on a slow core.

    Many short units keep many threads busy to the end, but threads take turns at a part of each one's `overhead`. The
    geometric mean balances the two.
    """
    return math.sqrt(total * overhead)


def divided(count: int, at_once: int, at_least: int = 1) -> list[range]:
    """Divides `count` items into units of work of about `at_least` items or more.

    A unit works through up to `at_once` items at a time. Its range lists the first item of each such step.
    """
    length = max(at_least, -(-count // MAX_UNITS), 1)
    steps = -(-length // at_once)
    step = -(-length // steps)
    length = step * steps
    return [range(first, min(first + length, count), step) for first in range(0, count, length)]
