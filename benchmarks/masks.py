"""The bias of masks, vetoes and randoms, on mocks with exact moments.

    python benchmarks/masks.py [MOCKS]

Each mock is measured whole, and again through each footprint. Their difference, unlike either alone, is
nearly free of cosmic variance.
"""

import multiprocessing
import sys
import warnings

import healpy
import numpy as np

import cellmoments as cm
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.sky import angles, unit_vectors

RADII = (1, 4, 16)
REST = {"distance_range": (100, 400), "selection": cm.VolumeLimited(0.006)}
WHOLE = cm.Survey(cm.SkyBox(0, 50, -20, 20), **REST)


def holes(count, degrees, rng):
    centres = WHOLE.footprint.cover.directions(rng.random(count))
    caps = np.c_[centres, np.full(count, 1 - np.cos(np.radians(degrees)))]
    return PolygonMask(caps, np.arange(count + 1), np.ones(count))


def footprints():
    """By name: the true footprint, and the survey that the measurement is told of."""
    rng = np.random.default_rng(0)
    coarse = rng.uniform(0.6, 1, healpy.nside2npix(32)).repeat(64)
    inside = (
        WHOLE.footprint.edge_sine(np.transpose(healpy.pix2vec(256, np.arange(len(coarse)), nest=True)).copy()) > 0.005
    )
    uneven = cm.HealpixMask(coarse * inside, ordering="nested")
    surveys = {
        "HEALPix, completeness 0.6 to 1": cm.Survey(uneven, **REST),
        "5% in holes of 0.05 deg": cm.Survey(WHOLE.footprint, veto=holes(13000, 0.05, rng), **REST),
        "5% in holes of 0.5 deg": cm.Survey(WHOLE.footprint, veto=holes(130, 0.5, rng), **REST),
    }
    cases = {name: (survey.footprint, survey) for name, survey in surveys.items()}
    truth = cm.Survey(uneven, veto=[holes(8000, 0.05, rng), holes(50, 0.5, rng)], **REST).footprint
    directions = truth.cover.directions(rng.random(6_000_000))
    randoms = cm.Catalog(*angles(directions[rng.random(len(directions)) < truth.completeness(directions)]))
    density = 0.006 * truth.solid_angles[1]
    told = cm.Survey(randoms, distance_range=REST["distance_range"])
    told = told.changed(selection=cm.VolumeLimited(density / told.footprint.solid_angles[1]))
    return cases | {"randoms of all three, 2500 / deg2": (truth, told)}


def summed(catalog, survey, seed):
    counts = cm.measure(catalog, survey, RADII, cells=100_000, seed=seed, threads=1)
    return [[each.moment(k, np.ones(len(each.shares))) for k in range(1, 5)] for each in map(Estimator, counts.cpdfs)]


def one_mock(seed):
    catalog, rng = cm.mock(WHOLE, seed=seed), np.random.default_rng(seed)
    found, directions = [summed(catalog, WHOLE, seed)], unit_vectors(catalog.ra, catalog.dec)
    for truth, survey in CASES.values():
        found.append(
            summed(catalog.subset(rng.random(len(catalog)) < truth.completeness(directions), "masked"), survey, seed)
        )
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    CASES, mocks = footprints(), int(sys.argv[1]) if len(sys.argv) > 1 else 20
    with multiprocessing.get_context("fork").Pool() as pool:
        runs = np.array(pool.map(one_mock, range(mocks)))
    bias = 100 * (runs[:, 1:] - runs[:, :1]) / [cm.ClusterProcess().moments(radius) for radius in RADII]
    print(
        f"Bias in per cent, {mocks} mocks\n\n"
        "| footprint | radius | k = 1 | k = 2 | k = 3 | k = 4 |\n|---|---|---|---|---|---|"
    )
    for name, means, errors in zip(CASES, bias.mean(axis=0), bias.std(axis=0, ddof=1) / np.sqrt(mocks)):
        for radius, mean, error in zip(RADII, means, errors):
            print(f"| {name} | {radius} | {' | '.join(f'{m:.1f} ± {e:.1f}' for m, e in zip(mean, error))} |")
