"""Results that cannot be right are warned of, and a fixed number of points has its own errors."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import cellmoments as cm


def warnings_of(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


def clumps(rng, count, side):
    return (rng.random((count, 3)).repeat(8, axis=0) * side + rng.normal(0, 1.5, (8 * count, 3))) % side


@pytest.mark.parametrize(("jitter", "is_even"), [(0.3, True), (100, False)])
def test_points_more_even_than_poisson(jitter, is_even):
    grid = (np.indices((20,) * 3).reshape(3, -1).T + 0.5) * 5
    points = (grid + np.random.default_rng(0).normal(0, jitter, grid.shape)) % 100
    counts = cm.measure(cm.Catalog(positions=points), cm.PeriodicBox(100), [0.4, 4], cells=50_000, seed=1)
    assert ("more even than Poisson" in warnings_of(cm.moments, counts, 2)) == is_even


def test_galaxies_that_do_not_fill_the_rim_of_their_footprint():
    depth = {"z_range": (0.05, 0.15), "selection": cm.VolumeLimited()}
    truth = cm.Survey(cm.SkyBox(0, 30, -15, 15), **depth | {"selection": cm.VolumeLimited(0.003)})
    catalog = cm.mock(truth, "poisson", seed=1)
    for margin in (0, 0.3):
        told = cm.Survey(cm.SkyBox(-margin, 30 + margin, -15 - margin, 15 + margin), **depth)
        said = warnings_of(cm.moments, cm.measure(catalog, told, 10, cells=100_000, seed=1), 2)
        assert ("many errors from the expected one" in said) == bool(margin)


def test_realisations_given_as_one_catalog():
    rng, box = np.random.default_rng(0), cm.PeriodicBox(100)
    mocks = [clumps(rng, 250, 100) for _ in range(3)]
    whole = np.concatenate(mocks)
    splits = {
        "realisations": mocks,
        "shuffled": np.split(rng.permutation(whole), 3),
        "slabs": np.split(whole[whole[:, 0].argsort()], 3),
    }
    tiles = np.floor(whole[:, 0] / 10) * 10 + np.floor(whole[:, 1] / 10)
    splits["tiles"] = [whole[tiles == each] for each in np.unique(tiles)]
    for name, parts in splits.items():
        said = warnings_of(cm.measure, cm.read_catalog(list(parts), xyz=True), box, 4, cells=1000)
        assert ("do not cluster together" in said) == (name == "realisations")


@pytest.fixture(scope="module")
def fixed_runs():
    catalogs = (cm.Catalog(positions=clumps(np.random.default_rng(seed), 1200, 145)) for seed in range(150))
    options = {"radii": [4, 8], "cells": 2e5, "placement": "lattice", "threads": 1, "fixed_number": True}
    return [cm.measure(catalog, cm.PeriodicBox(145), seed=seed, **options) for seed, catalog in enumerate(catalogs)]


def test_the_errors_of_a_fixed_number_of_points(fixed_runs):
    """150 boxes give their scatter to 6%."""
    results = [cm.distribution(run, 2e-3, max_count=2) for run in fixed_runs]
    values, errors = np.transpose([[each["at_least"], each["at_least_error"]] for each in results], (1, 0, 2))[
        :, :, [1, 2, 4, 5]
    ]
    np.testing.assert_allclose(np.sqrt(np.mean(errors**2, axis=0)), values.std(axis=0, ddof=1), rtol=0.25)
    free = cm.distribution(replace(fixed_runs[0], settings={}), 2e-3, max_count=2)
    assert free["at_least_error"][1] > 1.5 * errors[0, 0]


def test_which_samples_have_a_fixed_number():
    points, box = np.random.default_rng(0).random((1000, 3)) * 100, cm.PeriodicBox(100)
    catalog = cm.Catalog(positions=points, rank=points[:, 0] % 1)
    cases = [(catalog, box), (cm.highest_ranked(catalog, box, 5e-4), box), (catalog, cm.PeriodicBox(100, density=1e-3))]
    assert [cm.measure(*each, 5, cells=1000).has_fixed_number for each in cases] == [False, True, True]
    assert not cm.measure(*cases[1], 5, cells=1000, fixed_number=False).has_fixed_number


def test_an_ensemble_that_does_not_fit(fixed_runs):
    mocks = cm.ensemble(fixed_runs[0], results=fixed_runs[:40], kmax=2)
    points = clumps(np.random.default_rng(0), 1200, 145)
    weighted = cm.Catalog(positions=points, weight=np.tile([0.5, 1.5], len(points) // 2))
    counts = cm.measure(weighted, cm.PeriodicBox(145), [4, 8], cells=1e4)
    assert "scatter by 0%, where the catalog's do by 50%" in warnings_of(cm.moments, counts, 2, ensemble=mocks)
    assert "the ensemble's mocks" not in warnings_of(cm.moments, fixed_runs[0], 2, ensemble=mocks)


def test_an_ensemble_of_another_cosmology_and_an_interval_that_says_nothing():
    place = {"footprint": cm.SkyBox(150, 180, -10, 10), "z_range": (0.02, 0.05), "selection": cm.VolumeLimited(0.01)}
    survey = cm.Survey(**place)
    catalogs = [cm.mock(survey, seed=seed) for seed in range(41)]
    counts, *runs = (cm.measure(each, survey, 4, cells=5000, shells=8, seed=1, threads=1) for each in catalogs)
    mocks = cm.ensemble(counts, results=runs, kmax=2)
    result = cm.moments(counts, 2, ensemble=mocks)
    assert result["cumulant_low_95"][1] < 0 and "says little" in repr(result)
    other = cm.measure(catalogs[0], cm.Survey(**place, omega_m=0.35), 4, cells=5000, shells=8, seed=1)
    assert "another cosmology" in warnings_of(cm.distribution, other, ensemble=mocks)
