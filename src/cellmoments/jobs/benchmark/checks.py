"""Our counts against scipy's: cell by cell on the sweep and on the tree, and as the P_N that `measure` gives."""

import numpy as np
from scipy.spatial import cKDTree

from cellmoments.base.arrays import Array
from cellmoments.counting.counts import Counts
from cellmoments.jobs.benchmark.workloads import Workload
from cellmoments.kernels.tree.spheres import count_in_spheres

_LINES = 100  # for each radius
_RANDOM_CELLS = 10_000  # for each radius
_ROUNDING = 1e-6  # of the radius: the sweep may put a point that is this near a cell's surface on either side
_CHANCE = 3.5  # over √cells: a cumulative distribution strays farther once in 10¹⁰ (Dvoretzky, Kiefer and Wolfowitz)


class WrongCounts(RuntimeError):
    """The kernels miscount on this machine."""

    def __init__(self, workload: Workload, fault: str) -> None:
        super().__init__(
            f"the check of the {workload.name} failed: {fault}; trust no result from this installation, and report it "
            "with your processor and your version of numba"
        )


def check_counts(workload: Workload, counts: Counts, threads: int, scale: float) -> int:
    """Raise `WrongCounts` unless scipy agrees with the kernels and with the `counts` of the workload.

    Returns the number of cells that were compared one by one.
    """
    rng = np.random.default_rng(0)
    tree = cKDTree(workload.points, boxsize=workload.region.period)
    share = np.sqrt(min(scale, 1))

    def theirs(centres: Array, radius: float) -> Array:
        return tree.query_ball_point(centres, radius, return_length=True, workers=threads)

    def require(is_right: Array, method: str, radius: float) -> int:
        if wrong := np.count_nonzero(~is_right):
            fault = f"{method} and scipy differ in {wrong:,} of {len(is_right):,} cells of radius {radius:g}"
            raise WrongCounts(workload, fault)
        return len(is_right)

    checked = 0
    for radius in workload.radii:
        centres, swept = workload.swept_cells(radius, round(_LINES * share), rng)
        fewest, most = theirs(centres, radius * (1 - _ROUNDING)), theirs(centres, radius * (1 + _ROUNDING))
        checked += require((fewest <= swept) & (swept <= most), "the sweep", radius)
        centres = workload.random_centres(radius, round(_RANDOM_CELLS * share), rng)
        found = theirs(centres, radius)
        ours = count_in_spheres(workload.points, centres, radius, boxsize=workload.region.period, threads=threads)
        checked += require(ours[:, 0] == found, "the tree", radius)
        _check_distribution(workload, counts, radius, found)
    return checked


def check_same(workload: Workload, counts: Counts, checked: Counts, threads: int) -> None:
    """Raise `WrongCounts` unless a run on so many `threads` has given the very P_N that was checked."""
    if not all(np.array_equal(_chances(counts, radius), _chances(checked, radius)) for radius in workload.radii):
        raise WrongCounts(workload, f"a run on {threads} thread(s) gave another P_N")


def _check_distribution(workload: Workload, counts: Counts, radius: float, found: Array) -> None:
    """Compare P_N with the counts that scipy has `found` in random cells."""
    ours = _chances(counts, radius)
    theirs = np.bincount(found, minlength=len(ours))[: len(ours)] / len(found)
    distance = np.abs(np.cumsum(ours - theirs)).max()
    if not distance <= _CHANCE * np.sqrt(1 / len(found) + 1 / counts.at(radius).cells):
        raise WrongCounts(workload, f"the cumulative P_N of radius {radius:g} is {distance:.2g} off scipy's")


def _chances(counts: Counts, radius: float) -> Array:
    """P_N over all shells."""
    cpdf = counts.at(radius)
    has_cells = cpdf.volumes > 0
    return np.average(cpdf.probabilities()[has_cells], axis=0, weights=cpdf.volumes[has_cells])
