"""The radii of a run, a few at a time.

A radius has steps that only one thread can do, and a quick one has fewer units of work than there are threads. The
units of the next radii fill those gaps. No radius depends on another, so the result is the same.
"""

from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial

from cellmoments.base.arrays import Array
from cellmoments.base.progress import Lane, Progress
from cellmoments.counting.counts import Counts
from cellmoments.counting.engine import Setup
from cellmoments.jobs.measure.precision import Measured, measure_radius
from cellmoments.jobs.measure.resuming import KeptRadii

_MOST_AT_ONCE = 16  # more would only wait for Python's lock
# Overlapping radii may each make a copy of the galaxies. All copies together have no more than the larger of these.
_GALAXIES_AT_ONCE = 4_000_000
_GALAXIES_PER_THREAD = 1_000_000


def measure_radii(
    setup: Setup, blank: Counts, radii: Array, kept: KeptRadii | None, bar: Progress, room: float
) -> list[Measured]:
    """Measures all radii, the largest first, and returns them in the order of `radii`.

    They go one at a time under MPI, so that the ranks keep in step, with `kept`, so that a kill loses only one, and in
    slabs, each of which may fill the memory. Otherwise no more overlap than fit in the `room`, which is in bytes.
    """
    galaxies = sum(each.sample.account.used for each in setup.galaxies)
    fitting = int(room / galaxies / setup.galaxies[0].region.bytes_per_galaxy)
    at_once = min(radii_at_once(setup.workers.threads, galaxies), fitting)
    if kept or setup.workers.comm is not None or setup.slabs or at_once < 2:
        return _in_turn(setup, blank, radii, kept, bar)
    return _overlapping(setup, blank, radii, at_once, bar)


def radii_at_once(threads: int, galaxies: int) -> int:
    """How many radii may overlap."""
    return max(min(threads, _MOST_AT_ONCE, max(_GALAXIES_AT_ONCE, threads * _GALAXIES_PER_THREAD) // galaxies), 1)


def _label(radii: Array, number: int) -> str:
    return f"radius {radii[number]:.3g} ({len(radii) - number} of {len(radii)})"


def _in_turn(setup: Setup, blank: Counts, radii: Array, kept: KeptRadii | None, bar: Progress) -> list[Measured]:
    """Measures one radius after another, but for those that `kept` holds already."""
    numbers = range(len(radii))
    results = setup.workers.from_root(lambda: [kept.finished(number) if kept else None for number in numbers])
    if done := sum(each is not None for each in results):
        bar.say(f"resuming: {done} of {len(radii)} radii are done")
    for number in reversed(numbers):
        if results[number] is None:
            results[number] = measured = measure_radius(setup, blank, radii[number], bar, _label(radii, number))
            if kept:
                setup.workers.from_root(partial(kept.keep, number, measured))
    return [each for each in results if each is not None]


def _overlapping(setup: Setup, blank: Counts, radii: Array, at_once: int, bar: Progress) -> list[Measured]:
    """Measures `at_once` radii at a time, each from a thread that hands its units to the workers.

    The progress shown is that of the largest unfinished radius.
    """
    pool = ThreadPoolExecutor(at_once)
    begun: list[tuple[Lane, Future[Measured]]] = []
    results: list[Measured] = []
    try:
        for number in reversed(range(len(radii))):
            lane = Lane(bar)
            task = partial(measure_radius, setup, blank, radii[number], lane, _label(radii, number))
            begun.append((lane, pool.submit(copy_context().run, task)))
        for lane, future in begun:
            lane.show()
            results.append(future.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # those at work end when the workers do
    return results[::-1]
