"""Counts along lines are those of float64 brute force, but for points within 1e-6 radii of a cell's surface."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
from helpers import brute_force, random_directions
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cellmoments.base.workers import Workers
from cellmoments.counting.lattice.batches import batches
from cellmoments.kernels.sweep import box, sky, sky_points
from cellmoments.kernels.sweep.box_points import Grid, sort_box_points
from cellmoments.kernels.sweep.runs import work_space
from cellmoments.kernels.sweep.sky_points import sort_sky_points

SEEDS = st.integers(0, 2**32)
TOLERANCE = np.array([1 - 1e-6, 1 + 1e-6])


def swept(sweep, places, phases, steps):
    lines = []
    for runs, _, first, last in batches(sweep, np.ascontiguousarray(places), phases, steps):
        ends = zip(runs.offsets[: last - first], runs.offsets[1:])
        lines += [np.repeat(runs.counts[a : b - 1], np.diff(runs.starts[a:b])) for a, b in ends]
    return np.concatenate(lines)


def on_surfaces(centres, radius, rng, count=200):
    """Just too far inside or outside to be excused."""
    reach = radius * (1 + rng.choice([-1.1e-6, 1.1e-6], (count, 1)))
    return centres[rng.integers(len(centres), size=count)] + reach * random_directions(count, rng)


def assert_counts(found, points, centres, radius, sides=None):
    fewest, most = brute_force(points, centres, radius * TOLERANCE, sides).T
    assert np.all((fewest <= found) & (found <= most))


@settings(max_examples=60, deadline=None, derandomize=True, phases=[Phase.generate])
@given(SEEDS, st.floats(0, 1), st.sampled_from([1, 7, 40, 700]), st.sampled_from([0, 50, 3000]))
def test_in_a_box(seed, size, steps, others):
    rng = np.random.default_rng(seed)
    sides = rng.uniform(50, 400, 3)
    radius = (box.SMALLEST_RADIUS * sides.max()) ** (1 - size) * (sides.min() / 2) ** size
    places = np.r_[rng.random((max(600 // steps, 2), 2)), [[0, 0], [1 - 1e-12, 0.5]]]
    phases = rng.random(len(places))
    heights = (np.arange(steps) + phases[:, None]) / steps
    centres = np.c_[places.repeat(steps, axis=0), heights.ravel()] * sides
    points = np.r_[on_surfaces(centres, radius, rng), rng.random((others, 3)) * sides, np.zeros((2, 3))] % sides
    with Workers(1) as workers:
        sweep = partial(box.sweep_box, sort_box_points(points, sides, workers), radius, steps)
    assert_counts(swept(sweep, places, phases, steps), points, centres, radius, sides)


@settings(max_examples=100, deadline=None, derandomize=True, phases=[Phase.generate])
@given(SEEDS, st.floats(0, 1), st.sampled_from([1, 7, 40, 700]), st.sampled_from([0, 0.5, 0.99]), st.floats(0.01, 3))
def test_on_the_sky(seed, size, steps, nearness, spread):
    rng = np.random.default_rng(seed)
    far = rng.uniform(10, 3000)
    radius = far * sky.SMALLEST_RADIUS ** (1 - size)
    near = max(nearness * far, far - sky.THICKEST_SLAB * radius)
    middle = np.array([[1.0, 0, 0], [0, 0, 1], [0, 0, -1], [-0.6, 0, 0.8]])[seed % 4]  # at longitude 0, and the poles
    directions = np.r_[[middle], middle + spread * rng.normal(size=(max(600 // steps, 3), 3))]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    phases = rng.random(len(directions))
    distances = near + (far - near) * (np.arange(steps) + phases[:, None]) / steps
    centres = (directions[:, None] * distances[..., None]).reshape(-1, 3)
    around = centres[rng.integers(len(centres), size=2000)] + radius * rng.normal(size=(2000, 3))
    points = np.r_[on_surfaces(centres, radius, rng), around, -centres[:5], np.zeros((1, 3))]
    with Workers(2), mock.patch.object(sky_points, "_POINTS_AT_ONCE", 10 ** (1 + seed % 5)):
        ordered = sort_sky_points(points, np.eye(3), (near, far), radius, min(spread**2, 12))
    assert_counts(
        swept(partial(sky.sweep_sky, ordered, radius, steps), directions, phases, steps), points, centres, radius
    )


def test_more_runs_than_fit_at_once_and_several_sorting_threads(monkeypatch):
    rng, sides = np.random.default_rng(0), np.full(3, 100.0)
    points, places, phases = rng.random((600_000, 3)) * 100, rng.random((900, 2)), rng.random(900)
    with Workers(3) as workers:
        sweep = partial(box.sweep_box, sort_box_points(points, sides, workers), 3.0, 500)
    monkeypatch.setattr(work_space, "__defaults__", (1 << 18,))
    assert len(list(batches(sweep, places, phases, 500))) > 1
    found = swept(sweep, places, phases, 500).reshape(900, 500)
    assert found.mean() == pytest.approx(0.6 * 36 * np.pi, rel=0.003)
    centres = np.c_[places, (499 + phases) / 500][-20:] * 100
    assert_counts(found[-20:, -1], points, centres, 3.0, sides)


def test_points_or_lines_beyond_their_slices_are_refused():
    sides, grid, points = np.full(3, 8.0), Grid(8, 32, 4), np.array([[7.5, 4, 4], [0.5, 4, 4]])
    with Workers(1) as workers:
        with pytest.raises(ValueError, match="outside their slices"):
            sort_box_points(points, sides, workers, grid=grid, slices=range(2))
        sweep = partial(box.sweep_box, sort_box_points(points, sides, workers, grid=grid, slices=range(-1, 1)), 0.9, 1)
    assert swept(sweep, [[0.0, 0.5]], np.array([0.5]), 1) == [2]
    with pytest.raises(ValueError, match="beyond the slices"):
        swept(sweep, [[0.05, 0.5]], np.array([0.5]), 1)
