"""Plain reference implementations, and shorthand for the tests."""

import csv
import importlib.util
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.kernels.sweep.weighing import SweptWeights, band_for, signed_weights
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.survey.sky import unit_vectors

ROOT = Path(__file__).parents[1]
FORMATS = ROOT / "tests" / "formats"
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
COMMAND = [sys.executable, "-m", "cellmoments"]
needs_mpi = pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="MPI is not installed")


def on_ranks(ranks, *command):
    return subprocess.run([MPIEXEC, "-n", str(ranks), *command], capture_output=True, text=True, timeout=240)


def separations(points, centres, box=None):
    steps = np.abs(np.asarray(points, float)[None] - np.asarray(centres, float)[:, None])
    if box is not None:
        steps = np.minimum(steps, box - steps)
    return np.sqrt(steps[..., 0] ** 2 + steps[..., 1] ** 2 + steps[..., 2] ** 2)


def brute_force(points, centres, radii, box=None):
    return (separations(points, centres, box)[..., None] <= np.asarray(radii, float)).sum(axis=1)


def products_of(inside, weights):
    """(cell, k from 0 to 8): the sums of the products of k distinct weights, for `inside` as (cell, point)."""
    products = np.zeros((len(inside), 9))
    products[:, 0] = 1
    for column in (inside * weights).T[inside.any(axis=0)]:
        products[:, 1:] += column[:, None] * products[:, :-1]
    return products


def random_directions(count, rng):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def positions_of(catalog, survey):
    return unit_vectors(catalog.ra, catalog.dec) * survey.distances.comoving(catalog.z)[:, None]


def uniform_moments(counts, kmax=4):
    """(radius, k) moments and sampling errors, without the cost of the cosmic errors."""
    cases = [
        [(each, k, np.ones(len(each.shares))) for k in range(1, kmax + 1)] for each in map(Estimator, counts.cpdfs)
    ]
    values = [[each.moment(k, weights) for each, k, weights in row] for row in cases]
    errors = [[np.linalg.norm(each.noise(k, weights)) for each, k, weights in row] for row in cases]
    return np.array(values), np.array(errors)


def assert_mean(samples, exact, sigmas=4.0, slack=0.0):
    """The mean of an ensemble is `exact`, within its error and a stated fraction."""
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - exact), sigmas * error + slack * np.abs(exact))


def csv_columns(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return {
        name: np.array([float(row[name] or "nan") for row in rows])
        for name in rows[0]
        if name not in ("sample", "layout")
    }


def in_cylinders(points, centres, radii, half_lengths, line, box=None):
    """(centre, point, cylinder)."""
    steps = points[None] - centres[:, None]
    if box is not None:
        steps = steps - box * np.sign(steps) * (np.abs(steps) > box / 2)
    axes = np.eye(3)[["xyz".index(line)]] if line != "radial" else centres / np.sqrt((centres**2).sum(axis=1))[:, None]
    heights = (steps * axes[:, None]).sum(axis=2)
    across = np.sqrt(((steps - heights[..., None] * axes[:, None]) ** 2).sum(axis=2))
    return (across[..., None] <= np.asarray(radii)) & (np.abs(heights)[..., None] <= np.asarray(half_lengths))


def lost_in_crowds(catalog, survey, seed):
    """Up to half of the galaxies with many neighbours are lost. Gives the rest with and without their weights."""
    neighbours = np.ma.filled(cm.environment(catalog, survey, 3, threads=1)["count_3"], 0)
    chances = 1 - 0.5 * np.asarray(neighbours / (neighbours + 2))
    kept = np.random.default_rng([seed, 1]).random(len(catalog)) < chances
    columns = {name: getattr(catalog, name) for name in ("ra", "dec", "z", "positions")}
    seen = {name: column[kept] for name, column in columns.items() if column is not None}
    return cm.Catalog(**seen, weight=1 / chances[kept]), cm.Catalog(**seen)


def swept_weights(weights, is_drawn):
    return SweptWeights(signed_weights(weights, is_drawn), band_for(weights, np.ones(len(weights))))
