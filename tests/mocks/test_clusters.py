import numpy as np
import pytest
from helpers import assert_mean, uniform_moments

import cellmoments as cm
from cellmoments.theory.hierarchy import cumulants_from_moments
from cellmoments.theory.terms import ErrorModel

BOX = cm.PeriodicBox(80, density=2000 / 80**3)
MEAN = 2000 / 80**3 * 4 / 3 * np.pi * 125
CASES = {
    "poisson": (cm.ClusterProcess((), ()), 2.04531 ** np.arange(1, 5)),
    "thomas": (cm.ClusterProcess([2.5], [400 / 80**3], profile="gaussian"), [2.04531, 7.17627, 33.2784, 187.279]),
    "matern": (cm.ClusterProcess([6], [400 / 80**3]), [2.04531, 6.62308, 27.5214, 136.967]),
}


@pytest.mark.parametrize("name", CASES)
def test_exact_moments_and_the_error_model_against_an_ensemble(name):
    process, factorial_moments = CASES[name]
    np.testing.assert_allclose(process.moments(5) * MEAN ** np.arange(1, 5), factorial_moments, rtol=2e-5)
    runs = [
        cm.measure(
            cm.mock(BOX, process, seed=seed), BOX, 5, cells=16384, placement="uniform", seed=seed, threads=1, patches=1
        )
        for seed in range(500)
    ]
    values = np.array([uniform_moments(run)[0][0] for run in runs])
    assert_mean(values, process.moments(5))
    scatter = values.std(axis=0, ddof=1) / process.moments(5)
    errors = ErrorModel(
        np.zeros(9) + (np.arange(9) == 1)
        if name == "poisson"
        else cumulants_from_moments(np.r_[1, process.moments(5, 8)])
    )
    terms = [errors.terms(k, k) for k in range(1, 5)]
    variance = [
        each.finite_volume * (name != "poisson") / 400 + (each.edge + each.shot_noise(MEAN)) * MEAN / 2000
        for each in terms
    ]
    ratio = np.sqrt(variance) / errors.moments[1:5] / scatter
    if name == "poisson":
        np.testing.assert_allclose(ratio, 1, atol=0.1)  # three times the noise of 500 boxes
    else:
        assert np.all((ratio > 0.9) & (ratio < 1.8))
    if name == "thomas":
        np.testing.assert_allclose(scatter, [0.05477, 0.09558, 0.1476, 0.2265], rtol=0.12)


def test_the_default_process_resembles_galaxies():
    for radius in (0.5, 2, 8, 20):
        assert 0.6 < (cm.ClusterProcess().moments(radius)[1] - 1) / (radius / 7) ** -1.8 < 1.6


def test_a_mock_is_seeded_and_within_its_magnitude_limit(catalog, survey):
    assert np.array_equal(cm.mock(survey, seed=1).mag, catalog.mag)
    assert catalog.mag.max() <= 16.5
    brighter = survey.changed(selection=cm.Schechter(-19.68, -1.07, 0.0156, 15.5)).expected_galaxies()
    assert np.sum(cm.mock(survey, "poisson", seed=2).mag < 15.5) == pytest.approx(brighter, abs=4 * brighter**0.5)
