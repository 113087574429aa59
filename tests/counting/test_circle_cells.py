"""`measure` on the sky, against closed forms, scipy and unclustered points."""

import healpy
import numpy as np
import pytest
from astropy import units
from helpers import random_directions, uniform_moments
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.footprints.sight_lines import unbiased_powers_of_four
from cellmoments.survey.sky import angles, unit_vectors
from cellmoments.theory.hierarchy import cumulants_from_moments

PLACEMENTS = ("lattice", "uniform", "galaxies")
BOX = cm.SkyBox(350, 10, -6, 6)


def unclustered(footprint, count, seed=0):
    rng = np.random.default_rng(seed)
    directions = footprint.cover.directions(rng.random(count))
    kept = rng.random(count) * footprint.fullest < footprint.completeness(directions)
    return cm.Catalog(*angles(directions[kept]), angle_unit="deg")


def uneven_mask():
    values, disc = np.zeros(12 * 64**2), healpy.query_disc(64, unit_vectors(0, 80), 0.2, nest=True)
    values[disc] = np.random.default_rng(1).uniform(0.3, 1, len(values) // 16).repeat(16)[disc]
    return cm.HealpixMask(values, ordering="nested")


def holes():
    centres = BOX.cover.sample(2000, np.random.default_rng(0))
    return PolygonMask(np.c_[centres, np.full(2000, 2.3e-7)], np.arange(2001), np.ones(2000))


def lens(apart, radius):
    """The area in steradians that two circles share."""
    half = np.minimum(apart / 2, radius)
    opening = np.arccos(np.clip(np.tan(half) / np.tan(radius), 0, 1))
    return 4 * (np.arccos(np.clip(np.sin(half) / np.sin(radius), 0, 1)) - opening * np.cos(radius))


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("weighted", [False, True])
def test_on_the_whole_sky_the_second_moment_is_a_sum_over_pairs(placement, weighted):
    rng = np.random.default_rng(1)
    points = np.r_[random_directions(60, rng), [[0, 0, 1], [1, 0, 0]]].repeat(8, axis=0)
    points += 0.03 * rng.normal(size=points.shape)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    weights = rng.uniform(0.5, 2, len(points)) if weighted else np.ones(len(points))
    catalog = cm.Catalog(*angles(points), weight=weights if weighted else None)
    counts = cm.measure(catalog, cm.AngularSurvey(cm.FullSky()), [3, 40], cells=60_000, placement=placement, seed=1)
    values, errors = uniform_moments(counts, 2)
    apart = np.arccos(np.clip(points @ points.T, -1, 1))
    pairs = np.outer(weights, weights) * (1 - np.eye(len(points)))
    for radius, found, error in zip(np.radians(counts.radii), values, errors):
        expected = weights.sum() * np.sin(radius / 2) ** 2
        exact = np.sum(pairs * lens(apart, radius)) / (4 * np.pi) / expected**2
        assert np.all(error < 0.04 * found)
        np.testing.assert_array_less(np.abs(found - [1, exact]), 4 * error + 1e-6)


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_the_usable_area_is_that_of_the_circles_that_fit(placement):
    cap = cm.EllipticCone(10, 10, 0, -88)
    counts = cm.measure(unclustered(cap, 3000), cm.AngularSurvey(cap), [0.5, 8], cells=30_000, placement=placement)
    for cpdf in counts.cpdfs:
        assert cpdf.volumes.sum() == pytest.approx(cpdf.cell.volume(10 - cpdf.radius), rel=0.02)
        assert cpdf.cells == pytest.approx(30_000, rel=0.3)


@pytest.mark.filterwarnings("error")  # the field at the pole has few distinct declinations, and no empty band
def test_the_rings_reach_every_one_of_scattered_fields():
    values = np.zeros(12 * 256**2)
    for ra, dec in (0, 0), (100, 60), (200, -89), (290, 10):
        values[healpy.query_disc(256, unit_vectors(ra, dec), 0.02)] = 1
    mask = cm.HealpixMask(values, ordering="ring")
    survey, catalog = cm.AngularSurvey(mask), unclustered(mask, 20_000)
    swept, thrown = (cm.measure(catalog, survey, 0.05, cells=40_000, placement=each, seed=1) for each in PLACEMENTS[:2])
    assert swept.cpdfs[0].volumes.sum() == pytest.approx(thrown.cpdfs[0].volumes.sum(), rel=0.02)
    np.testing.assert_allclose(uniform_moments(swept)[0], 1, atol=0.03)


def cumulants_over_their_noise(counts):
    """κ_2 to κ_4 of the density at the first radius, over what a Poisson field of that many circles gives."""
    cpdf = counts.cpdfs[0]
    estimator = Estimator(cpdf)
    mean_counts = cpdf.mean_counts[estimator.used]
    circles = cpdf.volumes.sum() / cpdf.cell_volume
    found = []
    for k, pairings in (2, 2), (3, 6), (4, 24):
        moments = np.array([estimator.moment(n, mean_counts**k) for n in range(k + 1)])
        noise = np.sqrt(pairings / circles / (estimator.shares @ mean_counts**k))
        found.append(cumulants_from_moments(moments / moments[1] ** np.arange(k + 1))[k] / noise)
    return np.array(found)


@pytest.mark.parametrize("name", ["uneven", "holes"])
def test_a_mask_leaves_no_cumulant_in_dense_circles(name):
    """The completeness varies by many times the 1% of these counts."""
    survey = cm.AngularSurvey(uneven_mask()) if name == "uneven" else cm.AngularSurvey(BOX, veto=holes())
    radius = 2.5 if name == "uneven" else 1
    counts = cm.measure(unclustered(survey.footprint, 600_000), survey, radius, cells=30_000, seed=1)
    assert counts.cpdfs[0].mean_counts.max() > 7000
    np.testing.assert_array_less(np.abs(cumulants_over_their_noise(counts)), 3)


def test_randoms_give_the_completeness():
    mask = uneven_mask()
    counts = cm.measure(unclustered(mask, 60_000), cm.AngularSurvey(unclustered(mask, 600_000, 1)), 0.7, cells=30_000)
    assert len(counts.cpdfs[0].volumes) == 1
    np.testing.assert_allclose(uniform_moments(counts)[0], 1, atol=0.03)
    moments = uniform_moments(counts)[0][0]
    assert abs(moments[1] / moments[0] ** 2 - 1) < 0.002  # the completeness alone would give 0.07


def test_four_estimates_give_unbiased_powers_however_skewed_their_noise():
    outcomes = np.array([1.0, 1.0, 1.0, 0.2])
    means = outcomes[np.indices((4,) * 4).reshape(4, -1).T]
    powers = unbiased_powers_of_four(means, 6).mean(axis=0)
    np.testing.assert_allclose(powers[:5], 0.8 ** np.arange(5), rtol=1e-12)
    assert powers[5] == pytest.approx(0.8**5, rel=0.02)  # the plain mean's fifth power is 45% too high


def test_the_sampling_error_is_the_scatter_between_seeds():
    catalog, survey = cm.mock(cm.AngularSurvey(BOX, density=100), seed=1), cm.AngularSurvey(BOX)
    runs = [uniform_moments(cm.measure(catalog, survey, [0.2, 1], cells=20_000, seed=seed), 2) for seed in range(30)]
    values, errors = np.transpose(runs, (1, 0, 2, 3))
    np.testing.assert_allclose(np.sqrt(np.mean(errors**2, axis=0)), values.std(axis=0, ddof=1), rtol=0.4)


def test_circles_go_around_galaxies_where_most_are_empty_and_meet_the_precision():
    catalog = cm.mock(cm.AngularSurvey(BOX, density=100), seed=1)
    counts = cm.measure(catalog, cm.AngularSurvey(BOX), [20, 1800] * units.arcsec, precision=0.02, seed=1)
    assert [cpdf.placement for cpdf in counts.cpdfs] == ["galaxies", "lattice"]
    values, errors = uniform_moments(counts)
    assert np.all(errors <= 0.02 * values)
    assert counts.at(30 * units.arcmin) is counts.cpdfs[1]
    assert "usable area" in repr(counts) and "Mpc" not in repr(counts)


def test_a_tomographic_bin_cuts_the_galaxies_and_survives_a_file(tmp_path):
    sky = unclustered(BOX, 5000)
    catalog = cm.Catalog(sky.ra, sky.dec, z=np.resize([0.1, 0.2, 0.4, 0.5], len(sky)))
    counts = cm.measure(catalog, cm.AngularSurvey(BOX, z_range=(0.2, 0.4)), 1, cells=2000)
    assert counts.account.used == np.isin(catalog.z, [0.2, 0.4]).sum()
    cm.write_counts(counts, tmp_path / "run.h5")
    again = cm.read_counts(tmp_path / "run.h5")
    assert repr(again) == repr(counts) and "z = 0.2 to 0.4" in repr(again)
    assert again.cpdfs[0].cell_volume == pytest.approx(np.pi, rel=1e-4)
    with pytest.raises(cm.InputError, match="has no redshifts"):
        cm.measure(sky, cm.AngularSurvey(BOX, z_range=(0.2, 0.4)), 1)


@pytest.mark.parametrize(
    ("radius", "words"),
    [
        (7, "7 deg fits nowhere: the footprint is too narrow"),
        (60, "larger than the footprint"),
        (2 * units.Mpc, "length"),
    ],
)
def test_a_radius_that_cannot_be_measured_is_refused(radius, words):
    with pytest.raises(cm.InputError, match=words):
        cm.measure(unclustered(BOX, 500), cm.AngularSurvey(BOX), radius)


@pytest.mark.parametrize(
    ("name", "limits", "radius"),
    [("gama/g09_galaxies.dat", (129, 141, -2, 3), 0.1), ("sdss/vollim_dr7_cbp_102709.fits", (130, 230, 0, 55), 1)],
)
def test_real_catalogs_against_scipy(public_data, name, limits, radius):
    whole, box = cm.read_catalog(public_data / name), cm.SkyBox(*limits)
    counts = cm.measure(cm.Catalog(whole.ra, whole.dec), cm.AngularSurvey(box), radius, precision=0.002, seed=1)
    points = whole.directions()[box.completeness(whole.directions()) > 0]
    centres = box.cover.sample(150_000, np.random.default_rng(0))
    centres = centres[box.edge_sine(centres) >= np.sin(np.radians(radius))]
    found = cKDTree(points).query_ball_point(centres, 2 * np.sin(np.radians(radius) / 2), return_length=True)
    expected = len(points) * 2 * np.pi * (1 - np.cos(np.radians(radius))) / box.solid_angles[0]
    theirs = np.cumprod((found[:, None] - np.arange(4)) / expected, axis=1).mean(axis=0)
    np.testing.assert_allclose(uniform_moments(counts)[0][0], theirs, rtol=0.01)
