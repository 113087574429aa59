"""--angular: the options, the radii, and catalogs without redshifts."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table

import cellmoments as cm
from cellmoments.cli.number_lists import Radii

pytestmark = pytest.mark.filterwarnings("always::cellmoments.base.messages.CellMomentsWarning")

FIELD = cm.SkyBox(355, 5, -5, 5)
SKY = "--angular --sky-box 355,5,-5,5"
QUICKLY = "--cells 2000 --seed 1 --quiet --out run.h5 --overwrite"


@pytest.fixture
def table(run):
    """Saved with redshifts, without them, and with two columns of them of which one has placeholders."""
    table = cm.mock(cm.AngularSurvey(FIELD, density=20, z_range=(0.1, 1)), seed=1).to_table()
    table["z"][:2] = 0.25, 0.5
    table.write("z.csv")
    table["ra", "dec"].write("plain.csv")
    Table({**table.columns, "redshift": np.where(table["z"] < 0.9, table["z"], -99)}).write("photometric.csv")
    return table


def assert_result_is(catalog, survey, radii):
    ours, theirs = cm.read_counts("run.h5"), cm.measure(catalog, survey, radii, cells=2000, seed=1)
    np.testing.assert_allclose(ours.radii, theirs.radii, rtol=1e-14)
    for one, other in zip(ours.cpdfs, theirs.cpdfs):
        np.testing.assert_allclose(one.tuples.by_subpatch, other.tuples.by_subpatch, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "arcseconds"),
    [
        ("2arcmin,0.5", [120, 1800]),
        ("1e1arcsec, 3 ArcMin,.25deg", [10, 180, 900]),
        ("36arcsec:1:3", [36, 360, 3600]),
        ("0.1:24arcmin:3", [360, 720, 1440]),
    ],
)
def test_radii_with_units(text, arcseconds):
    assert Radii().convert(text, None, None).values == tuple(each / 3600 for each in arcseconds)


@pytest.mark.parametrize("name", ["plain.csv", "photometric.csv"])
def test_the_command_is_the_python_call(run, table, name):
    assert run("measure", name, SKY, "--radii 12arcmin,0.5", QUICKLY)[::2] == (0, "")
    assert_result_is(cm.Catalog(table["ra"], table["dec"]), cm.AngularSurvey(FIELD), [12, 30] * units.arcmin)
    assert "circles on the sky" in run("info run.h5")[1]


def test_a_survey_file_with_a_bin_and_randoms(run, table):
    randoms = cm.mock(cm.AngularSurvey(FIELD, density=400, z_range=(0.1, 1)), "poisson", seed=2)
    randoms.to_table().write("randoms.fits")
    Path("survey.toml").write_text(
        'angular = true\nradii = ["12arcmin", 0.5]\nz_range = [0.25, 0.5]\nrandoms = "randoms.fits"\nmax_masked = 0.2'
    )
    assert run("measure z.csv --config survey.toml", QUICKLY)[::2] == (0, "")

    def binned(ra, dec, z):
        return cm.Catalog(ra, dec, where=np.array((z >= 0.25) & (z <= 0.5)))

    survey = cm.AngularSurvey(binned(randoms.ra, randoms.dec, randoms.z), max_masked=0.2)
    assert_result_is(binned(*table.itercols()), survey, [0.2, 0.5])


def test_positions_give_directions(run, table):
    directions = cm.read_catalog("z.csv").directions()
    np.save("points.npy", np.r_[directions * table["z"][:, None] * 3000, [[0, 0, 0]]])
    assert "1 at the observer" in run("measure points.npy --xyz col1,col2,col3", SKY, "--radii 0.5", QUICKLY)[1]
    assert_result_is(cm.Catalog(table["ra"], table["dec"]), cm.AngularSurvey(FIELD), 0.5)


def test_places_need_no_redshift_in_a_bin(run, table):
    Path("places.csv").write_text("ra,dec,z\n0.5,1,-99\n358,-2,0.9\n")
    status, _, messages = run(
        "environment z.csv --at places.csv --z-range 0.25,0.5 --radii 60arcmin --out out.csv", SKY
    )
    assert (status, messages) == (0, "")
    in_bin = table[(table["z"] >= 0.25) & (table["z"] <= 0.5)]
    places = SkyCoord([[0.5], [358]], [[1], [-2]], unit="deg")
    near = places.separation(SkyCoord(in_bin["ra"], in_bin["dec"])).deg <= 1
    assert Table.read("out.csv", comment="#")["count_1"].tolist() == near.sum(axis=1).tolist()


def test_info(run, table):
    assert "99.9 deg2" in run("info", SKY)[1]
    assert f"{len(table):,} of {len(table):,} rows used" in run("info photometric.csv --angular")[1]
    assert "expected: 999 galaxies" in run("info z.csv --rank z --rank-density 10", SKY)[1]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--sky-box 355,5,-5,5 --radii 1", "count in circles on the sky with --angular"),
        ("--sky-box 355,5,-5,5 --radii 2arcmin", "2arcmin is an angle; add --angular"),
        ("--sky-box 355,5,-5,5 --radii 100kpc", "give plain numbers, in Mpc/h"),
        ("--angular --radii 1", "--mask or --randoms"),
        *((f"{SKY} --radii 1,{each}", f"{each} is a length") for each in ("5Mpc", "5Mpc/h", "100kpc")),
        (f"{SKY} --radii 2furlongs", "deg, arcmin or arcsec"),
        (f"{SKY} --radii 1:2:3arcmin", "FIRST:LAST:COUNT"),
        (f"{SKY} --radii 7", "radius 7 deg fits nowhere"),
        (f"{SKY} --radii 1 --z-range 0.2,0.4", "or leave out --z-range"),
        *(
            (f"{SKY} --radii 1 {each}", f"{each.split()[0]} needs a depth")
            for each in ("--nz n.txt", "--volume-limited", "--omega-m 0.3", "--box 9", "--fixed-number", "--distance r")
        ),
    ],
)
def test_bad_input(run, words, said):
    Path("plain.csv").write_text("ra,dec\n1,2\n359,3\n")
    status, _, messages = run("measure plain.csv", words, QUICKLY)
    assert status and said in messages and messages.count("\n") == 1


@pytest.mark.parametrize(
    ("words", "said"), [("--radii 0.5 --z z", "--z picks no rows"), ("--radii 1,2,5arcmin", "others are in degrees")]
)
def test_doubtful_input(run, table, words, said):
    status, _, messages = run("measure z.csv", SKY, words, QUICKLY)
    assert not status and said in messages


def test_in_python_a_depth_is_read_only_if_it_is_named(table):
    assert cm.read_catalog("photometric.csv", angular=True).z is None
    assert np.array_equal(cm.read_catalog("photometric.csv", angular=True, z="z").z, table["z"])
    with pytest.raises(cm.InputError, match="angular=True"):
        cm.read_catalog("plain.csv")
    with pytest.raises(cm.InputError, match="AngularSurvey"):
        cm.measure(cm.read_catalog("plain.csv", angular=True), cm.Survey(FIELD, z_range=(0.1, 0.2)), 5)
