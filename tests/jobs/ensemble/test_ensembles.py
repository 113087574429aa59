from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import FORMATS, csv_columns
from scipy import stats

import cellmoments as cm
from cellmoments.jobs.ensemble.sources import DrawnResults
from cellmoments.jobs.ensemble.tuning import tuned_process
from cellmoments.statistics.errors.intervals import Outcomes

BOX, RADII = cm.PeriodicBox(70, density=0.01), [3, 8]
CLUSTERS = cm.ClusterProcess([3, 12], [5e-4, 1e-4])
HALOES = cm.HaloProcess(mesh_spacing=8)
WORK = {"cells": 4000, "placement": "uniform", "threads": 1}


def measured(seed, region=cm.PeriodicBox(70), radii=RADII, drawn_in=BOX):  # noqa: B008
    return cm.measure(cm.mock(drawn_in, CLUSTERS, seed=seed), region, radii, seed=seed, **WORK)


@pytest.fixture(scope="module")
def results():
    return [measured(seed) for seed in range(100)]


@pytest.fixture(scope="module")
def mocks(results):
    return cm.ensemble(results[0], results=results, kmax=3, threads=1)


def test_intervals_of_a_normal_mean_are_students():
    samples = np.random.default_rng(0).normal(7.5, 2, (200_000, 1, 1, 5))
    outcomes = Outcomes(samples.mean(axis=-1), stats.sem(samples, axis=-1), np.array([[7.5]]))
    found = outcomes.columns(np.array([[100.0]]), np.array([[3.0]]))
    for name, level in ((68, 0.6827), (95, 0.95)):
        ends = found[f"low_{name}"].item(), found[f"high_{name}"].item()
        np.testing.assert_allclose(ends, stats.t.interval(level, 4, 100, 3), atol=0.15)
    assert outcomes.covariance(1).item() == pytest.approx(0.8, rel=0.01)


def test_the_fewest_mocks_still_cover_a_skewed_and_biased_statistic():
    """Each of 4000 trials has its own 40 mocks, at a tenth of the catalog's scale."""
    samples = np.random.default_rng(0).lognormal(0, 1, (41, 4000, 1, 20)) - 0.2
    values, errors, truth = samples.mean(axis=-1), stats.sem(samples, axis=-1), np.full((4000, 1), np.exp(0.5))
    found = Outcomes(values[1:], errors[1:], truth).columns(10 * values[0], 10 * errors[0])
    covered = [np.mean((found[f"low_{n}"] < 10 * truth) & (10 * truth < found[f"high_{n}"])) for n in (68, 95)]
    np.testing.assert_allclose(covered, [0.683, 0.95], atol=0.02)
    assert found["bias"].mean() == pytest.approx(-0.2, abs=0.01)


def test_the_intervals_of_own_results_hold_the_exact_values(mocks):
    exact = np.array([CLUSTERS.moments(radius, 3) for radius in RADII])
    moments, cumulants = mocks.outcomes["moment"], mocks.outcomes["cumulant"]
    noise = moments.values.std(axis=0) / np.sqrt(mocks.mocks)
    np.testing.assert_array_less(np.abs(moments.truth - exact), 4 * noise)
    skewness = (exact[:, 2] - 3 * exact[:, 1] + 2) / (exact[:, 1] - 1) ** 2
    found = [cumulants.columns(*mock) for mock in zip(cumulants.values, cumulants.errors)]
    covered = np.mean(
        [(each["low_95"][:, 2] < skewness) & (skewness < each["high_95"][:, 2]) for each in found], axis=0
    )
    assert np.all(covered > 0.85)
    assert cumulants.values[:, 1, 2].mean() - skewness[1] == pytest.approx(found[0]["bias"][1, 2], abs=0.1)
    assert found[0]["bias"][1, 2] < 0  # a ratio of moments is low in a small box


def test_an_ensemble_serves_another_catalog_through_its_file(mocks, run):
    cm.write_ensemble(mocks, "mocks.h5")
    cm.write_counts(counts := measured(500), "run.h5")
    result = cm.moments(counts, 2, ensemble=mocks)
    printed = run("moments run.h5 --kmax 2 --ensemble mocks.h5 --format csv --covariance all.npz")[1]
    ends = "low_68,high_68,low_95,high_95,bias"
    assert f",steps,error,cumulant_error,{ends},cumulant_{ends.replace(',', ',cumulant_')}\n" in printed
    for name, column in csv_columns(printed).items():
        np.testing.assert_allclose(column, np.ma.filled(result[name], np.nan))
    assert np.all(np.diff([result[name] for name in ("low_95", "low_68", "high_68", "high_95")], axis=0) > 0)
    saved = np.load("all.npz")
    assert saved["mocks"] == result.mocks == 100
    np.testing.assert_allclose(
        saved["ensemble_moment"], np.cov(mocks.outcomes["moment"].values[..., :2].reshape(100, 4).T)
    )
    np.testing.assert_allclose(np.diag(saved["catalog_moment"]), result["error"] ** 2)
    assert "95% interval" in run("moments run.h5 --kmax 3 --ensemble mocks.h5")[1]
    assert "100 mocks" in run("info mocks.h5")[1]
    assert run("plot run.h5 --kmax 3 --ensemble mocks.h5")[0] == 0


def test_the_command_takes_result_files(results, mocks, run):
    for i, counts in enumerate(results[:40]):
        cm.write_counts(counts, f"{i}.h5")
    files = [f"{i}.h5" for i in range(40)]
    assert "40 mocks" in run("ensemble 0.h5 --results", *files, "--kmax 2 --out mocks.h5")[1]
    found = cm.read_ensemble("mocks.h5").outcomes["moment"].errors
    np.testing.assert_allclose(found, mocks.outcomes["moment"].errors[:40, :, :2])
    cm.write_counts(measured(1, radii=[3, 9]), "other.h5")
    for words, message in (
        (["--results", *files[:39]], "39 mocks are too few"),
        (["--results other.h5", *files], "other.h5 does not suit the catalog: its counts have other radii"),
        (["--results", *files, "7.h5 --kmax 1"], "7.h5 and 7.h5 are the same mock"),
        (["--results mocks.h5", *files], "not a result"),
        (["--mocks 50 --results", *files], "no mocks are made"),
        (files, "after --results"),
        (["--mocks 10"], "--mocks is 10; give a whole number from 40 to"),
        (["--sigma8 9"], "sigma8 is 9"),
    ):
        status, _, errors = run("ensemble 0.h5 --quiet --out new.h5", *words)
        assert status == 1 and message in errors and not Path("new.h5").exists()
    assert "not an ensemble" in run("moments 0.h5 --ensemble 1.h5")[2]


def test_an_ensemble_that_does_not_suit_is_refused(results, mocks, counts):
    denser = cm.PeriodicBox(70, density=0.04)
    for catalog, options, message in (
        (counts, {}, "another survey"),
        (measured(1, cm.PeriodicBox(75)), {}, "another survey"),
        (measured(1, drawn_in=denser), {}, "times the density"),
        (measured(1, radii=[3]), {}, "other radii"),
        (measured(1, BOX), {}, "density taken from the catalog, and not a given density"),
        (results[0], {"weighting": "uniform"}, "weighting = optimal"),
        (results[0], {"model": cm.CDM()}, "model = measured"),
        (results[0], {"kmax": 4}, "ends at order 3"),
    ):
        with pytest.raises(cm.InputError, match=message):
            cm.moments(catalog, **{"kmax": 3} | options, ensemble=mocks)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"footprint": cm.SkyBox(340, 40, -15, 25)}, "RA 340"),
        ({"far": 200.0}, "200.0 Mpc/h"),
        ({"selection": cm.Schechter(-19.68, -1.07, 0.0156, 16.2)}, "times the density"),
    ],
)
def test_results_of_another_survey_on_the_sky_are_refused(counts, change, message):
    other = replace(counts, survey=counts.survey.changed(**change))
    with pytest.raises(cm.InputError, match=message):
        cm.ensemble(counts, results=[other] * 40, kmax=1)


def test_mocks_that_cluster_very_differently_draw_a_warning(mocks):
    smooth = cm.measure(cm.mock(BOX, "poisson", seed=1), cm.PeriodicBox(70), RADII, seed=1, **WORK)
    with pytest.warns(cm.CellMomentsWarning, match="over 3 times off"):
        cm.moments(smooth, 2, ensemble=mocks)


def test_a_statistic_that_few_mocks_have_gets_no_interval(results, mocks):
    cumulants = mocks.outcomes["cumulant"]
    values = cumulants.values.copy()
    values[39:, 0, 2] = np.nan
    sparse = replace(mocks, outcomes=mocks.outcomes | {"cumulant": replace(cumulants, values=values)})
    with pytest.warns(cm.CellMomentsWarning, match=r"radius 3 \(k = 3\): under 40 mocks"):
        result = cm.moments(results[0], 3, ensemble=sparse)
    assert result["cumulant_high_95"].mask.tolist() == [True, False, True, True, False, False]


def test_halo_mocks_do_not_depend_on_the_threads(results):
    one, three = (cm.ensemble(results[0], 40, process=HALOES, kmax=2, seed=5, threads=n) for n in (1, 3))
    for quantity in ("moment", "cumulant"):
        np.testing.assert_equal(vars(one.outcomes[quantity]), vars(three.outcomes[quantity]))
    assert len(np.unique(one.outcomes["moment"].values[:, 0, 1])) == 40


def test_mocks_reach_the_catalogs_precision():
    counts = cm.measure(cm.mock(BOX, HALOES, seed=1), BOX, 5, precision=0.002, seed=1)
    mock = cm.moments(DrawnResults(counts, HALOES, 1, seed=2)[0])
    assert 0.0002 < np.max(mock["sampling_error"] / mock["moment"]) <= 0.002


def test_tuning_finds_the_clustering_of_a_biased_sample():
    radii, truth = np.array([2.0, 12.0]), cm.HaloProcess(0.9, bias=1.6, satellite_fraction=0.12)

    def xi_bar(process):
        box = cm.PeriodicBox(300, density=0.002)
        counts = cm.measure(cm.mock(box, process, seed=3), cm.PeriodicBox(300), radii, cells=50_000, seed=1)
        return np.array(cm.moments(counts, 2)["cumulant"][1::2])

    target = xi_bar(truth)
    tuned = tuned_process(radii, target, 0.03 * target, cm.HaloProcess(), seed=1)
    np.testing.assert_allclose(xi_bar(tuned), target, rtol=0.15)


@pytest.mark.parametrize("name", ["v1-randoms", "v1-vetoed", "v2-randoms"])
def test_mocks_are_measured_like_a_saved_result(name):
    counts = cm.read_counts(FORMATS / f"{name}.h5")
    mock = DrawnResults(counts, HALOES, 1, seed=1)[0]
    assert (mock.density_source, mock.settings) == (counts.density_source, counts.settings)
    assert (len(mock.subpatch_centres), mock.census is None) == (len(counts.subpatch_centres), counts.census is None)
    assert mock.weight_dilution == pytest.approx(counts.weight_dilution, rel=0.05)
    assert mock.account.used == pytest.approx(counts.account.used, rel=0.4)
    for theirs, ours in zip(mock.cpdfs, counts.cpdfs, strict=True):
        assert (theirs.placement, theirs.max_order) == (ours.placement, ours.max_order)
        assert theirs.cells == pytest.approx(ours.cells, rel=0.15)
        assert theirs.volumes.sum() == pytest.approx(ours.volumes.sum(), rel=0.1)
    result = cm.moments(mock, 1)
    np.testing.assert_array_less(np.abs(result["moment"] - 1), 4 * result["error"])
