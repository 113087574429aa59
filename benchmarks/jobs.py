"""The whole of `measure` on one thread, beside what a user would run in its place."""

import contextlib
import importlib.util
import io
import logging
import tracemalloc
from functools import partial

import numpy as np
from scipy.spatial import cKDTree
from timing import SIDE, best, clustered_points, report, seconds

import cellmoments as cm
from cellmoments.kernels.tree.tiling import tile_order

RANDOM_CELLS = 10**7
DEMO_RADII = (1, 2, 4, 8, 16, 32)
SEEDS = 30  # that measure a distribution's noise


def has(peer):
    if not importlib.util.find_spec(peer):
        report(peer, "absent", "install the bench extra")
    return importlib.util.find_spec(peer)


def noise_over_random(runs, cells):
    """By radius: the scatter of the cumulative P_N between seeds, over that of random cells, as an rms over N."""
    ratios = []
    for radius in runs[0].radii:
        tables = [np.cumsum(run.distribution(radius)[1][0]) for run in runs]
        cumulative = np.array([table[: min(map(len, tables))] for table in tables])
        variance = cumulative.mean(axis=0) * (1 - cumulative.mean(axis=0))
        used = variance > 0.0099
        ratios.append(np.sqrt(np.mean(cumulative.var(axis=0, ddof=1)[used] * cells / variance[used])))
    return ratios


def distribution():
    """P_N of 830,000 clustered points at ten radii. The peers are timed on fewer cells, and scaled."""
    points, radii = clustered_points(), np.linspace(2, 20, 10)

    def ours(seed=1):
        catalog, box = cm.Catalog(positions=points), cm.PeriodicBox(SIDE)
        return cm.measure(catalog, box, radii, cells=RANDOM_CELLS, seed=seed, threads=1)

    noise = noise_over_random([ours(seed) for seed in range(SEEDS)], RANDOM_CELLS)
    report("P_N: its noise over that of 10^7 random cells", f"{max(noise):.2f}", f"by radius {np.round(noise, 2)}")
    centres = np.random.default_rng(0).random((RANDOM_CELLS, 3)) * SIDE
    sample = centres[tile_order(centres, 1)].reshape(100, -1, 3)[:, :1000].reshape(-1, 3)  # sorted for it, for free
    for label, boxsize in (("scipy", SIDE), ("scipy without a period", None)):
        (build,), tree = best(partial(cKDTree, points, boxsize=boxsize)), cKDTree(points, boxsize=boxsize)

        def scipy(tree=tree):
            return [np.bincount(tree.query_ball_point(sample, radius, return_length=True)) for radius in radii]

        theirs, *mine = best(scipy, ours, ours, rounds=3)
        theirs = build + theirs * RANDOM_CELLS / len(sample)
        report(f"P_N: times {label}", f"{theirs / min(mine):.0f}", f"{min(mine):.2f} s against {theirs:.0f} s")
    if has("Corrfunc"):
        from kernel import corrfunc, fastest_refinement

        theirs, *mine = best(corrfunc(points, np.float32, fastest_refinement(points)), ours, ours, rounds=2)
        report("P_N: times Corrfunc vpf in float32", f"{10 * theirs / min(mine):.0f}", f"against {10 * theirs:.0f} s")


def nearest_neighbours():
    """Their distributions for 10^5 points, at 30 radii, from 128³ cells."""
    points = cm.mock(cm.PeriodicBox(1000, density=1e-4), seed=1).positions
    radii, grid = np.linspace(5, 40, 30), (np.indices((128,) * 3).reshape(3, -1).T + 0.5) * 1000 / 128

    def ours():
        return cm.measure(cm.Catalog(positions=points), cm.PeriodicBox(1000), radii, cells=len(grid), threads=1)

    theirs, *mine = best(lambda: cKDTree(points, boxsize=1000).query(grid, k=8), ours, ours, rounds=2)
    report("neighbours: times scipy's query", f"{theirs / min(mine):.1f}", f"{min(mine):.2f} s against {theirs:.1f} s")


def pyhermes(points, side, radii):
    from pyhermes.base.sfc_projection import SFCProjection
    from pyhermes.theory.counting import Counting

    logging.disable(logging.INFO)
    with contextlib.redirect_stdout(io.StringIO()):
        projection = SFCProjection({"SFCProjection": {"box_size": side, "J": 8, "threads": 1}})
        projection.particle_pos = points
        field = projection.run(save_result=False)
        for radius in radii:
            window = {"type": "sphere", "len_args": {"R": radius}}
            counting = Counting({"Counting": {"random_count": 10**6, "window": window, "threads": 1}})
            counting.sfc_field = field
            counting.run(save_result=False)


def particles():
    """1.7 × 10⁷ of them, with the default settings."""
    box, radii = cm.PeriodicBox(500), (2, 5, 10, 20, 40)
    points = cm.mock(cm.PeriodicBox(500, density=256**3 / box.volume), seed=1).positions
    catalog = cm.Catalog(positions=points)

    def ours():
        return cm.measure(catalog, box, radii, seed=1, threads=1)

    tracemalloc.start()
    mine = seconds(ours)
    report("particles: bytes each, beyond the catalog", f"{tracemalloc.get_traced_memory()[1] / len(points):.0f}")
    tracemalloc.stop()
    if has("pyhermes"):
        single = points.astype(np.float32)
        theirs, mine = best(lambda: pyhermes(single, 500, radii), ours, rounds=2)
        report("particles: times PyHermes", f"{theirs / mine:.1f}", f"{mine:.1f} s against {theirs:.1f} s")


def threads():
    box, survey = cm.PeriodicBox(SIDE), cm.preset("sdss-1998")
    jobs = {
        "P_N": partial(cm.measure, cm.Catalog(positions=clustered_points()), box, np.linspace(2, 20, 10), cells=10**8),
        "the demo survey to 0.001": partial(cm.measure, cm.mock(survey, seed=1), survey, DEMO_RADII, precision=0.001),
    }
    sparse = cm.mock(cm.PeriodicBox(1000, density=1e-4), seed=1)
    jobs["neighbours"] = partial(cm.measure, sparse, cm.PeriodicBox(1000), np.linspace(5, 40, 30), cells=128**3)
    for name, job in jobs.items():
        one, two = best(partial(job, seed=1, threads=1), partial(job, seed=1, threads=2), rounds=5)
        report(f"{name}: two threads over one", f"{one / two:.2f}", f"{two:.1f} s against {one:.1f} s")


def main():
    for job in (distribution, nearest_neighbours, particles, threads):
        job()
