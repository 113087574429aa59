"""A box in slabs, from memory, scratch files or several ranks, against the same box held whole."""

import os
import shutil
import signal
import subprocess
import sys
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from helpers import needs_mpi, on_ranks, uniform_moments
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.base.memory import MemoryLimit, checked_bytes
from cellmoments.counting.divided import plan, slabs
from cellmoments.jobs.measure import loading, means, radii
from cellmoments.survey.divided import dealing, slices

SIDES = np.array([200.0, 100.0, 120.0])
BOX = cm.PeriodicBox(SIDES)
KINDS = "float32, centred on 0", "weights, some zero, and repeats", "two that share points"
ON_DISK, IN_MEMORY = 3e5, 1e9  # bytes


def divide(monkeypatch, memory):
    """Lets `measure` divide a small box, as if it had so many bytes for its arrays."""
    monkeypatch.setattr(means, "memory_limit", lambda *_: MemoryLimit(2 * memory, 0, is_given=True))
    monkeypatch.setattr(means, "work_space", lambda *_: 1)
    monkeypatch.setattr(MemoryLimit, "room_now", lambda limit, _: limit.room)
    monkeypatch.setattr(loading, "_is_to_divide", lambda *_: True)
    monkeypatch.setattr(dealing, "_PIECE_ROWS", (100, 3200))
    monkeypatch.setattr(plan, "_POINTS_PER_TREE", 3000)


def clumps(seed, count=30_000):
    rng = np.random.default_rng(seed)
    return (rng.random((count // 5, 3)).repeat(5, axis=0) * SIDES + rng.normal(size=(count, 3))) % SIDES


def weights_of(points):
    return np.random.default_rng(9).lognormal(0, 0.8, len(points))


def said_and_found(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = cm.measure(*arguments, seed=1, **options)
        except cm.InputError as error:
            return [str(error)], None
    return [str(each.message) for each in caught], found


def assert_same(first, second):
    for ours, theirs in ((first, second), (first.second, second.second))[: first.tracers]:
        assert (ours.account, ours.settings, ours.weight_dilution) == (
            theirs.account,
            theirs.settings,
            theirs.weight_dilution,
        )
        assert ours.survey.density(0) == theirs.survey.density(0)
    np.testing.assert_equal(*([asdict(cpdf) for cpdf in counts.cpdfs] for counts in (first, second)))


def catalogs_of(kind):
    points, other = clumps(1), clumps(2, 2000)
    if kind == "float32, centred on 0":
        return cm.Catalog(positions=(points - SIDES / 2).astype(np.float32))
    if kind == "weights, some zero, and repeats":
        points[5000:5100] = points[:100]
        return cm.Catalog(positions=points, weight=weights_of(points) * (np.arange(len(points)) % 50 > 0))
    other[:300] = points[::100].astype(np.float32)
    return [cm.Catalog(positions=other), cm.Catalog(positions=points, weight=weights_of(points))]


@pytest.mark.parametrize("kind", KINDS)
def test_a_lattice_gives_the_same_result_however_it_is_divided(kind, monkeypatch):
    catalogs = catalogs_of(kind)
    box = cm.PeriodicBox(SIDES, density=0.017) if kind.startswith("two") else BOX
    options = {"precision": 0.03, "placement": "lattice", "drop_repeats": True}
    said, whole = said_and_found(catalogs, box, [3, 9], **options)
    assert kind.startswith("float32") or any(
        sum(each.account.left_out.values()) for each in (whole, whole.second) if each
    )
    loads, real = [], slabs.StoredStrips.joined
    monkeypatch.setattr(slabs.StoredStrips, "joined", lambda *given: loads.append(1) or real(*given))
    for memory, threads in ((IN_MEMORY, 1), (ON_DISK * (1 if kind.startswith("float32") else 1.8), 3)):
        divide(monkeypatch, memory)
        loads.clear()
        said_too, divided = said_and_found(catalogs, box, [3, 9], threads=threads, **options)
        assert said_too == said
        assert_same(whole, divided)
        assert (len(loads) == whole.tracers) == (memory == IN_MEMORY)


@pytest.mark.parametrize("placement", ["uniform", "galaxies"])
def test_thrown_cells_find_the_exact_pairs_and_do_not_depend_on_the_memory(placement, monkeypatch):
    from scipy.spatial import cKDTree

    points, radius = clumps(3), 2.0
    weights = weights_of(points)
    first, second = cKDTree(points, boxsize=SIDES).query_pairs(2 * radius, output_type="ndarray").T
    steps = np.abs(points[first] - points[second])
    apart = np.linalg.norm(np.minimum(steps, SIDES - steps), axis=1) / radius
    shared = 1 - 3 / 4 * apart + apart**3 / 16  # of a sphere's volume: the cells that hold both
    exact = 2 * (weights[first] * weights[second]) @ shared * BOX.volume / weights.sum() ** 2 / BOX.cell.volume(radius)
    found = []
    for memory in (IN_MEMORY, 2e6):
        divide(monkeypatch, memory)
        catalog = cm.Catalog(positions=points, weight=weights)
        found.append(cm.measure(catalog, BOX, radius, cells=200_000, placement=placement, seed=1))
    assert_same(*found)
    moments, errors = (each[0, :2] for each in uniform_moments(found[0]))
    np.testing.assert_array_less(np.abs(moments - [1, exact]), 4 * errors)
    np.testing.assert_array_less(errors, 0.02 * moments)
    assert found[0].cpdfs[0].volumes.sum() == pytest.approx(BOX.volume, rel=1e-12)


def test_slabs_without_points(monkeypatch):
    points = clumps(4) * [0.2, 1, 1]
    divide(monkeypatch, IN_MEMORY)
    for placement in ("lattice", "uniform", "galaxies"):
        _, found = said_and_found(cm.Catalog(positions=points), BOX, 2, cells=100_000, placement=placement)
        moments, errors = uniform_moments(found)
        assert abs(moments[0, 0] - 1) < max(4 * errors[0, 0], 0.01)


FAULTS = {
    "repeat": lambda points: np.r_[points, points[:7], [[0, 1, 1], [200, 1, 1]]],
    "span only": lambda points: points * [1, 0.5, 1],
    "overlap when": lambda points: points * [1.09, 1, 1],
    "more than the box": lambda points: points * 1000,
    "predicts": lambda points: points[:10_000],
}


@pytest.mark.parametrize("fault", [*FAULTS, "largest weight", "in both tracers", "no galaxy"])
def test_the_checks_say_the_same(fault, monkeypatch):
    points = clumps(5)
    weight = {"largest weight": np.r_[2e3, np.ones(len(points) - 1)], "no galaxy": np.zeros(len(points))}.get(fault)
    catalogs = [cm.Catalog(positions=FAULTS.get(fault, np.copy)(points), weight=weight)]
    if fault == "in both tracers":
        catalogs.append(cm.Catalog(positions=np.r_[clumps(6, 1000), points[:40].round(3)]))
    arguments = catalogs, cm.PeriodicBox(SIDES, density=len(points) / BOX.volume), 9
    said, _ = said_and_found(*arguments, cells=1000, placement="lattice")
    divide(monkeypatch, 2 * ON_DISK)
    assert fault in " ".join(said) and said_and_found(*arguments, cells=1000, placement="lattice")[0] == said


def test_a_grid_in_its_own_order_draws_no_false_warning(monkeypatch):
    divide(monkeypatch, IN_MEMORY)
    monkeypatch.setattr(dealing, "_TELLING_ROWS", 2048)
    grid = cm.Catalog(positions=(np.indices((32,) * 3).reshape(3, -1).T + 0.5) / 32 * SIDES)
    assert said_and_found(grid, BOX, 9, cells=1000)[0] == []


def test_a_run_is_resumed_with_another_division(tmp_path, monkeypatch):
    catalog = catalogs_of("weights, some zero, and repeats")
    options = {"cells": 20_000, "placement": "lattice", "drop_repeats": True, "resume": tmp_path / "kept"}
    whole = said_and_found(catalog, BOX, [3, 9], **options)[1]
    (tmp_path / "kept" / "radius-1.h5").unlink()
    divide(monkeypatch, 2 * ON_DISK)
    measured, real = [], radii.measure_radius
    monkeypatch.setattr(radii, "measure_radius", lambda *given: measured.append(given[2]) or real(*given))
    assert_same(whole, said_and_found(catalog, BOX, [3, 9], **options)[1])
    assert measured == [3]
    catalog.positions[20_001, 2] += 0.001
    assert "differs from the one" in said_and_found(catalog, BOX, [3, 9], **options)[0][0]


def test_too_little_memory_or_disk_is_said_before_a_row_is_read(tmp_path, monkeypatch):
    def refusal(radius):
        return said_and_found(cm.Catalog(positions=clumps(1)), BOX, radius)[0][0]

    divide(monkeypatch, ON_DISK / 2)
    monkeypatch.setattr(dealing._Dealer, "take", None)
    assert "the narrowest slab for the radius 50 needs" in refusal(50)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "absent"))
    assert "absent for its scratch files is missing" in refusal(3)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1_000_000))
    assert "which has 1 MB free; set TMPDIR" in refusal(3)


def test_the_limit_at_the_command_line(run):
    run("mock --box 100 --density 0.01 --seed 1 --out box.fits")
    run("mock --preset full-sky-1998 --seed 1 --out sky.fits")
    words = "measure --radii 5 --cells 1000 --out run.h5 --max-memory"
    assert "--max-memory is 8; give a size with its unit" in run(words, "8 box.fits --box 100")[2]
    assert "--max-memory is 20 MB; raise it" in run(words, "20MB box.fits --box 100")[2]
    assert "only a periodic box can be taken in slabs" in run(words, "20MB sky.fits --preset full-sky-1998")[2]
    assert run(words, "64GiB box.fits --box 100")[0] == 0
    assert [checked_bytes(each) for each in ("1.5GB", "2 MiB", "8g", 1000)] == [1.5e9, 2**21, 8e9, 1000]


DIVIDING = f"""
import sys
sys.path[:0] = {[str(Path(__file__).parents[2]), str(Path(__file__).parent)]}
from test_divided import *
"""


def test_a_killed_run_leaves_no_scratch_file(tmp_path):
    code = "divide(pytest.MonkeyPatch(), 2 * ON_DISK)\n"
    code += "cm.measure(cm.Catalog(positions=clumps(1)), BOX, 9, cells=1e12, progress=True)"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", DIVIDING + code], env=environment, stderr=subprocess.PIPE) as job:
        try:
            assert any(f"scratch files in {tmp_path}".encode() in line for line in job.stderr)
        finally:
            job.send_signal(signal.SIGKILL)
    assert not list(tmp_path.iterdir())


@needs_mpi
def test_ranks_keep_a_share_each_and_give_one_process_result(tmp_path):
    code = """
from mpi4py import MPI
from cellmoments.survey.divided import spreading
comm, held, real = MPI.COMM_WORLD, [], slabs.StoredStrips.__init__
slabs.StoredStrips.__init__ = lambda *given: held.append(given[2].sizes.sum()) or real(*given)
spreading._MOST_ROWS = 700
options = {"cells": 30_000, "placement": "lattice", "drop_repeats": True}
for kind, memory in zip(KINDS, (IN_MEMORY, 2 * ON_DISK, 2e6)):
    whole = said_and_found(catalogs_of(kind), BOX, [3, 9], **options)[1]
    with pytest.MonkeyPatch.context() as patch:
        divide(patch, memory)
        assert_same(whole, said_and_found(catalogs_of(kind), BOX, [3, 9], comm=comm, **options)[1])
assert 10_000 < held[0] < 16_000  # at most six of sixteen slices, and one to either side
few = cm.Catalog(positions=clumps(1, 100), weight=np.arange(100.0))  # in one slice, so that two ranks are idle
whole = said_and_found(few, BOX, 9, **options)[1]
divide(pytest.MonkeyPatch(), IN_MEMORY)
assert_same(whole, said_and_found(few, BOX, 9, comm=comm, **options)[1])
counts = cm.measure(catalogs_of("float32, centred on 0"), BOX, 2, cells=99_999, placement="galaxies", comm=comm)
assert abs(uniform_moments(counts)[0][0, 0] - 1) < 0.02
if comm.rank == 1:
    spreading.dealt = lambda *_: 1 / 0
with pytest.raises(Exception, match="division by zero"):
    cm.measure(catalogs_of("two"), BOX, 9, comm=comm)
print("done")
"""
    (tmp_path / "job.py").write_text(DIVIDING + code)
    done = on_ranks(3, sys.executable, "-m", "mpi4py", tmp_path / "job.py")
    assert done.stdout.count("done") == 3, done.stderr


@settings(max_examples=50)
@given(st.integers(0, 1023), st.integers(1, 1024), st.floats(0.001, 50), st.sampled_from([1, 4, 256, 1024]))
def test_a_margin_holds_all_that_a_slab_reaches_and_nothing_twice(start, width, reach, step):
    slab = range(start, min(start + width, 1024))
    held = [each for run in slices.unwrapped(slices.with_margin(slab, reach, 100, step)) for each in run]
    reached = np.linspace(slab.start - reach * 10.24, slab.stop + reach * 10.24, 5000) % 1024
    assert set(reached.astype(int)) <= set(held) and len(held) == len(set(held))
    assert len(held) % step == 0


def test_a_tree_that_does_not_fit_is_refused_only_if_it_is_needed(monkeypatch):
    catalog = cm.Catalog(positions=clumps(1))
    divide(monkeypatch, 2 * ON_DISK)
    assert "tree for the radius 9 needs" in said_and_found(catalog, BOX, 9, cells=100, placement="uniform")[0][0]
    assert said_and_found(catalog, BOX, 9, cells=100)[1].cpdfs[0].placement == "lattice"


def test_more_points_than_32_bits_can_number(run, monkeypatch):
    even = plan.Plan([plan.Sizes(np.full(1024, 10**7), has_weights=False)], np.full(3, 2000.0), range(1024))
    found = even.for_lattice(10, room=1e12)
    assert [slab.start for slab in found[1:]] == [slab.stop for slab in found[:-1]] and found[-1].stop == 1024
    assert 2e9 < max(len(even.swept(slab, 10)[0]) for slab in found) * 10**7 < 2**31
    np.lib.format.open_memmap("huge.npy", "w+", np.float32, (3 * 10**9, 3))  # a sparse file, which takes no space
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**9))
    said = run("measure huge.npy --box 2000 --radii 5 --max-memory 4GB --out run.h5")[2]
    Path("huge.npy").unlink()
    assert "need 73.5 GB of scratch files" in said  # 12 bytes a point as read, and a little more once sorted
