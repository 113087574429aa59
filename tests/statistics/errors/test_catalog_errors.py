"""`error` and `cumulant_error`, against closed forms, dense matrices and the scatter of mocks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.base.workers import Workers
from cellmoments.statistics.errors.cubes import Cubes
from cellmoments.statistics.errors.losses import Window, restoring_factors
from cellmoments.statistics.moments.estimates import as_arrays
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.summation import Summation


def summed(runs, kmax, quantity="moment"):
    """Values and errors as (mock, radius, k), with a uniform weight."""
    with Workers(1) as workers:
        summation = Summation(runs[0], Recipe(kmax, "uniform", None, "ss"), workers)
    return np.stack([as_arrays(summation.estimates(run)[0], quantity) for run in runs], axis=1)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def test_the_correlation_of_cubes_is_that_of_random_points_in_them():
    box = cm.PeriodicBox([60, 90, 120])
    cubes, rng = Cubes(box, box.patches(24).centres), np.random.default_rng(0)
    for variance in (4.0, 900.0):
        for axis, matrix in enumerate(cubes.correlation(variance)):
            side = cubes.sides[axis]
            ends = (rng.random(10**6) * side + rng.normal(0, variance**0.5, 10**6)) % box.period[axis]
            np.testing.assert_allclose(matrix[0] * side, np.bincount((ends // side).astype(int)) / 1e6, atol=0.002)


@pytest.mark.parametrize("tilted", [False, True])
def test_the_restoring_factor_gives_back_the_variance_of_a_simulated_field(tilted):
    survey = cm.Survey(cm.SkyBox(0, 40, -10, 10), distance_range=(50, 150))
    cubes, rng = Cubes(survey, survey.patches(8).centres), np.random.default_rng(0)
    shares = rng.random(cubes.shape)
    shares /= shares.sum()
    window = shares * np.linspace(-1, 1, cubes.shape[2]) if tilted else shares
    (factors,) = restoring_factors(cubes, 10.0, 0.0, *(Window(each[None], each[None]) for each in (window, shares)))
    x, y, z = cubes.correlation(0.4 * 10**2)
    field = rng.multivariate_normal(np.zeros(shares.size), np.kron(np.kron(x, y), z), 20_000)
    means = field @ shares.ravel()
    influences = (field - means[:, None]).reshape(-1, *shares.shape) * window
    seen = np.square(cubes.spread(influences)).sum(axis=(1, 2, 3)).mean()
    assert abs(factors.density - 1) > 0.1
    assert factors.density * seen == pytest.approx(np.var(field @ window.ravel()), rel=0.03)


def test_unclustered_points_in_a_box():
    """With the density given, ⟨ρ⟩ has the error of a Poisson number. Taken from the catalog, it is 1."""
    box, radius = cm.PeriodicBox(200, density=0.002), 6
    catalogs = [cm.mock(box, "poisson", seed=seed) for seed in range(10)]
    known, own = (
        [cm.measure(each, region, radius, cells=100_000, placement="uniform", seed=1) for each in catalogs]
        for region in (box, cm.PeriodicBox(200))
    )
    assert rms(summed(known, 1)[1]) == pytest.approx(16000**-0.5, rel=0.1)
    result = cm.moments(own[0])
    assert result["error"][0] == pytest.approx(result["sampling_error"][0])
    pairs = 2 * (34 / 105) / (16000 * 0.002 * 4 / 3 * np.pi * radius**3)  # the variance of ξ̄
    assert rms(summed(own, 2, "cumulant")[1])[0, 1] == pytest.approx(
        np.hypot(pairs**0.5, result["cumulant_sampling_error"][1]), rel=0.12
    )


def test_a_density_from_the_catalog_leaves_the_scatter_of_the_rim():
    """In a sphere, the variance of ⟨ρ⟩ is an integral over the part of each galaxy's ball that holds centres."""
    far, radius, density = 100.0, 10.0, 0.003
    depth = {"distance_range": (0, far)}
    truth = cm.Survey(cm.FullSky(), **depth, selection=cm.VolumeLimited(density))
    told = cm.Survey(cm.FullSky(), **depth, selection=cm.VolumeLimited())
    runs = [cm.measure(cm.mock(truth, "poisson", seed=i), told, radius, cells=100_000, seed=i) for i in range(8)]
    inner, r = far - radius, np.linspace(1e-3, far, 20_000)
    lens = (inner + radius - r) ** 2 * (r**2 + 2 * r * (inner + radius) - 3 * (inner - radius) ** 2) / (16 * r)
    cover = np.where(r < inner - radius, 1, lens / radius**3)
    window = cover / (4 / 3 * np.pi * inner**3) - 1 / truth.volume
    variance = np.trapezoid(window**2 * 4 * np.pi * r**2, r) / density
    assert rms(summed(runs, 1)[1]) == pytest.approx(variance**0.5, rel=0.15)


@pytest.mark.parametrize("fitted", [pytest.param(False, marks=pytest.mark.slow), True])
def test_errors_are_the_scatter_of_weighted_mocks_in_a_narrow_field(fitted):
    place = {"footprint": cm.SkyBox(0, 14, -4, 4), "distance_range": (100, 400)}
    truth = cm.Survey(**place, selection=cm.Schechter(-20, -1.1, 0.01, 18))
    process, runs = cm.ClusterProcess([3, 12], [3e-4, 1e-4]), []
    for seed in range(120):
        drawn = cm.mock(truth, process, seed=seed)
        weights = np.random.default_rng(seed).gamma(3, 1 / 3, len(drawn))
        catalog = cm.Catalog(drawn.ra, drawn.dec, z=drawn.z, weight=weights, angle_unit="deg")
        work = {"cells": 10_000, "placement": "uniform", "shells": 16, "seed": seed, "threads": 1}
        runs.append(cm.measure(catalog, cm.Survey(**place) if fitted else truth, 6, **work))
    values, errors = summed(runs, 3)
    ratios = rms(errors) / values.std(axis=0, ddof=1)
    excess = 1.32 if fitted else 1.15  # see the limits in docs/errors.md
    assert np.all((ratios > 0.8) & (ratios < excess * 1.2))  # three times the noise


@settings(max_examples=8)
@given(
    radii=st.lists(st.sampled_from([0.05, 1, 5, 20, 40]), min_size=1, max_size=3),
    patches=st.sampled_from([1, 3, 32]),
    shells=st.sampled_from([1, 2, 16]),
    fitted=st.booleans(),
    kmax=st.integers(1, 6),
    clustered=st.booleans(),
)
def test_every_statistic_has_an_error_and_a_covariance(survey, radii, patches, shells, fitted, kmax, clustered):
    catalog = cm.mock(survey, "clustered" if clustered else "poisson", seed=2)
    told = survey.changed(selection=None) if fitted else survey
    result = cm.moments(cm.measure(catalog, told, radii, cells=3000, patches=patches, shells=shells, seed=1), kmax)
    for quantity, column in (("moment", "error"), ("cumulant", "cumulant_error")):
        exists = ~np.ma.getmaskarray(result[quantity])
        errors = np.ma.filled(result[column], np.nan)
        assert np.array_equal(errors > 0, exists)
        covariance = result.covariance(quantity, "catalog")
        np.testing.assert_allclose(np.diag(covariance), errors**2)
        correlation = (covariance / np.outer(errors, errors))[np.ix_(exists, exists)]
        assert np.linalg.eigvalsh(correlation).min(initial=0) > -1e-10


def test_an_error_does_not_depend_on_the_higher_orders(counts):
    np.testing.assert_allclose(
        cm.moments(counts, 2)["error"], cm.moments(counts, 4)["error"].reshape(3, 4)[:, :2].ravel()
    )


def test_one_rich_cluster_draws_the_warning_and_a_large_error():
    box, rng = cm.PeriodicBox(200), np.random.default_rng(0)
    points = cm.mock(cm.PeriodicBox(200, density=0.004), cm.ClusterProcess([4], [2e-3]), seed=1).positions
    even, ruled = (
        cm.moments(cm.measure(cm.Catalog(positions=each), box, 4, cells=100_000, seed=1), 3)
        for each in (points, np.r_[points, rng.normal(110, 1.5, (100, 3))])
    )
    assert not even.to_table().meta["warnings"]
    (warning,) = ruled.to_table().meta["warnings"]
    assert "a few structures" in warning and "ensemble(" in warning
    assert ruled["error"][2] == pytest.approx(ruled["moment"][2] - even["moment"][2], rel=0.2)


def test_a_mean_density_that_cannot_scatter_draws_no_warning():
    """What rounding leaves of its fluctuation may lie in a single cube."""
    catalog = cm.mock(cm.PeriodicBox(100, density=0.01), seed=1)
    counts = cm.measure(catalog, cm.PeriodicBox(100), np.linspace(5, 20, 40), cells=30_000, seed=1)
    assert not cm.moments(counts, 1).to_table().meta["warnings"]
