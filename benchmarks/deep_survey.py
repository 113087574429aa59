"""A survey like BOSS CMASS North, told to `measure` in four ways."""

import tempfile
from functools import cache
from pathlib import Path

import healpy
import numpy as np

import cellmoments as cm
from cellmoments.survey.sky import angles, unit_vectors

RADII = (2, 4, 8, 16, 32)
CELLS = 1_000_000
BOX = cm.SkyBox(110, 250, 0, 65)
NSIDE = 512
HOLES = 100_000
RANDOMS_PER_GALAXY = 10


def depth(scale=1.0):
    z = np.linspace(0.4, 0.75, 71)
    density = 4.1e-4 * np.exp(-(((z - 0.51) / np.where(z < 0.51, 0.05, 0.115)) ** 2))
    return {"z_range": (0.43, 0.7), "selection": cm.DensityTable(z, scale * density)}


@cache
def mask_values():
    """A ragged edge, 300 holes of 0.3 degrees, and a completeness of 0.85 to 1 in pixels of 0.9 degrees."""
    rng, pixels = np.random.default_rng(0), 12 * NSIDE**2
    directions = np.transpose(healpy.pix2vec(NSIDE, np.arange(pixels), nest=True)).copy()
    values = 1.0 * (BOX.edge_sine(directions) > rng.uniform(0, 0.02, pixels // 256).repeat(256))
    for pixel in rng.choice(np.flatnonzero(values), 300):
        values[healpy.query_disc(NSIDE, directions[pixel], np.radians(0.3), nest=True)] = 0
    return values * rng.uniform(0.85, 1, pixels // 64).repeat(64)


def mask():
    return cm.HealpixMask(mask_values(), ordering="nested")


@cache
def _hole_polygons():
    """Of radius 0.5 to 2 arcminutes, which take 2% of the area."""
    rng = np.random.default_rng(1)
    caps = np.c_[BOX.cover.directions(rng.random(HOLES)), 1 - np.cos(np.radians(rng.uniform(0.5, 2, HOLES) / 60))]
    return "".join(f"polygon {i} ( 1 caps, 1 weight ):\n {x} {y} {z} {cm}\n" for i, (x, y, z, cm) in enumerate(caps))


def holes():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "holes.ply").write_text(_hole_polygons())
        return cm.read_mask(Path(folder, "holes.ply"))


@cache
def catalog(name):
    whole = cm.mock(cm.Survey(BOX, **depth()), seed=1) if name == "sky box" else catalog("sky box")
    chance = survey("mask" if name == "randoms" else name).footprint.completeness(unit_vectors(whole.ra, whole.dec))
    return whole.subset(np.random.default_rng(2).random(len(whole)) < chance, "masked")


@cache
def randoms():
    rng, redshifts = np.random.default_rng(3), np.linspace(0.43, 0.7, 2001)
    whole = cm.Survey(BOX, **depth())
    within = np.r_[0, np.cumsum(whole.expected_galaxies(whole.distances.comoving(redshifts)))]
    directions = BOX.cover.directions(rng.random(int(RANDOMS_PER_GALAXY * within[-1])))
    directions = directions[rng.random(len(directions)) < mask().completeness(directions)]
    return cm.Catalog(*angles(directions), z=np.interp(rng.random(len(directions)) * within[-1], within, redshifts))


def survey(name):
    """A new one, which remembers nothing of an earlier run."""
    if name == "randoms":
        return cm.Survey(randoms(), z_range=depth()["z_range"])
    if name == "sky box":
        return cm.Survey(cm.SkyBox(BOX.ra_min, BOX.ra_max, BOX.dec_min, BOX.dec_max), **depth())
    return cm.Survey(mask(), veto=holes() if name == "holes" else (), **depth())


def measured(name, survey):
    return cm.measure(catalog(name), survey, RADII, cells=CELLS, seed=1, threads=1)
