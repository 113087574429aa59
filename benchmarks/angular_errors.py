"""The error bars of circles on the sky, against the scatter of mocks.

    python benchmarks/angular_errors.py [--mocks 200] [--only CASE ...] [--keep FOLDER] [--rows] [--pdf]

It takes about seven minutes. The lognormal mocks are made by GLASS, of the `bench` extra.
Several fields are cut from each map of the whole sky.
`--keep` stores the measured mocks, so that a change to the errors alone can be checked quickly.
"""

import argparse
import itertools
import pickle
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import glass
import healpix
import healpy
import numpy as np
from distribution_errors import TELLING, pdf
from errors import RESAMPLINGS, over_scatter, row, span
from mock_surveys import ragged_mask
from scipy.spatial.transform import Rotation

import cellmoments as cm
from cellmoments.counting.cpdf import Sums
from cellmoments.survey.sky import angles

CELLS = 60_000
GALAXIES = 100_000
# The mean comoving distance in h⁻¹Mpc, its standard deviation, the bias times the growth factor, and the spectrum.
SAMPLES = {
    "shallow": (350, 120, 1.0, cm.CDM(0.2, 0.9)),
    "deep": (1800, 500, 1.2, cm.CDM(0.2, 0.9)),
    "bin": (1300, 130, 1.5, cm.CDM(0.15, 0.8)),
}
CASES = ("wide, shallow", "wide, clusters", "masked, bin")
CASES += ("narrow, shallow", "narrow, deep", "narrow, bin", "narrow, clusters")
COLUMNS = {
    "w̄": ("cumulant", [2]),
    "s_3": ("cumulant", [3]),
    "s_4": ("cumulant", [4]),
    "F_1 to F_4, given density": ("given", [1, 2, 3, 4]),
    "F_1, own density": ("moment", [1]),
    "F_2 to F_4, own density": ("moment", [2, 3, 4]),
}


@dataclass(frozen=True)
class Field:
    footprint: object
    radii: tuple
    nside: int  # of the lognormal map
    places: int  # in one map

    @property
    def survey(self):
        return cm.AngularSurvey(self.footprint, density=GALAXIES / self.footprint.weighted_area)


def fields():
    return {
        "wide": Field(cm.SkyBox(0, 70, -25, 25), (0.25, 1, 3), 256, 6),
        "narrow": Field(cm.SkyBox(0, 12, -2.5, 2.5), (0.04, 0.15, 0.5), 1024, 100),
        "masked": Field(ragged_mask(), (0.25, 1, 3), 256, 6),
    }


def limber_spectrum(sample, lmax):
    """C_l of nonlinear CDM, for galaxies whose distances are Gaussian."""
    middle, width, amplitude, model = SAMPLES[sample]
    distances, step = np.linspace(middle - 2.5 * width, middle + 2.5 * width, 64, retstep=True)
    shares = np.exp(-(((distances - middle) / width) ** 2) / 2)
    wavenumbers = np.divide.outer(np.arange(lmax + 1) + 0.5, distances)
    power = 2 * np.pi**2 * model.dimensionless_power(wavenumbers.ravel()) / wavenumbers.ravel() ** 3
    return amplitude**2 * power.reshape(wavenumbers.shape) @ (shares / shares.sum() / distances) ** 2 / step


def far_apart(count):
    """Directions that are spread evenly over the sphere."""
    if count == 6:
        return np.concatenate([np.eye(3), -np.eye(3)])
    return healpy.ang2vec(np.arccos(1 - (2 * np.arange(count) + 1) / count), np.pi * (1 + 5**0.5) * np.arange(count))


def lognormal_catalogs(field, sample):
    """Catalogs without end. Each fills the footprint with another part of a map."""
    rng, nside = np.random.default_rng(0), field.nside
    lognormal = glass.grf.Lognormal()
    spectrum = np.maximum(glass.grf.compute(limber_spectrum(sample, 2 * nside), lognormal), 0)
    inside = field.footprint.open_directions(10_000)[0]
    middle = inside.mean(axis=0) / np.linalg.norm(inside.mean(axis=0))
    reach = 1.05 * np.arccos((inside @ middle).min())
    in_pixel = field.survey.mean_density * healpy.nside2pixarea(nside, degrees=True)
    while True:
        (contrast,) = glass.generate([lognormal], [spectrum], nside, rng=rng)
        for place in far_apart(field.places):
            pixels = healpy.query_disc(nside, place, reach)
            pixels = pixels.repeat(rng.poisson(in_pixel * (1 + contrast[pixels])))
            turn = Rotation.align_vectors(middle, place)[0]
            directions = turn.apply(healpy.ang2vec(*healpix.randang(nside, pixels, rng=rng)))
            is_seen = rng.random(len(pixels)) < field.footprint.completeness(directions)
            yield cm.Catalog(*angles(directions[is_seen]))


def catalogs(field, sample):
    if sample == "clusters":
        return (cm.mock(field.survey, seed=seed) for seed in itertools.count())
    return lognormal_catalogs(field, sample)


def measured(case, field, options):
    """The counts of each mock, with the density from the catalog."""
    survey = cm.AngularSurvey(field.footprint)
    source = catalogs(field, case.split(", ")[1])
    for seed in range(options.mocks):
        file = options.keep and Path(options.keep) / f"{case} {seed}.pickle"
        if file and file.exists():
            density, counts = pickle.loads(file.read_bytes())
            yield replace(counts, survey=cm.AngularSurvey(field.footprint, density=density))
            continue
        counts = cm.measure(next(source), survey, field.radii, cells=CELLS, seed=seed, threads=1)
        if file:
            file.write_bytes(pickle.dumps((counts.survey.mean_density, replace(counts, survey=None))))
        yield counts


def with_density_of(survey, counts):
    """The counts as they would be with the survey's density given."""
    factors = (survey.mean_density / counts.survey.mean_density) ** np.arange(counts.cpdfs[0].max_order + 1)

    def scaled(sums):
        return Sums(sums.by_subpatch * factors, sums.noise * factors, sums.patches)

    cpdfs = tuple(replace(cpdf, expected=scaled(cpdf.expected)) for cpdf in counts.cpdfs)
    return replace(counts, survey=survey, cpdfs=cpdfs, density_source="given")


def statistics(field, counts):
    """By quantity: (value or error, radius, k)."""
    own, given = cm.moments(counts).columns, cm.moments(with_density_of(field.survey, counts)).columns
    found = {
        "cumulant": (own["cumulant"], own["cumulant_error"]),
        "moment": (own["moment"], own["error"]),
        "given": (given["moment"], given["error"]),
    }
    return {name: np.reshape(pair, (2, -1, 4)) for name, pair in found.items()}


def show(case, mocks, by_radius):
    """One row of the table: the range of error over scatter, and the mean of its own uncertainty."""
    resampled = np.random.default_rng(0).choice(len(mocks), (RESAMPLINGS, len(mocks)))
    cells = []
    for name, (quantity, orders) in COLUMNS.items():
        values, errors = np.moveaxis([mock[quantity][..., np.subtract(orders, 1)] for mock in mocks], 1, 0)
        ratios = over_scatter(errors, values)
        noise = np.std([over_scatter(errors[each], values[each]) for each in resampled], axis=0)
        cells.append(f"{span(ratios)} ± {noise.mean():.2f}")
        if by_radius:
            print(f"{name}: {ratios.T.round(2).tolist()}; medians {np.median(values[..., 0], axis=0)}")
    row(case, *cells)


def show_pdf(case, results):
    """Error over scatter in the bins that hold from 1 to 99%."""
    values, errors = np.moveaxis([pdf(counts) for counts in results], 1, 0)
    ratios = over_scatter(errors, values)[(values.mean(axis=0) > TELLING[0]) & (values.mean(axis=0) < TELLING[1])]
    row(case, span(ratios), f"{np.mean(np.abs(ratios - 1) <= 0.2):.0%} of {len(ratios)} bins within 20%")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FIELDS = fields()
    parser = argparse.ArgumentParser()
    parser.add_argument("--mocks", type=int, default=200)
    parser.add_argument("--only", nargs="+", default=CASES, help="each a field and a sample, as in the table")
    parser.add_argument("--keep")
    parser.add_argument("--rows", action="store_true", help="print the ratio of every radius and order")
    parser.add_argument("--pdf", action="store_true", help="check the PDF in the place of the moments")
    OPTIONS = parser.parse_args()
    row("Field, mocks", *(["PDF"] if OPTIONS.pdf else COLUMNS))
    for CASE in OPTIONS.only:
        FIELD = FIELDS[CASE.split(", ")[0]]
        if OPTIONS.pdf:
            show_pdf(CASE, measured(CASE, FIELD, OPTIONS))
        else:
            show(CASE, [statistics(FIELD, counts) for counts in measured(CASE, FIELD, OPTIONS)], OPTIONS.rows)
