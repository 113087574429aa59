"""P_N and the nearest-neighbour CDFs, against scipy, subsampling by hand, closed forms and the scatter of mocks."""

import tracemalloc
from dataclasses import replace

import healpy
import numpy as np
import pytest
from helpers import FORMATS, assert_mean, csv_columns
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.statistics.distributions.thinning import chances_of_at_least, thinned
from cellmoments.survey.sky import angles

BOX = cm.PeriodicBox(150)
RADII = np.array([2.0, 5, 10])


@pytest.fixture(scope="module")
def points():
    return cm.mock(cm.PeriodicBox(150, density=0.004), seed=1).positions


def first_rows(result, column):
    """(radius, N from 0 to 8)."""
    return np.reshape(np.ma.filled(result[column][result["N"] <= 8], np.nan), (-1, 9))


def neighbour_cdfs(points, places):
    distances = cKDTree(points, boxsize=150).query(places, k=8)[0]
    return np.mean(distances <= RADII[:, None, None], axis=1)


@given(st.integers(0, 3000), st.floats(1e-6, 1))
def test_thinning_is_binomial(count, chance):
    found = thinned(np.array([count]), np.array([chance]), np.ones(1), np.ones(1, int))[0]
    np.testing.assert_allclose(found, stats.binom.pmf(np.arange(count + 1), count, chance), rtol=1e-8, atol=1e-16)
    thresholds = np.array([1, 2, 9, 100, 2000])
    tails = chances_of_at_least(np.array([count]), np.array([chance]), thresholds)[0]
    np.testing.assert_allclose(tails, stats.binom.sf(thresholds - 1, count, chance), rtol=1e-8, atol=1e-15)


@pytest.mark.parametrize("placement", ["lattice", "uniform", "galaxies"])
def test_nearest_neighbours_agree_with_scipy(points, placement):
    places = np.random.default_rng(0).random((200_000, 3)) * 150
    expected = neighbour_cdfs(points, places)
    result = cm.distribution(
        cm.measure(cm.Catalog(positions=points), BOX, RADII, cells=2e6, placement=placement, seed=1)
    )
    noise = np.sqrt(expected * (1 - expected) / len(places)) + 1 / len(places)
    np.testing.assert_array_less(np.abs(first_rows(result, "at_least")[:, 1:] - expected), 4.5 * noise + 5e-4)
    assert result.density is None and result["probability"].sum() == pytest.approx(3)
    voids = result.voids()
    np.testing.assert_allclose(voids["mean_count"], len(points) / 150**3 * 4 / 3 * np.pi * RADII**3, rtol=3e-3)
    np.testing.assert_allclose(
        voids["reduced_void_probability"], -np.log1p(-expected[:, 0]) / voids["mean_count"], rtol=0.03
    )


def test_thinning_is_the_mean_of_random_subsamples(points):
    rng, kept = np.random.default_rng(0), 3000
    by_hand = [
        neighbour_cdfs(rng.choice(points, kept, replace=False), rng.random((10_000, 3)) * 150) for _ in range(40)
    ]
    result = cm.distribution(cm.measure(cm.Catalog(positions=points), BOX, RADII, cells=2e6, seed=1), kept / 150**3)
    common = np.mean(by_hand, axis=0) > 1e-3
    assert_mean(np.array(by_hand)[:, common], first_rows(result, "at_least")[:, 1:][common])


def uneven_mask():
    rng, directions = np.random.default_rng(0), np.transpose(healpy.pix2vec(64, np.arange(49152), nest=True)).copy()
    completeness = rng.choice([0.45, 0.7, 1], 192).repeat(256) * (rng.random(49152) > 0.02)
    return cm.HealpixMask(completeness * cm.SkyBox(0, 70, -25, 25).completeness(directions), ordering="nested")


@pytest.mark.parametrize("kind", ["lattice", "uniform", "galaxies", "randoms"])
def test_a_flux_limited_poisson_mock_in_a_mask(kind):
    depth, mask, density = {"distance_range": (60, 260)}, uneven_mask(), 0.002
    truth = told = cm.Survey(mask, **depth, selection=cm.Schechter(-19.68, -1.07, 0.0156, 17))
    if kind == "randoms":
        rng = np.random.default_rng(1)
        directions = mask.cover.directions(rng.random(300_000))
        told = cm.Survey(cm.Catalog(*angles(directions[rng.random(300_000) < mask.completeness(directions)])), **depth)
        told = told.changed(selection=truth.profile.scaled(mask.solid_angles[1] / told.footprint.solid_angles[1]))
    placement = "lattice" if kind == "randoms" else kind
    results = [
        cm.distribution(
            cm.measure(cm.mock(truth, "poisson", seed=i), told, 6, cells=1e5, placement=placement, seed=i), density
        )
        for i in range(8)
    ]
    expected = stats.poisson.pmf(np.arange(7), density * 4 / 3 * np.pi * 6**3)
    assert_mean([first_rows(each, "probability")[0, :7] for each in results], expected, slack=0.005)
    errors = np.mean([first_rows(each, "at_least_error")[0, 1:5] for each in results])
    scatter = np.std([first_rows(each, "at_least")[0, 1:5] for each in results], axis=0, ddof=1).mean()
    assert 0.5 < errors / scatter < 2  # eight mocks give their scatter to a quarter
    assert 0.1 < results[0]["volume"][0] / truth.volume < 0.6


def test_the_mean_density_cancels_in_the_reduced_void_probability():
    """P_0 and the mean count must take their fluctuations from the same cells: those that are dense enough."""
    survey = cm.Survey(uneven_mask(), distance_range=(60, 260), selection=cm.Schechter(-19.68, -1.07, 0.0156, 17))
    runs = (cm.measure(cm.mock(survey, "poisson", seed=i), survey, 1, cells=30_000, seed=i) for i in range(16))
    voids = [cm.distribution(run, 0.002, max_count=1).voids() for run in runs]
    error = np.mean([each["reduced_void_probability_error"] for each in voids])
    assert 0.5 < error / np.std([each["reduced_void_probability"] for each in voids], ddof=1) < 2


def test_an_uneven_survey_gets_a_stated_default(counts, survey):
    result = cm.distribution(counts)
    assert f"thinned to a density of {result.density:g}" in repr(result)
    distances = np.linspace(survey.near, survey.far, 1000)
    kept = survey.density(distances) * (distances**3 - survey.near**3)
    assert np.interp(result.density, survey.density(distances)[::-1], kept[::-1]) > 0.95 * kept.max()
    with pytest.raises(cm.InputError, match="nowhere that dense"):
        cm.distribution(counts, 1.0)


@pytest.mark.parametrize("density", [pytest.param(None, marks=pytest.mark.slow), 0.001])
def test_errors_and_correlations_are_those_of_mocks(density):
    truth, process = cm.PeriodicBox(160, density=0.003), cm.ClusterProcess([3, 8], [5e-4, 1e-4])
    runs = [
        cm.measure(cm.mock(truth, process, seed=i), cm.PeriodicBox(160), [4, 8], cells=3e5, seed=i, threads=1)
        for i in range(100)
    ]
    results = [cm.distribution(run, density, max_count=3) for run in runs]
    for name in ("at_least", "probability"):
        used = np.array(results[0]["N"] > 0)
        values = np.array([each[name][used] for each in results])
        covariance = np.mean([each.covariance(name) for each in results], axis=0)[np.ix_(used, used)]
        ratios = np.sqrt(np.diag(covariance)) / values.std(axis=0, ddof=1)
        assert np.all((ratios > 0.75) & (ratios < 1.3)), ratios  # 100 mocks give their scatter to 7%
        ours = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        np.testing.assert_allclose(ours, np.corrcoef(values.T), atol=0.3)
    with_mocks = cm.distribution(runs[0], density, ensemble=cm.ensemble(runs[0], results=runs, kmax=2), max_count=3)
    np.testing.assert_allclose(with_mocks["probability_ensemble_error"][used], values.std(axis=0, ddof=1), rtol=1e-6)
    np.testing.assert_allclose(
        with_mocks.covariance("probability", "ensemble")[np.ix_(used, used)], np.cov(values.T), rtol=1e-5
    )
    assert np.all(with_mocks["at_least_low_95"] <= with_mocks["at_least_low_68"])


@settings(max_examples=10)
@given(
    radii=st.lists(st.sampled_from([0.05, 1, 5, 25]), min_size=1, max_size=3),
    shells=st.sampled_from([1, 16]),
    fitted=st.booleans(),
    density=st.sampled_from([None, 1e-5, 1e-3]),
)
def test_any_result_gives_a_distribution_with_a_covariance(catalog, survey, radii, shells, fitted, density):
    told = survey.changed(selection=None) if fitted else survey
    result = cm.distribution(cm.measure(catalog, told, radii, cells=3000, shells=shells, seed=1), density)
    for radius in set(radii):
        rows = result.to_table()[result["radius"] == radius]
        np.testing.assert_allclose(rows["at_least"], np.cumsum(rows["probability"][::-1])[::-1], atol=1e-12)
        assert rows["probability"].min() >= 0 and rows["at_least"][0] == 1
    for name in ("probability", "at_least"):
        covariance = result.covariance(name)
        np.testing.assert_allclose(np.diag(covariance), np.array(result[f"{name}_error"]) ** 2, rtol=1e-5, atol=1e-18)
        assert np.linalg.eigvalsh(covariance).min() > -1e-12 * np.trace(covariance)


def test_memory_follows_the_counts_that_occur(counts):
    cpdf = counts.cpdfs[-1]
    histogram = replace(cpdf.histogram, count=cpdf.histogram.count * 50 + 600_000)
    huge = replace(counts, cpdfs=(replace(cpdf, histogram=histogram),))
    result = cm.moments(replace(counts, cpdfs=(cpdf,)), 2)
    tracemalloc.start()
    cm.figures(huge, result)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e8


@pytest.mark.parametrize("name", ["v1-vetoed.h5", "v1-randoms.h5"])
def test_a_result_of_format_1_gives_values_without_errors(name):
    counts = cm.read_counts(FORMATS / name)
    with pytest.warns(cm.CellMomentsWarning, match="measure the catalog again"):
        result = cm.distribution(counts)
    assert result["at_least_error"].mask.all() and result["probability"].sum() == pytest.approx(len(counts.radii))
    cpdf = counts.cpdfs[0]
    assert result["mean_count"][0] == pytest.approx(cpdf.tuples.total[:, 1].sum() / cpdf.volumes.sum())
    assert "neighbours" in cm.figures(counts, cm.moments(counts))


def test_the_command(run, counts):
    cm.write_counts(counts, "run.h5")
    status, printed, said = run("distribution run.h5 --density 0.002 --format csv --covariance c.npz --max-count 20")
    assert status == 0 and printed.startswith("radius,N,probability,at_least,probability_error,at_least_error,")
    expected = cm.distribution(counts, 0.002, max_count=20)
    np.testing.assert_allclose(csv_columns(printed)["at_least_error"], expected["at_least_error"], rtol=1e-9)
    np.testing.assert_allclose(np.load("c.npz")["catalog_at_least"], expected.covariance(), rtol=1e-9)
    assert "of the usable volume" in said and "void_probability" in run("distribution run.h5")[1]
