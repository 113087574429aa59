"""The surveys and mocks that the error bars are checked on."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import healpy
import numpy as np

import cellmoments as cm
from cellmoments.counting.cpdf import Sums
from cellmoments.survey.sky import angles, unit_vectors

CELLS = 60_000
RADII = (1, 2, 4, 8, 16)
PROCESSES = {"haloes": cm.HaloProcess(satellite_fraction=0.25, satellite_slope=0.9), "clusters": cm.ClusterProcess()}


@dataclass(frozen=True)
class Case:
    truth: object  # the survey that mocks are drawn in
    told: object  # and the one that they are measured in
    radii: tuple = RADII
    loss: Callable | None = None  # gives each galaxy its chance to be seen, whose inverse is its weight

    def measured(self, process, seed):
        catalog = cm.mock(self.truth, PROCESSES[process], seed=seed)
        if self.loss:
            rng = np.random.default_rng([seed, 1])
            chance = self.loss(catalog, self.truth, rng)
            kept = rng.random(len(catalog)) < chance
            columns = {name: getattr(catalog, name) for name in ("ra", "dec", "z", "positions")}
            seen = {name: column[kept] for name, column in columns.items() if column is not None}
            catalog = cm.Catalog(**seen, weight=1 / chance[kept])
        return cm.measure(catalog, self.told, self.radii, cells=CELLS, seed=seed, threads=1)


def at_random(catalog, survey, rng):
    return rng.uniform(0.25, 1, len(catalog))


def in_crowds(catalog, survey, rng):
    """Up to half are lost where a galaxy has many neighbours."""
    neighbours = np.ma.filled(cm.environment(catalog, survey, 3, threads=1)["count_3"], 0)
    return 1 - 0.5 * neighbours / (neighbours + 2)


def in_whole_numbers(catalog, survey, rng):
    return 1 / rng.geometric(0.85, len(catalog))


LOSSES = {"loss": in_crowds, "whole weights": in_whole_numbers}


def ragged_mask():
    """Three overlapping discs, with a completeness of 0.7 to 1 in pixels of 1.8 degrees, and 3% in holes."""
    rng, nside = np.random.default_rng(0), 256
    values = np.zeros(12 * nside**2)
    for ra, dec, radius in ((40, 0, 20), (68, 8, 17), (50, 27, 11)):
        values[healpy.query_disc(nside, unit_vectors(ra, dec), np.radians(radius), nest=True)] = 1
    for pixel in rng.choice(np.flatnonzero(values), 90):
        values[healpy.query_disc(nside, healpy.pix2vec(nside, pixel, nest=True), np.radians(0.5), nest=True)] = 0
    return cm.HealpixMask(values * rng.uniform(0.7, 1, len(values) // 64).repeat(64), ordering="nested")


@cache
def case(name):
    complete, _, loss = name.rpartition(", ")
    if loss in LOSSES:
        return replace(case(complete), loss=LOSSES[loss])
    if name in ("box", "box, density given"):
        box = cm.PeriodicBox(250, density=0.003)
        return Case(box, cm.PeriodicBox(250) if name == "box" else box)
    if name in ("field", "field, fitted"):
        place = {"footprint": cm.SkyBox(129, 141, -2, 3), "z_range": (0.02, 0.3)}
        field = cm.Survey(**place, selection=cm.Schechter(-20.7, -1.25, 0.009, 19.65))
        return Case(field, field if name == "field" else cm.Survey(**place), RADII[:4])
    selection = cm.Schechter(-19.68, -1.07, 0.0156, 17.2, euclidean=True)
    if name == "wide":
        wide = cm.Survey(cm.SkyBox(0, 90, -20, 20), distance_range=(20, 320), selection=selection)
        return Case(wide, wide)
    mask, depth = ragged_mask(), {"distance_range": (30, 300)}
    masked = cm.Survey(mask, **depth, selection=selection)
    if name == "masked, fitted":
        return Case(masked, cm.Survey(mask, **depth))
    rng = np.random.default_rng(1)
    directions = mask.cover.directions(rng.random(2_500_000))
    directions = directions[rng.random(len(directions)) < mask.completeness(directions)]
    grid = masked.profile.grid
    within = np.r_[0, np.cumsum(masked.expected_galaxies(grid))]
    distances = np.interp(rng.random(len(directions)) * within[-1], within, grid)
    randoms = cm.Catalog(*angles(directions), distance=distances)
    return Case(masked, cm.Survey(randoms, **depth), radii=(2, 16), loss=at_random)


def counts_of(name, process, seed, folder=None):
    """A measured mock. In `folder` it is kept for the next run, with the orders up to 8 that k <= 4 needs."""
    if folder is None:
        return case(name).measured(process, seed)
    path = Path(folder) / f"{name} {process} {seed}.pickle"
    if not path.exists():
        counts = case(name).measured(process, seed)
        cpdfs = [replace(each, tuples=_cut(each.tuples), expected=_cut(each.expected)) for each in counts.cpdfs]
        survey = counts.survey.changed(footprint=None) if counts.survey.period is None else counts.survey
        path.with_suffix(".part").write_bytes(pickle.dumps(replace(counts, survey=survey, cpdfs=tuple(cpdfs))))
        path.with_suffix(".part").rename(path)
    counts = pickle.loads(path.read_bytes())
    if counts.survey.period is None:
        return replace(counts, survey=counts.survey.changed(footprint=case(name).told.footprint))
    return counts


def _cut(sums):
    return Sums(sums.by_subpatch[..., :9].copy(), sums.noise[..., :9].copy(), sums.patches)
