import numpy as np
import pytest
from helpers import in_cylinders
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    line=st.sampled_from(["x", "y", "z", "radial"]),
    periodic=st.booleans(),
    on_a_grid=st.booleans(),
    scale=st.sampled_from([1.0, 1e-30, 1e40]),
    offset=st.sampled_from([0.0, 1e9]),
    size=st.sampled_from([0.0, 0.01, 0.3, 1.0]),
)
def test_against_brute_force(seed, line, periodic, on_a_grid, scale, offset, size):
    """On a grid many points lie exactly on a surface, and half a side away."""
    rng, box = np.random.default_rng(seed), np.array([16.0, 20, 24]) * scale if periodic else None
    points, centres = (rng.random((rng.integers(1, most), 3)) * [16, 20, 24] for most in (3000, 1200))
    if on_a_grid:
        points, centres = np.floor(points), np.floor(centres).clip(1)
    points, centres = ((each + (0 if periodic else offset)) * scale for each in (points, centres))
    longest = 8 if line != "radial" else 5
    radii, half_lengths = np.array([[longest, 3, 1], [2, longest, 1]]) * size * scale
    found = cm.count_in_cylinders(points, centres, radii, half_lengths, boxsize=box, line_of_sight=line)
    assert np.array_equal(found, in_cylinders(points, centres, radii, half_lengths, line, box).sum(axis=1))


def test_more_points_than_are_staged_at_once_on_any_threads():
    rng = np.random.default_rng(0)
    points, centres = rng.normal(size=(30_000, 3)), rng.normal(size=(2500, 3))
    one, three = (cm.count_in_cylinders(points, centres, [0.5, 2], 1.5, threads=each) for each in (1, 3))
    assert np.array_equal(one, three)
    assert np.array_equal(one[:100], in_cylinders(points, centres[:100], [0.5, 2], [1.5, 1.5], "z").sum(axis=1))


@pytest.mark.parametrize("rows", [1, 70, 1100, 40_000])
def test_the_points_as_their_own_centres(rows):
    points = np.random.default_rng(rows).normal(0, 9, (rows, 3))
    own, others = (
        [cm.count_in_cylinders(points, each, [1, 2], 3, boxsize=20), cm.count_in_spheres(points, each, [1, 2])]
        for each in (points.copy(), np.r_[points, points[:1]])
    )
    assert np.array_equal(own, np.array(others)[:, :-1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"half_lengths": [1, 2, 3]}, "one for each"),
        ({"half_lengths": -1}, "negative"),
        ({"half_lengths": 6, "boxsize": 10}, "overlaps itself"),
        ({"line_of_sight": "w"}, "line of sight"),
        ({"line_of_sight": "radial", "centres": [[0, 0, 0]]}, "origin"),
        ({"points": [[0, np.nan, 0]]}, "NaN"),
    ],
)
def test_bad_input(change, message):
    arguments = {"points": [[1, 1, 1]], "centres": [[1, 2, 1]], "radii": [1, 2], "half_lengths": 1}
    with pytest.raises(cm.InputError, match=message):
        cm.count_in_cylinders(**arguments | change)
