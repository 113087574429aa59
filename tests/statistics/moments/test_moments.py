from dataclasses import replace

import numpy as np
import pytest
from helpers import csv_columns, uniform_moments

import cellmoments as cm
from cellmoments.counting.cells import SkyCells
from cellmoments.statistics.moments import loop
from cellmoments.theory.budget import Shells

REAL = {
    "gama": ("g09_galaxies.dat", "--sky-box 129,141,-2,3 --z-range 0.02,0.30", 36784),
    "sdss": ("vollim_dr7_cbp_102709.fits", "--sky-box 130,230,0,55 --z-range 0.02,0.104 --volume-limited", 71552),
}


@pytest.mark.parametrize("placement", ["auto", "uniform", "galaxies"])
@pytest.mark.parametrize("name", REAL)
def test_real_surveys(run, public_data, name, placement):
    (file, options, used), folder = REAL[name], public_data / name
    nz = ("--nz", folder / "nz.txt") if name == "gama" else ()
    work = "" if placement == "auto" else f"--placement {placement} --cells 1e6"
    assert (
        f"{used:,} of"
        in run("measure", folder / file, options, *nz, work, "--radii 1,2,4,8,16 --seed 1 --out run.h5")[1]
    )
    found = csv_columns(run("moments run.h5 --weighting uniform --format csv")[1])
    expected = csv_columns((folder / "expected.csv").read_text())
    allowed = np.maximum(np.where(found["k"] <= 2, 0.01, 0.03) * expected["moment"], 4 * found["sampling_error"])
    np.testing.assert_array_less(np.abs(found["moment"] - expected["moment"]), allowed)
    _, table, messages = run("moments run.h5 --format csv")
    optimal = csv_columns(table)
    assert optimal["steps"].max() < 12
    assert "converge" not in messages and "swings" not in messages
    assert np.all((optimal["cosmic_error"] > 0) & (optimal["cosmic_error"] <= found["cosmic_error"]))
    assert all("a few structures" in line for line in messages.splitlines() if line.startswith("warning"))


def test_columns_follow_their_definitions(counts, survey):
    table = cm.moments(counts, 12, weighting="uniform").to_table()
    values, errors = uniform_moments(counts, 12)
    np.testing.assert_allclose([table["moment"], table["sampling_error"]], [values.ravel(), errors.ravel()])
    mean_count = survey.expected_galaxies() / survey.volume * 4 / 3 * np.pi * table["radius"] ** 3
    np.testing.assert_allclose(table["factorial_moment"], table["moment"] * mean_count ** table["k"])
    m1, m2, m3, m4 = (values[:, :4] / values[:, :1] ** np.arange(1, 5)).T
    expected = [m2 - 1, (m3 - 3 * m2 + 2) / (m2 - 1) ** 2, (m4 - 4 * m3 - 3 * m2**2 + 12 * m2 - 6) / (m2 - 1) ** 3]
    np.testing.assert_allclose(np.ma.filled(table["cumulant"]).reshape(3, 12)[:, 1:4].T, expected)
    parts = sum(table[f"{name}_error"] ** 2 for name in ("finite_volume", "edge", "discreteness"))
    np.testing.assert_allclose(parts, table["cosmic_error"] ** 2)
    assert np.all(np.ma.filled(table["cosmic_error"], 0) > 0) and table["cumulant"].mask[::12].all()


def test_any_radial_weight_and_moments_by_shell(counts):
    result, cpdf = cm.moments(counts, 2, weighting=lambda r: r**-2.0), counts.at(4)
    shells = result.by_shell(64)
    shells = shells[(shells["radius"] == 4) & (shells["k"] == 2)]
    assert result["moment"][3] == pytest.approx(
        np.average(shells["moment"], weights=shells["volume"] / shells["distance"] ** 2)
    )
    assert np.average(result.weights(4, 2)[1], weights=cpdf.volumes[cpdf.volumes > 0]) == pytest.approx(1)
    with pytest.raises(cm.InputError, match="weight function"):
        cm.moments(counts, weighting=lambda r: r * np.nan)


def test_a_named_model_gives_the_forecast(counts, survey):
    model = cm.PowerLaw(4, 1.7, q=[1.2, 2])
    for weighting in ("uniform", "optimal"):
        result, planned = (
            cm.moments(counts, 2, model=model, weighting=weighting),
            cm.forecast(survey, counts.radii, 2, model=model, weighting=weighting),
        )
        exact = np.ravel([[1, 1 + model.xi_bar(radius)] for radius in counts.radii])
        np.testing.assert_allclose(result["cosmic_error"] / exact, planned["total"], rtol=0.02)


def test_the_jackknife_against_a_true_leave_one_out(catalog, survey, monkeypatch):
    def measured():
        return cm.measure(catalog, survey, [3, 12], cells=50_000, patches=6, placement="uniform", seed=2)

    result, admit, left = cm.moments(measured(), 3, weighting="uniform"), SkyCells.admit, []
    for patch in range(6):

        def without_patch(space, centres, shells, patch=patch):
            cells = admit(space, centres, shells)
            if not space._shares:  # the scouts fix the throw, which has to stay the same
                return cells
            kept = cells.subpatches // (space.patches.subpatches // 6) != patch
            return replace(cells, **{name: values[kept] for name, values in vars(cells).items()})

        monkeypatch.setattr(SkyCells, "admit", without_patch)
        left.append(uniform_moments(measured(), 3)[0])
    left = np.array(left)
    np.testing.assert_allclose(result.covariance(), np.cov(left.reshape(6, -1).T, bias=True) * 5, rtol=1e-7)
    np.testing.assert_allclose(result["jackknife_error"] ** 2, np.diag(result.covariance()))
    xi_bar = left[:, :, 1] / left[:, :, 0] ** 2 - 1
    np.testing.assert_allclose(result.covariance("cumulant")[1::3, 1::3], np.cov(xi_bar.T, bias=True) * 5, rtol=1e-7)


def test_empty_patches_and_a_single_patch(catalog, survey):
    counts = cm.measure(catalog, survey, 45, cells=5000, patches=200, seed=1)
    assert np.mean(counts.cpdfs[0].expected.by_patch[:, :, 0].sum(axis=0) == 0) > 0.5
    assert np.all(cm.moments(counts)["jackknife_error"] > 0)
    assert "wider than a jackknife patch" in remarks_of(cm.moments(counts))
    single = cm.moments(cm.measure(catalog, survey, 5, cells=5000, patches=1, seed=1))
    assert single["jackknife_error"].mask.all() and "no jackknife" in remarks_of(single)


def remarks_of(result):
    return " ".join(result.to_table().meta["remarks"])


def warnings_of(result):
    return " ".join(result.to_table().meta["warnings"])


def test_unclustered_and_starved_catalogs_get_a_fallback_and_a_finite_error(survey, catalog):
    result = cm.moments(cm.measure(cm.mock(survey, "poisson", seed=3), survey, [0.02, 6], cells=50_000, seed=1))
    assert "no clustering" in remarks_of(result) and "no cell holds" in warnings_of(result)
    assert result["cumulant"].mask[result["moment"] == 0].all()
    assert np.all(np.ma.filled(result["cosmic_error"], 0) > 0)
    np.testing.assert_array_less(np.abs(result["moment"] - 1), 4 * result["cosmic_error"])
    assert "handful" in warnings_of(cm.moments(cm.measure(catalog, survey, 2, cells=3000, placement="uniform", seed=1)))


def test_a_loop_that_fails_falls_back_on_the_approximate_weight(counts, monkeypatch):
    approximate = cm.moments(counts, weighting="approximate")
    with monkeypatch.context() as patch:
        patch.setattr(
            Shells, "_solved", lambda self, *terms: self.normalised(1 + 9 * (-1.0) ** np.arange(len(self.shares)))
        )
        wild = cm.moments(counts)
    assert "swings" in remarks_of(wild)
    np.testing.assert_allclose(wild["moment"], approximate["moment"], rtol=1e-3)
    monkeypatch.setattr(loop, "_TOLERANCE", 0.0)
    stuck = cm.moments(counts)
    assert "did not converge" in remarks_of(stuck)
    np.testing.assert_array_less(np.abs(stuck["moment"] - approximate["moment"]), stuck["cosmic_error"])


def test_the_optimal_weight_scatters_less_than_the_uniform_one_at_a_small_radius(survey):
    runs = [cm.measure(cm.mock(survey, seed=seed), survey, 0.5, cells=30_000, seed=seed) for seed in range(24)]
    optimal, uniform = ([cm.moments(run)["moment"][3] for run in runs], [uniform_moments(run)[0][0, 3] for run in runs])
    assert np.std(optimal) < 0.6 * np.std(uniform)


def test_results_print(counts):
    result = cm.moments(counts)
    assert len(repr(result).splitlines()) == 2 + 2 + 12
    assert repr(result).splitlines()[6].split()[4:] == [
        "S_3",
        f"{result['cumulant'][2]:.5g}",
        f"{result['cumulant_error'][2]:.3g}",
    ]
    assert result._repr_html_().count("<tr>") == 13
    assert "radius 12" in counts._repr_html_()
