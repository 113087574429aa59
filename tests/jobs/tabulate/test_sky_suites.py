"""Many results of circles on the sky: their units, their vectors, and their one footprint."""

import numpy as np
import pytest
from astropy import units
from helpers import FORMATS

import cellmoments as cm
from cellmoments.jobs.tabulate.reader import Reader

FIELD = cm.SkyBox(10, 30, -10, 10)
BINS = {"bins": np.arange(900, 1101, 25) / 1000}


@pytest.fixture(scope="module")
def results():
    mocks = (cm.mock(cm.AngularSurvey(FIELD, density=20), "poisson", seed=seed) for seed in range(40))
    survey = cm.AngularSurvey(FIELD)
    return [cm.measure(each, survey, [2], cells=300, placement="uniform", seed=1, threads=1) for each in mocks]


@pytest.mark.parametrize(
    ("statistic", "options"),
    [(cm.moments, {"kmax": 2}), (cm.distribution, {}), (cm.distribution, {"max_count": 3}), (cm.density_pdf, {})],
)
def test_a_suite_is_in_degrees(statistic, options, results):
    suite = cm.tabulate(statistic, results[:2], **options)
    assert suite.rows["radius"].unit == suite.to_table()["radius"].unit == units.deg


def test_degrees_and_lengths_are_not_joined(results):
    with pytest.raises(cm.InputError, match=r"result 1 has circles with radii in deg and .* spheres with radii in Mpc"):
        cm.tabulate(cm.density_pdf, [results[0], FORMATS / "v3-weighted.h5"])


def test_the_vectors_of_an_ensemble_are_those_of_its_mocks(results):
    mocks = cm.ensemble(results[0], results=results, kmax=2, threads=1)
    assert "w-bar" in repr(mocks)
    thinning = {"density": 0.2, "max_count": 5}
    at_least = cm.tabulate(cm.distribution, results[:2], **thinning).vectors("at_least")
    np.testing.assert_allclose(mocks.vectors("at_least", **thinning)[:2], at_least, atol=1e-3)
    chances = cm.tabulate(cm.density_pdf, results[:2], **BINS).vectors("probability")
    np.testing.assert_allclose(mocks.vectors("pdf_probability", **BINS)[:2], chances, atol=1e-6)


def test_results_of_unlike_density_share_their_footprint(results, tmp_path):
    reader = Reader()
    for number in range(2):
        cm.write_counts(results[number], tmp_path / f"{number}.h5")
    first, second = (reader.read(tmp_path / f"{number}.h5").survey for number in range(2))
    assert first.footprint is second.footprint
    assert first.density(0) == results[0].survey.density(0) != second.density(0)
