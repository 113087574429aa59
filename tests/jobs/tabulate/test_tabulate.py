"""Many results in one table and as data vectors, against runs on each alone."""

import csv
import io
import json
import shutil
import warnings
import weakref
from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS, csv_columns

import cellmoments as cm
from cellmoments.base import table_text
from cellmoments.base.tables import Columns
from cellmoments.counting.classes import cell_classes, coarsened
from cellmoments.jobs.tabulate import reader
from cellmoments.statistics.moments import correlations

BOX = cm.PeriodicBox(70, density=0.01)
CLUSTERS = cm.ClusterProcess([3, 12], [5e-4, 1e-4])
WORK = {"cells": 2000, "placement": "uniform", "threads": 1}
NAMES = ["mock_1.h5", "mock_2.h5", "mock_10.h5"]


def measured(seed, radii=(3, 7), box=BOX, process=CLUSTERS):
    return cm.measure(cm.mock(box, process, seed=seed), cm.PeriodicBox(70), radii, seed=seed, **WORK)


@pytest.fixture(scope="module")
def results():
    return [measured(seed) for seed in range(40)]


@pytest.fixture(scope="module")
def mocks(results):
    return cm.ensemble(results[0], results=results, kmax=3, threads=1)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    for name, counts in zip(NAMES, results):
        cm.write_counts(counts, folder / name)
    (folder / "mock_3.h5.resume").mkdir()
    for other in (".1234.mock_3.h5", "log.txt", "mock_3.h5.resume/0.h5"):
        (folder / other).write_text("no result")
    return folder


def messages_of(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [str(each.message) for each in caught]


def plain_chances(counts, rows):
    """P_N and the chance of at least N at these rows, straight from the histograms."""
    shares = [(counts.at(radius).histogram, n) for radius, n in zip(rows["radius"], rows["N"])]
    return np.transpose([np.average([h.count == n, h.count >= n], axis=1, weights=h.volume) for h, n in shares])


@pytest.mark.parametrize(
    "command",
    ["moments", "moments --by-shell", "distribution --density 0.005", "distribution --pdf --bins 4 --threads 3"],
)
def test_each_file_has_the_rows_of_a_run_on_it_alone(command, folder, run):
    status, printed, _ = run(command, folder, "--format csv")
    expected = []
    for name in NAMES:
        header, *rows = run(command, folder / name, "--format csv")[1].splitlines()
        expected += [f"{row},{folder / name}" for row in rows]
    assert status == 0 and printed.splitlines() == [f"{header},file", *expected]


@pytest.mark.parametrize("command", ["moments", "moments --parts", "distribution", "distribution --pdf --full"])
def test_people_read_the_file_first(command, folder, run):
    def rows_of(printed):
        return [line.split() for line in printed.splitlines() if line.strip("- ") and not line.startswith("#")]

    path = folder / NAMES[1]
    together = rows_of(run(command, folder)[1])
    assert [row[1:] for row in together if row[0] in ("file", str(path))] == rows_of(run(command, path)[1])


def test_a_list_has_the_column_even_for_one_file(folder, run, tmp_path):
    (tmp_path / "one.txt").write_text(f"{folder / NAMES[2]}\n")
    assert {row["file"] for row in json.loads(run("moments --list one.txt --format json")[1])} == {
        str(folder / NAMES[2])
    }


@pytest.mark.parametrize("max_count", [None, 1, 1100, 5000])
def test_counts_that_a_file_lacks_are_filled_in(max_count):
    dense = cm.PeriodicBox(70, density=0.1)
    runs = [measured(seed, (1, 14), dense) for seed in range(2)]
    suite = cm.tabulate(cm.distribution, runs, max_count=max_count)
    rows = suite.rows
    if max_count != 1:
        assert len(rows) > max(len(cm.distribution(each, max_count=max_count)) for each in runs)
    if max_count:
        assert rows["N"].tolist() == 2 * list(range(max_count + 1))
    some = slice(None, None, 7 if max_count == 5000 else 1)
    for number, counts in enumerate(runs):
        found = [suite.vectors(name)[number, some] for name in ("probability", "at_least")]
        np.testing.assert_allclose(found, plain_chances(counts, rows[some]), atol=1e-12)
    assert not suite.vectors("probability_error")[suite.vectors("probability") == 0].any()
    assert (suite.vectors("N") == rows["N"]).all()
    assert len(np.unique(suite.vectors("mean_count"))) == 4


@pytest.mark.parametrize(
    ("statistic", "options", "quantities"),
    [
        (cm.moments, {"kmax": 2}, ["moment", "cumulant"]),
        (cm.distribution, {"max_count": 50}, ["probability", "at_least"]),
        (cm.distribution, {"max_count": 5, "density": 0.002}, ["probability", "at_least"]),
        (cm.density_pdf, {}, ["pdf", "pdf_probability"]),
        (cm.density_pdf, {"bins": [0.33, 1.234], "density": 0.002}, ["pdf", "pdf_probability"]),
    ],
)
def test_an_ensemble_has_the_vectors_of_its_mocks(statistic, options, quantities, results, mocks):
    suite = cm.tabulate(statistic, results[:4], threads=1, **options)
    for quantity in quantities:
        own = suite.vectors(quantity.removeprefix("pdf_"))
        np.testing.assert_allclose(mocks.vectors(quantity, **options)[:4], own, atol=1e-5)


def test_an_ensemble_says_where_it_is_coarse(mocks):
    counts = measured(0, [7], cm.PeriodicBox(70, density=0.15), "poisson")
    dense = replace(
        mocks, radii=counts.radii, histograms=([coarsened(cell_classes(counts, counts.cpdfs[0]), counts.survey.cell)],)
    )
    with pytest.warns(cm.CellMomentsWarning, match="smoothed"):
        found = [dense.vectors(name, max_count=300)[0] for name in ("probability", "at_least")]
    exact = plain_chances(counts, {"radius": [7] * 301, "N": range(301)})
    np.testing.assert_allclose(found, exact, atol=0.012)  # the highest P_N is 0.03
    with pytest.warns(cm.CellMomentsWarning, match="edges 1.234, so"):
        mocks.vectors("pdf", bins=[0.33, 1.234])


def test_an_ensemble_refuses_what_it_cannot_give(mocks):
    for message, quantity, options in [
        ("`bins` does not apply", "at_least", {"bins": 3}),
        ("give `max_count`", "at_least", {}),
        ("kmax", "moment", {"kmax": 4}),
        ("less dense", "pdf", {"density": 1}),
    ]:
        with pytest.raises(cm.InputError, match=message):
            mocks.vectors(quantity, **options)
    with pytest.raises(cm.InputError, match="give `density`"):
        cm.read_ensemble(FORMATS / "ensemble-v2.h5").vectors("at_least", max_count=3)


@pytest.mark.parametrize(
    ("command", "keys", "quantities"),
    [
        ("moments --kmax 2", {"k"}, {"moment": "error", "cumulant": "cumulant_error"}),
        ("distribution --max-count 8", {"N"}, {"probability": "probability_error", "at_least": "at_least_error"}),
        ("distribution --pdf", {"low", "high"}, {"probability": "probability_error", "pdf": "pdf_error"}),
    ],
)
def test_the_file_of_vectors(command, keys, quantities, folder, mocks, run):
    cm.write_ensemble(mocks, "mocks.h5")
    assert run(command, folder, "--ensemble mocks.h5 --vectors all.npz")[0] == 0
    alone = csv_columns(run(command, folder / NAMES[2], "--vectors one.npz --format csv")[1])
    together, one = np.load("all.npz"), np.load("one.npz")
    assert set(one) == {"file", "radius", *keys, *quantities, *quantities.values()}
    assert together["file"].tolist() == [str(folder / name) for name in NAMES]
    for name in set(one) - {"file"}:
        np.testing.assert_array_equal(np.atleast_2d(together[name])[-1], alone[name])
        np.testing.assert_array_equal(one[name].ravel(), alone[name])
    for name in quantities:
        np.testing.assert_allclose(together[f"ensemble_{name}"][:3], together[name], atol=1e-5)


def test_bad_input_is_named_and_nothing_is_printed(folder, run, tmp_path):
    shutil.copytree(folder, "cut")
    (tmp_path / "cut" / NAMES[1]).write_bytes((folder / NAMES[1]).read_bytes()[:5000])
    cm.write_counts(measured(0, [3, 6]), "other.h5")
    for words, message in {
        "moments cut": "mock_2.h5: the file is damaged",
        f"moments {folder} absent.h5": "absent.h5: no such file",
        f"distribution {folder} --density 1": "mock_1.h5: the sample is nowhere that dense",
        f"distribution {folder} other.h5 --vectors v.npz": "other.h5 has the radii 3, 6",
        f"distribution {folder} --covariance c.npz": "--vectors FILE",
        "moments other.h5 --covariance c.npz --vectors c.npz": "name one file",
        "moments cut --vectors cut/mock_1.h5 --overwrite": "names an input file",
        "moments": "Missing argument",
    }.items():
        status, printed, messages = run(words)
        assert status and not printed and message in messages, words
    rows = csv.DictReader(io.StringIO(run("moments", folder, "other.h5 --format csv")[1]))
    assert {row["radius"] for row in rows} == {"3.0", "6.0", "7.0"}


def test_python_refuses_what_is_no_suite(results, tmp_path):
    for message, statistic, given, options in [
        ("no .h5 file", cm.moments, tmp_path, {}),
        ("no results", cm.moments, [], {}),
        ("is a int", cm.moments, [3], {}),
        ("max_count", cm.moments, results, {"max_count": 3}),
        ("give moments", "moments", results, {}),
        ("give moments", repr, results, {}),
    ]:
        with pytest.raises(cm.InputError, match=message):
            cm.tabulate(statistic, given, **options)


def test_notes_and_warnings_come_once_and_say_whose_they_are(results, folder):
    assert sum(len(messages_of(cm.moments, each)) for each in results[:12]) >= 12
    messages = messages_of(cm.tabulate, cm.moments, results[:12])
    assert len(messages) <= 6 and messages[0].startswith("result 1: at radius")
    table = cm.tabulate(cm.distribution, results[:3], max_count=1).to_table()
    (note,) = table.meta["notes"]
    assert note.startswith("result 1: all galaxies") and "differ among 3" in note
    assert table["file"].tolist() == [f"result {i}" for i in (1, 2, 3) for _ in range(4)]
    thinned = cm.tabulate(cm.distribution, results[:3], density=0.002).to_table()
    assert thinned.meta["notes"] == cm.distribution(results[0], 0.002).to_table().meta["notes"]
    assert "more than once" in messages_of(cm.tabulate, cm.density_pdf, [folder, folder / NAMES[0]])[0]


def test_different_default_densities_are_warned_of(counts):
    sparser = replace(counts, mean_weight=2.0, weight_dilution=2.0)
    (message,) = messages_of(cm.tabulate, cm.distribution, [counts, sparser], max_count=1)
    assert "different densities" in message and f"such as {cm.distribution(sparser, max_count=1).density:g}" in message


def test_results_are_let_go(folder, monkeypatch):
    seen = []

    def read(path):
        counts = cm.read_counts(path)
        seen.append(weakref.ref(counts.cpdfs[0]))
        return counts

    monkeypatch.setattr(reader, "read_counts", read)
    suite = cm.tabulate(cm.distribution, folder)
    assert len(suite) == len(seen) == 3 and not any(each() for each in seen)


def test_only_files_of_one_footprint_share_its_geometry(catalog, survey, tmp_path, monkeypatch):
    narrower = cm.SkyBox(330, 20, -15, 25)
    for number, footprint in enumerate([survey.footprint, survey.footprint, narrower]):
        own = cm.Survey(footprint, z_range=(0.01, 0.08), selection=cm.VolumeLimited(0.01 + number))
        cm.write_counts(cm.measure(catalog, own, 6, shells=4, seed=number, **WORK), tmp_path / f"{number}.h5")
    alone = [cm.moments(cm.read_counts(tmp_path / f"{number}.h5"), 2)["cosmic_error"] for number in (1, 2)]
    made = []
    geometry_of = correlations.geometry_of
    monkeypatch.setattr(correlations, "geometry_of", lambda *given: made.append(1) or geometry_of(*given))
    suite = cm.tabulate(cm.moments, tmp_path, kmax=2, threads=1)  # so that the files are read in their order
    np.testing.assert_array_equal(suite.vectors("cosmic_error")[1:], alone)
    assert len(made) == 2


def test_text_in_pieces_is_what_astropy_prints(monkeypatch):
    monkeypatch.setattr(table_text, "_ROWS_AT_ONCE", 2)
    columns = Columns(
        {
            "k": np.arange(5),
            "high": np.array([1e-7, np.nan, 2, np.inf, -123456.789]),
            "error": np.array([np.inf, 0, 1 / 3, 2, 3]),
            "file": np.array(["a", "b,c", "d", "e", "a long one"]),
        }
    )
    table = columns.to_table()
    assert "".join(table_text.aligned_text(columns)).splitlines() == table.pformat(max_lines=-1, max_width=-1)
    assert [row["high"] for row in json.loads("".join(table_text.json_text(columns)))] == [
        1e-7, None, 2, None, -123456.789
    ]  # fmt: skip
    rows = list(csv.reader(io.StringIO("".join(table_text.csv_text(columns)))))
    assert len(rows) == 6 and rows[2] == ["1", "", "0.0", "b,c"]
