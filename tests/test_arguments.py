"""Arguments of the public functions in forms that people try: each works, or gets a message."""

import numpy as np
import pytest
from astropy import units
from astropy.cosmology.units import littleh
from astropy.table import Table
from matplotlib.text import Text

import cellmoments as cm


def test_swapped_arguments_are_named(counts):
    with pytest.raises(cm.InputError, match="counts is a str"):
        cm.write_counts("run.h5", counts)


def test_an_ordering_may_be_in_capitals(tmp_path):
    Table({"T": np.ones(48)}, meta={"ORDERING": "RING", "NSIDE": 2, "COORDSYS": "C"}).write(tmp_path / "mask.fits")
    assert cm.read_mask(tmp_path / "mask.fits", ordering="RING").area == pytest.approx(41253, abs=1)


def test_one_name_of_a_vector_column_needs_no_list():
    assert cm.read_catalog({"where": np.eye(3)}, xyz="where").positions.tolist() == np.eye(3).tolist()


def test_a_figure_of_angles_alone_is_a_map():
    figure = cm.survey_figure(cm.Catalog([10, 20], [0, 1]))
    assert any("deg" in text.get_text() and "per" in text.get_text() for text in figure.findobj(Text))


def test_distances_may_be_quantities(survey):
    edges = [1e5 * units.kpc / littleh, 200 * units.Mpc / littleh]
    np.testing.assert_allclose(survey.expected_galaxies(edges), survey.expected_galaxies([100, 200]))
    np.testing.assert_allclose(survey.density(edges), survey.density([100, 200]))


@pytest.mark.parametrize("given", [{"mag_limit": 15}, {"k_correction": [0, 2]}])
def test_a_subsample_says_what_a_schechter_function_overrules(catalog, survey, given):
    with pytest.warns(cm.CellMomentsWarning, match="from the Schechter function"):
        cm.volume_limited_subsample(catalog, survey, 100, **given)
