"""Temporary files, after a kill and on a full disk."""

import gzip
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.base import scratch
from cellmoments.io.safe_writing import writing

ROWS = np.random.default_rng(0).integers(0, 100, (100_000, 3))
KILLED = """
import os, signal, sys
from cellmoments.cli.forks import forked
from cellmoments.io.files import reading
from cellmoments.io.safe_writing import writing
with {} as path:
    {}
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The empty folder of TMPDIR. The working folder has a compressed catalog."""
    monkeypatch.chdir(tmp_path)
    with gzip.open("box.npy.gz", "wb", 1) as stream:
        np.save(stream, ROWS)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def kill_in(block, line="pass"):
    assert subprocess.run([sys.executable, "-c", KILLED.format(block, line)]).returncode == -signal.SIGKILL


def test_an_unpacked_copy_ends_with_its_process(folder):
    kill_in("reading('box.npy.gz')", f"assert path.resolve().parent.samefile('{folder}')")
    assert not list(folder.iterdir())


def test_what_needs_a_name_is_removed_by_a_later_run_once_it_is_old(folder):
    kill_in("forked(2, print), reading('box.npy.gz', needs_name=True), writing('scratch/a', False)", "path.touch()")
    (folder / ".not-ours").touch()
    old = list(folder.iterdir())
    assert len(old) == 4
    for path in old:
        os.utime(path, (time.time() - 4000,) * 2)
    with scratch.scratch_name(folder.parent) as elsewhere:
        (alive := folder / elsewhere.name).touch()
    with writing(folder / "b", overwrite=False) as path:
        path.touch()
    assert {each.name for each in folder.iterdir()} == {".not-ours", alive.name, "b"}


def test_a_system_without_paths_to_open_files(folder, monkeypatch):
    monkeypatch.setattr(scratch, "_OPEN_FILES", folder / "absent")
    assert np.array_equal(cm.read_catalog("box.npy.gz", xyz=True).positions, ROWS)
    assert not list(folder.iterdir())


def test_too_little_disk_to_unpack(folder):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, before[1]))
    try:
        with pytest.raises(cm.InputError, match="to about 2.4 MB, and .*scratch had room for only 1 MB; set TMPDIR"):
            cm.read_catalog("box.npy.gz", xyz=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
