"""Galaxy weights through the whole of `measure`, on every placement."""

import itertools
import math

import numpy as np
import pytest
from helpers import uniform_moments
from hypothesis import given
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.base.scattered import Scattered
from cellmoments.counting.readings import Levels
from cellmoments.counting.weights import describe_weights
from cellmoments.survey.sky import angles

PLACEMENTS = ["lattice", "uniform", "galaxies"]
KNOTS = [[3.0], [900.0], [0.01, 1.5], [700.0, 0.5, 0.002, 1, 1, 2, 1.1, 0.9], [1, 2, 1, 1, 40, 1, 3]]


def knots_of_galaxies(knots):
    """Each knot's galaxies lie at one place, far from all others. Light lone ones keep the mean weight low."""
    places = (np.indices((12, 12, 12)).reshape(3, -1).T + 0.5) * 10
    places += np.random.default_rng(0).uniform(-1, 1, places.shape)
    knots = list(knots) + [[1.0]] * (len(places) - len(knots))
    places = places[np.argsort(np.linalg.norm(places - 60, axis=1))]
    points = places.repeat([len(each) for each in knots], axis=0)
    return points + np.random.default_rng(1).normal(0, 1e-7, points.shape), np.concatenate(knots)


def tuples_of(knot, k):
    return math.factorial(k) * sum(map(math.prod, itertools.combinations(knot, k)))


def measured_knots(knots, region, placement):
    points, weights = knots_of_galaxies(knots)
    if region == "box":
        catalog, survey = cm.Catalog(positions=points, weight=weights), cm.PeriodicBox(120)
    else:
        points = points - 60 + [0, 0, 300]
        catalog = cm.Catalog(*angles(points), distance=np.linalg.norm(points, axis=1), weight=weights)
        survey = cm.Survey(cm.SkyBox(0, 360, 68, 90), distance_range=(230, 380), selection=cm.VolumeLimited(3e-4))
    return cm.measure(catalog, survey, 3, cells=300_000, placement=placement, seed=1).cpdfs[0]


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("region", ["box", "sky"])
def test_sums_of_products_with_heavy_weights_beside_light_ones(region, placement):
    """A cell holds one knot or none, and its count says which."""
    knots = [knot for knot in KNOTS if len(knot) > 1]
    cpdf = measured_knots(knots, region, placement)
    volumes = [cpdf.histogram.volume[cpdf.histogram.count == len(knot)].sum() for knot in knots]
    exact = [sum(volume * tuples_of(knot, k) for volume, knot in zip(volumes, knots)) for k in range(2, 9)]
    assert min(volumes) > 0
    np.testing.assert_allclose(cpdf.tuples.total.sum(axis=0)[2:], exact, rtol=1e-5)


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("region", ["box", "sky"])
def test_lone_galaxies_have_products_of_exactly_zero(region, placement):
    cpdf = measured_knots([[3.0], [900.0], [0.01], [1.7]], region, placement)
    assert cpdf.tuples.total[:, 1].sum() > 0 and not cpdf.tuples.by_subpatch[:, :, 2:].any()


def test_the_lattice_agrees_with_the_tree_in_a_survey(catalog, survey):
    weights = np.random.default_rng(0).lognormal(-0.125, 0.5, len(catalog))
    weighted = cm.Catalog(catalog.ra, catalog.dec, z=catalog.z, weight=weights)
    (ours, our_errors), (theirs, their_errors) = (
        uniform_moments(cm.measure(weighted, survey, [4, 12], cells=400_000, placement=each, seed=1))
        for each in ("lattice", "galaxies")
    )
    np.testing.assert_array_less(np.abs(ours - theirs), 4 * np.hypot(our_errors, their_errors))


@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.37, 1.0]), st.integers(1, 3000))
def test_the_cap_and_the_step(seed, step, count):
    rng = np.random.default_rng(seed)
    weights = step * np.r_[1, rng.geometric(0.6, count)] if step else rng.lognormal(0, 1, count + 1)
    found = describe_weights(Scattered.of(weights))
    assert found.cap == np.sort(weights)[-1 - len(weights) // 100] and found.step == step
    assert found.mean == pytest.approx(weights.mean())
    assert np.minimum(weights / found.cap, 1).sum() * found.per_drawn_galaxy == pytest.approx(weights.sum())


@given(st.floats(0, 1e9), st.integers(5, 13))
def test_a_sum_lies_in_its_level(total, bits):
    levels = Levels(0.74, bits)
    low, high = levels.lowest_sums(levels.of(np.array([total])) + np.arange(2))
    assert low - 1e-12 * (1 + total) <= total <= high + 1e-12 * (1 + total)
    assert high - low <= (total + levels.unit) * 2.0**-bits * (1 + 1e-9)
