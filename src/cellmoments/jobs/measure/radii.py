"""The radii of a run, a few at a time.

A radius has steps that only one thread can do, and a quick one has fewer units of work than there are threads. The
units of the next radii fill those gaps. No radius depends on another, so the result is the same.
"""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import replace
from functools import partial

from cellmoments.base.arrays import Array
from cellmoments.base.progress import Lane, Progress
from cellmoments.counting.counts import Counts
from cellmoments.counting.engine import Setup
from cellmoments.jobs.measure.precision import Measured, measure_radius
from cellmoments.jobs.measure.resuming import KeptRadii
from cellmoments.survey.region import bytes_per_row

_MOST_AT_ONCE = 16  # more would only wait for Python's lock
# Some radii make a copy of the galaxies. All copies together have no more than the larger of these.
_GALAXIES_AT_ONCE = 4_000_000
_GALAXIES_PER_THREAD = 1_000_000


def measure_radii(
    setup: Setup, blank: Counts, radii: Array, kept: KeptRadii | None, bar: Progress, room: float
) -> list[Measured]:
    """Measures all radii, the largest first, and returns them in the order of `radii`.

    They go one at a time under MPI, so that the ranks keep in step, with `kept`, so that a kill loses only one, and in
    slabs, each of which may fill the memory. Otherwise no more copy the galaxies at once than fit in `room` bytes.
    """
    threads = setup.workers.threads
    if kept or setup.workers.comm is not None or setup.slabs or threads == 1:
        return _in_turn(setup, blank, radii, kept, bar)
    galaxies = sum(each.sample.account.used for each in setup.galaxies)
    has_weights = any(each.weights is not None for each in setup.galaxies)
    size = galaxies * bytes_per_row(setup.galaxies[0].region, has_weights)
    copies = max(min(copies_at_once(threads, galaxies), int(room / size)), 1)
    return _overlapping(setup, blank, radii, copies, bar)


def radii_at_once(threads: int) -> int:
    """How many radii may overlap."""
    return min(threads, _MOST_AT_ONCE)


def copies_at_once(threads: int, galaxies: int) -> int:
    """How many of those may have a copy of so many galaxies."""
    return max(max(_GALAXIES_AT_ONCE, threads * _GALAXIES_PER_THREAD) // galaxies, 1)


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


def _overlapping(setup: Setup, blank: Counts, radii: Array, copies: int, bar: Progress) -> list[Measured]:
    """Measures several radii at a time, each from a thread that hands its units to the workers.

    One that copies the galaxies first waits until it is among the first `copies` from the largest unfinished radius.
    The progress shown is that radius's.
    """
    pool = ThreadPoolExecutor(radii_at_once(setup.workers.threads))
    begun: list[tuple[Lane, Future[Measured]]] = []
    results: list[Measured] = []
    try:
        for number in reversed(range(len(radii))):
            lane = Lane(bar)
            earlier = [future for _, future in begun[: max(len(begun) + 1 - copies, 0)]]
            own = replace(setup, wait_for_room=partial(wait, earlier))
            task = partial(measure_radius, own, blank, radii[number], lane, _label(radii, number))
            begun.append((lane, pool.submit(copy_context().run, task)))
        for lane, future in begun:
            lane.show()
            results.append(future.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # those at work end when the workers do
    return results[::-1]
