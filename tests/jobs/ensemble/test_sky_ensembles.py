from dataclasses import replace

import healpy
import numpy as np
import pytest
from helpers import assert_mean

import cellmoments as cm
from cellmoments.jobs.ensemble import making
from cellmoments.jobs.ensemble.sky_tuning import tuned_on_sky
from cellmoments.jobs.ensemble.sources import DrawnResults

PROCESS = cm.AngularProcess([0.3, 1.5], [1, 0.2], fractions=[0.4, 0.4])
FIELD = cm.SkyBox(350, 10, -5, 5)


def measured(footprint, seed, process=PROCESS, radii=0.5):
    catalog = cm.mock(cm.AngularSurvey(footprint, density=20), process, seed=seed)
    return cm.measure(catalog, cm.AngularSurvey(footprint), radii, cells=3000, patches=8, seed=seed, threads=1)


def w_bars(process, radii):
    return np.array([process.cumulants(radius, 2)[2] for radius in radii])


@pytest.fixture(autouse=True)
def four_mocks_are_enough(monkeypatch):
    monkeypatch.setattr(making, "FEWEST_MOCKS", 4)


@pytest.fixture(scope="module")
def small():
    return measured(FIELD, 0)


def test_the_pooled_truth_is_exact_through_a_mask_at_the_pole():
    """The completeness varies more than the density does, and each mock takes its mean density from itself."""
    ra, dec = healpy.pix2ang(16, np.arange(3072), lonlat=True)
    counts = measured(cm.HealpixMask((dec > 72) * (0.65 + 0.35 * np.sin(np.radians(ra))), ordering="ring"), 0)
    assert np.count_nonzero(counts.cpdfs[0].volumes) > 1
    outcomes = cm.ensemble(counts, 30, process=PROCESS, kmax=3, seed=1, threads=1).outcomes["cumulant"]
    values = outcomes.values[:, 0, 1:]
    exact = PROCESS.reduced_cumulants(0.5, 3)
    assert_mean(values, exact, slack=0.01)
    assert_mean(values - values.mean(axis=0) + outcomes.truth[0, 1:], exact)


@pytest.mark.parametrize(("amplitude", "slope"), [(0.003, 0.5), (0.05, 0.8), (1, 1.1)])
def test_tuning_matches_a_power_law(amplitude, slope):
    radii = np.geomspace(1 / 3600, 5, 14)
    target = amplitude * radii**-slope
    process = tuned_on_sky(cm.AngularSurvey(cm.FullSky(), density=100), radii, target, 0.01 * target)
    np.testing.assert_allclose(w_bars(process, radii) - w_bars(process, [89]), target, rtol=0.05)
    assert 2.5 < process.reduced_cumulants(0.05, 3)[1] < 7


def test_tuning_allows_for_the_variance_of_the_mean_density():
    survey = cm.AngularSurvey(cm.SkyBox(0, 4, -2, 2), density=1000)
    radii = np.geomspace(0.02, 1, 6)
    field = [np.sqrt(survey.area / np.pi)]
    seen = w_bars(cm.AngularProcess(), radii) - w_bars(cm.AngularProcess(), field)
    process = tuned_on_sky(survey, radii, seen, 0.02 * seen)
    np.testing.assert_allclose(w_bars(process, radii) - w_bars(process, field), seen, rtol=0.05)
    assert w_bars(process, [1]) > 1.3 * seen[-1]


def test_tuning_without_clustering_or_without_a_value():
    survey = cm.AngularSurvey(FIELD, density=1000)
    radii, errors = np.array([0.1, 1]), np.array([1e-4, 1e-5])
    for w_bar in (0 * errors, -3 * errors):
        process = tuned_on_sky(survey, radii, w_bar, errors)
        assert np.all(w_bars(process, radii) < errors)
    assert len(cm.mock(survey.scaled(0.01), process, seed=1)) == pytest.approx(10 * survey.area, rel=0.1)
    unknown = tuned_on_sky(survey, radii, np.nan * radii, np.nan * radii)
    assert w_bars(unknown, [0.1]) == pytest.approx(survey.likely_xi_bar(0.1))


def test_a_tuned_run_is_resumed(small, tmp_path, monkeypatch):
    options = {"mocks": 4, "kmax": 2, "seed": 1, "threads": 1}
    whole = cm.ensemble(small, **options)
    real = DrawnResults.__getitem__
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(DrawnResults, "__getitem__", lambda self, number: real(self, number) if number < 2 else 1 / 0)
        cm.ensemble(small, **options, resume=tmp_path / "kept")
    with pytest.raises(cm.InputError, match="the cluster options"):
        cm.ensemble(small, **options, process=PROCESS, resume=tmp_path / "kept")
    monkeypatch.delattr(making, "tuned_on_sky")
    resumed = cm.ensemble(small, **options, resume=tmp_path / "kept")
    np.testing.assert_array_equal(resumed.vectors("moment"), whole.vectors("moment"))
    assert whole.xi_bar == pytest.approx(whole.catalog_xi_bar, rel=0.3)


def test_own_results_from_the_shell(small, run):
    cm.write_counts(small, "run.h5")
    for seed in range(1, 5):
        cm.write_counts(measured(FIELD, seed), f"mock{seed}.h5")
    assert run("ensemble run.h5 --results mock1.h5 mock2.h5 mock3.h5 mock4.h5 --kmax 2 --out mocks.h5")[0] == 0
    assert cm.read_ensemble("mocks.h5").vectors("moment")[2, 1] == pytest.approx(
        cm.moments(cm.read_counts("mock3.h5"), 2).to_table()["moment"][1]
    )
    assert "need a depth" in run("ensemble run.h5 --sigma8 0.7 --out haloes.h5")[2]


def test_what_does_not_suit_is_refused(small, counts):
    with pytest.raises(cm.InputError, match="give an AngularProcess"):
        cm.ensemble(small, process=cm.ClusterProcess())
    with pytest.raises(cm.InputError, match="give a HaloProcess"):
        cm.ensemble(counts, process=PROCESS)
    with pytest.raises(cm.InputError, match="of another survey"):
        cm.ensemble(small, results=[counts] * 4)
    two = measured(FIELD, 0, radii=[0.5, 1])
    other = replace(two, cpdfs=(two.cpdfs[0], replace(two.cpdfs[1], edges=np.linspace(0, 1, 3))))
    with pytest.raises(cm.InputError, match="shells"):
        cm.ensemble(two, results=[other] * 4)
