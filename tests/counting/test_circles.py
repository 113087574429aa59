"""Counts in circles, against astropy's separations."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm


def around(ra, dec, reach, count, rng):
    centre = SkyCoord(ra, dec, unit="deg")
    return centre.directional_offset_by(rng.uniform(0, 360, count) * units.deg, rng.random(count) * reach * units.deg)


def rows_of(places):
    return np.c_[places.ra.deg, places.dec.deg]


@settings(max_examples=40)
@given(
    ra=st.sampled_from([0, 359.99999, 123]),
    dec=st.sampled_from([-90, -89.999, 0, 41, 90]),
    log_radius=st.floats(np.log10(1 / 3600), np.log10(60)),
    seed=st.integers(0, 99),
)
def test_counts_equal_brute_force(ra, dec, log_radius, seed):
    rng, radii = np.random.default_rng(seed), 10**log_radius * np.array([1, 0.3, 2.5])
    points, centres = (around(ra, dec, 3 * radii[0], count, rng) for count in (400, 30))
    expected = (centres[:, None].separation(points).deg[..., None] <= radii).sum(axis=1)
    assert expected.any()
    assert np.array_equal(cm.count_in_circles(rows_of(points), rows_of(centres), radii), expected)


def test_a_point_on_the_rim_counts_and_one_just_beyond_does_not():
    equator = np.c_[np.arange(0, 360, 0.25), np.zeros(1440)]
    steps = np.array([0, 1, 3, 40, 360])
    assert np.all(cm.count_in_circles(equator, equator, steps / 4) == 2 * steps + 1)
    assert np.all(cm.count_in_circles(equator, equator, steps[1:] / 4 - 1e-11) == 2 * steps[1:] - 1)
    assert np.all(cm.count_in_circles(equator, equator[:9], [180, 270, np.inf]) == 1440)


def test_angles_may_be_quantities_and_tables_may_be_empty():
    points = np.radians([[10, 0], [10, 0.03], [10, 0.04]]) * units.rad
    assert cm.count_in_circles(points, [[10, 0]], [2 * units.arcmin, 1 * units.deg]).tolist() == [[2, 3]]
    assert cm.count_in_circles([], [[10, 0]], 1).tolist() == [[0]]
    assert cm.count_in_circles(points, [], 1).shape == (0, 1)


@pytest.mark.parametrize(
    ("points", "radii", "words"),
    [
        ([[20, 150]], 1, "RA before Dec"),
        ([[1, 2], [np.nan, 2]], 1, r"points\[1\]"),
        ([[-9999, 2]], 1, "no direction"),
        ([[1, 0, 0]], 1, "shape"),
        ([[1, 2]], 5 * units.Mpc, "Mpc"),
        ([[1, 2]], -1, "negative"),
    ],
)
def test_bad_input_is_named(points, radii, words):
    with pytest.raises(cm.InputError, match=words):
        cm.count_in_circles(points, [[0, 0]], radii)
