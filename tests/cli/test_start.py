"""What a command does as it starts: its imports, and its notice of compiling."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import healpy
import numpy as np
import pytest

import cellmoments as cm
from cellmoments.base import compiling
from cellmoments.base.jit import inner
from cellmoments.cli import ranks
from cellmoments.jobs.measure import loading

EXAMPLE = Path(__file__).parents[2] / "data" / "example.csv"
POINTS = np.random.default_rng(0).random((1000, 3)) * 100
IMPORTS = """
import sys
from cellmoments.cli.main import main
main()
print(*(name for name, module in sys.modules.items() if module))
"""
SLOW_SCIPY = {f"scipy.{name}" for name in ("integrate", "interpolate", "ndimage", "optimize", "spatial", "stats")}
HEAVY = SLOW_SCIPY | {"astropy", "healpy", "healsparse", "matplotlib", "mpi4py", "pandas", "pyarrow", "scipy.sparse"}


def imported_by(words):
    done = subprocess.run([sys.executable, "-c", IMPORTS, *words.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def measured_box(progress):
    return cm.measure(cm.Catalog(positions=POINTS), cm.PeriodicBox(100), 8, precision=0.05, progress=progress)


@pytest.fixture
def inputs(tmp_path, monkeypatch, counts):
    monkeypatch.chdir(tmp_path)
    Path("example.csv").symlink_to(EXAMPLE)
    np.save("box.npy", POINTS)
    cm.write_counts(counts, "run.h5")


def test_help_imports_no_library_of_numbers():
    assert imported_by("--help") & (HEAVY | {"h5py", "numba", "numpy", "scipy"}) == set()


@pytest.mark.parametrize(
    ("words", "needed"),
    [
        # pyarrow itself imports pandas, if that is installed.
        ("measure example.csv --sky-box 150,180,-10,10 --z-range 0.01,0.08 --radii 8 --out new.h5", "pyarrow pandas"),
        ("measure box.npy --box 100 --radii 8 --precision 0.05 --out new.h5", "pyarrow"),
        ("moments run.h5", ""),
        ("distribution run.h5 --max-count 4", ""),
        ("plot run.h5", "matplotlib"),
    ],
)
def test_a_command_imports_only_what_it_needs(inputs, words, needed):
    assert imported_by(words) & (HEAVY - set(needed.split())) == set()


def test_a_mask_brings_healpy_without_matplotlib(inputs):
    healpy.write_map("mask.fits", np.arange(48.0) < 40, dtype=float)
    imported = imported_by(
        "measure example.csv --mask mask.fits --z-range 0.01,0.08 --radii 8 --cells 1000 --out new.h5"
    )
    assert imported & {"healpy", "matplotlib"} == {"healpy"}


@pytest.fixture
def compiles(monkeypatch):
    """Makes `measure` compile two small functions, in a process that has not yet said that it compiles."""
    select = loading.select_tracers

    def compiling_select(*arguments, **options):
        for function in (lambda: 1, lambda: 2):
            function.__module__ = loading.__name__
            inner(function).compile(())
        return select(*arguments, **options)

    monkeypatch.setattr(loading, "select_tracers", compiling_select)
    compiling.said.clear()
    yield
    compiling.said.set()


@pytest.mark.parametrize(("flags", "times"), [("", 1), ("--quiet", 0)])
def test_a_command_says_once_that_it_compiles(run, inputs, compiles, flags, times):
    status, _, said = run(f"measure box.npy --box 100 --radii 8 --precision 0.05 --out new.h5 {flags}")
    assert (status, said.splitlines().count(compiling.NOTICE)) == (0, times)


@pytest.mark.parametrize("progress", [False, True])
def test_a_call_says_so_only_with_progress(compiles, capsys, progress):
    measured_box(progress)
    assert capsys.readouterr().err.count(compiling.NOTICE) == progress


@pytest.mark.parametrize(("rank", "times"), [(0, 1), (1, 0)])
def test_only_the_first_rank_says_so(run, inputs, compiles, monkeypatch, rank, times):
    monkeypatch.setattr(ranks, "running", lambda: SimpleNamespace(Get_rank=lambda: rank))
    monkeypatch.setattr(cm, "read_counts", lambda path: measured_box(progress=False))
    assert run("info run.h5")[2].count(compiling.NOTICE) == times


def test_a_kernel_from_the_cache_is_not_announced(tmp_path):
    code = """
from cellmoments.base.compiling import announced
from cellmoments.survey.sky import np, rotated
with announced():
    rotated(np.eye(3), np.eye(3))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True).stderr
        for _ in range(2)
    ]
    assert said == [f"{compiling.NOTICE}\n", ""]
