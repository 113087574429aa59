"""A run that is killed goes on to the result of an unbroken one."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.jobs import run_folder
from cellmoments.jobs.measure import radii as all_radii

MEASURE = "measure mock.fits --preset full-sky-1998 --radii 2,5,12 --precision 0.02 --out run.h5 --resume"


@pytest.fixture
def measured_radii(monkeypatch):
    """The radii that were measured. The third fails."""
    radii, real = [], all_radii.measure_radius

    def watched(engine, blank, radius, *rest):
        radii.append(radius)
        if len(radii) == 3:
            raise cm.InputError("killed")
        return real(engine, blank, radius, *rest)

    monkeypatch.setattr(all_radii, "measure_radius", watched)
    return radii


def test_the_command_goes_on_with_the_first_seed(run, measured_radii):
    run("mock --preset full-sky-1998 --seed 1 --out mock.fits")
    status, _, messages = run(MEASURE)
    seed = messages.split()[1]
    assert status
    assert not Path("run.h5").exists()
    assert run(MEASURE, "--threads 1")[2].startswith(f"seed: {seed}\nresuming: 2 of 3 radii are done\n")
    assert measured_radii == [12, 5, 2, 2]
    assert sorted(path.name for path in Path().iterdir()) == ["mock.fits", "run.h5"]
    run(MEASURE.replace("run.h5 --resume", "whole.h5"), "--seed", seed)
    for ours, theirs in zip(cm.read_counts("run.h5").cpdfs, cm.read_counts("whole.h5").cpdfs):
        assert ours.placements == theirs.placements
        for part in ("histogram", "tuples", "expected"):
            np.testing.assert_equal(vars(getattr(ours, part)), vars(getattr(theirs, part)))


def test_a_run_on_the_sky_goes_on_only_in_its_own_bin(tmp_path, measured_radii):
    field = cm.SkyBox(350, 10, -5, 5)
    survey = cm.AngularSurvey(field, density=30, z_range=(0.2, 0.4))
    catalog = cm.mock(survey, seed=1)
    options = {"radii": [0.01, 0.1, 1], "cells": 5000, "threads": 1}
    with pytest.raises(cm.InputError, match="killed"):
        cm.measure(catalog, survey, **options, resume=tmp_path / "kept")
    with pytest.raises(cm.InputError, match="kept in"):
        cm.measure(catalog, cm.AngularSurvey(field, z_range=(0.2, 0.3)), **options, resume=tmp_path / "kept")
    resumed = cm.measure(catalog, survey, **options, resume=tmp_path / "kept")
    assert measured_radii == [1, 0.1, 0.01, 0.01]
    for ours, theirs in zip(resumed.cpdfs, cm.measure(catalog, survey, **options, seed=resumed.seed).cpdfs):
        for part in ("histogram", "tuples", "expected"):
            np.testing.assert_equal(asdict(getattr(ours, part)), asdict(getattr(theirs, part)))


def test_any_change_is_refused_and_loses_nothing(catalog, survey, tmp_path):
    same = {
        "catalog": catalog,
        "survey": survey,
        "radii": [3, 6],
        "cells": 2000,
        "seed": 1,
        "resume": tmp_path / "kept",
    }
    first = cm.measure(**same)
    changes = {
        "the catalog": {"catalog": cm.Catalog(catalog.ra + 1e-9, catalog.dec, z=catalog.z)},
        "the survey": {"survey": survey.scaled(1.001)},
        "the radii": {"radii": [3, 7]},
        "the settings": {"shells": 32},
        "the seed": {"seed": 2},
    }
    for name, change in changes.items():
        with pytest.raises(cm.InputError, match=f"kept in {name}; repeat"):
            cm.measure(**same | change)
    assert np.array_equal(cm.measure(**same).at(3).tuples.noise, first.at(3).tuples.noise)
    with pytest.raises(cm.InputError, match="choose another place"):
        cm.measure(**same | {"resume": tmp_path / "absent" / "kept"})


def test_a_weighted_run_goes_on_with_the_same_draw(catalog, survey, tmp_path, measured_radii):
    weighted = cm.Catalog(catalog.ra, catalog.dec, z=catalog.z, weight=0.5 + catalog.ra % 1)
    options = {"radii": [3, 6, 12], "cells": 20_000, "placement": "lattice"}
    with pytest.raises(cm.InputError, match="killed"):
        cm.measure(weighted, survey, **options, resume=tmp_path / "kept", threads=1)
    resumed = cm.measure(weighted, survey, **options, resume=tmp_path / "kept", threads=1)
    whole = cm.measure(weighted, survey, **options, seed=resumed.seed, threads=3)
    for summed in (cm.distribution, cm.density_pdf):
        np.testing.assert_array_equal(summed(resumed)["probability_error"], summed(whole)["probability_error"])


def test_another_processor_is_named_as_the_cause(catalog, survey, tmp_path, monkeypatch):
    options = {"radii": 4, "cells": 1000, "resume": tmp_path / "kept"}
    cm.measure(catalog, survey, **options)
    monkeypatch.setattr(run_folder, "_processor", lambda: ["another"])
    cm.measure(catalog, survey, **options)
    with pytest.raises(cm.InputError, match="another kind of processor"):
        cm.measure(cm.Catalog(np.nextafter(catalog.ra, 0), catalog.dec, z=catalog.z), survey, **options)
