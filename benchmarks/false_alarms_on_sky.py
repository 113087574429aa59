"""The checks of a catalog without redshifts: how often they warn wrongly, and how often they catch a fault.

python benchmarks/false_alarms_on_sky.py [MOCKS] [NAME...]
"""

import sys
import warnings
from collections import Counter

import healpy
import numpy as np
from false_alarms import DATA, LOCAL, SMALL, alarms, faults, merged

import cellmoments as cm

WIDE = cm.SkyBox(0, 40, -10, 10)
WEAK = cm.AngularProcess(fractions=0.55 * cm.AngularProcess().fractions)  # as of 10,000 galaxies a square degree


def tiled(lowest, seed):
    """The wide field in tiles of 3 deg2, whose completeness is anything from `lowest` to 1."""
    ra, dec = healpy.pix2ang(128, np.arange(12 * 128**2), nest=True, lonlat=True)
    tiles = np.random.default_rng(seed).uniform(lowest, 1, 12 * 32**2).repeat(16)
    return cm.HealpixMask(tiles * ((ra < 40) & (np.abs(dec) < 10)), ordering="nested")


def randoms_in(footprint, density):
    return cm.mock(cm.AngularSurvey(footprint, density=density), "poisson", seed=10**7)


def cases():
    """By name: the survey that mocks are drawn in, the process, and the footprint that is told."""

    def case(footprint, density, told=None, process="clustered"):
        return cm.AngularSurvey(footprint, density=density), process, told or footprint

    mask = tiled(0.6, 0)
    return {
        "4,500 deg2, deep": case(cm.SkyBox(0, 100, -60, -5), 20, process=WEAK),
        "800 deg2": case(WIDE, 100),
        "2 deg2": case(cm.SkyBox(149, 151, 2, 3), 20_000),
        "a stripe": case(cm.SkyBox(310, 60, -1.25, 1.25), 200),
        "all sky": case(cm.FullSky(10), 2),
        "mask": case(mask, 100),
        "randoms": case(mask, 100, randoms_in(mask, 500)),
        "few randoms": case(mask, 100, randoms_in(mask, 100)),
        "haloes to z = 0.03": (LOCAL, "haloes", LOCAL.footprint),
        "haloes to z = 0.08": (SMALL, "haloes", SMALL.footprint),
    }


def without_depth(catalog):
    return cm.Catalog(catalog.ra, catalog.dec, weight=catalog.weight, angle_unit="deg")


def rates(truth, process, footprint, mocks):
    outline = cm.AngularSurvey(footprint).footprint
    told = cm.AngularSurvey(outline, density=truth.expected_galaxies() / outline.weighted_area)
    seen, earlier = Counter(), without_depth(cm.mock(truth, process, seed=10**6))
    for seed in range(mocks):
        rng = np.random.default_rng(seed)
        catalog = without_depth(cm.mock(truth, process, seed=seed))
        seen.update(alarms(catalog, told))
        if seed < mocks // 5:
            is_west = catalog.ra < np.median(catalog.ra)
            half = catalog.subset(rng.random(len(catalog)) > 0.2 * is_west, "too faint")
            wrong = dict(faults(catalog, rng), half=half)
            seen.update(name for name in ("strip", "half") if "sky" in alarms(wrong[name], told))
            seen["realisations"] += "merged" in alarms(merged(catalog, earlier), told)
            earlier = catalog
    return seen


def ignored_completeness(mocks):
    """Galaxies of an even survey, with a mask or randoms that are not even."""
    even = cm.AngularSurvey(tiled(1, 0), density=100)
    catalogs = [cm.mock(even, seed=seed) for seed in range(mocks)]
    for lowest in (0.6, 0.8):
        mask = tiled(lowest, 0)
        for name, footprint in (("mask", mask), ("randoms", randoms_in(mask, 500))):
            told = cm.AngularSurvey(footprint)
            caught = sum("sky" in alarms(catalog, told) for catalog in catalogs)
            print(f"A completeness of {lowest} to 1 in the {name} alone: caught in {caught} of {mocks}")


def real_catalogs():
    """Each whole, and if it lies in a box in six parts too."""
    boxes = {
        "gama/g09_galaxies.dat": (129, 141, -2, 3),
        "sdss/vollim_dr7_cbp_102709.fits": (130, 230, 0, 55),
        "formats/WISE-SGP_redshifts_w1mags.fits": (-20, 26, -35.3, -25.8),
    }
    for name, (west, east, south, north) in boxes.items():
        catalog = cm.read_catalog(DATA / name, angular=True)
        edges, found = np.linspace(west, east, 5) % 360, []
        for low, high in (edges[[0, 4]], edges[[0, 2]], edges[[2, 4]], *zip(edges, edges[1:])):
            box = cm.SkyBox(low, high, south, north)
            inside = catalog.subset(box.is_open(catalog.directions()), "outside")
            found.append(alarms(inside, cm.AngularSurvey(box)))
        print(f"{name}: whole {found[0] or 'none'}; in {sum(map(bool, found[1:]))} of {len(found) - 1} parts")
    boss = cm.read_catalog(DATA / "boss/cmass_south.fits", weight="WEIGHT_SYSTOT", angular=True)
    print(f"BOSS: {alarms(boss, cm.AngularSurvey(cm.read_mask(DATA / 'boss/mask.fits'))) or 'none'}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mocks = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print(f"| Survey | False, of {mocks}: sky, density | Caught, of {mocks // 5}: strip, half at 80%, realisations |")
    print("|---|---|---|")
    for name, case in cases().items():
        if name in sys.argv[2:] or not sys.argv[2:]:
            seen = rates(*case, mocks)
            groups = ("sky", "n(z)"), ("strip", "half", "realisations")
            print(f"| {name} |", *(", ".join(str(seen[kind]) for kind in group) + " |" for group in groups), flush=True)
    if not sys.argv[2:]:
        ignored_completeness(mocks // 5)
    if DATA.is_dir():
        real_catalogs()
