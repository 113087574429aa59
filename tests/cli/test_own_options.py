"""The randoms and the places are described apart from the catalog, and columns are passed on unchanged."""

import csv
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, Table
from snapshots import POSITIONS, write_list, write_snapshot

import cellmoments as cm

SURVEY = cm.Survey(cm.SkyBox(150, 180, -10, 10), z_range=(0.02, 0.08), selection=cm.VolumeLimited(0.004))
ENVIRONMENT = "environment --radii 20 --out e.csv --overwrite"
pytestmark = pytest.mark.filterwarnings("always::cellmoments.base.messages.CellMomentsWarning")


@pytest.fixture
def info(run):
    """Of galaxies and randoms that are both flagged east of RA 174. Only the galaxies have a mass."""
    for name, times in (("data", 1), ("randoms", 10)):
        table = cm.mock(SURVEY.scaled(times), "poisson", seed=times).to_table()
        table["maskbits"] = 4 * (table["ra"] > 174)
        Table(dict(table.columns) | ({"logm": np.full(len(table), 10)} if times == 1 else {})).write(f"{name}.fits")

    def call(*words):
        status, printed, said = run("info", *words)
        return said, None if status else float(re.search(r"([\d.]+) deg2", printed)[1]) / SURVEY.footprint.area, printed

    return call


def test_randoms_get_the_part_of_a_cut_that_they_have_columns_for(info):
    files = "data.fits --randoms randoms.fits --z-range 0.02,0.08"
    said, share, printed = info(files, "--where", Path("maskbits & 4 == 0 and logm > 9"))
    assert share == pytest.approx(0.8, abs=0.02) and "from the catalog's options: where" in printed
    assert "the randoms lack logm" in said and "--randoms-where 'maskbits & 4 == 0'" in said
    said, share, _ = info(files, "--where logm>9", "--randoms-where true")
    assert not said and share == pytest.approx(1, abs=0.02)
    assert "in part" in info(files, "--where", Path("maskbits == 0 or logm > 11"))[0]
    assert "--randoms-weight 1" in info(files, "--weight logm/10")[0]


def test_a_survey_file_describes_each_file_in_full(info):
    table = Table.read("randoms.fits")
    Table(
        {"a": np.radians(table["ra"].value), "d": np.radians(table["dec"].value), "v": table["z"] * 299792.458}
    ).write("r.csv")
    sections = "[catalog]\nfile = 'data.fits'\nwhere = 'maskbits == 0'\nz_range = [0.02, 0.08]\n"
    sections += "[randoms]\nfile = 'r.csv'\nra = 'a'\ndec = 'd'\ncz = 'v'\nangle_unit = 'rad'\nwhere = 'a < 3.03687'"
    Path("survey.toml").write_text(sections)
    said, share, printed = info("--config survey.toml")
    assert not said and share == pytest.approx(0.8, abs=0.02) and "cz = v" in printed
    assert "--randoms-where" in info("--config survey.toml --randoms-where a>9")[0]


def counted(run, *words):
    status, _, said = run(ENVIRONMENT, *words)
    return said, None if status else pd.read_csv("e.csv")["count_20"].tolist()


def test_places_keep_their_own_unit_and_table(run):
    with h5py.File(write_snapshot("bare.hdf5", "Gadget-4"), "r+") as root:
        del root["Parameters"]
    write_snapshot("stated.hdf5", "Gadget-4")
    with h5py.File(write_snapshot("groups.hdf5", "groups"), "r+") as root:
        root["Subhalo/SubhaloPos"] = np.zeros((3, 3))
    write_list(Path("halos.list"), "Rockstar")
    Table(POSITIONS, names=list("xyz")).write("centres.csv")
    Table(1000 * POSITIONS, names=list("xyz")).write("kpc.csv")
    expected = cm.count_in_spheres(POSITIONS, POSITIONS, [20], boxsize=100)[:, 0].tolist()
    bare = "bare.hdf5 --length-unit kpc/h --at"
    for words in (
        f"{bare} halos.list",
        f"{bare} centres.csv --at-length-unit Mpc/h",
        "stated.hdf5 --at groups.hdf5 --at-table Group",
    ):
        assert counted(run, words) == ("", expected)
    for words in (f"{bare} kpc.csv", "stated.hdf5 --at groups.hdf5", "stated.hdf5 --at groups.hdf5 --table Group"):
        said, counts = counted(run, words)
        assert counts == expected and said.startswith("warning") and "--at-" in said
    assert counted(run, bare, "centres.csv")[0].endswith("give --at-length-unit\n")
    assert "--at-redshift-space none" in counted(run, "stated.hdf5 --redshift-space z --at centres.csv")[0]
    Path("late.list").write_text(Path("halos.list").read_text().replace("a = 0.5", "a = 1"))
    assert "scale factor is 1 in one and 0.5" in counted(run, "stated.hdf5 --at late.list")[0]


IDS = [2**63 - 1, 2**62 + 1, -1, 7]
NAMES = ["007", 'a "b", c', "1E5", "NGC 1"]


@pytest.mark.parametrize("ending", ["fits", "parquet", "ecsv", "h5", "csv"])
@pytest.mark.parametrize("source", ["a.fits", "a.csv"])
def test_columns_are_kept_unchanged(run, source, ending):
    columns = {
        "id": IDS,
        "name": NAMES,
        "host": MaskedColumn(IDS, mask=[0, 1, 0, 0]),
        "serial": ["01", "02", "10", "11"],
    }
    Table(dict(zip("xyz", POSITIONS[:4].T)) | columns).write(source)
    status, _, said = run(
        "environment",
        source,
        f"--box 100 --radii 5 --where x!={POSITIONS[0, 0]} --keep id,NAME,host,serial,x --out e.{ending}",
    )
    assert status == 0, said
    if ending == "csv":
        table = pd.read_csv("e.csv", dtype={"name": str, "serial": str, "host": "Int64"})
        assert '"007"' in Path("e.csv").read_text()
    elif ending == "parquet":
        table = pd.read_parquet("e.parquet", dtype_backend="numpy_nullable")
    else:
        table = Table.read(f"e.{ending}")
        table.convert_bytestring_to_unicode()
        table = table.to_pandas()
    assert (
        table["id"].tolist() == IDS
        and table["name"].tolist() == NAMES
        and table["serial"].tolist() == columns["serial"]
    )
    assert (
        table["host"].isna().tolist() == [False, True, False, False]
        and table["host"][2] == -1
        and table["host"][0] == IDS[0]
    )
    assert table["status"].tolist()[:2] == ["cut by the condition", "used"]
    np.testing.assert_allclose(table["input_x"], POSITIONS[:4, 0])


def test_a_spreadsheet_runs_no_text_as_a_formula(run):
    names = ["=1+1", "@SUM(A1)", "-5.5", "Ångström"]
    pd.DataFrame(dict(zip("xyz", POSITIONS[:4].T)) | {"name": names}).to_parquet("a.parquet")
    said = run(ENVIRONMENT, "a.parquet --box 100 --keep name")[2]
    with Path("e.csv").open(encoding="utf-8-sig") as stream:
        assert [row["name"] for row in csv.DictReader(stream)] == ["'=1+1", "'@SUM(A1)", "-5.5", "Ångström"]
    assert "got an apostrophe" in said and Path("e.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_the_ids_of_places_and_of_several_files(run):
    for name, ids in (("a.fits", np.uint64([2**64 - 1])), ("b.fits", np.int64([5]))):
        Table({"pos": POSITIONS[ids[0] % 7][None], "id": ids, "m": [[1.5, 2.5]]}).write(name)
    run(ENVIRONMENT, "a.fits b.fits --box 100 --keep id,m")
    assert pd.read_csv("e.csv")[["id", "m[1]"]].to_dict("list") == {"id": [2**64 - 1, 5], "m[1]": [2.5, 2.5]}
    run(ENVIRONMENT, "a.fits --box 100 --at b.fits --keep id")
    assert pd.read_csv("e.csv")["id"].tolist() == [5]
