"""With a fixed number of cells, `auto` is never far noisier than another placement without saying so."""

import warnings

import numpy as np
import pytest
from helpers import uniform_moments

import cellmoments as cm


def errors_of_f4(catalog, survey, radii, cells, placement):
    counts = cm.measure(catalog, survey, radii, cells=cells, placement=placement, seed=1)
    values, errors = uniform_moments(counts)
    return np.divide(errors[:, 3], values[:, 3], out=np.full(len(radii), np.inf), where=values[:, 3] > 0)


@pytest.mark.parametrize("density", [0.001, 0.1], ids=["sparse", "dense"])
def test_in_a_box(density):
    box, radii = cm.PeriodicBox(20_000 ** (1 / 3) / density ** (1 / 3), density=density), [0.5, 1, 2, 4, 8, 16]
    catalog = cm.mock(box, "haloes", seed=1)
    auto, *others = (errors_of_f4(catalog, box, radii, 20_000, each) for each in ("auto", "lattice", "galaxies"))
    np.testing.assert_array_less(auto, np.maximum(2.5 * np.minimum(*others), 0.03))


def test_a_noisy_lattice_gives_way_even_among_many_cells(catalog, survey):
    auto, lattice = (errors_of_f4(catalog, survey, [1.5], 2e6, each) for each in ("auto", "lattice"))
    assert auto < 0.01 and lattice > 0.03


def test_the_gama_field(public_data):
    """A lattice has a sampling error of 12% here."""
    catalog = cm.read_catalog(public_data / "gama/g09_galaxies.dat")
    survey = cm.Survey(
        cm.SkyBox(129, 141, -2, 3), z_range=(0.02, 0.3), selection=cm.read_nz(public_data / "gama/nz.txt")
    )
    assert errors_of_f4(catalog, survey, [1], 1e6, "auto") < 0.006


@pytest.mark.parametrize(("placement", "is_noisy"), [("lattice", True), ("galaxies", False)])
def test_a_sampling_error_that_rules_is_warned_of(placement, is_noisy):
    box = cm.PeriodicBox(300, density=0.003)
    counts = cm.measure(
        cm.mock(box, seed=1), box, 4, cells=30_000 if is_noisy else 300_000, placement=placement, seed=1
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cm.moments(counts)
    assert any("sampling error is over half" in str(each.message) for each in caught) == is_noisy


def test_a_large_noisy_lattice_in_a_box_gives_way_to_as_many_filled_cells():
    box, cells = cm.PeriodicBox(600, density=1e-4), 1_500_000
    catalog = cm.mock(box, "poisson", seed=1)
    auto, lattice = (cm.measure(catalog, box, 3.3, cells=cells, placement=each, seed=1) for each in ("auto", "lattice"))
    assert auto.cpdfs[0].placement == "galaxies" and auto.cpdfs[0].cells < cells / 10
    ours, theirs = (uniform_moments(each)[1][0] for each in (auto, lattice))
    assert ours[1] < theirs[1]
    filled = [1 - each.distribution(3.3)[1][0, 0] for each in (auto, lattice)]
    assert filled[0] == pytest.approx(filled[1], rel=4 / np.sqrt(cells * filled[1]))
