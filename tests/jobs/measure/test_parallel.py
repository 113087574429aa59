import multiprocessing
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, MPIEXEC, needs_mpi, on_ranks, uniform_moments

import cellmoments as cm
from cellmoments.base.compiling import NOTICE
from cellmoments.counting import zone
from cellmoments.jobs.measure import radii as all_radii

MEASURE = "measure mock.fits --preset full-sky-1998 --radii 1,20 --seed 1"
A_KERNEL = "import numpy as np, cellmoments.survey.extent as module; found = module._extent(np.eye(3), np.ones(3))[1]"


def measured(catalog, survey):
    return uniform_moments(cm.measure(catalog, survey, [1, 4, 12], cells=100_000, seed=1))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_in_a_forked_pool_and_in_two_threads(catalog, survey, counts):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = pool.starmap_async(measured, [(catalog, survey)] * 2).get(timeout=200)
    with ThreadPoolExecutor(2) as threads:
        found += threads.map(measured, [catalog] * 2, [survey] * 2)
    assert all(np.array_equal(each, uniform_moments(counts)) for each in found)


def test_threads_that_add_to_several_totals_give_the_same_bits(catalog, survey, monkeypatch):
    monkeypatch.setattr(zone, "_THREADS_PER_TOTAL", 2)
    monkeypatch.setattr(zone, "_OVERHEAD", 1e4)
    one, many = (
        cm.measure(catalog, survey, 6, cells=200_000, placement="lattice", seed=1, threads=threads).cpdfs[0]
        for threads in (1, 6)
    )
    for name in ("tuples", "expected", "histogram", "binned"):
        np.testing.assert_equal(vars(getattr(one, name)), vars(getattr(many, name)))


def test_a_radius_that_fails_ends_those_that_run_beside_it(catalog, survey, monkeypatch):
    real, threads = all_radii.measure_radius, threading.active_count()

    def failing(engine, blank, radius, *rest):
        return 1 / 0 if radius == 12 else real(engine, blank, radius, *rest)

    monkeypatch.setattr(all_radii, "measure_radius", failing)
    with pytest.raises(ZeroDivisionError):
        cm.measure(catalog, survey, [1, 4, 12], cells=1e12, threads=3, seed=1)
    deadline = time.monotonic() + 100
    while threading.active_count() > threads and time.monotonic() < deadline:
        time.sleep(0.05)
    assert threading.active_count() <= threads


@pytest.mark.parametrize(
    ("is_box", "placement", "most"), [(True, "lattice", 3), (True, "galaxies", 1), (False, "lattice", 1)]
)
def test_radii_overlap_unless_each_copies_a_large_catalog(catalog, survey, monkeypatch, is_box, placement, most):
    if is_box:
        survey = cm.PeriodicBox(200, density=1e-3)
        catalog = cm.mock(survey, seed=1)
    monkeypatch.setattr(all_radii, "_GALAXIES_AT_ONCE", 1)
    monkeypatch.setattr(all_radii, "_GALAXIES_PER_THREAD", 1)
    real, meeting, counting, seen = zone.Zone.count, threading.Barrier(most, timeout=100), set(), []

    def count(self, *arguments):
        counting.add(self.run.radius)
        seen.append(len(counting))
        meeting.wait()
        total = real(self, *arguments)
        counting.remove(self.run.radius)
        return total

    monkeypatch.setattr(zone.Zone, "count", count)
    cm.measure(catalog, survey, [6, 8, 12], cells=20_000, placement=placement, threads=3, seed=1)
    assert max(seen) == most


def test_without_a_writable_cache_folder(tmp_path):
    package = shutil.copytree(
        Path(cm.__file__).parent, tmp_path / "cellmoments", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [path for path in package.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()  # a file in the folder's place stops even the superuser
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), f"{os.devnull}/none")
    code = f"{A_KERNEL}; print(module.__file__, found)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == f"{package / 'survey/extent.py'} [1. 1. 1.]", done.stderr


@pytest.mark.parametrize("ending", ["nbc", "nbi"])
def test_a_damaged_kernel_cache_is_mended(tmp_path, ending):
    code = f"{A_KERNEL}; print(found, len(module._extent.stats.cache_hits))"

    def printed():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True).stdout

    assert printed() == "[1. 1. 1.] 0\n"
    for path in tmp_path.rglob(f"*.{ending}"):
        os.truncate(path, 100 * (ending == "nbc"))
    assert [printed(), printed()] == ["[1. 1. 1.] 0\n", "[1. 1. 1.] 1\n"]


@pytest.mark.parametrize("ending", ["h5", "fits", "csv", "parquet"])
def test_a_full_disk_gets_one_line_and_leaves_no_file(run, tmp_path, ending):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, before[1]))
    try:
        status, _, said = run(f"mock --box 100 --density 0.01 --process poisson --out mock.{ending}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert status == 1 and said.count("\n") == 1 and "could not be written" in said
    assert not list(tmp_path.iterdir())


def test_sigterm_during_a_write_leaves_no_file(tmp_path):
    code = "import os, cellmoments.cli.main as cli; os.fsync = lambda _: os.kill(os.getpid(), 15); cli.main()"
    words = "mock --box 50 --density 0.001 --process poisson --out mock.fits"
    done = subprocess.run([sys.executable, "-c", code, *words.split()], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.replace(NOTICE, "").strip()) == (
        143,
        "terminated; no file was left half-written",
    )
    assert not list(tmp_path.iterdir())


def test_an_interrupt_ends_a_long_run_and_leaves_no_file(run, tmp_path):
    run("mock --preset full-sky-1998 --seed 1 --out mock.fits")
    process = subprocess.Popen(
        [*COMMAND, *MEASURE.split(), "--cells", "1e12", "--out", "run.h5"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    try:
        lines = (line for line in iter(process.stderr.readline, b"") if NOTICE.encode() not in line)
        assert next(lines) == b"seed: 1\n"
        assert re.fullmatch(rb"radius 20 \(1 of 2\): \d+% of [\d,]+ cells; [ -~]+\n", next(lines))
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, b"Traceback" in message) == (130, False)
    assert [path.name for path in tmp_path.iterdir()] == ["mock.fits"]


@needs_mpi
@pytest.mark.parametrize(
    ("ranks", "work"),
    [(2, "--precision 0.003 --resume"), (5, "--cells 1000"), (3, "--cells 30000 --resume --weight 0.5+RA/360")],
)
def test_ranks_give_one_process_result(run, ranks, work):
    run("mock --preset full-sky-1998 --seed 1 --out mock.fits")
    run(MEASURE, work, "--out one.h5")
    done = on_ranks(ranks, *COMMAND, *f"{MEASURE} {work} --out many.h5".split())
    assert done.stdout.count("saved") == 1, done.stderr
    for one, many in zip(cm.read_counts("one.h5").cpdfs, cm.read_counts("many.h5").cpdfs):
        assert np.array_equal(one.tuples.noise, many.tuples.noise)
        assert np.array_equal(one.expected.by_patch, many.expected.by_patch)
        assert np.array_equal(one.probabilities(), many.probabilities(), equal_nan=True)
        assert not one.weighed or np.array_equal(one.weighed.even.histogram.volume, many.weighed.even.histogram.volume)


@needs_mpi
def test_threads_and_ranks_give_one_result_on_the_sky(run):
    sky = "--angular --sky-box 350,10,-5,5"
    words = f"measure mock.fits {sky} --radii 30arcsec,0.5 --precision 0.02 --seed 1 --out"
    run("mock", sky, "--density 50 --seed 1 --out mock.fits")
    run(words, "one.h5 --threads 1")
    run(words, "threads.h5 --threads 3")
    done = on_ranks(2, *COMMAND, *words.split(), "ranks.h5", "--resume")
    assert done.stdout.count("saved") == 1, done.stderr
    for one, *others in zip(*(cm.read_counts(f"{name}.h5").cpdfs for name in ("one", "threads", "ranks"))):
        for other in others:
            np.testing.assert_equal(vars(one.tuples), vars(other.tuples))
            np.testing.assert_equal(vars(one.histogram), vars(other.histogram))


@needs_mpi
def test_ranks_give_one_process_ensemble(run):
    run("mock --box 60 --density 0.01 --seed 1 --out mock.fits")
    run("measure mock.fits --box 60 --radii 5 --cells 2000 --placement uniform --seed 1 --out run.h5")
    ensemble = "ensemble run.h5 --mocks 40 --mesh-spacing 10 --kmax 2 --seed 1 --out"
    run(ensemble, "one.h5")
    done = on_ranks(2, *COMMAND, *ensemble.split(), "many.h5", "--resume")
    assert done.stdout.count("saved") == 1, done.stderr
    assert not Path("many.h5.resume").exists()
    one, many = (cm.read_ensemble(name).outcomes["cumulant"] for name in ("one.h5", "many.h5"))
    np.testing.assert_equal(vars(one), vars(many))


@needs_mpi
def test_one_failing_rank_ends_the_job_with_its_message(run):
    run("mock --preset full-sky-1998 --seed 1 --out mock.fits")
    good = [*COMMAND, *MEASURE.split(), "--out", "run.h5"]
    done = on_ranks(1, *good, ":", "-n", "1", *[word.replace("mock.fits", "absent.fits") for word in good])
    assert done.returncode != 0
    assert "rank 1: absent.fits" in done.stderr
    assert not Path("run.h5").exists()


@needs_mpi
def test_a_launcher_that_does_not_say_how_many_ranks_there_are(run):
    run("mock --box 50 --density 0.01 --seed 1 --out mock.fits")
    words = "measure mock.fits --box 50 --radii 5 --cells 1000 --out run.h5 --overwrite"
    done = subprocess.run([MPIEXEC, "-pmi-port", "-n", "2", *COMMAND, *words.split()], capture_output=True, text=True)
    if "pmi-port" in done.stderr:
        pytest.skip("this launcher is not MPICH's")
    assert done.stdout.count("saved") == 1, done.stderr


@needs_mpi
def test_in_python_every_rank_gets_the_result_or_the_error(tmp_path):
    (tmp_path / "job.py").write_text(
        """
import sys, unittest.mock
import cellmoments as cm
import cellmoments.counting.totals
from cellmoments.counting.lattice.box import BoxLattice
from mpi4py import MPI
comm, box = MPI.COMM_WORLD, cm.PeriodicBox(50, density=0.01)
cellmoments.counting.totals._MESSAGE_BYTES = 1 << 18
catalog = cm.mock(box, seed=1)
counts = cm.measure(catalog, box, 2, cells=50000, comm=comm)
alone = cm.measure(catalog, box, 2, cells=50000, seed=counts.seed)
report = [bool((counts.distribution(2)[1] == alone.distribution(2)[1]).all())]
sys.stderr = open("/dev/full", "w")
report.append(cm.measure(catalog, box, 2, cells=1000, comm=comm, progress=True).radii.tolist())
sys.stderr = sys.__stderr__
with unittest.mock.patch("cellmoments.counting.totals._sum_of", side_effect=OSError("only on the root")):
    try:
        cm.measure(catalog, box, 2, cells=1e6, comm=comm)
    except Exception as error:
        report.append(str(error))
for attempt in (cm.mock(box, seed=comm.rank), catalog):
    if comm.rank == 1 and attempt is catalog:
        BoxLattice._unit = lambda *arguments: 1 / 0
    try:
        cm.measure(attempt, box, 2, cells=1e8, comm=comm)
    except Exception as error:
        report.append(str(error)[:30])
reports = comm.gather(report)
if reports:
    print(reports)
"""
    )
    differ = "the MPI ranks were given diffe"
    expected = [
        [True, [2.0], "only on the root", differ, "rank 1: division by zero"],
        [True, [2.0], "rank 0: only on the root", differ, "division by zero"],
    ]
    assert on_ranks(2, sys.executable, tmp_path / "job.py").stdout.strip() == str(expected)
