import numpy as np
import pytest
from helpers import assert_mean, positions_of, random_directions, uniform_moments
from scipy import special, stats
from scipy.spatial import cKDTree

import cellmoments as cm

PLACEMENTS = ["uniform", "galaxies", "lattice"]


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_shell_sums_agree_with_the_papers_direct_sum_over_cells(catalog, survey, placement):
    rng, radius = np.random.default_rng(0), 6.0
    directions = random_directions(6_000_000, rng)
    distances = survey.far * np.cbrt(rng.random(len(directions)))
    fits = (survey.footprint.edge_sine(directions) * distances >= radius) & (
        np.abs(distances - (survey.near + survey.far) / 2) <= (survey.far - survey.near) / 2 - radius
    )
    centres = directions[fits] * distances[fits, None]
    found = cKDTree(positions_of(catalog, survey)).query_ball_point(centres, radius, return_length=True)
    terms = special.perm(found[:, None], range(1, 5)) / survey.expected_count(distances[fits], radius)[
        :, None
    ] ** np.arange(1, 5)
    counts = cm.measure(catalog, survey, radius, cells=1_000_000, placement=placement, seed=1)
    assert_mean(terms, uniform_moments(counts)[0][0], slack=0.005)
    assert counts.cpdfs[0].volumes.sum() == pytest.approx(fits.mean() * 4 / 3 * np.pi * survey.far**3, rel=0.007)
    chances = np.average(np.nan_to_num(counts.distribution(radius)[1]), axis=0, weights=counts.cpdfs[0].volumes)
    assert_mean(found[:, None] == np.arange(12), chances[:12], slack=0.005)


def test_the_stored_sums_are_those_of_the_distribution(counts):
    for cpdf in counts.cpdfs:
        table = np.nan_to_num(cpdf.probabilities())
        summed = (table * cpdf.volumes[:, None]) @ special.perm(np.arange(table.shape[1])[:, None], range(1, 17))
        np.testing.assert_allclose(summed, cpdf.tuples.total[:, 1:], rtol=1e-10)
        np.testing.assert_allclose(table.sum(axis=1)[cpdf.volumes > 0], 1)
        assert cpdf.cells == pytest.approx(100_000, rel=0.06)


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_unclustered_points_have_a_poisson_distribution(placement):
    box = cm.PeriodicBox([200, 250, 300], density=0.02)
    counts = cm.measure(cm.mock(box, "poisson", seed=2), box, 3, cells=500_000, placement=placement, seed=2)
    np.testing.assert_allclose(
        counts.distribution(3)[1][0, :8], stats.poisson.pmf(range(8), 0.02 * 36 * np.pi), atol=0.003
    )


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_magnitude_limited_mocks_are_unbiased(survey, placement):
    process, radii = cm.ClusterProcess([2, 6], [1e-3, 3e-4]), [2.5, 7]
    runs = [
        cm.measure(cm.mock(survey, process, seed=seed), survey, radii, cells=30_000, placement=placement, seed=seed)
        for seed in range(60)
    ]
    assert_mean([uniform_moments(run)[0] for run in runs], [process.moments(radius) for radius in radii])


@pytest.mark.parametrize(("placement", "radii"), [("uniform", [6, 15]), ("galaxies", [0.7, 6]), ("lattice", [3, 15])])
def test_the_sampling_error_is_the_scatter_between_seeds(catalog, survey, placement, radii):
    runs = [cm.measure(catalog, survey, radii, cells=60_000, placement=placement, seed=seed) for seed in range(60)]
    values, errors = np.array([uniform_moments(run) for run in runs]).transpose(1, 0, 2, 3)
    np.testing.assert_allclose(np.sqrt((errors**2).mean(axis=0)), values.std(axis=0, ddof=1), rtol=0.33)


def test_a_precision_is_met_or_reported_missed(catalog, survey):
    counts = cm.measure(catalog, survey, [0.1, 3, 15], precision=0.004, seed=3)
    for weighting in ("uniform", "optimal"):
        result = cm.moments(counts, weighting=weighting)
        assert np.max(result["sampling_error"] / result["moment"]) < 0.0042
    assert [cpdf.placement for cpdf in counts.cpdfs] == ["galaxies", "lattice", "lattice"]
    with pytest.warns(cm.CellMomentsWarning, match="missed with 70,000 cells at radius 0.5"):
        cm.measure(catalog, survey, [0.5], precision=1e-4, cells=70_000, seed=3)


def test_a_radius_does_not_depend_on_the_threads_or_the_other_radii(catalog, survey, counts):
    for threads in (1, 5):
        again = cm.measure(catalog, survey, [12, 1], cells=100_000, seed=1, threads=threads)
        for radius in (1, 12):
            assert np.array_equal(again.at(radius).tuples.by_patch, counts.at(radius).tuples.by_patch)
            assert np.array_equal(again.at(radius).probabilities(), counts.at(radius).probabilities(), equal_nan=True)


def test_a_drawn_seed_is_recorded(catalog, survey):
    first, other = (cm.measure(catalog, survey, 5, cells=5000) for _ in range(2))
    again = cm.measure(catalog, survey, 5, cells=5000, seed=first.seed)
    assert np.array_equal(uniform_moments(first), uniform_moments(again))
    assert not np.array_equal(uniform_moments(first), uniform_moments(other))


def test_cells_may_hold_the_observer_of_a_full_sky_survey():
    survey = cm.Survey(cm.FullSky(), distance_range=(0, 100), selection=cm.VolumeLimited(0.02))
    counts = cm.measure(cm.mock(survey, "poisson", seed=4), survey, 60, cells=20_000, seed=4)
    assert counts.cpdfs[0].volumes.sum() == pytest.approx(4 / 3 * np.pi * 40**3)
    np.testing.assert_allclose(uniform_moments(counts)[0][0] ** (1 / np.arange(1, 5)), 1, atol=0.02)


def test_equal_weights_change_nothing_but_the_density(catalog, survey, counts):
    halved = cm.Catalog(catalog.ra, catalog.dec, z=catalog.z, weight=np.full(len(catalog), 2.0))
    values, errors = uniform_moments(cm.measure(halved, survey, counts.radii, cells=100_000, seed=1), 8)
    plain, plain_errors = uniform_moments(counts, 8)
    np.testing.assert_array_less(np.abs(values / 2.0 ** np.arange(1, 9) - plain), 5 * plain_errors + 1e-9)


def test_weights_restore_the_moments_of_an_incomplete_catalog():
    box, process, runs = cm.PeriodicBox(100, density=0.02), cm.ClusterProcess([5], [1e-3]), []
    for seed in range(30):
        positions, rng = cm.mock(box, process, seed=seed).positions, np.random.default_rng(seed)
        chance = rng.uniform(0.2, 1, len(positions))
        kept = rng.random(len(positions)) < chance
        counts = cm.measure(
            cm.Catalog(positions=positions[kept], weight=1 / chance[kept]), box, [2.5, 8], cells=30_000, seed=seed
        )
        runs.append(uniform_moments(counts)[0])
    assert_mean(runs, [process.moments(2.5), process.moments(8)])
    assert counts.weight_dilution == pytest.approx(np.log(5) / 0.8, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"radii": 70}, "fits nowhere"),
        ({"radii": 200}, "fits nowhere"),
        ({"radii": [1, np.nan]}, "radius is nan"),
        ({"radii": np.arange(1, 2000)}, "radii"),
        ({"cells": 1e15}, "cells"),
        ({"precision": 0}, "precision"),
        ({"placement": "random"}, "placement"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(catalog, survey, arguments, message):
    with pytest.raises(cm.InputError, match=message):
        cm.measure(catalog, survey, **{"radii": 1} | arguments)
