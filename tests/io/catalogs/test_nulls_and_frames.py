"""Every way of marking a missing value, an equinox, and tables that are Python objects."""

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st

import cellmoments as cm

RA, DEC, CZ = np.array([[150.0, 200.5, 30.0, 310.0], [-0.5, 20.25, 3.0, 60.0], [3000, 4000, 5000, 6000]])
MASK = np.array([False, False, True, False])
PLAIN = {"ra": RA, "dec": DEC, "cz": CZ}
PLACES = SkyCoord(RA, DEC, unit="deg")
OLD = PLACES.fk4


def masked(kind="f8"):
    return Table(PLAIN | {"cz": MaskedColumn(CZ.astype(kind), mask=MASK)})


def standard_null(path):
    """TNULL is the stored number, before TZERO is added."""
    Table(PLAIN | {"cz": np.where(MASK, 65535, CZ).astype("u2")}).write(path, format="fits")
    fits.setval(path, "TNULL3", value=32767, ext=1)


def ascii_null(path):
    columns = [fits.Column(name, "F12.4", array=PLAIN[name]) for name in ("ra", "dec")]
    fits.TableHDU.from_columns([*columns, fits.Column("cz", "I6", null="5000", array=CZ)]).writeto(path)


def fill_value(path):
    with h5py.File(path, "w") as root:
        root.update(PLAIN)
        root["cz"].attrs["_FillValue"] = 5000.0


NULLS = {
    "ecsv mask": lambda path: masked().write(path, format="ascii.ecsv", serialize_method="data_mask"),
    "fits mask": lambda path: masked().write(path, format="fits", serialize_method="data_mask"),
    "hdf5 mask": lambda path: masked().write(path, format="hdf5", path="a", serialize_meta=True),
    "fits signed": lambda path: masked("i4").write(path, format="fits"),
    "fits unsigned": lambda path: masked("u2").write(path, format="fits"),
    "fits by the standard": standard_null,
    "fits ascii": ascii_null,
    "quantity": lambda path: QTable(PLAIN | {"cz": Masked(CZ * u.km / u.s, MASK)}).write(path, format="ascii.ecsv"),
    "votable": lambda path: masked("i4").write(path, format="votable"),
    "parquet": lambda path: pyarrow.parquet.write_table(
        pa.table(PLAIN | {"cz": pa.array(CZ.astype(int), mask=MASK)}), path
    ),
    "fill value": fill_value,
}


def assert_third_row_is_invalid(make):
    with pytest.raises(cm.InputError, match="row 3"):
        make()
    assert make(drop_invalid=True).ra.tolist() == RA[~MASK].tolist()


@pytest.mark.parametrize("kind", NULLS)
def test_nulls_in_files(kind, tmp_path):
    NULLS[kind](tmp_path / "catalog")
    assert_third_row_is_invalid(lambda **options: cm.read_catalog(tmp_path / "catalog", **options))


@pytest.mark.parametrize(
    "column",
    [
        Masked(CZ, MASK),
        Masked(CZ * u.km / u.s, MASK),
        np.ma.masked_array(CZ.astype(int), MASK),
        pd.Series([3000, 4000, None, 6000], dtype="Int64"),
    ],
    ids=["Masked", "Masked quantity", "numpy", "pandas"],
)
def test_nulls_in_memory(column):
    assert_third_row_is_invalid(lambda **options: cm.Catalog(RA, DEC, cz=column, **options))
    assert_third_row_is_invalid(lambda **options: cm.read_catalog(PLAIN | {"cz": column}, **options))


@pytest.mark.parametrize(("name", "value"), [("mag", 0), ("mag", -1), ("mag", 99), ("mag", -9.99), ("weight", 99)])
def test_placeholders(name, value):
    column = np.where(MASK, value, 17.0 if name == "mag" else 1.2).astype("f4")
    assert_third_row_is_invalid(lambda **options: cm.Catalog(**PLAIN, **{name: column}, **options))


def test_round_values_among_their_like_are_no_placeholders():
    assert len(cm.Catalog(**PLAIN, mag=[9.99, 11, 12, 10.5], weight=[99, 80, 120, 60])) == 4


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(PLAIN),
        PLAIN,
        Table(PLAIN).as_array(),
        pa.table(PLAIN),
        QTable({"coord": PLACES.galactic, "cz": CZ * u.km / u.s}),
        {"where": OLD, "cz": CZ},
    ],
    ids=["DataFrame", "dict", "structured", "Arrow", "SkyCoord column", "FK4"],
)
def test_tables_in_memory(table):
    catalog = cm.read_catalog(table)
    np.testing.assert_allclose([catalog.ra, catalog.dec, catalog.z * 299792.458], [RA, DEC, CZ], atol=1e-7)
    np.testing.assert_allclose(cm.Catalog(OLD, cz=CZ).ra, RA)


def test_columns_of_lists(tmp_path):
    points = np.arange(12.0).reshape(4, 3)
    for kind in (pa.list_(pa.float64()), pa.list_(pa.float32(), 3)):
        pyarrow.parquet.write_table(pa.table({"pos": pa.array(points.tolist(), kind)}), tmp_path / "box")
        assert np.array_equal(cm.read_catalog(tmp_path / "box").positions, points)
    assert np.array_equal(cm.read_catalog(pd.DataFrame({"pos": list(points)})).positions, points)
    with pytest.raises(cm.InputError, match="differ in length"):
        cm.read_catalog({"pos": pd.Series([[1, 2, 3], [4, 5]])})


def old_table(names=("ra", "dec"), **meta):
    return Table({names[0]: OLD.ra.deg, names[1]: OLD.dec.deg, "cz": CZ}, meta=meta)


def described(path):
    table = old_table()
    table["ra"].description = "Right ascension (B1950)"
    table.write(path, format="votable")


def in_coosys(path):
    old_table().write(path, format="votable")
    path.write_text(path.read_text().replace("<TABLE>", '<COOSYS ID="a" system="eq_FK4" equinox="B1950"/><TABLE>'))


EQUINOXES = {
    "EQUINOX": lambda path: old_table(EQUINOX=1950.0).write(path, format="fits"),
    "RADESYS": lambda path: old_table(RADESYS="FK4").write(path, format="fits"),
    "ipac": lambda path: old_table(keywords={"EQUINOX": {"value": "B1950"}}).write(path, format="ascii.ipac"),
    "names": lambda path: old_table(("RA(1950)", "DE(1950)")).write(path, format="ascii.csv"),
    "description": described,
    "COOSYS": in_coosys,
    "SkyCoord in ECSV": lambda path: Table({"c": OLD, "cz": CZ}).write(path, format="ascii.ecsv"),
    "SkyCoord in FITS": lambda path: Table({"c": OLD, "cz": CZ}).write(path, format="fits"),
    "name over header": lambda path: Table({"RAJ2000": RA, "DEJ2000": DEC, "cz": CZ}, meta={"EQUINOX": 1950.0}).write(
        path, format="fits"
    ),
}


@pytest.mark.parametrize("kind", EQUINOXES)
def test_equinoxes(kind, tmp_path):
    EQUINOXES[kind](tmp_path / "catalog")
    catalog = cm.read_catalog(tmp_path / "catalog")
    np.testing.assert_allclose([catalog.ra, catalog.dec], [RA, DEC], atol=1e-5)


def test_an_equinox_in_a_free_comment_is_not_guessed(tmp_path):
    (tmp_path / "a.txt").write_text("# names are from B1950 positions\n# ra dec z\n150.0 2.0 0.1\n")
    with pytest.warns(cm.CellMomentsWarning, match="RA1950"):
        assert cm.read_catalog(tmp_path / "a.txt").ra == 150


@settings(max_examples=30)
@given(st.integers(0, 863999), st.integers(-323999, 323999), st.sampled_from([("ds", "0.1s", 10), ("s", "s", 1)]))
def test_angles_in_parts(tmp_path_factory, tenths, arcseconds, last):
    name, unit, per_second = last
    parts, size = tenths * per_second // 10, abs(arcseconds)
    columns = ["1-  2 I2 h RAh", "4-  5 I2 min RAm", f"7-  9 I3 {unit} RA{name}", "    11 A1 --- DE-"]
    columns += ["12- 13 I2 deg DEd", "15- 16 I2 arcmin DEm", "18- 19 I2 arcsec DEs", "21- 25 I5 km/s cz"]
    rule, minutes = "-" * 80, parts // (60 * per_second)
    row = f"{minutes // 60:02} {minutes % 60:02} {parts % (60 * per_second):03} {'-' if arcseconds < 0 else '+'}"
    row += f"{size // 3600:02} {size // 60 % 60:02} {size % 60:02}  3000"
    head = ["Byte-by-byte Description of file: t.txt", rule, " Bytes Format Units Label Explanations", rule]
    path = tmp_path_factory.mktemp("cds") / "t.txt"
    path.write_text("\n".join([*head, *(f" {each} Words" for each in columns), rule, row, ""]))
    for catalog in (cm.read_catalog(path), cm.read_catalog(path, ra="RAh", dec="DEd")):
        np.testing.assert_allclose([catalog.ra[0], catalog.dec[0]], [parts / per_second / 240, arcseconds / 3600])


def test_other_parts_of_a_fits_file_are_passed_over(tmp_path):
    image = fits.CompImageHDU(np.zeros((200, 200), "i2"))
    fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(Table(PLAIN)), image]).writeto(tmp_path / "a.fits")
    assert len(cm.read_catalog(tmp_path / "a.fits")) == 4
