"""The public call that times this machine."""

import time
from collections.abc import Iterator

import numpy as np
from astropy.table import Table

from cellmoments.base.checks import checked_number
from cellmoments.base.messages import collected_warnings
from cellmoments.base.progress import Progress
from cellmoments.base.tables import Row, result_table
from cellmoments.base.workers import Workers
from cellmoments.jobs.benchmark.checks import check_counts, check_same
from cellmoments.jobs.benchmark.peer import Peer
from cellmoments.jobs.benchmark.processor import software, this_processor
from cellmoments.jobs.benchmark.workloads import BoxWorkload, SurveyWorkload, Workload

_SECONDS = 40.0  # for all the rounds, at a scale of 1
_SCALES = 0.001, 100


def benchmark(*, threads: int | None = None, scale: float = 1.0, progress: bool = False) -> Table:
    """Measure how fast this machine counts cells, in a box and in a survey, on 1, 2, 4, ... threads.

    It times the whole of `measure` on two clustered mocks of about 800,000 points, and scipy's KD-tree on a sample of
    as many cells. That takes about a minute on any number of cores. The runs take turns, and each keeps its least time.
    An untimed run comes first, which compiles the kernels and is checked against scipy.

    Parameters
    ----------
    threads : int, optional
        The most threads to try. By default it is the number of available cores.
    scale : float, default 1
        A factor from 0.001 to 100 on the mocks' volumes, on the cells, and so on the time. Longer runs gain more from
        many cores. Compare machines only at the same scale.
    progress : bool, default False
        Whether to show progress on standard error.

    Returns
    -------
    astropy.table.Table
        A row for each job and number of threads, with these columns:

        - ``job``: "box" or "survey".
        - ``threads``
        - ``seconds``: of `measure`, from a catalog in memory to the result.
        - ``cells_per_second``
        - ``speed_up``: over one thread.
        - ``times_scipy``: scipy's time on as many threads, over ours.
        - ``points``, ``cells``: of the job, over all its radii.
        - ``cells_checked``: those whose counts were compared with scipy's, one by one.
        - ``processor``, ``cores``: the machine's, as far as this process may use them.
        - ``vector_bits``: the width of the vectors that the kernels are compiled for.

    Raises
    ------
    RuntimeError
        If our counts differ from scipy's, or between two runs.

    See Also
    --------
    benchmark_figure

    Examples
    --------
    >>> table = cm.benchmark(threads=2, scale=0.001)
    >>> list(zip(table["job"].tolist(), table["threads"].tolist()))
    [('box', 1), ('box', 2), ('survey', 1), ('survey', 2)]
    """
    scale = checked_number(scale, "`scale`", *_SCALES)
    with Workers(threads) as workers:
        ladder = [2**step for step in range((workers.threads - 1).bit_length())] + [workers.threads]
    with Progress(progress, "runs") as bar, collected_warnings():  # what they say of the mocks is nothing to the user
        bar.say("making two mocks, and checking their counts against scipy's")
        races = [_Race(kind(scale), ladder, scale) for kind in (BoxWorkload, SurveyWorkload)]
        _run_rounds(races, ladder, _SECONDS * scale, bar)
    processor = this_processor()
    machine: Row = {"processor": processor.name, "cores": processor.cores, "vector_bits": processor.vector_bits}
    notes = [f"processor: {processor}", software(), *(str(race.workload) for race in races)]
    notes.append(f"checked: the counts of {sum(race.cells_checked for race in races):,} cells agree with scipy's")
    return result_table((row | machine for race in races for row in race.rows()), notes)


class _Race:
    """One workload, which has passed its checks, with our least time and scipy's for each number of threads."""

    def __init__(self, workload: Workload, ladder: list[int], scale: float) -> None:
        self.workload = workload
        self._checked = workload.measured(ladder[-1])
        self.cells_checked = check_counts(workload, self._checked, ladder[-1], scale)
        self._cells = sum(cpdf.cells for cpdf in self._checked.cpdfs)
        self._peer = Peer(workload, ladder[-1], scale)
        self._ours = dict.fromkeys(ladder, np.inf)
        self._theirs = dict.fromkeys(ladder, np.inf)

    def run(self, threads: int) -> None:
        start = time.perf_counter()
        counts = self.workload.measured(threads)
        self._ours[threads] = min(self._ours[threads], time.perf_counter() - start)
        self._theirs[threads] = min(self._theirs[threads], self._peer.seconds_for(self._cells, threads))
        check_same(self.workload, counts, self._checked, threads)

    def rows(self) -> Iterator[Row]:
        for threads, seconds in self._ours.items():
            yield {
                "job": self.workload.name,
                "threads": threads,
                "seconds": seconds,
                "cells_per_second": self._cells / seconds,
                "speed_up": self._ours[1] / seconds,
                "times_scipy": self._theirs[threads] / seconds,
                "points": len(self.workload.points),
                "cells": self._cells,
                "cells_checked": self.cells_checked,
            }


def _run_rounds(races: list[_Race], ladder: list[int], seconds: float, bar: Progress) -> None:
    """Run every race on every number of threads, and again as long as another round ends within the `seconds`."""
    start = time.perf_counter()
    rounds = 0
    while rounds == 0 or (time.perf_counter() - start) * (rounds + 1) / rounds <= seconds:
        rounds += 1
        bar.begin(f"timing, round {rounds}", len(races) * len(ladder))
        for race in races:
            for threads in ladder:
                race.run(threads)
                bar.advance(1)
