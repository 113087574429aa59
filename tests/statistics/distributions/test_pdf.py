"""The PDF of count over expected count, against scipy, closed forms and the scatter of mocks."""

import json

import numpy as np
import pytest
from helpers import FORMATS, csv_columns
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import cKDTree

import cellmoments as cm

WEIGHTS = {
    "none": lambda count, rng: np.ones(count),
    "whole": lambda count, rng: rng.geometric(0.8, count) * 1.0,
    "tenths": lambda count, rng: np.float32(rng.geometric(0.5, count) * 0.1),
    "lognormal": lambda count, rng: rng.lognormal(0, 0.7, count),
}


@pytest.mark.parametrize("placement", ["lattice", "galaxies"])
@pytest.mark.parametrize("kind", WEIGHTS)
def test_a_box_agrees_with_scipy(kind, placement):
    rng = np.random.default_rng(0)
    points = cm.mock(cm.PeriodicBox(150, density=0.004), seed=1).positions
    weights = WEIGHTS[kind](len(points), rng)
    catalog = cm.Catalog(positions=points, weight=None if kind == "none" else weights)
    result = cm.density_pdf(cm.measure(catalog, cm.PeriodicBox(150), [4, 10], cells=1e6, placement=placement, seed=1))
    places, tree = cKDTree(rng.random((60_000, 3)) * 150, boxsize=150), cKDTree(points, boxsize=150)
    for radius in (4, 10):
        rows = result.to_table()[result["radius"] == radius]
        pairs = places.sparse_distance_matrix(tree, radius, output_type="ndarray")
        sums = np.bincount(pairs["i"], weights[pairs["j"]], places.n)
        ratios = sums / (weights.sum(dtype=float) * 4 / 3 * np.pi * (radius / 150) ** 3)
        expected = np.histogram(ratios, np.r_[rows["low"], np.inf])[0] / places.n
        np.testing.assert_array_less(np.abs(rows["probability"] - expected), 4.5 * np.sqrt(expected / places.n) + 3e-4)
        np.testing.assert_allclose(rows["pdf"][:-1], rows["probability"][:-1] / np.diff(rows["low"]))
        assert rows["high"][-1] == np.inf and rows["pdf"].mask[-1]


def test_a_count_on_an_edge_lies_in_the_bin_above():
    box = cm.PeriodicBox(200, density=2 / (4 / 3 * np.pi * 5**3))
    counts = cm.measure(cm.mock(box, "poisson", seed=1), box, 5, cells=1e5, placement="lattice", seed=1)
    chances = np.array(cm.distribution(counts)["probability"])
    found = cm.density_pdf(counts, [0.5, 1, 2])["probability"]
    np.testing.assert_allclose(found, [chances[0], chances[1], chances[2:4].sum(), chances[4:].sum()])


def test_a_flux_limited_poisson_mock(survey):
    counts = cm.measure(cm.mock(survey, "poisson", seed=1), survey, 6, cells=4e5, seed=1)
    result, cpdf = cm.density_pdf(counts, [0.5, 1, 1.5, 3]), counts.cpdfs[0]
    distances = (cpdf.edges[:-1, None] + np.diff(cpdf.edges)[:, None] * np.linspace(0.01, 0.99, 50)).ravel()
    means = counts.survey.expected_count(distances, 6)
    tails = stats.poisson.sf(np.ceil(np.outer(result["low"], means)) - 1, means)
    expected = -np.diff(np.average(tails, axis=1, weights=cpdf.volumes.repeat(50)), append=0)
    np.testing.assert_array_less(np.abs(result["probability"] - expected), 4 * result["probability_error"])
    assert result["probability_error"].max() < 0.01


def test_thinned_it_is_the_distribution_in_bins(counts):
    density = 2.5 / (4 / 3 * np.pi * 4**3)
    result, plain = cm.density_pdf(counts, [0.1, 0.2, 1, 2], density=density), cm.distribution(counts, density)
    rows, plain = (each.to_table()[each["radius"] == 4] for each in (result, plain))
    chances = plain["probability"]
    np.testing.assert_allclose(
        rows["probability"], [chances[0], 0, sum(chances[1:3]), sum(chances[3:5]), sum(chances[5:])]
    )
    np.testing.assert_allclose(rows["probability_error"][[0, -1]], plain["at_least_error"][[1, 5]])


@pytest.mark.slow
def test_the_errors_in_a_flux_limited_survey_are_the_scatter_of_mocks(survey):
    """Its shells differ by a factor of 100 in their expected counts, which must not pass for scatter."""
    runs = (
        cm.measure(cm.mock(survey, seed=i), survey, 6, cells=30_000, shells=16, seed=i, threads=1) for i in range(60)
    )
    results = [cm.density_pdf(run, [0.5, 1, 1.5, 3]) for run in runs]
    errors = np.sqrt(np.mean([np.square(each["probability_error"]) for each in results], axis=0))
    scatter = np.std([each["probability"] for each in results], axis=0, ddof=1)
    np.testing.assert_allclose(errors, scatter, rtol=0.3)  # it is itself good to 9%


@settings(max_examples=12)
@given(
    radii=st.lists(st.sampled_from([0.05, 1, 5, 25]), min_size=1, max_size=2),
    shells=st.sampled_from([1, 16]),
    fitted=st.booleans(),
    kind=st.sampled_from(sorted(WEIGHTS)),
    bins=st.sampled_from([None, 1, 200, [0.001, 1e6, np.inf]]),
    density=st.sampled_from([None, None, 1e-4]),
)
def test_any_result_gives_a_pdf_with_a_covariance(catalog, survey, radii, shells, fitted, kind, bins, density):
    weights = WEIGHTS[kind](len(catalog), np.random.default_rng(0))
    weighted = cm.Catalog(catalog.ra, catalog.dec, z=catalog.z, weight=weights / weights.mean())
    counts = cm.measure(
        weighted, survey.changed(selection=None) if fitted else survey, radii, cells=3000, shells=shells, seed=1
    )
    result = cm.density_pdf(counts, bins, density=density)
    assert result["probability"].min() >= 0 and result["probability"].sum() == pytest.approx(len(set(radii)))
    covariance = result.covariance()
    np.testing.assert_allclose(np.diag(covariance), np.array(result["probability_error"]) ** 2, rtol=1e-5, atol=1e-16)
    assert np.linalg.eigvalsh(covariance).min() >= -1e-12 * np.trace(covariance)
    errors = np.ma.filled(result["pdf_error"], np.nan)
    np.testing.assert_allclose(np.diag(result.covariance("pdf")), errors**2, rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize("bins", [0, 2.5, 1001, [], [0], [1, 1], [2, 1], [-1, 1], [0, np.nan], [[0, 1]], "many"])
def test_bins_that_make_no_sense_are_refused(counts, bins):
    with pytest.raises(cm.InputError, match="bins"):
        cm.density_pdf(counts, bins)


def test_earlier_formats():
    with pytest.warns(cm.CellMomentsWarning, match="measure the catalog again"):
        assert cm.density_pdf(cm.read_counts(FORMATS / "v1-vetoed.h5"))["probability_error"].mask.all()
    counts, mocks = cm.read_counts(FORMATS / "v2-box.h5"), cm.read_ensemble(FORMATS / "ensemble-v1.h5")
    assert cm.density_pdf(counts)["probability_error"][0] > 0
    assert cm.density_pdf(counts, density=0.005, ensemble=mocks)["probability_ensemble_error"][0] > 0
    with pytest.raises(cm.InputError, match="make it again"):
        cm.density_pdf(counts, ensemble=mocks)


def test_the_command(run, counts):
    cm.write_counts(counts, "run.h5")
    status, printed, said = run("distribution run.h5 --pdf --bins 0:3:6 --format csv --covariance c.npz")
    assert status == 0 and printed.startswith("radius,low,high,probability,pdf,probability_error,pdf_error\n")
    assert "includes shot noise" in said
    expected = cm.density_pdf(counts, np.linspace(0, 3, 7))
    for name, column in csv_columns(printed).items():
        np.testing.assert_allclose(column, np.ma.filled(expected[name], np.nan), rtol=1e-9)
    np.testing.assert_allclose(np.load("c.npz")["catalog_pdf"], expected.covariance("pdf"), rtol=1e-9)
    assert [row["high"] for row in json.loads(run("distribution run.h5 --pdf --bins 2 --format json")[1])][:3] == [
        2,
        4,
        None,
    ]
    assert "add --pdf" in run("distribution run.h5 --bins 2")[2]
    assert "does not apply" in run("distribution run.h5 --pdf --max-count 3")[2]
