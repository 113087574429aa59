"""Two tracers from the command line, against `measure` on catalogs that are cut by hand."""

import shlex
import sys
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table
from helpers import needs_mpi, on_ranks
from hypothesis import given, settings
from hypothesis import strategies as st
from snapshots import POSITIONS, SHIFTED, write_list, write_snapshot

import cellmoments as cm
from cellmoments.base.messages import collected_warnings
from cellmoments.cli.main import main
from cellmoments.io.catalogs.reading import read_requested
from cellmoments.io.catalogs.request import Request
from cellmoments.jobs.measure import radii as all_radii
from cellmoments.jobs.suite.catalogs import CatalogFiles
from cellmoments.jobs.suite.pairing import paired_by_name
from cellmoments.plots.gathering import contents_of_moments
from cellmoments.survey.splitting import split_tracers

pytestmark = pytest.mark.filterwarnings("always::cellmoments.base.messages.CellMomentsWarning", "ignore:.*smooth fit")

SMALL = {"cells": 1000, "seed": 1, "shells": 4, "patches": 4, "placement": "uniform"}
FLAGS = " ".join(f"--{name} {value}" for name, value in SMALL.items())
BOX = "--box 100 --radii 9"
FIELD = cm.SkyBox(150, 170, -10, 10)
DEEP = "--sky-box 150,170,-10,10 --distance-range 100,300 --radii 9"
FLAT = "--angular --sky-box 150,170,-10,10 --radii 0.5"


@pytest.fixture
def shell(capsys, tmp_path, monkeypatch):
    """Runs a line with quotes in an empty folder. Returns all that it says, and checks whether it `fails`."""
    monkeypatch.chdir(tmp_path)

    def call(line, fails=False):
        status = 0
        try:
            main(shlex.split(f"{line} {FLAGS}" if line.startswith("measure") else line))
        except SystemExit as stop:
            status = stop.code
        said = "".join(capsys.readouterr())
        assert bool(status) == fails, said
        return said

    return call


def write_points(name, rows=2000, seed=0):
    """Even points that serve in the box, the survey and on the sky, with a weight and a random number `u`."""
    rng = np.random.default_rng(seed)
    table = Table({axis: rng.random(rows) * 100 for axis in "xyz"})
    table["ra"] = rng.uniform(150, 170, rows)
    table["dec"] = np.degrees(np.arcsin(rng.uniform(-1, 1, rows) * np.sin(np.radians(10))))
    table["r"] = np.cbrt(rng.uniform(100**3, 300**3, rows))
    table["boost"] = rng.uniform(1, 2, rows)
    table["u"] = rng.random(rows)
    table.write(name, overwrite=True)
    return table


def in_box(table, **more):
    return cm.Catalog(positions=np.c_[table["x"], table["y"], table["z"]], **more)


def in_depth(table, **more):
    return cm.Catalog(table["ra"], table["dec"], distance=table["r"], **more)


def on_sky(table, **more):
    return cm.Catalog(table["ra"], table["dec"], **more)


def deep(density=None):
    return cm.Survey(FIELD, distance_range=(100, 300), selection=density and cm.VolumeLimited(density))


def assert_same(ours, theirs):
    ours, theirs = (each if isinstance(each, cm.Counts) else cm.read_counts(each) for each in (ours, theirs))
    for one, other in zip(ours.cpdfs, theirs.cpdfs, strict=True):
        for sums in (lambda own: own, lambda own: own.pair.second, lambda own: own.pair.joint):
            np.testing.assert_allclose(sums(one).tuples.total, sums(other).tuples.total, rtol=1e-9)
            np.testing.assert_allclose(sums(one).expected.total, sums(other).expected.total, rtol=1e-6)


GEOMETRIES = {
    "box": (BOX, 9, in_box, lambda density=None: cm.PeriodicBox(100, density=density), 0.003),
    "survey": (f"{DEEP} --distance r", 9, in_depth, deep, 0.003),
    "sky": (FLAT, 0.5, on_sky, lambda density=None: cm.AngularSurvey(FIELD, density=density), 7.5),
}


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_split_shares_a_given_density_and_a_second_catalog_does_not_take_it(shell, geometry):
    words, radius, catalog_of, region, density = GEOMETRIES[geometry]
    table, other = write_points("a.fits"), write_points("b.fits", 700, seed=1)
    first = f"measure a.fits {words} --weight boost --density {density}"

    assert "right for a random split" in shell(f"{first} --split 'u < 0.3' --out split.h5")
    parts = table[table["u"] >= 0.3], table[table["u"] < 0.3]
    regions = [region(density * part["boost"].sum() / table["boost"].sum()) for part in parts]
    catalogs = [catalog_of(part, weight=part["boost"]) for part in parts]
    assert_same("split.h5", cm.measure(catalogs, regions, radius, **SMALL))

    said = shell(f"{first} --with b.fits --out with.h5")
    assert "--density is the first tracer's alone" in said and "from the catalog's options:" in said
    catalogs = [catalog_of(each, weight=each["boost"]) for each in (table, other)]
    assert_same("with.h5", cm.measure(catalogs, [region(density), region()], radius, **SMALL))


def test_a_split_by_distance_is_fitted_for_each_part_or_refused(shell):
    table = write_points("a.fits")
    write_points("randoms.fits", 30_000, seed=1)
    words = "measure a.fits --distance r --split 'u < r / 300 - 0.3' --out run.h5"
    assert "one n(z) cannot serve both" in shell(f"{words} {DEEP} --density 0.002", fails=True)
    from_randoms = f"{words} --randoms randoms.fits --radii 9 --distance-range 100,300"
    assert "the randoms give only the footprint" in shell(f"{from_randoms} --cells 2000")
    assert cm.read_counts("run.h5").tracer(2).density_source == "fit"
    Path("run.h5").unlink()
    shell(f"{words} {DEEP}")
    second = cm.read_counts("run.h5").tracer(2).survey
    whole = len(table) / second.volume
    np.testing.assert_allclose(second.density([200, 270]), whole * (np.array([200, 270]) / 300 - 0.3), rtol=0.15)


def test_a_split_keeps_the_magnitude_limit_of_a_luminosity_function(catalog, survey):
    table = catalog.to_table()
    table["mag"][:100] = 17
    table["u"] = np.random.default_rng(0).random(len(table))
    parts = split_tracers(read_requested(table, Request(mag="mag", split="u < 0.2")), survey, drop_invalid=False)
    assert sum(len(part.catalog) for part in parts) == len(table) - 100
    assert sum(part.region.expected_galaxies() for part in parts) == pytest.approx(survey.expected_galaxies())


def test_open_rows_and_placeholders_of_a_split_over_several_files(shell):
    tables = [write_points(name, 500, seed) for seed, name in enumerate(("a.fits", "b.fits", "c.fits"))]
    tables[0]["boost"] = 0  # all of this file is cut
    tables[2]["u"][[4, 9]] = np.nan
    tables[2]["u"][20:23] = -9999
    for table, name in zip(tables, ("a.fits", "b.fits", "c.fits")):
        table.write(name, overwrite=True)
    words = f"measure a.fits b.fits c.fits {BOX} --where 'boost > 0' --split 'u < 0.5' --out run.h5"
    assert "open in 2 of 1,000 rows (the first is row 1005)" in shell(words, fails=True)
    said = shell(f"{words} --drop-invalid")
    assert "3 rows are given to a tracer because u is -9999" in said and "2 with an open split" in said
    used = np.concatenate([table["u"] for table in tables[1:]])
    counts = cm.read_counts("run.h5")
    assert [counts.tracer(n).account.used for n in (1, 2)] == [np.sum(used >= 0.5), np.sum(used < 0.5)]


def test_a_survey_file_describes_the_second_alone(shell):
    table = write_points("a.fits")
    Path("other").mkdir()
    other = write_points("other/b.fits", 1500, seed=1)
    Path("other/b.toml").write_text(
        'radii = [1]\nsky_box = [155, 170, -10, 10]\ndensity = 0.001\n[catalog]\nfile = "b.fits"\n'
        'distance = "r"\nwhere = "u < 0.7"'
    )
    said = shell(f"measure a.fits {DEEP} --distance r --weight boost --with other/b.toml --out run.h5")
    assert "its radii is not used" in said
    own = cm.Survey(cm.SkyBox(155, 170, -10, 10), distance_range=(100, 300), selection=cm.VolumeLimited(0.001))
    catalogs = [in_depth(table, weight=table["boost"]), in_depth(other[other["u"] < 0.7])]
    assert_same("run.h5", cm.measure(catalogs, [deep(), own], 9, **SMALL))
    roles = {each.role: each.name for each in cm.read_counts("run.h5").provenance.inputs}
    assert roles == {"catalog": "a.fits", "second catalog": "other/b.fits", "second survey file": "other/b.toml"}


def test_a_flag_displaces_the_second_tracer_of_the_first_survey_file(shell):
    table, other = write_points("a.fits"), write_points("b.fits", seed=1)
    Path("a.toml").write_text('catalog = "a.fits"\nbox = 100\n[with]\nfile = "b.fits"\nwhere = "u < 0.1"')
    assert f"second catalog: {np.sum(other['u'] < 0.1)} of" in shell("info --config a.toml")
    said = shell("info --config a.toml --split 'u < 0.2' --tracer 2")
    assert f"second catalog: {np.sum(table['u'] < 0.2)} of" in said and "\ncatalog:" not in said


def test_tables_of_a_snapshot_and_haloes_in_one_redshift_space(shell):
    write_snapshot("snap.hdf5", "AREPO", slice(400))
    write_snapshot("stars.hdf5", "AREPO", slice(400, None))
    with h5py.File("snap.hdf5", "a") as root, h5py.File("stars.hdf5") as stars:
        stars.copy("PartType1", root, "PartType4")
    shell("measure snap.hdf5 --table PartType1 --with snap.hdf5 --with-table PartType4 --radii 9 --out run.h5")
    catalogs = [cm.Catalog(positions=POSITIONS[:400]), cm.Catalog(positions=POSITIONS[400:])]
    assert_same("run.h5", cm.measure(catalogs, cm.PeriodicBox(100), 9, **SMALL))
    assert [cm.read_counts("run.h5").tracer(n).has_fixed_number for n in (1, 2)] == [True, False]

    write_list(Path("haloes.list"), "Rockstar")
    words = "snap.hdf5 --table PartType1 --redshift-space y --with haloes.list --with-where 'ID >= 400' --radii 9"
    shell(f"measure {words} --out shifted.h5")
    catalogs = [cm.Catalog(positions=SHIFTED[:400]), cm.Catalog(positions=SHIFTED[400:])]
    assert_same("shifted.h5", cm.measure(catalogs, cm.PeriodicBox(100), 9, **SMALL))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--with b.csv --split 'u < 0.5'", "--with and --split each"),
        ("--split 'u < 2'", "no row fails the split"),
        ("--split 'u > 2'", "no row meets the split"),
        ("--split ''", "the split is empty"),
        ("--split 'colour > 2'", "colour"),
        ("--with b.csv --weight boost", "lacks boost, which the first's weight needs; give its own as --with-weight"),
        ("--with b.csv --where 'u < 0.5 and x > 0'", "--with-where true for none"),
        ("--with-table PartType4", "add --with"),
        ("--with b.csv c.csv", "c.csv follows the file of --with"),
        ("--with 'none*.csv'", "no file matches"),
        ("--with empty.toml", "in empty.toml: it names no catalog"),
        ("--with sky.toml", "only one of the tracers is --angular"),
        ("--with sky.toml --with-weight 1", "put it in sky.toml"),
        ("--with b.csv --out b.csv --overwrite", "names an input file"),
    ],
)
def test_mistakes_are_named(shell, words, message):
    write_points("a.fits", 50)["x", "y", "z"].write("b.csv")
    Path("empty.toml").write_text("density = 1")
    Path("sky.toml").write_text('catalog = "a.fits"\nangular = true')
    assert message in shell(f"measure a.fits {BOX} --out run.h5 {words}", fails=True)


def test_a_resumed_run_notices_another_second_tracer(shell, monkeypatch):
    write_points("a.fits"), write_points("b.fits", seed=1), write_points("c.fits", seed=2)
    words = "measure a.fits --box 100 --radii 5,9 --resume"
    real = all_radii.measure_radius

    def killed(setup, blank, radius, *rest):
        if radius == 5:
            raise cm.InputError("killed")
        return real(setup, blank, radius, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(all_radii, "measure_radius", killed)
        shell(f"{words} --with b.fits --out run.h5", fails=True)
    for other in ("--with c.fits", ""):
        assert "in the second tracer" in shell(f"{words} {other} --out run.h5", fails=True)
    assert "1 of 2 radii are done" in shell(f"{words} --with b.fits --out run.h5 --threads 1")
    shell(f"{words} --with b.fits --out whole.h5 --threads 2")
    assert_same("run.h5", "whole.h5")


def write_suite():
    for seed, name in enumerate(("a_2.fits", "a_10.fits", "b02.fits", "b10.fits", "c02.fits", "c10.fits")):
        write_points(name, 600, seed)


@pytest.mark.parametrize(
    ("words", "for_all", "for_one"),
    [
        (BOX, "--split 'u < 0.4'", "--split 'u < 0.4'"),
        (f"{DEEP} --distance r", "--with b02.fits", "--with b02.fits"),
        (FLAT, "'--with=b*.fits'", "--with b10.fits"),
    ],
)
def test_each_result_of_a_suite_is_that_of_a_single_run(shell, words, for_all, for_one):
    write_suite()
    assert "second catalogs: " in shell(f"measure a_10.fits a_2.fits --each {words} {for_all} --out out --threads 2")
    shell(f"measure a_10.fits {words} {for_one} --out one.h5")
    assert_same("out/a_10.h5", "one.h5")
    ours, theirs = (cm.read_counts(name).provenance for name in ("out/a_10.h5", "one.h5"))
    assert ours.inputs == theirs.inputs and for_one in ours.command


def test_a_suite_refuses_pairs_that_do_not_match_or_have_changed(shell):
    write_suite()
    words = f"measure a_2.fits a_10.fits --each {BOX} --out out"
    assert "2 catalogs and 1 of the second" in shell(f"{words} --with 'b1*.fits'", fails=True)
    assert "do not pair up" in shell(f"{words} --with '?10.fits'", fails=True)
    shell(f"{words} --with 'b*.fits'")
    assert "2 were there already" in shell(f"{words} --with b10.fits --with b02.fits")
    for _ in range(2):
        assert "its second tracer is not what" in shell(f"{words} --with 'c*.fits'", fails=True)
    assert "other settings" in shell(words, fails=True)
    write_points("b10.fits", 600, seed=9)
    assert "1 of 2 catalogs were not measured" in shell(f"{words} --with 'b*.fits'", fails=True)


@settings(max_examples=20)
@given(st.lists(st.integers(0, 2000), min_size=2, max_size=8, unique=True), st.randoms())
def test_files_pair_by_their_numbers(numbers, random):
    firsts = [CatalogFiles([Path(f"z0.5/run{number}/snap_099_{number}.hdf5")]) for number in numbers]
    seconds = [CatalogFiles([Path(f"lists/out_5_{number:04}.list")]) for number in random.sample(numbers, len(numbers))]
    assert [int(each.second[0].stem[-4:]) for each in paired_by_name(firsts, seconds)] == numbers


def test_suites_of_pairs_in_python(shell):
    write_suite()
    box, read = cm.PeriodicBox(100), partial(cm.read_catalog, xyz=True)
    measured = partial(cm.measure_each, ["a_2.fits", "a_10.fits"], box, 9, **SMALL)
    expected = cm.measure([read("a_10.fits"), read("b02.fits")], box, 9, **SMALL)
    assert_same(measured("paired", read=read, second=["b10.fits", "b02.fits"])[1], expected)
    assert_same(measured("all", read=read, second="b02.fits")[1], expected)
    assert_same(measured("own", read=lambda path: [read(path), read("b02.fits")])[1], expected)
    with pytest.raises(cm.InputError, match="2 catalogs and 1 of the second"):
        measured("few", read=read, second=["b10.fits"])


@needs_mpi
def test_ranks_give_the_result_of_one_process(shell):
    write_suite()
    cases = ("a_2.fits --split 'u < 0.4'", "{}.h5"), ("a_2.fits a_10.fits --each --with 'b*.fits'", "{}")
    lines = [f"measure {words} {BOX} --out {out}" for words, out in cases]
    for line in lines:
        shell(line.format("one"))
    commands = [shlex.split(f"{line.format('many')} {FLAGS}") for line in lines]
    code = f"from cellmoments.cli.main import main\nfor words in {commands}: main(words)"
    done = on_ranks(2, sys.executable, "-c", code)
    assert done.stdout.count("saved") == 2, done.stderr
    for name in (".h5", "/a_2.h5", "/a_10.h5"):
        assert_same(f"one{name}", f"many{name}")


@pytest.mark.parametrize("command", ["moments --kmax 2", "moments --by-shell", "distribution", "distribution --pdf"])
def test_either_tracer_alone(shell, command):
    catalogs = [in_box(write_points("a.fits", rows, rows)) for rows in (2000, 300)]
    counts = cm.measure(catalogs, cm.PeriodicBox(100), 9, **SMALL)
    Path("two").mkdir()
    for name, each in {"two/a": counts, "two/b": counts, "1": counts.tracer(1), "2": counts.tracer(2)}.items():
        cm.write_counts(each, f"{name}.h5")

    def rows(words):
        lines = shell(f"{command} {words} --format csv --threads 1").splitlines()
        return [line.removesuffix(",two/a.h5") for line in lines if line[0].isdigit() and "two/b" not in line]

    assert rows("two/a.h5") == rows("two/a.h5 --tracer 1") == rows("1.h5") != rows("2.h5")
    assert rows("two/a.h5 --tracer 2") == rows("two --tracer 2") == rows("2.h5")
    assert "# the first of two tracers; --tracer 2" in shell(f"{command} two/a.h5")
    assert "has one tracer; leave out --tracer" in shell(f"{command} 1.h5 --tracer 2", fails=True)


def test_figures_notice_the_moments_of_the_other_tracer():
    points = np.random.default_rng(0).random((2, 500, 3)) * 100
    counts = cm.measure([cm.Catalog(positions=each) for each in points], cm.PeriodicBox(100), 9, **SMALL)
    first, second = (cm.moments(each, 1) for each in (counts, counts.tracer(2)))
    with collected_warnings() as said:
        contents_of_moments(counts.tracer(1), first), contents_of_moments(counts.tracer(2), second)
        assert not said
        contents_of_moments(counts, second), contents_of_moments(counts.tracer(2), first)
    assert ["another tracer" in each for each in said] == [True, True]
