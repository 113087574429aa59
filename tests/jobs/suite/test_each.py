"""`measure --each`: many catalogs to one folder."""

import shutil
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, needs_mpi, on_ranks
from snapshots import write_snapshot

import cellmoments as cm

pytestmark = pytest.mark.filterwarnings(
    "always::cellmoments.base.messages.CellMomentsWarning", "ignore:The unit .* could not be saved"
)

BOX = cm.PeriodicBox(100, density=0.002)
OPTIONS = "--box 100 --radii 4,9 --cells 3000"


def write_mocks(*names, region=BOX, first_seed=0):
    for seed, name in enumerate(names, first_seed):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        cm.mock(region, seed=seed).to_table().write(name, overwrite=True)
    return " ".join(names)


def results_in(folder):
    return sorted(path.name for path in Path(folder).glob("*.h5"))


def assert_same(first, second):
    ours, theirs = cm.read_counts(first), cm.read_counts(second)
    assert repr(ours) == repr(theirs) and ours.settings == theirs.settings
    assert ours.provenance.inputs == theirs.provenance.inputs
    for one, other in zip(ours.cpdfs, theirs.cpdfs):
        assert np.array_equal(one.tuples.by_subpatch, other.tuples.by_subpatch)
        assert np.array_equal(one.histogram.volume, other.histogram.volume)


def test_each_result_is_that_of_a_single_run_and_names_do_not_collide(run):
    files = write_mocks("a/0/haloes.fits", "a/1/haloes.fits", "a/1/haloes.csv", "a/1_haloes.fits", "a/z0.5.fits")
    Path("list.txt").write_text("# mocks\r\n" + "\r\n".join(files.split()[1:]))
    assert run(f"measure a/0/haloes.fits --list list.txt --each {OPTIONS} --seed 3 --threads 2 --out out")[0] == 0
    names = ["0_haloes.h5", "1_haloes.h5", "1_haloes.csv.h5", "a_1_haloes.fits.h5", "z0.5.h5"]
    assert results_in("out") == sorted(names)
    for file, name in zip(files.split(), names):
        run(f"measure {file} {OPTIONS} --seed 3 --out single.h5 --overwrite")
        assert_same(f"out/{name}", "single.h5")


def test_on_the_sky_with_and_without_a_bin(run):
    field = cm.SkyBox(350, 10, -5, 5)
    write_mocks("plain.fits", region=cm.AngularSurvey(field, density=10))
    write_mocks("deep.fits", region=cm.AngularSurvey(field, density=20, z_range=(0.1, 1)))
    words = "--angular --sky-box 350,10,-5,5 --radii 30arcmin --cells 3000 --seed 1"
    assert run("measure plain.fits deep.fits --each", words, "--out out")[0] == 0
    run("measure plain.fits", words, "--out plain.h5")
    run("measure deep.fits --z-range 0.2,0.6", words, "--out bin.h5")
    assert_same("out/plain.h5", "plain.h5")
    for name, z_range, single in (("plain", None, "plain.h5"), ("deep", (0.2, 0.6), "bin.h5")):
        survey = cm.AngularSurvey(field, z_range=z_range)
        assert_same(*cm.measure_each([f"{name}.fits"], survey, 0.5, name, cells=3000, seed=1), single)


def test_randoms_are_read_once_and_a_shared_warning_is_given_once(run, monkeypatch):
    from cellmoments.cli import catalogs

    survey = cm.Survey(cm.SkyBox(150, 170, -10, 10), z_range=(0.03, 0.06), selection=cm.VolumeLimited(0.005))
    files = write_mocks("m0.fits", "m1.fits", "m2.fits", region=survey)
    cm.mock(survey.scaled(10), "poisson", seed=9).to_table().write("randoms.fits")
    reads, real = [], catalogs.randoms_from
    monkeypatch.setattr(catalogs, "randoms_from", lambda settings: reads.append(1) or real(settings))
    options = "--randoms randoms.fits --z-range 0.03,0.06 --radii 4 --cells 2000 --precision 1e-4 --shells 8 --seed 1"
    status, _, messages = run(f"measure {files} --each {options} --out out")
    assert status == 0 and len(reads) == 1
    assert messages.count("was missed") == 1 and "also came up for m1.fits, m2.fits" in messages
    run(f"measure m2.fits {options} --out single.h5")
    assert_same("out/m2.h5", "single.h5")
    cm.mock(survey.scaled(10), "poisson", seed=8).to_table().write("randoms.fits", overwrite=True)
    assert "other settings" in run(f"measure {files} --each {options} --out out")[2]


def test_a_snapshot_in_pieces_is_one_catalog(run):
    for name in ("snap_1", "snap_2"):
        for piece in range(2):
            write_snapshot(f"{name}.{piece}.hdf5", "AREPO", slice(piece, None, 2), NumFilesPerSnapshot=2)
    status, printed, _ = run("measure snap_1.1.hdf5 snap_1.0.hdf5 snap_2.1.hdf5 --each --radii 9 --cells 999 --out out")
    assert status == 0 and "1,200 of 1,200 rows used" in printed
    assert results_in("out") == ["snap_1.h5", "snap_2.h5"]


def test_a_bad_file_is_named_and_a_second_run_does_only_what_is_left(run):
    files = write_mocks("m0.fits", "m1.fits", "m2.fits")
    Path("m0.fits").write_bytes(Path("m0.fits").read_bytes()[:4000])
    status, _, messages = run(f"measure {files} absent.fits --each {OPTIONS} --quiet --out out")
    assert status == 1 and "2 of 4 catalogs" in messages and "m0.fits is not measured: " in messages
    before = {name: Path("out", name).read_bytes() for name in results_in("out")}
    assert list(before) == ["m1.h5", "m2.h5"]
    write_mocks("m0.fits", "more/m1.fits", first_seed=5)
    status, printed, _ = run(f"measure {files} more/m1.fits --each {OPTIONS} --threads 1 --out out")
    assert status == 0 and "saved: 2 of 4 results in out; 2 were there already" in printed
    assert all(Path("out", name).read_bytes() == content for name, content in before.items())
    assert len({cm.read_counts(Path("out", name)).seed for name in results_in("out")}) == 1


@pytest.mark.parametrize("change", ["--radii 4", "--cells 2000", "--seed 2", "--where x>1", "--density 0.002"])
def test_settings_are_never_mixed(run, change):
    files = write_mocks("m0.fits", "m1.fits")
    command = f"--each {OPTIONS} --seed 1 --out out"
    run(f"measure {files} {command}")
    for words in (f"{files} {command} {change}", f"m0.fits {command} {change} --overwrite"):
        status, _, messages = run(f"measure {words}")
        assert status == 1 and f"other settings ({change.split()[0]} is" in messages
    assert results_in("out") == ["m0.h5", "m1.h5"]
    assert "saved: 2 of 2" in run(f"measure {files} {command} {change} --overwrite")[1]


def test_a_changed_catalog_is_refused_and_a_moved_one_is_known(run):
    command = f"--each {OPTIONS} --out out"
    run(f"measure {write_mocks('old/m0.fits', 'old/m1.fits')} {command}")
    write_mocks("old/m1.fits", first_seed=7)
    status, _, messages = run(f"measure old/m0.fits old/m1.fits {command}")
    assert status == 1 and "old/m1.fits is not measured: it is not what out/m1.h5 was made from" in messages
    shutil.move("old", "new")
    assert "saved: 1 of 2 results in out; 1 were there" in run(f"measure new/m0.fits new/m1.fits {command}")[1]
    assert results_in("out") == ["m0.h5", "m1.h5", "new_m1.fits.h5"]


def test_no_catalog_or_other_result_is_harmed(run):
    run("mock --box 100 --density 0.002 --seed 1 --out m.h5")
    content = Path("m.h5").read_bytes()
    assert run(f"measure m.h5 --each {OPTIONS} --out . --overwrite")[0] == 0
    assert Path("m.h5").read_bytes() == content and len(results_in(".")) == 2
    Path("out").mkdir()
    run(f"measure m.h5 {OPTIONS} --out out/single.h5")
    assert "unknown settings (single.h5)" in run(f"measure m.h5 --each {OPTIONS} --out out")[2]
    assert "give a folder" in run(f"measure m.h5 --each {OPTIONS} --out m.h5")[2]
    assert "given twice" in run(f"measure m.h5 ./m.h5 --each {OPTIONS} --out other")[2]


def test_a_reader_of_ones_own(run):
    def read(path, scale):
        return cm.Catalog(positions=np.fromfile(path).reshape(-1, 3) * scale)

    for seed in range(2):
        np.random.default_rng(seed).random(600).tofile(f"{seed}.bin")
    Path("2.bin").write_bytes(bytes(16))
    each = partial(cm.measure_each, survey=cm.PeriodicBox(100), radii=9, out="out", cells=999)
    with pytest.warns(cm.CellMomentsWarning, match="ValueError"), pytest.raises(cm.InputError, match="1 of 3"):
        each(["0.bin", "1.bin", "2.bin"], read=partial(read, scale=100))
    assert each(["1.bin", "0.bin"], read=partial(read, scale=100)) == [Path("out/1.h5"), Path("out/0.h5")]
    assert cm.read_counts("out/1.h5").provenance.inputs[0].name == "1.bin"
    with pytest.raises(cm.InputError, match="the reader is"):
        each(["0.bin"], read=partial(read, scale=99))


@pytest.mark.parametrize(("memory", "most"), [(1e11, 3), (4.5e8, 2), (1e6, 1)])
def test_as_many_catalogs_are_at_work_as_fit_in_memory(run, monkeypatch, recwarn, memory, most):
    monkeypatch.setattr("cellmoments.base.memory.machine_memory", lambda: memory)
    readers = set()

    def read(path):
        if path.name != "m0.fits":  # which is measured alone
            readers.add(threading.get_ident())
            time.sleep(0.05)
        return cm.read_catalog(path)

    files = write_mocks(*(f"m{i}.fits" for i in range(5))).split()
    cm.measure_each(files, BOX, 9, "out", read=read, cells=999, threads=3)
    assert len(readers) == most
    assert any("of 3 threads" in str(each.message) for each in recwarn) == (most < 3)


@needs_mpi
def test_ranks_take_whole_catalogs(run):
    files = write_mocks(*(f"m{i}.fits" for i in range(5)))
    words = f"measure {files} absent.fits --each {OPTIONS} --seed 1 --out"
    done = on_ranks(2, *COMMAND, *words.split(), "ranks")
    assert done.returncode and done.stdout.count("saved: 5 of 6") == 1, done.stderr
    assert done.stderr.count("absent.fits is not measured") == 1
    run(words, "alone")
    for name in results_in("alone"):
        assert_same(f"ranks/{name}", f"alone/{name}")
