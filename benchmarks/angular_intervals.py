"""Mocks on the sky, for docs/validation.md: their exact moments, their tuning, and how often their intervals hold.

    python benchmarks/angular_intervals.py [--catalogs 200] [--mocks 200] [--only exact|tuning|haloes|lognormal]

It takes about six minutes on one core. The tuning needs the public catalogs in ../shared/data.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from mock_surveys import PROCESSES, case, ragged_mask
from scipy import fft, special

import cellmoments as cm
from cellmoments.statistics.errors.intervals import LEVELS

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CELLS = 20_000
PUBLIC = {
    "gama/g09_galaxies.dat": ((129, 141, -2, 3), np.geomspace(0.01, 1, 5)),
    "sdss/vollim_dr7_cbp_102709.fits": ((130, 230, 0, 55), np.geomspace(0.05, 5, 5)),
}
NAMES = ("w-bar", "s_3", "s_4")

FIELD = cm.SkyBox(129, 141, -2, 3)
RADII = (0.03, 0.1, 0.3, 1)
NODES, PIXEL = 1536, 0.02  # of the lognormal field, which is periodic; degrees
DENSITY = 1000  # of its galaxies, in a square degree


def measured(catalog, footprint, radii, seed):
    on_sky = cm.Catalog(catalog.ra, catalog.dec)
    return cm.measure(on_sky, cm.AngularSurvey(footprint), radii, cells=CELLS, seed=seed, threads=1)


def exact(catalogs):
    """The pooled mocks of the default process, through a ragged mask, against its exact cumulants."""
    mask, radii, process = ragged_mask(), (0.03, 0.3), cm.AngularProcess()
    survey = cm.AngularSurvey(mask, density=30)
    results = [measured(cm.mock(survey, process, seed=seed), mask, radii, seed) for seed in range(catalogs)]
    outcomes = cm.ensemble(results[0], results=results, threads=1).outcomes["cumulant"]
    errors = outcomes.values.std(axis=0, ddof=1) / np.sqrt(catalogs)
    print("the pooled mocks over the exact values")
    for radius, pooled, error in zip(radii, outcomes.truth, errors):
        rows = zip(NAMES, pooled[1:], error[1:], process.reduced_cumulants(radius, 4))
        print(f"{radius:6.3g}", *(f"  {each} {a / c:.4f} +- {b / c:.4f}" for each, a, b, c in rows))


def tuning(data):
    for name, (box, radii) in PUBLIC.items():
        counts = measured(cm.read_catalog(data / name), cm.SkyBox(*box), radii, 1)
        outcomes = cm.ensemble(counts, 40, seed=1, threads=1).outcomes["cumulant"]
        table = cm.moments(counts, threads=1).to_table()
        values, errors = (np.reshape(table[column], (-1, 4)) for column in ("cumulant", "cumulant_error"))
        print(f"{name}: the catalog, and the median mock")
        for radius, ours, error, theirs in zip(radii, values, errors, np.median(outcomes.values, axis=0)):
            rows = zip(NAMES, ours[1:], error[1:], theirs[1:])
            print(f"{radius:6.3g}", *(f"  {each} {a:.3g} +- {b:.2g}, {c:.3g}" for each, a, b, c in rows))


def haloes(seed):
    """A halo mock like GAMA, without its redshifts."""
    return cm.mock(case("field").truth, PROCESSES["haloes"], seed=seed)


@cache
def gaussian_amplitudes():
    """Of the modes of a field whose exponential has about w = 0.03 θ^-0.7, up to a few degrees."""
    waves = 2 * np.pi * np.hypot(fft.fftfreq(NODES, PIXEL)[:, None], fft.rfftfreq(NODES, PIXEL))
    power = 0.15 * (waves**2 + 0.3**2) ** -0.65 * special.erfc(waves * PIXEL / 3)
    return np.sqrt(power / PIXEL**2).astype(np.float32)


def lognormal(seed):
    """Galaxies in a flat lognormal field, which is laid on the sky by an equal-area projection."""
    rng = np.random.default_rng(seed)
    field = fft.irfft2(fft.rfft2(rng.standard_normal((NODES, NODES), np.float32)) * gaussian_amplitudes())
    seen = field[: round(12 / PIXEL), : round(5 / PIXEL)]
    counts = rng.poisson(DENSITY * PIXEL**2 * np.exp(seen - field.var() / 2))
    corners = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
    x, y = (PIXEL * (corners + rng.random(corners.shape))).T
    return cm.Catalog(129 + x, np.degrees(np.arcsin(np.radians(y - 2))))


def coverage(draw, catalogs, mocks):
    """One ensemble, tuned to the first catalog, serves them all. Their truth is that of all of them pooled."""
    results = [measured(draw(seed), FIELD, RADII, seed) for seed in range(catalogs)]
    others = cm.ensemble(results[0], results=results, threads=1).outcomes["cumulant"]
    tuned = cm.ensemble(results[0], mocks, seed=1, threads=1).outcomes["cumulant"]
    intervals = [tuned.columns(values, errors) for values, errors in zip(others.values, others.errors)]
    rows = {"truth": others.truth, "the tuned mocks' truth": tuned.truth}
    rows["within two errors"] = np.mean(np.abs(others.values - others.truth) < 2 * others.errors, axis=0)
    for level in LEVELS:
        held = [(each[f"low_{level}"] <= others.truth) & (others.truth <= each[f"high_{level}"]) for each in intervals]
        rows[f"within the {level}% interval"] = np.mean(held, axis=0)
    print(f"{draw.__name__}, at radii {RADII}")
    for name, row in rows.items():
        print(f"{name:>24}", *(f"  {each} {np.round(row[:, k], 3)}" for k, each in enumerate(NAMES, 1)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--catalogs", type=int, default=200)
    parser.add_argument("--mocks", type=int, default=200)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--only", choices=("exact", "tuning", "haloes", "lognormal"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", cm.CellMomentsWarning)
    if options.only in (None, "exact"):
        exact(options.catalogs)
    if options.only in (None, "tuning"):
        tuning(options.data)
    for draw in (haloes, lognormal):
        if options.only in (None, draw.__name__):
            coverage(draw, options.catalogs, options.mocks)
