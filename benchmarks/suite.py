"""A suite of 200 boxes, from files to one table of nearest-neighbour CDFs, beside a pool of scipy's `query`."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from timing import report, seconds

import cellmoments as cm

BOXES = 200
PEER_BOXES = 8  # scipy is timed on these, and scaled
REALISATIONS = 10  # the boxes are these, each shifted in several ways
SIDE = 1000.0
GRID = 128
RADII = np.linspace(5, 40, 30)
NEIGHBOURS = 8


def write_boxes(folder):
    """Of about 10⁵ haloes each, in FITS."""
    from astropy.table import Table

    rng, box = np.random.default_rng(0), cm.PeriodicBox(SIDE, density=1e-4)
    drawn = [cm.mock(box, cm.HaloProcess(mesh_spacing=12), seed=seed).positions for seed in range(REALISATIONS)]
    files = [folder / f"box_{number}.fits" for number in range(BOXES)]
    for number, file in enumerate(files):
        Table((drawn[number % REALISATIONS] + rng.random(3) * SIDE) % SIDE, names=["x", "y", "z"]).write(file)
    return files


def by_scipy(file):
    """The CDFs as (radius, neighbour)."""
    from astropy.io import fits

    table = fits.getdata(file)
    grid = (np.indices((GRID,) * 3).reshape(3, -1).T + 0.5) * SIDE / GRID
    distances = cKDTree(np.c_[table["x"], table["y"], table["z"]], boxsize=SIDE).query(grid, k=NEIGHBOURS)[0]
    return np.transpose([np.histogram(each, np.r_[0, RADII])[0].cumsum() for each in distances.T]) / len(grid)


def from_the_shell(words, folder):
    """The seconds and the peak megabytes of one command."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    start = time.perf_counter()
    with (folder / "printed.txt").open("w") as printed:
        process = subprocess.Popen(
            [sys.executable, "-m", "cellmoments", *words.split()],
            cwd=folder,
            env=environment,
            stdout=printed,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"cellmoments {words} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1e3


def ours(files, folder):
    """The seconds and megabytes of `measure` and of `distribution`, as (command, 2)."""
    name = f"results_{len(files)}"
    (folder / "list.txt").write_text("\n".join(map(str, files)))
    cells = f"--box {SIDE} --radii {','.join(map(str, RADII))} --cells {GRID**3} --seed 1"
    commands = (
        f"measure --list list.txt --each {cells} --threads 2 --out {name}",
        f"distribution {name} --max-count {NEIGHBOURS} --threads 2 --format csv --vectors {name}.npz",
    )
    return np.array([from_the_shell(words, folder) for words in commands])


def main():
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with context.Pool(1) as pool:  # a child's peak memory starts at its parent's, so the parent stays small
            files = pool.apply(write_boxes, [folder])
        ours(files[:2], folder)  # compiles
        few = ours(files[: BOXES // 10], folder)
        theirs = []
        with context.Pool(2) as pool:
            pool.map(len, [RADII] * 8, 1)  # its start is not timed
            peer = seconds(lambda: theirs.extend(pool.map(by_scipy, files[:PEER_BOXES], 1))) * BOXES / PEER_BOXES
        whole = ours(files, folder)
        total = whole[:, 0].sum()
        detail = f"{whole[0, 0]:.0f} s + {whole[1, 0]:.0f} s against {peer:.0f} s"
        report(f"{BOXES} boxes to one table: times scipy's pool", f"{peer / total:.1f}", detail)
        for command, before, after in zip(("measure", "distribution"), few[:, 1], whole[:, 1]):
            report(f"{command}: memory for ten times the files", f"{after / before:.2f}", f"{after:.0f} MB")
        sizes = [file.stat().st_size for file in (folder / f"results_{BOXES}").glob("*.h5")]
        report("a result, in MB", f"{np.mean(sizes) / 1e6:.2f}")
        cdfs = np.load(folder / f"results_{BOXES}.npz")["at_least"].reshape(BOXES, len(RADII), -1)[:PEER_BOXES, :, 1:]
        report("the largest difference from scipy's CDFs", f"{np.abs(cdfs - theirs).max():.4f}")
