"""The scatter of mocks in a forecast."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import csv_columns, uniform_moments

import cellmoments as cm
from cellmoments.jobs.ensemble import tuning
from cellmoments.jobs.forecast import forecasting, with_mocks
from cellmoments.jobs.forecast.scatter import scatter_of

HALOES = cm.HaloProcess(mesh_spacing=12)


def test_the_noise_is_taken_out_and_the_uncertainty_is_the_scatter_of_trials():
    """Each of 2000 trials has 100 mocks, whose noise is uneven and about as large as their cosmic scatter of 5%."""
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.05, 0.15, (100, 2000))
    found = scatter_of(rng.normal(-2, 0.1, noise.shape) + rng.normal(0, noise), noise)
    assert np.sqrt(np.mean(found.fraction**2)) == pytest.approx(0.05, rel=0.02)
    assert found.error.mean() == pytest.approx(found.fraction.std(), rel=0.1)
    assert found.noise_share.mean() == pytest.approx(0.52, abs=0.03)


def test_a_scatter_that_is_all_noise_or_lacks_a_mock_is_blank():
    values = np.random.default_rng(0).normal(1, 0.1, (50, 3))
    values[7, 1] = np.nan
    found = scatter_of(values, np.broadcast_to([0.2, 0, 0], values.shape))
    assert np.isnan(found.fraction).tolist() == np.isnan(found.error).tolist() == [True, True, False]


def test_the_scatter_is_that_of_a_plain_loop_and_cells_are_added_against_noise(monkeypatch):
    box = cm.PeriodicBox(60, density=0.005)
    monkeypatch.setattr(with_mocks, "_FIRST_CELLS", 100)
    table = cm.forecast(box, 5, kmax=2, mocks=50, process=HALOES, seed=1, threads=1)
    assert 0 < int(re.search(r"at most (\d+)%", table.meta["notes"][-1])[1]) < 40
    loop = []
    for seed in range(100, 150):
        counts = cm.measure(cm.mock(box, HALOES, seed=seed), box, 5, cells=3000, patches=2, seed=seed, threads=1)
        first, second = uniform_moments(counts, 2)[0][0]
        loop.append([first, second, second / first**2 - 1])
    found = np.r_[table["scatter"], table["cumulant_scatter"][1]]
    errors = np.sqrt(2) * np.r_[table["scatter_error"], table["cumulant_scatter_error"][1]]
    np.testing.assert_array_less(np.abs(found - np.std(loop, axis=0, ddof=1) / np.mean(loop, axis=0)), 3 * errors)


@pytest.mark.slow
def test_a_subsample_has_the_scatter_of_its_own_survey(run, monkeypatch):
    monkeypatch.setattr(forecasting, "FEWEST_MOCKS", 4)
    monkeypatch.setattr(with_mocks, "_FIRST_CELLS", 2000)
    survey = "forecast --cone 25,25 --radii 8 --kmax 1 --format csv --distance-range"
    words = f"{survey} 0,60 --schechter=-19.68,-1.07,0.0156 --mag-limit 14 --subsamples 15,45"
    mocks = "--mocks 4 --mesh-spacing 20 --seed 1 --threads 1"
    _, alone, notes = run(words)
    assert "add --mocks 200" in notes
    _, printed, notes = run(words, mocks)
    assert "plan with scatter" in notes and "radius 8: xi-bar is" in notes
    assert all(new.startswith(f"{old},") for new, old in zip(printed.splitlines(), alone.splitlines(), strict=True))
    full, without_room, shallow = csv_columns(printed)["scatter"]
    assert np.isnan(without_room)
    np.testing.assert_allclose(csv_columns(printed)["scatter_over_full"], [1, np.nan, shallow / full])
    whole = cm.Survey(
        cm.EllipticCone(25, 25), distance_range=(0, 60), selection=cm.Schechter(-19.68, -1.07, 0.0156, 14)
    )
    own = run(survey, f"0,45 --volume-limited --density {float(whole.density(45))!r}", mocks)[1]
    assert csv_columns(own)["scatter"] == pytest.approx([shallow])


@pytest.mark.slow
def test_tuning_aims_at_the_model(monkeypatch):
    aims = []
    monkeypatch.setattr(tuning, "tuned_process", lambda *given: aims.append(given) or HALOES)
    monkeypatch.setattr(forecasting, "FEWEST_MOCKS", 4)
    model = cm.CDM(0.3, 3)
    with pytest.warns(cm.CellMomentsWarning, match="far from the model's at radius 5,"):
        cm.forecast(cm.PeriodicBox(30, density=0.01), 5, kmax=1, model=model, mocks=4, seed=1, threads=1)
    ((radii, xi_bar, _, untuned, _),) = aims
    assert (radii.tolist(), xi_bar.tolist(), untuned.shape) == ([5, 8], [model.xi_bar(5), model.xi_bar(8)], 0.3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--box 50 --mocks 39", "--mocks is 39; give a whole number from 40"),
        ("--box 50 --seed 1", "add --mocks 200"),
        ("--box 50 --sigma8 0.9", "add --mocks 200"),
        ("--box 9 --mocks 40", "radius 5"),
        ("--box 90000 --density 1e-9 --mocks 40 --mesh-spacing 4", "would fit (--mesh-spacing)"),
        ("--box 50 --density 1e-5 --mocks 40", "1.2 galaxies, too few for mocks"),
    ],
)
def test_bad_input_is_named(run, words, message):
    status, _, messages = run("forecast --radii 5 --density 0.01", words)
    assert status == 1 and message in messages


def test_a_survey_file_may_hold_the_seed_of_other_commands(run):
    Path("box.toml").write_text("box = 50\ndensity = 0.01\nradii = 5\nseed = 1\nsigma8 = 0.9")
    assert run("forecast --config box.toml")[0] == 0
