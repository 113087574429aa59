"""What keeps `measure` from using many cores, and a projection of its speed-up on 16 and 64.

Each job runs on one worker: once while py-spy samples who holds Python's lock, and once with every unit of work timed.
"""

import ctypes
import heapq
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from timing import report
from tracers import split
from weights import CMASS, boss_like, cmass_north

import cellmoments as cm
from cellmoments.base.workers import Workers
from cellmoments.jobs.measure import radii

CORES = 16, 64
RATE = 400  # of py-spy's samples, in a second
PR_SET_PTRACER = 0x59616D61
PY_SPY = shutil.which("py-spy", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


class Stage:
    """One radius, or all that is outside the radii: the seconds of the calling thread, and of each step's units."""

    def __init__(self):
        self.calling = 0.0
        self.steps = []
        self.has_copy = False  # of the galaxies

    def seconds_on(self, cores):
        """Each unit goes to the first core that is free, and a step ends with its last unit."""
        seconds = self.calling
        for units in self.steps:
            ends = [0.0] * cores
            for unit in units:
                heapq.heapreplace(ends, ends[0] + unit)
            seconds += max(ends)
        return seconds


class Trace:
    """The processor time of one run, stage by stage."""

    def __init__(self):
        self.rest = self._stage = Stage()
        self.radii = []

    def units(self):
        return np.array([unit for stage in (self.rest, *self.radii) for units in stage.steps for unit in units])

    def calling(self):
        return sum(stage.calling for stage in (self.rest, *self.radii))

    def seconds_on(self, cores, galaxies):
        """Overlapping radii take no less than the longest, than their share of the work, or than their turns."""
        alone = [stage.seconds_on(cores) for stage in self.radii]
        work = sum(stage.seconds_on(1) for stage in self.radii)
        with_copies = sum(seconds for seconds, stage in zip(alone, self.radii) if stage.has_copy)
        turns = sum(alone) / radii.radii_at_once(cores), with_copies / radii.copies_at_once(cores, galaxies)
        return self.rest.seconds_on(cores) + max(*alone, work / cores, *turns)

    @contextmanager
    def recording(self):
        local_map, measure_radius = Workers.local_map, radii.measure_radius

        def timed_map(workers, task, units):
            self._stage.steps.append([])
            return local_map(workers, _timed(task, self._stage.steps[-1]), units)

        def timed_each(workers, task, count, each=Workers.each):
            self._stage.steps.append([])
            with mock.patch.object(Workers, "local_map", local_map):
                each(workers, _timed(task, self._stage.steps[-1]), count)

        def timed_radius(setup, *arguments):
            self._stage = stage = Stage()
            start = time.thread_time()
            measured = measure_radius(
                replace(setup, wait_for_room=lambda: setattr(stage, "has_copy", True)), *arguments
            )
            stage.calling = time.thread_time() - start
            self.radii.append(stage)
            self._stage = self.rest
            return measured

        start = time.thread_time()
        with (
            mock.patch.multiple(Workers, local_map=timed_map, each=timed_each),
            mock.patch.object(radii, "measure_radius", timed_radius),
        ):
            yield
        self.rest.calling = time.thread_time() - start - self.calling()


def _timed(task, seconds):
    def timed(unit):
        start = time.thread_time()
        result = task(unit)
        seconds.append(time.thread_time() - start)
        return result

    return timed


def share_with_lock(call):
    """The share of a call's time in which some thread holds Python's lock."""
    with suppress(AttributeError):  # Linux may need leave for a child to look at its parent
        ctypes.CDLL(None).prctl(PR_SET_PTRACER, os.getpid(), 0, 0, 0)
    with tempfile.TemporaryDirectory() as folder:
        stacks = Path(folder) / "stacks"
        options = f"record --gil --nonblocking --format raw --rate {RATE} --pid {os.getpid()} --output".split()
        with subprocess.Popen([PY_SPY, *options, stacks], stdout=subprocess.PIPE) as spy:
            try:
                spy.stdout.readline()  # it has begun
                start = time.perf_counter()
                call()
                seconds = time.perf_counter() - start
            finally:
                spy.send_signal(signal.SIGINT)
                spy.communicate()
        return sum(int(line.split()[-1]) for line in stacks.read_text().splitlines()) / (RATE * seconds)


def examine(name, catalogs, region, rounds=1, **options):
    """`region` makes a new one for each run, which so pays for its own tables. Figures are means of the rounds."""
    cm.measure(catalogs, region(), options["radii"][:1], precision=0.004, seed=1)  # loads the kernels
    galaxies = sum(map(len, catalogs)) if isinstance(catalogs, list) else len(catalogs)
    traces, regions = [Trace() for _ in range(rounds)], [region() for _ in range(2 * rounds)]

    def run():
        return cm.measure(catalogs, regions.pop(), seed=1, threads=1, **options)

    lock = share_with_lock(lambda: [run() for _ in traces])  # apart from the tracing, which holds the lock too
    start = time.process_time()
    for trace in traces:
        with trace.recording():
            run()
    work = (time.process_time() - start) / rounds
    calling = np.mean([trace.calling() for trace in traces])
    units = np.sort(traces[-1].units())
    typical = units[np.searchsorted(units.cumsum(), units.sum() / 2)]
    report(f"{name}: Python's lock is held", f"{lock:.1%}", f"of {work:.1f} s")
    report(f"{name}: the calling thread does", f"{calling / work:.1%}")
    report(f"{name}: units", len(units), f"half the work is in those over {typical:.3f} s; at most {units[-1]:.3f} s")
    for cores in CORES:
        seconds = np.mean([trace.seconds_on(cores, galaxies) for trace in traces]) + lock * work
        report(f"{name}: projected speed-up on {cores} cores", f"{work / seconds:.1f}", f"{seconds:.2f} s")


def particles():
    catalog = cm.mock(cm.PeriodicBox(500, density=256**3 / 500**3), seed=1)
    examine("particles", catalog, lambda: cm.PeriodicBox(500), rounds=8, radii=(2, 5, 10, 20, 40))


def survey():
    galaxies = cm.mock(cmass_north(), seed=1)
    examine("survey", galaxies, cmass_north, **CMASS)
    smaller = CMASS | {"precision": 0.002}
    weights = boss_like(len(galaxies), np.random.default_rng(2))
    weighted = cm.Catalog(galaxies.ra, galaxies.dec, z=galaxies.z, weight=weights / weights.mean())
    examine("weights", weighted, cmass_north, **smaller)
    footprint = cmass_north().footprint
    examine(
        "two tracers",
        split(galaxies),
        lambda: cm.Survey(footprint, z_range=(0.43, 0.7), omega_m=0.31),
        radii=CMASS["radii"],
    )


def circles():
    field = cm.SkyBox(0, 45, -10, 10)
    catalog = cm.mock(cm.AngularSurvey(field, density=2200), seed=1)
    examine("circles", catalog, lambda: cm.AngularSurvey(field), radii=np.geomspace(2 / 60, 1, 10), cells=10**7)


def main():
    if PY_SPY is None:
        report("py-spy", "absent", "install the bench extra")
        return
    for job in (particles, survey, circles):
        job()
