"""Weights that undo a loss give back the complete sample."""

import numpy as np
import pytest
from helpers import FORMATS, csv_columns, lost_in_crowds

import cellmoments as cm

BOX = cm.PeriodicBox(250, density=0.004)


def at_least(counts, density):
    """The values and errors for N = 0 to 8."""
    result = cm.distribution(counts, density, max_count=8)
    return np.array(result["at_least"]), np.array(result["at_least_error"])


@pytest.mark.parametrize("placement", ["lattice", "galaxies"])
@pytest.mark.parametrize("region", ["box", "sky"])
def test_a_loss_in_crowds_is_undone(region, placement):
    """The samples share their cosmic variance, so they differ by less than the weighted one's error."""
    sky = {"distance_range": (100, 330), "selection": cm.VolumeLimited(0.004)}
    survey = BOX if region == "box" else cm.Survey(cm.SkyBox(0, 90, -20, 25), **sky)
    complete = cm.mock(survey, "haloes", seed=1)
    weighted, unweighted = lost_in_crowds(complete, survey, seed=1)
    options = {"radii": [4, 10], "cells": 500_000, "placement": placement, "seed": 1}
    told = cm.PeriodicBox(250) if region == "box" else survey.changed(selection=cm.VolumeLimited())
    theirs, ours, ignoring = (cm.measure(each, told, **options) for each in (complete, weighted, unweighted))
    values, errors = at_least(ours, 0.0015)
    expected, _ = at_least(theirs, 0.0015)
    np.testing.assert_array_less(np.abs(values - expected), 2 * errors + 1e-12)
    assert np.any(np.abs(at_least(ignoring, 0.0015)[0] - expected) > 5 * errors)
    found, wanted = cm.moments(ours), cm.moments(theirs)
    np.testing.assert_array_less(np.abs(found["moment"] - wanted["moment"]), 2 * found["error"])


@pytest.mark.slow
def test_the_errors_are_the_scatter_of_mocks():
    truth, process = cm.PeriodicBox(160, density=0.003), cm.ClusterProcess([3, 8], [5e-4, 1e-4])
    catalogs = (lost_in_crowds(cm.mock(truth, process, seed=i), truth, seed=i)[0] for i in range(200))
    options = {"radii": 8, "cells": 1e5, "placement": "lattice", "threads": 1}
    runs = [cm.measure(catalog, cm.PeriodicBox(160), seed=i, **options) for i, catalog in enumerate(catalogs)]
    values, errors = np.transpose([at_least(run, 0.001) for run in runs], (1, 0, 2))[:, :, 1:6]
    scatter = values.std(axis=0, ddof=1)
    np.testing.assert_allclose(np.sqrt(np.mean(errors**2, axis=0)), scatter, rtol=0.2)  # it is itself good to 5%
    mocks = cm.ensemble(runs[0], results=runs, kmax=2)
    np.testing.assert_allclose(cm.distribution(runs[0], 0.001, ensemble=mocks)["at_least_ensemble_error"][1:6], scatter)
    pdfs = [cm.density_pdf(run, [0.5, 1, 1.5, 2.5]) for run in runs]
    scatter = np.std([each["probability"] for each in pdfs], axis=0, ddof=1)
    errors = np.sqrt(np.mean([np.square(each["probability_error"]) for each in pdfs], axis=0))
    np.testing.assert_allclose(errors, scatter, rtol=0.2)
    with_mocks = cm.density_pdf(runs[0], [0.5, 1, 1.5, 2.5], ensemble=mocks)
    np.testing.assert_allclose(with_mocks["probability_ensemble_error"], scatter, rtol=1e-4)


def measured(weights, seed=1):
    points = np.random.default_rng(0).random((20_000, 3)) * 150
    return cm.measure(cm.Catalog(positions=points, weight=weights), cm.PeriodicBox(150), 5, cells=50_000, seed=seed)


def test_equal_weights_change_nothing():
    doubled, plain = measured(np.full(20_000, 2.0)), measured(None)
    for summed in (cm.distribution, cm.density_pdf):
        for name in ("probability", "probability_error"):
            np.testing.assert_allclose(summed(doubled)[name], summed(plain)[name], rtol=1e-4, atol=1e-12)


def test_the_notes_say_what_was_drawn_and_capped():
    weights = np.r_[np.full(19_000, 1.0), np.full(900, 2.0), np.full(100, 6.0)]
    result = cm.distribution(measured(weights))
    assert "the chance weight / 2," in repr(result)
    assert "0.5% of the galaxies are heavier than that cap, which takes 1.9% of all weight" in repr(result)
    drawn = (19_000 / 2 + 1000) / 150**3
    assert 0.85 * drawn < result.density < 0.95 * drawn
    with pytest.raises(cm.InputError, match=f"even sample .* up to {drawn:.6g}"):
        cm.distribution(measured(weights), 0.005)
    weights[-100:] = 100
    with pytest.warns(cm.CellMomentsWarning, match="takes 31.8% of all weight"):
        cm.distribution(measured(weights))


def test_halo_mocks_get_the_catalogs_weights():
    box = cm.PeriodicBox(100, density=0.003)
    weighted, _ = lost_in_crowds(cm.mock(box, "haloes", seed=1), box, seed=1)
    counts = cm.measure(weighted, cm.PeriodicBox(100), 6, cells=20_000, placement="lattice", seed=1)
    mocks = cm.ensemble(counts, 40, process=cm.HaloProcess(), seed=1, kmax=2)
    result = cm.distribution(counts, 0.001, ensemble=mocks, max_count=3)
    np.testing.assert_allclose(result["at_least_ensemble_error"][1:], result["at_least_error"][1:], rtol=0.6)


def test_a_result_of_format_2_gives_its_moments_and_says_to_measure_again(run):
    path = FORMATS / "v2-weighted.h5"
    for words in ("distribution", "distribution --pdf"):
        status, _, said = run(words, path)
        assert status == 1 and "measure the catalog again" in said
    expected = csv_columns(path.with_suffix(".csv").read_text())["moment"]
    np.testing.assert_allclose(
        csv_columns(run("moments --weighting uniform --format csv", path)[1])["moment"], expected
    )
    counts = cm.read_counts(path)
    assert set(cm.figures(counts, cm.moments(counts, 2))) == {"distribution", "moments", "errors"}


def test_the_boss_catalog_from_the_shell(run, public_data):
    boss = public_data / "boss"
    survey = "--z-range 0.45,0.6 --omega-m 0.31 --weight WEIGHT_SYSTOT --radii 8,16 --seed 1 --quiet"
    found = {}
    for placement in ("auto", "uniform --cells 2e6"):
        status, printed, said = run(
            "measure", boss / "cmass_south.fits", "--mask", boss / "mask.fits", survey,
            f"--placement {placement} --out run.h5 --overwrite",
        )  # fmt: skip
        assert status == 0 and printed.count("(lattice)") == 2 * (placement == "auto"), said
        found[placement] = csv_columns(run("moments run.h5 --weighting uniform --format csv")[1])
    swept, tree = found.values()
    noise = np.hypot(swept["cumulant_sampling_error"], tree["cumulant_sampling_error"])
    assert np.nanmax(np.abs(swept["cumulant"] - tree["cumulant"]) / noise) < 4
    status, printed, _ = run("distribution run.h5")
    assert status == 0 and "one draw kept each galaxy" in printed
