import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, LambdaCDM, Planck18
from helpers import random_directions
from scipy.integrate import quad

import cellmoments as cm
from cellmoments.survey.sample import select


def test_flat_distances_against_quadrature():
    distances = cm.Survey(cm.FullSky(), z_range=(0, 3), omega_m=0.25).distances
    for z in (0.001, 0.3, 3):
        exact = 2997.92458 * quad(lambda x: (0.25 * (1 + x) ** 3 + 0.75) ** -0.5, 0, z)[0]
        assert distances.comoving(z) == pytest.approx(exact, rel=1e-7)
        assert distances.redshift(exact) == pytest.approx(z, rel=1e-7)


@pytest.mark.parametrize("omega_m", [0.01, 0.3, 1])
def test_flat_distances_against_astropy(omega_m):
    ours = cm.Survey(cm.FullSky(), z_range=(0, 1), omega_m=omega_m).distances
    theirs = cm.Survey(cm.FullSky(), z_range=(0, 1), cosmology=FlatLambdaCDM(100, omega_m, Tcmb0=0)).distances
    np.testing.assert_allclose(ours.comoving_grid, theirs.comoving_grid, rtol=1e-11)
    np.testing.assert_allclose(ours.luminosity_grid, theirs.luminosity_grid, rtol=1e-11)


def test_any_astropy_cosmology():
    assert cm.Survey(cm.FullSky(), z_range=(0, 1), cosmology=Planck18).far == pytest.approx(
        Planck18.comoving_distance(1).value * Planck18.h
    )
    with pytest.warns(cm.CellMomentsWarning, match="taken as flat"):
        cm.Survey(cm.FullSky(), z_range=(0, 1), cosmology=LambdaCDM(70, 0.3, 0.5))


@pytest.mark.parametrize("alpha", [-2.1, -1.07, -1, -0.5])
def test_schechter_against_quadrature(alpha):
    survey = cm.Survey(
        cm.FullSky(), z_range=(0.05, 0.2), selection=cm.Schechter(-20.4, alpha, 0.015, 17.8, k_correction=[0.1, 2])
    )
    faintest = 17.8 - 25 - 5 * np.log10(1.2 * survey.far) - (0.1 + 2 * 0.2)
    exact = 0.015 * quad(lambda x: x**alpha * np.exp(-x), 10 ** (0.4 * (-20.4 - faintest)), np.inf)[0]
    assert survey.density(survey.far) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("distance", [0.0, 20.0, 50.0, 140.0])
def test_expected_count_is_the_density_integrated_over_the_cell(distance):
    survey, rng = cm.preset("full-sky-1998"), np.random.default_rng(0)
    points = 50 * random_directions(400000, rng) * np.cbrt(rng.random((400000, 1))) + [distance, 0, 0]
    expected = survey.density(np.linalg.norm(points, axis=1)).mean() * 4 / 3 * np.pi * 50**3
    assert survey.expected_count(np.array([distance]), 50.0) == pytest.approx(expected, rel=5e-3)


def test_the_papers_numbers_of_galaxies():
    cone = cm.preset("sdss-1998")
    assert cone.footprint.solid_angles[0] == pytest.approx(3.111714, rel=1e-6)
    assert cone.expected_galaxies() == pytest.approx(820316, rel=1e-5)
    assert cm.preset("full-sky-1998").expected_galaxies() == pytest.approx(72443, rel=1e-4)
    table = cm.forecast(cone, 5, 1, subsamples=range(100, 601, 100))
    np.testing.assert_allclose(table["galaxies"][1:], [39761, 137213, 206788, 209800, 163363, 103257], rtol=1e-4)


def test_the_fit_recovers_the_selection_function_and_says_that_it_is_a_fit():
    truth = cm.preset("full-sky-1998").changed(near=20.0)
    with pytest.warns(cm.CellMomentsWarning, match="smooth fit"):
        fitted = select(cm.mock(truth, "poisson", seed=0), truth.changed(selection=None)).region
    assert "fit" in fitted.describe()["selection"]
    np.testing.assert_allclose(fitted.density(np.arange(35, 190)), truth.density(np.arange(35, 190)), rtol=0.04)


def test_a_volume_limited_subsample_has_the_predicted_constant_density():
    survey = cm.preset("full-sky-1998")
    sample = select(*cm.volume_limited_subsample(cm.mock(survey, "poisson", seed=1), survey, 120))
    edges = np.cbrt(np.linspace(0, 120**3, 6))
    expected = sample.region.expected_galaxies(edges)
    assert np.all(
        np.abs(np.histogram(np.linalg.norm(sample.positions, axis=1), edges)[0] - expected) < 4 * np.sqrt(expected)
    )
    assert "too faint" in str(sample.account)
