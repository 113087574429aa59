"""Two tracers in the same cells, on one thread: beside two single runs, and beside two queries of scipy."""

import subprocess
import sys
import tempfile
from functools import partial

import deep_survey
import numpy as np
from scipy.spatial import cKDTree
from timing import SIDE, best, clustered_points, report
from weights import boss_like

import cellmoments as cm


def split(catalog, share=0.3):
    """A random split, whose second part is the smaller."""
    is_second = np.random.default_rng(0).random(len(catalog)) < share
    return [catalog.subset(kept, "the other tracer") for kept in (~is_second, is_second)]


def compare(label, job, catalogs, rounds=3):
    both, *alone = best(partial(job, catalogs), *(partial(job, each) for each in catalogs), rounds=rounds)
    detail = f"{both:.2f} s against {alone[0]:.2f} s and {alone[1]:.2f} s"
    report(f"tracers: {label}, over two runs", f"{both / sum(alone):.2f}", detail)


def measuring(region, radii, cells):
    """`region` makes a new one for each run, which so pays for its own tables."""
    return lambda catalogs: cm.measure(catalogs, region(), radii, cells=cells, seed=1, threads=1)


def in_memory():
    job = measuring(partial(cm.PeriodicBox, SIDE), np.linspace(2, 20, 10), 10**7)
    compare("a box", job, split(cm.Catalog(positions=clustered_points())))
    mock = deep_survey.catalog("mask")
    job = measuring(partial(deep_survey.survey, "mask"), deep_survey.RADII, 10**6)
    compare("a masked survey", job, split(mock), rounds=2)
    weights = boss_like(len(mock), np.random.default_rng(2))
    weighted = cm.Catalog(mock.ra, mock.dec, z=mock.z, weight=weights / weights.mean())
    compare("a masked survey with weights", job, split(weighted), rounds=2)
    field = cm.SkyBox(0, 45, -5, 5)
    job = measuring(partial(cm.AngularSurvey, field), np.geomspace(2 / 60, 1, 10), 10**6)
    compare("on the sky", job, split(cm.mock(cm.AngularSurvey(field, density=2200), seed=1)))


def from_the_shell():
    with tempfile.TemporaryDirectory() as folder:
        for name, part in zip("ab", split(cm.Catalog(positions=clustered_points()))):
            part.to_table().write(f"{folder}/{name}.fits")
        options = f"--box {SIDE} --radii 2:20:10 --cells 10000000 --seed 1 --threads 1 --out run.h5 --overwrite"

        def job(names):
            files = " --with ".join(f"{name}.fits" for name in names)
            command = [sys.executable, "-m", "cellmoments", "measure", *files.split(), *options.split()]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

        compare("a box, from the shell", job, "ab")


def nearest_neighbours():
    """The joint CDFs of two tracers of 10^5 points, with their errors, at 30 radii and from 128³ cells."""
    catalogs = split(cm.mock(cm.PeriodicBox(1000, density=2e-4), seed=1), share=0.5)
    radii, grid = np.linspace(5, 40, 30), (np.indices((128,) * 3).reshape(3, -1).T + 0.5) * 1000 / 128

    def ours():
        counts = cm.measure(catalogs, cm.PeriodicBox(1000), radii, cells=len(grid), threads=1)
        return cm.cross(counts, max_count=8).neighbours.to_table()

    def scipy():
        return [cKDTree(each.positions, boxsize=1000).query(grid, k=8) for each in catalogs]

    theirs, *mine = best(scipy, ours, ours, rounds=2)
    detail = f"{min(mine):.2f} s against {theirs:.1f} s"
    report("tracers: joint neighbours, times two queries of scipy", f"{theirs / min(mine):.1f}", detail)


def main():
    for job in (in_memory, from_the_shell, nearest_neighbours):
        job()
