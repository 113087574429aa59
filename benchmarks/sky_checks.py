"""Circles on the sky against scipy, against TreeCorr's pair counts, and on unclustered points in real masks.

    python benchmarks/sky_checks.py DATA [scipy] [pairs] [masks]

DATA is the folder of public catalogs and masks that the tests use.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.survey.sky import angles

CATALOGS = {
    "GAMA": ("gama/g09_galaxies.dat", cm.SkyBox(129, 141, -2, 3), (1 / 60, 0.1, 0.5)),
    "SDSS": ("sdss/vollim_dr7_cbp_102709.fits", cm.SkyBox(130, 230, 0, 55), (0.1, 0.5, 2)),
}
# The window, its vetoes, and the radius of the circles that hold 10⁴ points.
MASKS = {
    "CMASS North, HEALPix": ("masks/DR12v5_CMASS_North_mask.fits", [], 3),
    "CMASS South, HEALPix": ("boss/mask.fits", [], 2),
    "SDSS, MOC": ("masks/P-SDSS9-r.fits", [], 3),
    "SDSS slice less its holes, mangle": ("masks/window.dr6safe0.slice.ply", ["masks/mask.dr6safe0.slice.ply"], 0.4),
    "eBOSS LRG, mangle": ("masks/DR14.LRG_N.ply", [], 1.5),
}


def directions_only(path, box):
    catalog = cm.read_catalog(path, angular=True)
    return catalog.subset(box.completeness(catalog.directions()) > 0, "outside")


def summed(catalog, survey, radii, **options):
    return cm.moments(cm.measure(catalog, survey, radii, seed=1, **options)).columns


def scipy(data):
    """Our moments over those of 2 million circles that scipy counts on unit vectors."""
    for name, (file, box, radii) in CATALOGS.items():
        catalog = directions_only(data / file, box)
        ours = summed(catalog, cm.AngularSurvey(box), radii, precision=0.001)["moment"].reshape(-1, 4)
        tree = cKDTree(catalog.directions())
        centres = box.cover.sample(2_000_000, np.random.default_rng(0))
        for radius, own in zip(np.radians(radii), ours):
            fitting = centres[box.edge_sine(centres) >= np.sin(radius)]
            found = tree.query_ball_point(fitting, 2 * np.sin(radius / 2), return_length=True)
            expected = len(catalog) * 2 * np.pi * (1 - np.cos(radius)) / box.solid_angles[0]
            terms = np.cumprod((found[:, None] - np.arange(4)) / expected, axis=1)
            halves = terms[::2].mean(axis=0), terms[1::2].mean(axis=0)
            noise = np.abs(halves[0] - halves[1]) / 2 / terms.mean(axis=0)
            print(name, f"{np.degrees(radius):.3g} deg", (own / terms.mean(axis=0)).round(4), "noise", noise.round(4))


def pairs(data):
    """Our w-bar, and Landy and Szalay's w(θ) averaged over the pairs of places in a circle."""
    import treecorr

    rng = np.random.default_rng(0)
    for name, (file, box, radii) in CATALOGS.items():
        catalog = directions_only(data / file, box)
        thrown = box.cover.directions(rng.random(10 * len(catalog)))
        places = (catalog.ra, catalog.dec), angles(thrown[box.completeness(thrown) > 0])
        galaxies, randoms = (treecorr.Catalog(ra=ra, dec=dec, ra_units="deg", dec_units="deg") for ra, dec in places)
        binning = {"min_sep": 1e-5, "max_sep": 2 * radii[-1], "nbins": 80, "sep_units": "deg", "bin_slop": 0.5}
        found = [treecorr.NNCorrelation(**binning, num_threads=1) for _ in range(3)]
        for counter, both in zip(found, ((galaxies,), (galaxies, randoms), (randoms,))):
            counter.process(*both)
        ours = summed(catalog, cm.AngularSurvey(box), radii, precision=0.001)
        ours = ours.rows(ours["k"] == 2)
        for radius, value, error in zip(radii, ours["cumulant"], ours["cumulant_error"]):
            half = np.minimum(found[2].meanr / (2 * radius), 1)
            overlap = np.arccos(half) - half * np.sqrt(1 - half**2)
            # Each bin counts by its ring's area, as it would without the survey's edge.
            ring = found[0].right_edges ** 2 - found[0].left_edges ** 2
            smooth = np.polyfit(found[2].meanr[-25:], (found[2].npairs / found[2].tot / ring)[-25:], 2)
            dd, dr, rr = (each.npairs / each.tot / np.polyval(smooth, found[2].meanr) for each in found)
            theirs = overlap @ (dd - 2 * dr + rr) / (overlap @ ring)
            print(name, f"{radius:.3g} deg: ours {value:.4g} +- {error:.2g}, pairs {theirs:.4g}", flush=True)


def masks(data):
    """The moments less 1 and w-bar, with their errors. Complete circles hold 1, 100 and 10⁴ points."""
    for name, (window, vetoes, radius) in MASKS.items():
        survey = cm.AngularSurvey(cm.read_mask(data / window), veto=[cm.read_mask(data / each) for each in vetoes])
        dense = cm.AngularSurvey(survey.footprint, density=1e4 / (np.pi * radius**2))
        catalog = cm.mock(dense, "poisson", seed=1)
        counts = cm.measure(catalog, survey, [radius / 100, radius / 10, radius], cells=2_000_000, seed=1)
        found = cm.moments(counts).columns
        print(f"{name}: {len(catalog):,} points")
        for cpdf in counts.cpdfs:
            rows = found.rows(found["radius"] == cpdf.radius)
            pulls = (rows["moment"] - 1) / rows["error"]
            offsets = " ".join(f"{each:+.1e}" for each in rows["moment"] - 1)
            w_bar = f"w-bar {rows['cumulant'][1]:.2g} +- {rows['cumulant_error'][1]:.2g}"
            print(f"  {cpdf.radius:g} deg, {cpdf.placement}: {offsets}; pulls {pulls.round(1)}; {w_bar}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", cm.CellMomentsWarning)
    for part in sys.argv[2:] or ("scipy", "pairs", "masks"):
        globals()[part](Path(sys.argv[1]))
