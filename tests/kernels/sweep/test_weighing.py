"""The sweep's sums of products are those of multiplying out every cell's weights, in which nothing cancels."""

from functools import partial

import numpy as np
import pytest
from helpers import products_of, random_directions, separations, swept_weights
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cellmoments.base.workers import Workers
from cellmoments.counting.lattice.batches import batches
from cellmoments.kernels.sweep import box, sky
from cellmoments.kernels.sweep.box_points import sort_box_points
from cellmoments.kernels.sweep.sky_points import sort_sky_points

KINDS = {
    "equal": lambda n, rng: np.ones(n),
    "like BOSS's": lambda n, rng: rng.lognormal(0, 0.05, n) * rng.geometric(0.93, n),
    "the ends of the band": lambda n, rng: np.where(rng.random(n) < 0.1, 14.0, 1.0),
    "rare ones of 1,000": lambda n, rng: np.where(rng.random(n) < 0.01, 1000, rng.uniform(0.5, 2, n)),
    "most next to nothing": lambda n, rng: np.where(rng.random(n) < 0.02, 50, rng.uniform(1e-7, 1e-6, n)),
    "half next to nothing": lambda n, rng: np.where(rng.random(n) < 0.5, 2, 1e-5),
    "over six decades": lambda n, rng: 10 ** rng.uniform(-3, 3, n),
}
CASES = st.integers(0, 2**32), st.sampled_from(sorted(KINDS)), st.sampled_from([1, 5, 60, 400]), st.floats(0.03, 0.5)
SEEDED = settings(max_examples=80, phases=[Phase.generate])


def swept(sweep, places, phases, steps, weights):
    """By cell: the count, that of the drawn points, and e_1 to e_8."""
    lines = []
    for runs, weighing, first, last in batches(sweep, places, phases, steps, weights):
        table = np.c_[runs.counts, weighing.drawn, weighing.products]
        ends = zip(runs.offsets[: last - first], runs.offsets[1:])
        lines += [np.repeat(table[a : b - 1], np.diff(runs.starts[a:b]), axis=0) for a, b in ends]
    return np.concatenate(lines)


def assert_brute_force(found, distances, radius, weights, is_drawn):
    """Every cell on its own. With no absolute tolerance, a product of fewer than k points has to be exactly 0."""
    is_clear = np.all(np.abs(distances / radius - 1) > 1e-6, axis=1)
    inside = distances[is_clear] <= radius
    assert is_clear.mean() > 0.9
    assert np.array_equal(found[is_clear, :2], np.c_[inside.sum(axis=1), inside[:, is_drawn].sum(axis=1)])
    np.testing.assert_allclose(found[is_clear, 2:], products_of(inside, weights)[:, 1:], rtol=1e-5, atol=0)


def clumpy(centres, radius, rng):
    """Clumps of 1 to 40 points beside some of the cells."""
    clumps = centres[rng.integers(len(centres), size=60)] + radius * rng.normal(size=(60, 3))
    clumps = clumps.repeat(np.minimum(rng.geometric(0.15, 60), 40), axis=0)
    return clumps + 0.3 * radius * rng.normal(size=clumps.shape)


@SEEDED
@given(*CASES)
def test_in_a_box(seed, kind, steps, size):
    rng = np.random.default_rng(seed)
    sides = rng.uniform(80, 120, 3)
    radius = size * sides.min()
    places = rng.random((max(400 // steps, 3), 2))
    phases = rng.random(len(places))
    centres = np.c_[places.repeat(steps, axis=0), ((np.arange(steps) + phases[:, None]) / steps).ravel()] * sides
    points = np.r_[clumpy(centres, radius, rng), rng.random((1500 * (seed % 2), 3)) * sides] % sides
    weights, is_drawn = KINDS[kind](len(points), rng), rng.random(len(points)) < 0.4
    prepared = swept_weights(weights, is_drawn)
    with Workers(1) as workers:
        sweep = partial(box.sweep_box, sort_box_points(points, sides, workers, prepared.signed), radius, steps)
    found = swept(sweep, places, phases, steps, prepared)
    assert_brute_force(found, separations(points, centres, sides), radius, weights, is_drawn)


@SEEDED
@given(*CASES)
def test_on_the_sky(seed, kind, steps, size):
    rng = np.random.default_rng(seed)
    near, far, radius = 100.0, 300.0, 100 * size
    directions = random_directions(max(400 // steps, 3), rng)
    phases = rng.random(len(directions))
    distances = near + (far - near) * (np.arange(steps) + phases[:, None]) / steps
    centres = (directions[:, None] * distances[..., None]).reshape(-1, 3)
    along_one = directions[0] * rng.uniform(near, far, (1500 * (seed % 2), 1))
    points = np.r_[clumpy(centres, radius, rng), along_one + radius * rng.normal(size=along_one.shape)]
    weights, is_drawn = KINDS[kind](len(points), rng), rng.random(len(points)) < 0.4
    prepared = swept_weights(weights, is_drawn)
    ordered = sort_sky_points(points, np.eye(3), (near, far), radius, 12, prepared.signed)
    found = swept(partial(sky.sweep_sky, ordered, radius, steps), directions, phases, steps, prepared)
    assert_brute_force(found, separations(points, centres), radius, weights, is_drawn)


@pytest.mark.parametrize("heavy", [10, 30, 129, 1000])
def test_a_heavy_point_leaves_no_trace_in_the_light_cells_after_it(heavy):
    """One line, never empty, on which the cells that follow the heavy point hold exactly eight light ones."""
    sides, steps = np.full(3, 100.0), 1000
    points = np.c_[np.full((201, 2), 50), np.r_[10.01, np.arange(200) / 2 + 0.03]]
    weights = np.r_[heavy, np.random.default_rng(0).uniform(0.8, 1.2, 200)]
    is_drawn = np.ones(201, bool)
    prepared = swept_weights(weights, is_drawn)
    with Workers(1) as workers:
        sweep = partial(box.sweep_box, sort_box_points(points, sides, workers, prepared.signed), 2.0, steps)
    found = swept(sweep, np.array([[0.5, 0.5]]), np.array([0.5]), steps, prepared)
    centres = np.c_[np.full((steps, 2), 50), (np.arange(steps) + 0.5) / 10]
    assert np.all(found[200:, 0] == 8)
    assert_brute_force(found, separations(points, centres, sides), 2.0, weights, is_drawn)
