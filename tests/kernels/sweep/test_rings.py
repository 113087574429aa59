"""Counts along rings are those of brute force, but for points within 1e-6 radii and a milliarcsecond of a rim."""

from functools import partial

import numpy as np
from helpers import products_of, random_directions, separations, swept_weights
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from cellmoments.base.workers import Workers
from cellmoments.counting.lattice.batches import batches
from cellmoments.kernels.sweep.ring_points import sort_ring_points
from cellmoments.kernels.sweep.rings import SMALLEST_RADIUS, sweep_rings
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS
from cellmoments.survey.sky import unit_vectors

MILLIARCSECOND = np.radians(1 / 3.6e6)


def scene(rng, radius, latitude):
    """Arcs across longitude 0, whole rings, and points that lie just inside or outside their circles."""
    latitudes = np.clip(latitude + radius * rng.uniform(-2, 2, 6), -np.pi / 2 + 1e-9, np.pi / 2 - 1e-9)
    ring_cells = np.maximum(np.rint(2 * np.pi * np.cos(latitudes) / (radius * rng.uniform(0.05, 2, 6))), 1)
    sizes = np.minimum(ring_cells, rng.integers(1, 150, 6)).astype(int)
    phases = (rng.random(6) - np.rint(sizes * rng.random(6))) % ring_cells
    turns = np.concatenate([(np.arange(n) + phase) / cells for n, phase, cells in zip(sizes, phases, ring_cells)])
    centres = unit_vectors(360 * turns, np.degrees(latitudes).repeat(sizes))
    hosts = centres[rng.integers(len(centres), size=400)]
    aside = np.cross(hosts, random_directions(400, rng))
    aside /= np.linalg.norm(aside, axis=1, keepdims=True)
    slack = 1e-6 * radius + MILLIARCSECOND
    angles = np.r_[radius + 1.1 * slack * rng.choice([-1, 1], 200), radius * rng.uniform(0, 3, 200)][:, None]
    points = np.r_[hosts * np.cos(angles) + aside * np.sin(angles), random_directions(50, rng), [[0, 0, 1], [0, 0, -1]]]
    apart = 2 * np.arcsin(np.minimum(separations(points, centres) / 2, 1))
    return np.c_[latitudes, ring_cells, sizes], phases, points, apart <= radius - slack, apart <= radius + slack


def swept(points, radius, arcs, phases, weights=None):
    """The count of every circle, and with weights their products."""
    with Workers(1) as workers:
        signed = NO_WEIGHTS if weights is None else weights.signed
        ordered = sort_ring_points(points, np.eye(3), (-np.pi / 2, np.pi / 2), 30 * radius**2, workers, signed)
    found = []
    for runs, weighing, first, last in batches(partial(sweep_rings, ordered, radius), arcs, phases, 150, weights):
        for a, b in zip(runs.offsets[: last - first], runs.offsets[1:]):
            values = runs.counts[a : b - 1, None]
            values = values if weighing is None else np.c_[values, weighing.products[a : b - 1]]
            found.append(values.repeat(np.diff(runs.starts[a:b]), axis=0))
    return np.concatenate(found)


SCENES = st.integers(0, 2**32), st.floats(0, 1), st.sampled_from([0, 0.4, -1.1, 1.5, np.pi / 2, -np.pi / 2])


@settings(max_examples=120, phases=[Phase.explicit, Phase.generate])
@example(1, 0.0, np.pi / 2)
@example(2, 1.0, 0.0)
@example(3, 0.89, 0.0)
@given(*SCENES)
def test_counts_from_an_arcsecond_to_89_degrees(seed, size, latitude):
    radius = SMALLEST_RADIUS ** (1 - size) * np.radians(89) ** size
    arcs, phases, points, surely, maybe = scene(np.random.default_rng(seed), radius, latitude)
    found = swept(points, radius, arcs, phases)[:, 0]
    assert np.all((surely.sum(axis=1) <= found) & (found <= maybe.sum(axis=1)))


@settings(max_examples=25, phases=[Phase.generate])
@given(*SCENES)
def test_products_of_weights(seed, size, latitude):
    rng = np.random.default_rng(seed)
    radius = 1e-3 ** (1 - size) * 1.5**size
    arcs, phases, points, surely, maybe = scene(rng, radius, latitude)
    weights = swept_weights(rng.lognormal(0, 1, len(points)), rng.random(len(points)) < 0.5)
    found = swept(points, radius, arcs, phases, weights)
    clear = (surely == maybe).all(axis=1)
    assert clear.any()
    assert np.array_equal(found[clear, 0], surely[clear].sum(axis=1))
    np.testing.assert_allclose(found[clear, 1:], products_of(surely[clear], np.abs(weights.signed))[:, 1:], rtol=1e-5)
