"""Circles on the sky: the command `measure` from the shell on one thread, beside scipy, and its memory."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import healpy
import numpy as np
from scipy.spatial import cKDTree
from timing import best, report, seconds

from cellmoments.kernels.tree.tiling import tile_order
from cellmoments.survey.sky import unit_vectors

WIDTH, HEIGHT = 90.0, 25.87  # 4,500 square degrees
RADII = np.geomspace(2 / 60, 1, 10)
CIRCLES = 10**7
BOX = f"--sky-box 0,{WIDTH},-{HEIGHT},{HEIGHT}"


def write_directions(path, count):
    """Unclustered directions, made a part at a time, with weights that scatter by 10%."""
    rng = np.random.default_rng(1)
    with h5py.File(path, "w") as root:
        for name in ("ra", "dec", "factor"):
            root.create_dataset(name, (count,), "f4" if name == "factor" else "f8")
        for first in range(0, count, 10**6):
            rows = slice(first, first + 10**6)
            root["ra"][rows] = rng.uniform(0, WIDTH, 10**6)
            root["dec"][rows] = np.degrees(np.arcsin(np.sin(np.radians(HEIGHT)) * rng.uniform(-1, 1, 10**6)))
            root["factor"][rows] = rng.lognormal(0, 0.1, 10**6)


def write_masks(folder):
    """The box at nside 1024 less 1% in holes of one pixel of nside 128, plain and with an uneven completeness."""
    rng = np.random.default_rng(2)
    ra, dec = healpy.pix2ang(1024, np.arange(12 * 1024**2), nest=True, lonlat=True)
    inside = (ra < WIDTH) & (np.abs(dec) < HEIGHT) & (rng.random(len(ra) // 64) > 0.01).repeat(64)
    for name, values in ("plain", 1.0), ("uneven", rng.uniform(0.9, 1, len(ra) // 256).repeat(256)):
        healpy.write_map(folder / f"{name}.fits", inside * values, nest=True, coord="C", dtype=np.float32)


def measured(folder, catalog, options):
    """Runs the command, and returns its peak memory in bytes."""
    words = f"measure {catalog} --angular {options} --seed 1 --threads 1 --out run.h5 --overwrite --quiet".split()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([sys.executable, "-m", "cellmoments", *words], cwd=folder, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, words
    return usage.ru_maxrss * 1024


def scipy_seconds(path):
    """The tree, and the circles of 100 patches of sky at the full density of circles, sorted for it and scaled up."""
    with h5py.File(path) as root:
        points = unit_vectors(root["ra"][:], root["dec"][:])
    trees = []
    build = seconds(lambda: trees.append(cKDTree(points)))
    rng = np.random.default_rng(0)
    side = np.sqrt(1000 * 4500 / CIRCLES)
    corners = rng.uniform([1, 1 - HEIGHT], [WIDTH - 2, HEIGHT - 2], (100, 1, 2))
    centres = unit_vectors(*(corners + side * rng.random((100, 1000, 2))).reshape(-1, 2).T)
    centres = centres[tile_order(centres, 1)]
    chords = 2 * np.sin(np.radians(RADII) / 2)
    counting = seconds(lambda: [trees[0].query_ball_point(centres, chord, return_length=True) for chord in chords])
    return build + counting * CIRCLES / len(centres)


def speed(folder):
    write_directions(folder / "sky.h5", 10**7)
    write_masks(folder)
    job = f"--radii 2arcmin:1:10 --cells {CIRCLES}"
    cases = {
        "a sky box": BOX,
        "a HEALPix mask": "--mask plain.fits",
        "a HEALPix mask of uneven completeness": "--mask uneven.fits",
        "a sky box with weights": f"{BOX} --weight factor",
    }
    for options in cases.values():
        measured(folder, "sky.h5", f"--radii 0.1 --cells 100000 --placement lattice {options}")  # compiles
    times = best(*(lambda each=each: measured(folder, "sky.h5", f"{job} {each}") for each in cases.values()), rounds=2)
    theirs = scipy_seconds(folder / "sky.h5")
    report("circles: times scipy", f"{theirs / times[0]:.0f}", f"{times[0]:.1f} s against {theirs:.0f} s")
    for name, ours in list(zip(cases, times))[1:]:
        report(f"circles: {name}, over the sky box", f"{ours / times[0]:.2f}", f"{ours:.1f} s")


def memory(folder):
    write_directions(folder / "large.h5", 10**8)
    for name, options in ("a sky box", BOX), ("a mask", "--mask plain.fits"):
        peaks = []
        taken = seconds(lambda o=options, p=peaks: p.append(measured(folder, "large.h5", f"--radii 2arcmin:1:10 {o}")))
        report(f"circles: GB for 10^8 galaxies in {name}", f"{peaks[0] / 1e9:.1f}", f"{taken:.0f} s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder))
        memory(Path(folder))
