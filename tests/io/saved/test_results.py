import errno
import os
from dataclasses import replace

import h5py
import healpy
import numpy as np
import pytest
from helpers import FORMATS, csv_columns, uniform_moments

import cellmoments as cm


@pytest.fixture
def saved(counts, tmp_path):
    cm.write_counts(counts, tmp_path / "run.h5")
    return tmp_path / "run.h5"


def test_a_round_trip_keeps_everything(counts, saved):
    again = cm.read_counts(saved)
    assert (repr(again), again.settings) == (repr(counts), counts.settings)
    assert np.array_equal(again.distribution(4)[1], counts.distribution(4)[1])
    read, original = cm.moments(again), cm.moments(counts)
    for name in ("moment", "sampling_error", "cosmic_error", "jackknife_error", "error"):
        np.testing.assert_allclose(read[name], original[name], rtol=1e-12)


@pytest.mark.parametrize("path", sorted(FORMATS.glob("v*.h5")), ids=lambda path: path.name)
def test_files_of_every_released_format_open(path):
    counts, expected = cm.read_counts(path), csv_columns(path.with_suffix(".csv").read_text())
    result = cm.moments(counts, weighting="uniform")
    for name in ("moment", "factorial_moment", "sampling_error", "jackknife_error"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-9)
    assert np.all(np.ma.filled(result["error"], 0) > 0)
    assert np.array_equal(np.ma.getmaskarray(result["cumulant_error"]), np.ma.getmaskarray(result["cumulant"]))


def test_one_of_those_files_holds_a_table_of_cells():
    assert [cpdf.table is not None for cpdf in cm.read_counts(FORMATS / "v3-box.h5").cpdfs] == [True, False]


def test_a_result_of_two_tracers_keeps_its_joint_tables():
    result = cm.cross(cm.read_counts(FORMATS / "v3-pair.h5"))
    tables = {"moment": result, "at_least": result.neighbours, "overdensity_2": result.splits}
    for name, table in tables.items():
        expected = csv_columns((FORMATS / f"v3-pair-{name}.csv").read_text())
        np.testing.assert_allclose(table[name], expected[name], rtol=1e-6)


def test_an_ensemble_of_every_released_format_opens():
    counts, expected = cm.read_counts(FORMATS / "v2-box.h5"), csv_columns((FORMATS / "ensemble-v1.csv").read_text())
    ensemble = cm.read_ensemble(FORMATS / "ensemble-v1.h5")
    result = cm.moments(counts, ensemble=ensemble)
    np.testing.assert_allclose(result["bias"], expected["bias"], rtol=1e-9)
    ours, theirs = ((each["high_95"] - each["moment"]) / each["error"] for each in (result, expected))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    expected = csv_columns((FORMATS / "ensemble-v1-distribution.csv").read_text())
    result = cm.distribution(counts, 0.005, ensemble=ensemble, max_count=4)
    for name in ("probability", "at_least_error", "at_least_ensemble_error"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-6)


def test_a_weighted_result_and_its_ensemble_keep_their_distributions():
    counts, ensemble = cm.read_counts(FORMATS / "v3-weighted.h5"), cm.read_ensemble(FORMATS / "ensemble-v2.h5")
    results = {
        "distribution": cm.distribution(counts, 0.002, ensemble=ensemble, max_count=4),
        "pdf": cm.density_pdf(counts, 4, ensemble=ensemble),
    }
    for kind, result in results.items():
        expected = csv_columns((FORMATS / f"ensemble-v2-{kind}.csv").read_text())
        for name in ("probability", "probability_error", "probability_ensemble_error"):
            np.testing.assert_allclose(result[name], expected[name], rtol=1e-5, atol=1e-12)


def as_format_1(path):
    counts = cm.read_counts(path)
    untabled = tuple(replace(cpdf, table=None) for cpdf in counts.cpdfs)
    cm.write_counts(replace(counts, cpdfs=untabled), path, overwrite=True)
    with h5py.File(path, "r+") as root:
        root.attrs["format_version"] = 1
        for name in ("density_source", "mean_weight", "cell_shape", "tracers"):
            del root.attrs[name]
        for name in ("subpatch_centres", "census", "cpdf/0/tuples/by_subpatch", "cpdf/0/expected/by_subpatch"):
            root.pop(name, None)
        for name in ("inputs", "cpdf/0/binned", "cpdf/0/completeness", "weights", "cpdf/0/weighed"):
            root.pop(name, None)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("case", ["box", "box of given density", "schechter", "fit", "volume limit"])
def test_format_1_is_told_how_its_density_was_found(case, weighted, survey, catalog, tmp_path):
    if case == "volume limit":
        catalog = cm.mock(survey.changed(selection=cm.VolumeLimited(0.004)), seed=1)
    if case.startswith("box"):
        columns = {"positions": cm.mock(cm.PeriodicBox(150, density=0.003), seed=1).positions}
        region = cm.PeriodicBox(150, density=None if case == "box" else 0.003 * (1 + weighted))
    else:
        columns = {"ra": catalog.ra, "dec": catalog.dec, "z": catalog.z}
        selection = {"schechter": survey.selection, "fit": None, "volume limit": cm.VolumeLimited()}[case]
        region = survey.changed(selection=selection)
    weights = np.random.default_rng(0).uniform(1, 3, len(cm.Catalog(**columns))) if weighted else None
    counts = cm.measure(cm.Catalog(**columns, weight=weights), region, 4, cells=30_000, seed=1)
    cm.write_counts(counts, tmp_path / "run.h5")
    as_format_1(tmp_path / "run.h5")
    older = cm.read_counts(tmp_path / "run.h5")
    assert older.density_source == counts.density_source
    assert older.mean_weight == pytest.approx(counts.mean_weight, rel=0.05)
    np.testing.assert_allclose(cm.moments(older, 3)["error"][2], cm.moments(counts, 3)["error"][2], rtol=0.4)


def test_format_1_warns_of_its_bias_in_a_mask_with_holes(tmp_path):
    directions = np.transpose(healpy.pix2vec(64, np.arange(49152), nest=True)).copy()
    values = cm.SkyBox(30, 70, -15, 15).completeness(directions) * (np.random.default_rng(0).random(49152) > 0.04)
    survey = cm.Survey(cm.HealpixMask(values, ordering="nested"), distance_range=(80, 200))
    survey = survey.changed(selection=cm.VolumeLimited(0.01))
    counts = cm.measure(cm.mock(survey, "poisson", seed=1), survey, 7, cells=3000, placement="galaxies", seed=1)
    cm.write_counts(counts, tmp_path / "run.h5")
    as_format_1(tmp_path / "run.h5")
    with pytest.warns(cm.CellMomentsWarning, match=r"about 2\.\d% too high at radius 7"):  # its writer's bias is 2.4%
        cm.read_counts(tmp_path / "run.h5")


def test_a_single_block_of_format_1_gets_the_models_error(tmp_path):
    box = cm.PeriodicBox(100, density=0.01)
    cm.write_counts(cm.measure(cm.mock(box, seed=1), box, 2, cells=9000, patches=1, seed=1), tmp_path / "run.h5")
    as_format_1(tmp_path / "run.h5")
    result = cm.moments(cm.read_counts(tmp_path / "run.h5"))
    np.testing.assert_allclose(result["error"], result["cosmic_error"])
    assert np.all(np.ma.filled(result["cumulant_error"][1:], 0) > 0)


def test_a_file_is_replaced_only_on_request(counts, saved):
    saved.write_text("earlier")
    with pytest.raises(cm.InputError, match="overwrite=True"):
        cm.write_counts(counts, saved)
    assert saved.read_text() == "earlier"
    cm.write_counts(counts, saved, overwrite=True)
    assert cm.read_counts(saved).seed == 1


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), cm.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_earlier_file(counts, saved, monkeypatch, failure, seen):
    def fail(descriptor):
        raise failure

    saved.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        cm.write_counts(counts, saved, overwrite=True)
    assert [path.read_text() for path in saved.parent.iterdir()] == ["earlier"]


def test_damage_is_reported_or_harmless(counts, saved):
    whole, refused = saved.read_bytes(), 0
    for place in np.r_[np.arange(0, 4000, 97), np.random.default_rng(0).integers(0, len(whole), 30)]:
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        try:
            again = cm.read_counts(saved)
        except cm.InputError:
            refused += 1
        else:
            assert repr(again) == repr(counts) and np.allclose(
                uniform_moments(again), uniform_moments(counts), rtol=1e-13, atol=0
            )
    assert refused > 40
    saved.write_bytes(whole[:-100])
    with pytest.raises(cm.InputError, match="damaged or cut short"):
        cm.read_counts(saved)


def test_a_newer_or_foreign_file_says_so(saved):
    with h5py.File(saved, "r+") as root:
        root.attrs["tracers"] = 3
    with pytest.raises(cm.InputError, match="upgrade"):
        cm.read_counts(saved)
    with h5py.File(saved, "r+") as root:
        root.attrs["format_version"] = 99
    with pytest.raises(cm.InputError, match="newer cellmoments"):
        cm.read_counts(saved)
    h5py.File(saved, "w").close()
    with pytest.raises(cm.InputError, match="not a result"):
        cm.read_counts(saved)
