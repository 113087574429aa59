"""The moments of circles on the sky and their errors, against closed forms and the scatter of mocks."""

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.statistics.errors.rim import rim_share
from cellmoments.statistics.errors.sky_grid import SkyGrid
from cellmoments.survey.sky import unit_vectors
from cellmoments.theory.angular_template import Gaussians, amplitude_of, angular_template

pytestmark = pytest.mark.filterwarnings("ignore::cellmoments.CellMomentsWarning")

SQUARE = cm.SkyBox(0, 8, -4, 4)


def counted(survey, process, radii, seed=0, told=None):
    return cm.measure(cm.mock(survey, process, seed=seed), told or survey, radii, cells=20_000, seed=seed, threads=1)


@pytest.fixture(scope="module")
def counts():
    return counted(cm.AngularSurvey(SQUARE, density=300), "clustered", [0.05, 0.3])


@pytest.mark.parametrize("width", [0.02, 0.3, 1.5])
def test_the_correlation_of_subpatches_is_that_of_random_points_in_them(width):
    ra, dec = np.meshgrid(np.arange(16) / 2, np.arange(16) / 2 - 4, indexing="ij")
    grid = SkyGrid(64, unit_vectors(ra.ravel(), dec.ravel()))
    matrix, _, _ = grid.correlation(Gaussians(np.ones(1), np.array([width**2])))
    rng = np.random.default_rng(0)
    ends = 4 + rng.random((2, 200_000)) / 2 + rng.normal(0, width, (2, 200_000))
    shares = np.histogram2d(*ends, 16, [(0, 8)] * 2)[0] / 200_000
    np.testing.assert_allclose(matrix[8 * 16 + 8] / 4, shares.ravel(), atol=0.01, rtol=0.02)
    assert matrix[8 * 16 + 8].sum() / 4 == pytest.approx(shares.sum(), rel=0.02)


def test_the_template_multiplies_and_gives_back_its_amplitude():
    template, angles = angular_template(2.0).in_circles(0.1), np.geomspace(0.01, 2, 9)
    np.testing.assert_allclose(template.times(template).at(angles), template.at(angles) ** 2, rtol=0.05)
    assert amplitude_of(template.within(100).heights.sum(), 0.1, 100) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("radius", [0.002, 0.3])
def test_the_shot_noise_of_a_straight_rim(radius):
    """A galaxy at a depth x loses the segment of its circle of centres that lies less than a radius from the edge."""
    band = cm.AngularSurvey(cm.SkyBox(0, 360, -2, 2), density=10)
    counts = counted(band, "poisson", radius)
    heights = np.linspace(-1, 1, 2001)
    lost = (np.arccos(heights) - heights * np.sqrt(1 - heights**2)) / np.pi
    mean, square = (radius * np.mean(lost**power) for power in (1, 2))  # two rims of two radii, in 4 degrees
    share = rim_share(band, counts, counts.cpdfs[0], 0.0, 1 / band.expected_galaxies())
    assert share == pytest.approx((square - mean**2) / (1 - mean) ** 2, rel=0.15)


def test_unclustered_points_have_the_errors_of_poisson_noise():
    """With 10⁴ in a circle. The square of two circles' overlap integrates to 1 - 16 / 3π² of their area."""
    survey = cm.AngularSurvey(cm.SkyBox(0, 4, -2, 2), density=320_000 / 4)
    result = cm.moments(counted(survey, "poisson", 0.2), 2)
    area = np.pi * 0.2**2
    noise = np.sqrt(2 * (1 - 16 / (3 * np.pi**2)) * area / 3.6**2) / (area * survey.mean_density)
    assert result["error"][0] == pytest.approx((3.6**2 * survey.mean_density) ** -0.5, rel=0.4)
    assert result["cumulant_error"][1] == pytest.approx(noise, rel=0.4)
    assert abs(result["cumulant"][1]) < 4 * noise


def test_errors_match_the_scatter_of_mocks_with_their_own_density():
    survey, process = cm.AngularSurvey(SQUARE, density=100), cm.AngularProcess([0.1, 0.4], [10, 3])
    runs = [cm.moments(counted(survey, process, 0.2, seed, cm.AngularSurvey(SQUARE)), 2).columns for seed in range(100)]
    for name, error, row in (("moment", "error", 0), ("cumulant", "cumulant_error", 1)):
        values, errors = np.transpose([(run[name][row], run[error][row]) for run in runs])
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.3)
    assert values.mean() == pytest.approx(process.cumulants(0.2, 2)[2], rel=0.06)


def test_the_table_is_in_degrees_and_has_no_cosmic_errors(counts):
    result = cm.moments(counts)
    table = result.to_table()
    assert (table["radius"].unit, table["reference_density"].unit) == ("deg", "deg-2")
    for name in ("cosmic_error", "cumulant_cosmic_error", "finite_volume_error", "edge_error", "steps"):
        assert table[name].mask.all()
    words = " ".join([repr(result), *result.remarks])
    assert all(word in words for word in ("w-bar", "s_3", "degrees"))
    assert not any(word in words for word in ("xi", "Mpc", "S_3"))
    np.testing.assert_allclose(np.diag(result.covariance("moment", "catalog")), table["error"] ** 2)


def test_what_needs_a_depth_is_refused(counts):
    for options in ({"weighting": np.sqrt}, {"model": cm.CDM()}, {"form": "bes"}):
        with pytest.raises(cm.InputError, match=f"`{next(iter(options))}` needs a depth"):
            cm.moments(counts, **options)
    result = cm.moments(counts)
    for call in (result.by_shell, lambda: result.weights(0.3, 2)):
        with pytest.raises(cm.InputError, match="needs a depth"):
            call()


def test_circles_that_nearly_fill_the_field_have_no_error():
    counts = counted(cm.AngularSurvey(SQUARE, density=30), "poisson", 3.95)
    with pytest.warns(cm.CellMomentsWarning, match="the error is blank; use smaller radii"):
        result = cm.moments(counts, 2)
    assert result["error"].mask.all() and result["cumulant_error"].mask.all()
    assert np.isfinite(result["moment"]).all()
