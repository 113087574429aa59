"""The four tables of two tracers as the user gets them: from Python, from the command, and with an ensemble."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import csv_columns

import cellmoments as cm
from cellmoments.jobs.ensemble import gathering, joint
from cellmoments.statistics.cross import tables
from cellmoments.statistics.cross.options import Options

pytestmark = pytest.mark.filterwarnings("ignore:.*(sampling error|structures)")

BOX, RADIUS = cm.PeriodicBox(60, density=0.02), 4
CLUSTERS = cm.ClusterProcess([3, 12], [5e-4, 1e-4])
OPTIONS = {"kmax": 2, "densities": (0.005, 0.004), "max_count": 2, "quantiles": 3}
FLAGS = {
    "moments": "--kmax 2",
    "bias": "",
    "neighbours": "--densities 0.005,0.004 --max-count 2",
    "splits": "--densities 0.005 --quantiles 3",
}
COLUMNS = {
    "moments": "radius i j moment error cumulant cumulant_error",
    "bias": "radius relative_bias relative_bias_error correlation correlation_error",
    "neighbours": "radius N1 N2 at_least at_least_error excess excess_error",
    "splits": "radius quantile overdensity_1 overdensity_1_error overdensity_2 overdensity_2_error",
}


def measured(seed, kept=1):
    """Two halves of a clustered catalog. Half of the second is replaced by unclustered points, so its bias is 1/2."""
    rng = np.random.default_rng(seed)
    points = rng.permutation(cm.mock(BOX, CLUSTERS, seed=seed).positions)
    first, second = points[::2], np.r_[points[1::4], rng.random((round(BOX.expected_galaxies() / 4), 3)) * 60]
    catalogs = [cm.Catalog(positions=each) for each in (first, rng.permutation(second)[: int(kept * len(second))])]
    return cm.measure(catalogs, cm.PeriodicBox(60), RADIUS, cells=8000, placement="lattice", seed=seed, threads=1)


@pytest.fixture(scope="module")
def results():
    return [measured(seed) for seed in range(41)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kept")


@pytest.fixture(scope="module")
def mocks(results, folder):
    return cm.ensemble(results[0], results=results[1:], threads=1, resume=folder, **OPTIONS)


@pytest.fixture
def files(run, results, mocks):
    cm.write_counts(results[0], "run.h5")
    cm.write_ensemble(mocks, "mocks.h5")


def test_a_table_is_worked_out_once_and_only_when_it_is_wanted(results, monkeypatch):
    calls, estimates_of = [], tables.estimates_of
    monkeypatch.setattr(tables, "estimates_of", lambda name, *a, **k: calls.append(name) or estimates_of(name, *a, **k))
    result = cm.cross(results[0])
    assert "relative_bias" in repr(result.bias) and "<table" in result.bias._repr_html_()
    assert calls == ["bias"]
    with pytest.raises(KeyError, match="attribute splits"):
        result.bias["overdensity_2"]


@pytest.mark.parametrize("name", FLAGS)
def test_the_command_gives_the_table_and_its_covariances(run, files, results, mocks, name):
    table = getattr(cm.cross(results[0], **OPTIONS, ensemble=mocks), name)
    words = f"cross run.h5 --show {name} {FLAGS[name]}"
    assert list(json.loads(run(words, "--format json")[1])[0]) == COLUMNS[name].split()
    printed = csv_columns(run(words, "--ensemble mocks.h5 --format csv --covariance c.npz --vectors v.npz")[1])
    prefixes = ["" if each == "moment" else f"{each}_" for each in table.layout.quantities]
    ends = [prefix + end for prefix in prefixes for end in ("low_68", "high_68", "low_95", "high_95")]
    assert list(printed) == COLUMNS[name].split() + ends
    for column in printed:
        np.testing.assert_allclose(printed[column], table.columns[column], rtol=1e-12)
    with np.load("c.npz") as covariances, np.load("v.npz") as vectors:
        for quantity, error in zip(table.layout.quantities, table.layout.errors):
            np.testing.assert_allclose(np.diag(covariances[f"catalog_{quantity}"]), printed[error] ** 2)
            np.testing.assert_array_equal(vectors[f"ensemble_{quantity}"], mocks.vectors(quantity))
            np.testing.assert_allclose(covariances[f"ensemble_{quantity}"], np.cov(mocks.vectors(quantity).T))
            own = getattr(cm.cross(results[3], **OPTIONS), name).columns[quantity]
            np.testing.assert_allclose(vectors[f"ensemble_{quantity}"][2], own)


def test_the_truth_is_that_of_the_process_and_the_intervals_hold_it(mocks):
    xi_bar = CLUSTERS.moments(RADIUS, 2)[1] - 1
    exact = {
        "cumulant": xi_bar * np.array([np.nan, np.nan, 1, 1 / 2, 1 / 4]),
        "relative_bias": [0.5],
        "correlation": [1],
    }
    covered = []
    for quantity, truth in exact.items():
        kept = mocks.joint["moments" if quantity == "cumulant" else "bias"]
        own, rows = kept.outcomes[quantity], np.isfinite(truth)
        noise = own.values.std(axis=0) / np.sqrt(mocks.mocks)
        np.testing.assert_array_less(np.abs(own.truth - truth)[rows], 3 * noise[rows])
        for values, errors in zip(own.values, own.errors):
            ends = kept.intervals(quantity, values, errors)
            covered += list(((ends[f"{quantity}_low_68"] < truth) & (truth < ends[f"{quantity}_high_68"]))[rows])
    assert 0.58 < np.mean(covered) < 0.8


def test_each_tracer_gets_its_own_part_of_the_ensemble(run, files, results, mocks):
    alone = cm.ensemble(results[0].tracer(2), results=results[1:], kmax=2, threads=1)
    cm.write_ensemble(alone, "second.h5")
    for command in "moments --kmax 2", "distribution --max-count 2", "distribution --pdf":
        words = f"{command} run.h5 --format csv --overwrite"
        assert run(words, "--tracer 2 --ensemble mocks.h5")[:2] == run(words, "--tracer 2 --ensemble second.h5")[:2]
        for flags in "", "--tracer 1":
            assert "are of tracer 2, and not of tracer 1" in run(words, flags, "--ensemble second.h5")[2]
    for flags, number in ("", 1), ("--tracer 2", 2):
        run("moments run.h5 --kmax 2 --ensemble mocks.h5 --vectors v.npz --overwrite", flags)
        own = cm.moments(results[1].tracer(number), 2)["moment"]
        np.testing.assert_allclose(np.load("v.npz")["ensemble_moment"][0], own)
    assert "cross needs two" in run("cross run.h5 --ensemble second.h5")[2]


def test_a_resumed_ensemble_sums_no_mock_again(results, mocks, folder, monkeypatch):
    monkeypatch.delattr(gathering.OfTracer, "summed")
    again = cm.ensemble(results[0], results=results[1:], threads=1, resume=folder, **OPTIONS)
    for name, kept in mocks.joint.items():
        np.testing.assert_equal(*([vars(x) for x in each.outcomes.values()] for each in (kept, again.joint[name])))
    np.testing.assert_array_equal(again.tracer(2).vectors("moment"), mocks.tracer(2).vectors("moment"))
    with pytest.raises(cm.InputError, match="options for cross"):
        cm.ensemble(results[0], results=results[1:], threads=1, resume=folder, **OPTIONS | {"quantiles": 4})


def test_a_mock_that_is_too_sparse_costs_only_its_table(results, mocks):
    summation = joint.JointSummation(results[0], Options(2, (None, 0.007), 2, 3))
    for mock in results[1], measured(2, kept=0.6):
        summation.add(summation.summed(mock, "a mock"))
    assert list(summation.tables()) == ["moments", "bias", "splits"]
    with pytest.warns(cm.CellMomentsWarning, match="neighbours of cross, because of a mock: the second tracer"):
        joint.warn_of_refusals(summation.refusals())
    with pytest.raises(cm.InputError, match="lower `densities`"):
        cm.cross(results[0], ensemble=replace(mocks, joint=summation.tables())).table("neighbours")


def test_mocks_must_match_in_both_tracers(results):
    for mock, words in (measured(1, kept=0.3), "density of tracer 2"), (results[1].tracer(1), "one tracer, and not"):
        with pytest.raises(cm.InputError, match=f"result 1 does not suit.*{words}"):
            cm.ensemble(results[0], results=[mock, *results[2:]], threads=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cross run.h5 --show bias --kmax 4", "--kmax does not apply to the bias"),
        ("cross run.h5 --quantiles 3", "give --show splits"),
        ("cross run.h5 --show splits --densities 0.005,0.004", "thin only the first"),
        ("cross run.h5 --show neighbours --densities 0.005", "takes two values"),
        ("cross run.h5 --ensemble mocks.h5", "make an ensemble with --kmax 4"),
        ("cross run.h5 --ensemble mocks.h5 --show neighbours", "make an ensemble with --max-count 4"),
        ("cross run.h5 --ensemble mocks.h5 --show splits", "make an ensemble with --quantiles 5"),
        ("cross run.h5 --ensemble mocks.h5 --show splits --quantiles 3", "give --densities 0.005,None"),
        ("ensemble run.h5 --out new.h5", "as --results, or make the ensemble of one tracer alone with --tracer 1"),
        ("ensemble run.h5 --tracer 1 --quantiles 3 --out new.h5", "--quantiles is for an ensemble of two"),
        ("plot run.h5 --tracer 1 --quantiles 3", "--quantiles is for the figures of two"),
    ],
)
def test_what_cannot_be_done_is_refused(run, files, words, message):
    status, printed, said = run(words)
    assert (status, printed) == (1, "") and message in said


def test_one_tracer_is_refused(run, results):
    cm.write_counts(results[0].tracer(2), "one.h5")
    assert "measure --with or measure --split" in run("cross one.h5")[2]


def test_several_files_make_one_table(run, results):
    Path("suite").mkdir()
    for number in 0, 1:
        cm.write_counts(results[number], f"suite/{number}.h5")
    rows = json.loads(run("cross suite --show bias --format json --threads 1")[1])
    assert [row["file"] for row in rows] == ["suite/0.h5", "suite/1.h5"]
    suite = cm.tabulate(lambda counts: cm.cross(counts).bias, "suite")
    assert [row["correlation"] for row in rows] == suite.vectors("correlation").ravel().tolist()
    densities = iter([0.004, 0.005])
    with pytest.warns(cm.CellMomentsWarning, match="give tracer 1 one density"):
        cm.tabulate(lambda counts: cm.cross(counts, densities=(next(densities), None)).splits, "suite")


def test_each_table_has_a_figure_of_its_values(results, mocks):
    result = cm.cross(results[0], **OPTIONS, ensemble=mocks)
    drawn = cm.figures(results[0], result)
    shown = {name: figure.axes[1].lines[0].get_ydata().tolist() for name, figure in drawn.items()}
    assert shown == {
        "cross_moments": [result["cumulant"][2]],
        "cross_bias": result.bias["correlation"].tolist(),
        "cross_neighbours": [result.neighbours["excess"][0]],
        "cross_splits": result.splits["overdensity_2"].tolist(),
    }
