"""The time that scipy's KD-tree takes for a workload, from a sample of its cells.

scipy gets what suits it best: centres that are as dense as the whole job's and sorted for free, and no period.
"""

import time

import numpy as np
from scipy.spatial import cKDTree

from cellmoments.jobs.benchmark.workloads import Workload
from cellmoments.kernels.tree.tiling import tile_order

_CLUMPS = 200  # for each thread, at a scale of 1 or more
_CLUMP = 128  # centres in a small cube


class Peer:
    """scipy, made ready for up to so many `threads`."""

    def __init__(self, workload: Workload, threads: int, scale: float) -> None:
        self._radii = workload.radii
        start = time.perf_counter()
        self._tree = cKDTree(workload.points)
        self._seconds_to_build = time.perf_counter() - start
        rng = np.random.default_rng(0)
        side = np.cbrt(_CLUMP * workload.region.volume / workload.cells)
        clump = side * (rng.random((_CLUMP, 3)) - 0.5)
        clumps = max(round(_CLUMPS * min(scale, 1)), 2)
        middles = workload.random_centres(max(workload.radii), clumps * threads, rng)
        self._centres = (middles[:, None] + clump[tile_order(clump, 1)]).reshape(threads, -1, 3)

    def seconds_for(self, cells: int, threads: int) -> float:
        """Time a sample on these `threads`, and scale it to so many `cells` of all radii. Its tree is included."""
        centres = self._centres[:threads].reshape(-1, 3)
        start = time.perf_counter()
        for radius in self._radii:
            np.bincount(self._tree.query_ball_point(centres, radius, return_length=True, workers=threads))
        per_cell = (time.perf_counter() - start) / (len(centres) * len(self._radii))
        return self._seconds_to_build + per_cell * cells
