"""The figures of circles on the sky, and of a catalog without redshifts."""

import numpy as np
import pytest
from matplotlib.text import Text

import cellmoments as cm

FIELD = cm.SkyBox(345, 15, -10, 10)
SURVEY = cm.AngularSurvey(FIELD, density=400)


@pytest.fixture(scope="module")
def galaxies():
    return cm.mock(SURVEY, "poisson", seed=1)


def words_in(figure):
    return " ".join(each.get_text() for each in figure.findobj(Text))


def test_figures_are_in_degrees_and_resolve_crowded_circles(galaxies):
    counts = cm.measure(galaxies, SURVEY, [0.02, 0.04, 1.5], cells=10_000, seed=1)
    drawn = cm.figures(counts, cm.moments(counts, kmax=3))
    assert list(drawn) == ["distribution", "moments", "errors", "neighbours", "voids", "pdf"]
    for words in map(words_in, drawn.values()):
        assert r"\theta" in words and "Mpc" not in words and "cosmic" not in words
    assert [axis.get_ylabel() for axis in drawn["moments"].axes[1:]] == [r"$\bar w$", "$s_{3}$"]
    assert np.isfinite(drawn["pdf"].axes[-1].lines[0].get_ydata()).sum() > 15
    radii, unclustered = drawn["voids"].axes[0].lines[-1].get_data()
    np.testing.assert_allclose(unclustered, np.exp(-400 * np.pi * radii**2), rtol=0.05)


def test_the_map_shows_a_depth_that_varies(galaxies):
    """A fifth of the galaxies are lost south of the equator. The field lies across RA = 0."""
    is_seen = (galaxies.dec > 0) | (np.random.default_rng(0).random(len(galaxies)) < 0.8)
    catalog = cm.Catalog(galaxies.ra, galaxies.dec, where=is_seen)
    for survey, full in ((SURVEY, 1), (None, 400)):
        tiles = cm.survey_figure(catalog, survey).axes[1].collections[0].get_array() / full
        third = len(tiles) // 3
        assert (tiles[:third].mean(), tiles[-third:].mean()) == pytest.approx((0.8, 1), abs=0.02)
    elsewhere = cm.AngularSurvey(cm.SkyBox(100, 110, 0, 10))
    assert "no galaxy is in the survey" in words_in(cm.survey_figure(catalog, elsewhere))
