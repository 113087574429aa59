"""The joint sums of two tracers, against sums over pairs, brute force and each tracer's own sums."""

import healpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import FIRST_ORDERS, SECOND_ORDERS, place_of
from cellmoments.survey.sky import unit_vectors

PLACEMENTS = ("lattice", "uniform", "galaxies")
SIDE = 60.0


def clustered_pair(weighted=(False, False)):
    """Two tracers of the same clumps, and one of them rarer."""
    rng = np.random.default_rng(0)
    clumps = rng.random((60, 3)) * SIDE
    points = [(clumps.repeat(each, axis=0) + 3 * rng.normal(size=(60 * each, 3))) % SIDE for each in (20, 7)]
    weights = [rng.uniform(0.5, 2, len(own)) if wanted else None for own, wanted in zip(points, weighted)]
    return [cm.Catalog(positions=own, weight=weight) for own, weight in zip(points, weights)]


def joint_moments(cpdf):
    """By place, with their sampling errors."""
    tuples, expected = cpdf.pair.joint.tuples, cpdf.pair.joint.expected
    values = tuples.total.sum(axis=0) / expected.total.sum(axis=0)
    noise = tuples.noise.sum(axis=0) - values * expected.noise.sum(axis=0)
    return values, np.sqrt(np.sum(noise**2, axis=0)) / expected.total.sum(axis=0)


def tuples_in(catalog, centres, radius):
    """k! e_k of the weights in each sphere, for k from 0 to 4, by Newton's identities."""
    weights = np.ones(len(catalog)) if catalog.weight is None else catalog.weight
    pairs = cKDTree(centres, boxsize=SIDE).sparse_distance_matrix(
        cKDTree(catalog.positions, boxsize=SIDE), radius, output_type="ndarray"
    )
    a, b, c, d = (np.bincount(pairs["i"], weights[pairs["j"]] ** k, len(centres)) for k in range(1, 5))
    quadruples = a**4 - 6 * a**2 * b + 3 * b**2 + 8 * a * c - 6 * d
    tuples = np.c_[np.ones(len(centres)), a, a**2 - b, a**3 - 3 * a * b + 2 * c, quadruples]
    return tuples / (weights.sum() * 4 / 3 * np.pi * (radius / SIDE) ** 3) ** np.arange(5)


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("weighted", [(False, False), (True, False), (True, True)])
def test_every_joint_moment_against_brute_force(placement, weighted):
    catalogs = clustered_pair(weighted)
    counts = cm.measure(catalogs, cm.PeriodicBox(SIDE), 6, cells=150_000, placement=placement, seed=1)
    values, errors = joint_moments(counts.cpdfs[0])
    centres = (np.indices((48,) * 3).reshape(3, -1).T + 0.5) * SIDE / 48
    first, second = (tuples_in(each, centres, 6) for each in catalogs)
    theirs = np.mean(first[:, FIRST_ORDERS] * second[:, SECOND_ORDERS], axis=0)
    assert np.all(errors < 0.1 * values)
    np.testing.assert_array_less(
        np.abs(values - theirs), 4 * errors + 0.004 * (FIRST_ORDERS + SECOND_ORDERS + 1) * theirs
    )


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_the_cross_term_is_a_sum_over_pairs(placement):
    first, second = clustered_pair((True, True))
    counts = cm.measure([first, second], cm.PeriodicBox(SIDE), 2, cells=100_000, placement=placement, seed=1)
    values, errors = (each[place_of(1, 1)] for each in joint_moments(counts.cpdfs[0]))
    trees = [cKDTree(each.positions, boxsize=SIDE) for each in (first, second)]
    pairs = trees[0].sparse_distance_matrix(trees[1], 4, output_type="ndarray")
    shared = 1 - 0.75 * pairs["v"] / 2 + (pairs["v"] / 2) ** 3 / 16
    weights = first.weight[pairs["i"]] * second.weight[pairs["j"]] / first.weight.sum() / second.weight.sum()
    assert errors < 0.03 * values
    assert values == pytest.approx(weights @ shared * SIDE**3 / (4 / 3 * np.pi * 8), abs=4 * errors)


def uneven_mask():
    values, disc = np.zeros(12 * 32**2), healpy.query_disc(32, unit_vectors(40, 20), 0.4, nest=True)
    values[disc] = np.random.default_rng(1).uniform(0.4, 1, len(disc))
    return cm.HealpixMask(values, ordering="nested")


REGIONS = {
    "box": (lambda: cm.PeriodicBox(100, density=0.002), 5),
    "survey": (lambda: cm.Survey(uneven_mask(), distance_range=(60, 260), selection=cm.VolumeLimited(0.003)), 5),
    "sky": (lambda: cm.AngularSurvey(uneven_mask(), density=5), 0.3),
}


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("name", REGIONS)
def test_the_joint_histogram_has_each_tracer_and_the_joint_sums(name, placement):
    region, radius = REGIONS[name][0](), REGIONS[name][1]
    catalogs = [cm.mock(region, "poisson", seed=seed) for seed in (1, 2)]
    counts = cm.measure(catalogs, region, radius, cells=40_000, placement=placement, seed=1, shells=4)
    joint = counts.cpdfs[0].pair.joint
    found = joint.histogram
    assert max(found.first_count.max(), found.second_count.max()) < 16  # so none is rounded
    for number, own in (1, found.first_count), (2, found.second_count):
        alone = counts.tracer(number).cpdfs[0].histogram
        np.testing.assert_allclose(np.bincount(own, found.volume), np.bincount(alone.count, alone.volume), rtol=1e-6)
    falling = [
        np.cumprod(np.c_[1 + 0 * n, n[:, None] - np.arange(4)], axis=1) for n in (found.first_count, found.second_count)
    ]
    from_histogram = found.volume @ (falling[0][:, FIRST_ORDERS] * falling[1][:, SECOND_ORDERS])
    np.testing.assert_allclose(joint.tuples.total.sum(axis=0), from_histogram, rtol=1e-6)
    companions = np.bincount(joint.companions.count, joint.companions.integral, 16)
    np.testing.assert_allclose(companions, np.bincount(found.first_count, found.volume * found.second_count, 16), 1e-6)
    assert joint.binned.companions.sum() == pytest.approx(companions.sum(), rel=1e-4)
    is_filled = found.first_count + found.second_count > 0
    assert joint.binned.volumes.sum() == pytest.approx(found.volume[is_filled].sum(), rel=1e-4)
    moments = joint_moments(counts.cpdfs[0])[0]
    np.testing.assert_allclose(moments[[place_of(1, 1), place_of(2, 1), place_of(1, 2)]], 1, atol=0.2)


@given(st.integers(0, 2**24), st.integers(3, 10))
def test_a_rounded_count_keeps_its_leading_bits(count, bits):
    dropped = max(count.bit_length() - 1 - bits, 0)
    assert coarse.rounded(np.array([count]), bits)[0] == count >> dropped << dropped


def test_thousands_in_a_cell_make_a_small_histogram():
    rng = np.random.default_rng(0)
    first, second = clustered_pair()
    dense = cm.Catalog(positions=(first.positions.repeat(100, axis=0) + rng.normal(size=(120_000, 3))) % SIDE)
    cpdf = cm.measure([dense, second], cm.PeriodicBox(SIDE), 12, cells=300_000, seed=1).cpdfs[0]
    assert len(cpdf.histogram.count) > 8000
    joint = cpdf.pair.joint
    assert len(np.unique(joint.histogram.first_count)) < 300
    alone = np.bincount(coarse.rounded(cpdf.histogram.count, joint.bits[0]), cpdf.histogram.volume)
    np.testing.assert_allclose(np.bincount(joint.histogram.first_count, joint.histogram.volume), alone, rtol=1e-6)


def test_two_tracers_are_the_same_on_any_threads_and_after_a_file(tmp_path):
    catalogs = clustered_pair((True, False))
    one, two = (cm.measure(catalogs, cm.PeriodicBox(SIDE), [1, 6], cells=10**5, seed=1, threads=n) for n in (1, 2))
    cm.write_counts(two, tmp_path / "run.h5")
    again = cm.read_counts(tmp_path / "run.h5")
    assert repr(again) == repr(one) and again.tracer(2).account.used == len(catalogs[1])
    for mine, theirs in zip(one.cpdfs, again.cpdfs):
        np.testing.assert_array_equal(mine.pair.joint.tuples.by_subpatch, theirs.pair.joint.tuples.by_subpatch)
        np.testing.assert_array_equal(mine.pair.joint.histogram.volume, theirs.pair.joint.histogram.volume)
        np.testing.assert_array_equal(mine.pair.second.histogram.volume, theirs.pair.second.histogram.volume)
