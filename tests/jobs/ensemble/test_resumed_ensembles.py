"""An ensemble that is killed goes on to the result of an unbroken one."""

import os
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import cellmoments as cm
from cellmoments.jobs import run_folder
from cellmoments.jobs.ensemble import making
from cellmoments.jobs.ensemble.sources import DrawnResults, GivenResults

BOX = cm.PeriodicBox(40, density=0.01)
HALOES = cm.HaloProcess(mesh_spacing=10)
KILLED_AT_MOCK_6 = """
import os, signal
from cellmoments.cli.main import main
from cellmoments.jobs.ensemble import making
from cellmoments.jobs.ensemble.sources import DrawnResults
making.FEWEST_MOCKS = 10
draw = DrawnResults.__getitem__
DrawnResults.__getitem__ = lambda self, i: os.kill(os.getpid(), signal.SIGKILL) if i == 6 else draw(self, i)
main()
"""


def measured(seed):
    return cm.measure(cm.mock(BOX, seed=seed), BOX, 5, cells=200, placement="uniform", patches=4, seed=seed, threads=1)


@pytest.fixture(autouse=True)
def ten_mocks_are_enough(monkeypatch):
    monkeypatch.setattr(making, "FEWEST_MOCKS", 10)


@pytest.fixture(scope="module")
def small():
    return measured(0)


def contents(path):
    """Every attribute and dataset of an HDF5 file, as bytes."""
    found = {}

    def add(name, item):
        found.update({f"{name}@{key}": np.asarray(value).tobytes() for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[...].tobytes()

    with h5py.File(path) as root:
        add("", root)
        root.visititems(add)
    return found


def watched(monkeypatch, source, failing=None):
    """The list of the mocks that `source` is asked for. The one numbered `failing` raises the first time."""
    asked, real = [], source.__getitem__

    def fetch(self, number):
        asked.append(number)
        if number == failing and asked.count(number) == 1:
            raise cm.InputError("killed")
        return real(self, number)

    monkeypatch.setattr(source, "__getitem__", fetch)
    return asked


def test_the_command_goes_on_after_a_real_kill_and_damage(small, run, monkeypatch):
    cm.write_counts(small, "run.h5")
    words = "ensemble run.h5 --mocks 10 --mesh-spacing 10 --kmax 2 --out"
    command = [sys.executable, "-c", KILLED_AT_MOCK_6, *words.split(), "mocks.h5", "--resume", "--threads", "1"]
    assert subprocess.run(command).returncode == -9
    cut, flipped, swapped, whole, *_ = Path("mocks.h5.resume").glob("mock-*")
    os.truncate(cut, 500)
    flipped.write_bytes(flipped.read_bytes()[:-1] + b"?")
    swapped.write_bytes(whole.read_bytes())
    Path(f"mocks.h5.resume/.0123abcd.{whole.name}").write_bytes(b"half")
    asked = watched(monkeypatch, DrawnResults)
    assert run(words, "mocks.h5 --resume --threads 3")[2].startswith("resuming: 6 of 10 mocks are done")
    assert len(asked) == 4 + 3
    assert sorted(path.name for path in Path().iterdir()) == ["mocks.h5", "run.h5"]
    run(words, "whole.h5 --threads 1 --seed", cm.read_ensemble("mocks.h5").origin.split()[-1])
    assert contents("mocks.h5") == contents("whole.h5")


def test_a_slow_mock_holds_up_no_other_and_the_tuning_is_kept(small, tmp_path, monkeypatch):
    tunings = []
    monkeypatch.setattr(making, "tuned_process", lambda *_: tunings.append(1) or replace(HALOES, sigma8=0.7))
    real, seventh_is_begun = DrawnResults.__getitem__, threading.Event()

    def fetch(self, number):
        if number == 7:
            seventh_is_begun.set()
        if number in (0, 7, 8):
            seventh_is_begun.wait(60)
            raise cm.InputError("killed")
        return real(self, number)

    options = {"mocks": 10, "kmax": 2, "resume": tmp_path / "kept"}
    with monkeypatch.context() as patch, pytest.raises(cm.InputError, match="killed"):
        patch.setattr(DrawnResults, "__getitem__", fetch)
        cm.ensemble(small, **options, threads=2)
    asked = watched(monkeypatch, DrawnResults)
    assert "sigma8 = 0.7" in cm.ensemble(small, **options, threads=1).origin
    assert asked == [0, *range(7, 10)]
    assert len(tunings) == 1


def test_any_change_is_refused(small, tmp_path, monkeypatch):
    same = {"counts": small, "mocks": 40, "process": HALOES, "seed": 1, "kmax": 2, "resume": tmp_path / "kept"}
    same |= {"weighting": lambda distances: 1.0, "model": cm.PowerLaw(), "threads": 1}
    watched(monkeypatch, DrawnResults, failing=0)
    with pytest.raises(cm.InputError, match="killed"):
        cm.ensemble(**same)
    changes = {
        "the catalog's result": {"counts": measured(1)},
        "the number of halo mocks": {"mocks": 41},
        "the halo options": {"process": replace(HALOES, sigma8=0.8001)},
        "the seed": {"seed": 2},
        "the highest order": {"kmax": 3},
        "the weighting": {"weighting": lambda distances: 1.001},
        "the model": {"model": cm.PowerLaw(5.0000001)},
        "the form": {"form": "bes"},
    }
    for name, change in changes.items():
        with pytest.raises(cm.InputError, match=f"kept in {name}; repeat"):
            cm.ensemble(**same | change)
    monkeypatch.setattr(run_folder, "__version__", "99")
    with pytest.raises(cm.InputError, match="kept in the version of cellmoments; repeat"):
        cm.ensemble(**same)
    os.truncate(tmp_path / "kept" / "run.h5", 100)
    with pytest.raises(cm.InputError, match="is damaged .* start afresh"):
        cm.ensemble(**same)


def test_own_results_go_on_once_a_bad_one_is_replaced(small, run, monkeypatch):
    cm.write_counts(small, "run.h5")
    Path("suite").mkdir()
    names = [f"suite/{i:02}.h5" for i in range(10)]
    for seed, name in enumerate(names, 1):
        cm.write_counts(measured(seed), name)
    os.truncate(names[9], 2000)
    words = "ensemble run.h5 --kmax 2 --threads 1 --out"
    assert "09.h5" in run(words, "mocks.h5 --resume --results suite")[2]
    for seed in (3, 9):
        cm.write_counts(measured(100 + seed), names[seed], overwrite=True)
    asked = watched(monkeypatch, GivenResults)
    assert run(words, "mocks.h5 --resume --results suite")[0] == 0
    assert asked == [3, 9]
    Path("names.txt").write_text("\n".join(names))
    run(words, "whole.h5 --list names.txt")
    assert contents("mocks.h5") == contents("whole.h5")
