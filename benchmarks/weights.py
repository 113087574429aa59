"""What galaxy weights cost: `measure` at equal precision with and without them, on one thread."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import deep_survey
import numpy as np
from timing import SIDE, best, report

import cellmoments as cm

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CLUMPS = {"radii": (4, 8, 16), "precision": 0.0003}
CMASS = {"radii": (5, 10, 20, 40), "precision": 0.001}


def boss_like(count, rng):
    """An imaging weight, times a whole number for the neighbours that got no fibre."""
    return rng.lognormal(0, 0.05, count) * rng.geometric(0.93, count)


def desi_like(count, rng):
    """129 over the number of the 129 fibre assignments that reach a galaxy. A few are reached by one."""
    return 129 / (1 + rng.binomial(128, rng.beta(2.5, 0.8, count)))


def lognormal(count, rng):
    return rng.lognormal(0, 0.5, count)


def clumps():
    """3.7 million points, in clumps of ten."""
    rng = np.random.default_rng(1)
    centres = rng.random((370_000, 3)) * SIDE
    return (centres.repeat(10, axis=0) + rng.normal(0, 1.5, (3_700_000, 3))) % SIDE


def cmass_north():
    """With its real mask and n(z) where those are at hand."""
    if not PUBLIC_DATA.is_dir():
        return deep_survey.survey("mask")
    mask = cm.read_mask(PUBLIC_DATA / "masks/DR12v5_CMASS_North_mask.fits", frame="equatorial")
    selection = cm.read_nz(PUBLIC_DATA / "nz/nbar_DR12v5_CMASS_North_om0p31_Pfkp10000.dat")
    return cm.Survey(mask, z_range=(0.43, 0.7), selection=selection, omega_m=0.31)


def compare(label, plain, weighted, rounds):
    without, *others = best(plain, *weighted.values(), rounds=rounds)
    for name, time in zip(weighted, others):
        report(f"{label}, {name} weights: over none", f"{time / without:.2f}", f"{time:.1f} s against {without:.1f} s")


def in_a_box():
    points = clumps()

    def job(weights):
        return cm.measure(
            cm.Catalog(positions=points, weight=weights), cm.PeriodicBox(SIDE), **CLUMPS, seed=1, threads=1
        )

    kinds = {each.__name__: each(len(points), np.random.default_rng(2)) for each in (boss_like, lognormal, desi_like)}
    compare("clumps", partial(job, None), {name: partial(job, weights) for name, weights in kinds.items()}, rounds=3)


def from_the_shell():
    points = clumps()
    with tempfile.TemporaryDirectory() as folder:
        table = cm.Catalog(positions=points).to_table()
        table["w"] = boss_like(len(points), np.random.default_rng(2))
        table.write(f"{folder}/clumps.hdf5", path="clumps")
        command = [sys.executable, "-m", "cellmoments", "measure", f"{folder}/clumps.hdf5", f"--out={folder}/run.h5"]
        command += [f"--box={SIDE}", "--radii=4,8,16", "--precision=0.0003", "--seed=1", "--threads=1", "--overwrite"]

        def job(weight):
            subprocess.run([*command, f"--weight={weight}"], check=True, capture_output=True)

        compare("clumps from the shell", partial(job, "1"), {"boss_like": partial(job, "w")}, rounds=3)


def in_a_survey():
    mock = cm.mock(cmass_north(), seed=1)

    def job(weights):
        catalog = cm.Catalog(mock.ra, mock.dec, z=mock.z, weight=weights)
        return cm.measure(catalog, cmass_north(), **CMASS, seed=1, threads=1)

    kinds = {each.__name__: each(len(mock), np.random.default_rng(2)) for each in (boss_like, lognormal)}
    weighted = {name: partial(job, weights / weights.mean()) for name, weights in kinds.items()}
    compare("CMASS North", partial(job, None), weighted, rounds=2)


def main():
    in_a_box()
    from_the_shell()
    in_a_survey()
