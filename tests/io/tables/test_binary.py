import gzip
import pickle

import h5py
import hdf5plugin
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

import cellmoments as cm
from cellmoments.io import files

RNG = np.random.default_rng(0)
RA, DEC, Z = RNG.uniform([0, -90, 0.01], [360, 90, 0.5], (500, 3)).T
PLAIN = Table({"RA": RA, "DEC": DEC, "Z": Z, "NAME": ["galaxy"] * 500})


def with_units():
    table = Table(
        {"ra": np.radians(RA), "dec": DEC, "cz": Z * 299792.458}, units={"ra": "rad", "dec": "deg", "cz": "km/s"}
    )
    table.add_row([1, 1, 1])
    table["cz"] = MaskedColumn(table["cz"], mask=np.arange(501) == 500)
    return table


def later_hdu(path):
    shaped = Table({name: PLAIN[name].astype(">f8")[:, None] for name in ("RA", "DEC", "Z")})
    fits.HDUList([fits.PrimaryHDU(), fits.table_to_hdu(Table({"a": [1]})), fits.table_to_hdu(shaped)]).writeto(path)
    path.write_bytes(gzip.compress(path.read_bytes()))


def blosc_columns(path):
    with h5py.File(path, "w") as root:
        for name in ("RA", "DEC", "Z"):
            root.create_dataset(f"LSS/{name}", data=PLAIN[name], **hdf5plugin.Blosc(cname="zstd"))


def numpy_file(save, *arrays, **named):
    def write(path):
        with path.open("wb") as stream:
            save(stream, *arrays, **named)

    return write


WRITERS = {
    "fits": lambda path: with_units().write(path, format="fits"),
    "gzipped fits": later_hdu,
    "ecsv": lambda path: with_units().write(path, format="ascii.ecsv"),
    "ipac": lambda path: with_units().write(path, format="ascii.ipac"),
    "votable": lambda path: with_units().write(path, format="votable"),
    "binary votable": lambda path: with_units().write(path, format="votable", tabledata_format="binary2"),
    "hdf5": lambda path: with_units().write(path, format="hdf5", path="a/b", serialize_meta=True),
    "blosc": blosc_columns,
    "parquet": lambda path: pyarrow.parquet.write_table(
        pyarrow.table({"ra": [*RA, 1], "dec": [*DEC, 1], "z": [*Z, None]}), path
    ),
    "npy": numpy_file(np.save, PLAIN.as_array()),
    "npz": numpy_file(np.savez_compressed, ra=RA, dec=DEC, z=Z),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_are_known_by_content_and_a_cut_file_is_refused(kind, tmp_path):
    WRITERS[kind](path := tmp_path / "catalog")
    catalog = cm.read_catalog(path, drop_invalid=True)
    np.testing.assert_allclose([catalog.ra, catalog.dec, catalog.z], [RA, DEC, Z], rtol=1e-9)
    whole = path.read_bytes()
    if kind != "gzipped fits":
        path.write_bytes(gzip.compress(whole))
        assert np.array_equal(cm.read_catalog(path, drop_invalid=True).z, catalog.z)
    path.write_bytes(whole[: whole.index(b" ", len(whole) // 2) if kind in ("ecsv", "ipac") else len(whole) * 3 // 4])
    with pytest.raises(cm.InputError, match="catalog: "):
        cm.read_catalog(path)


def test_tables_lists_of_files_and_boxes(tmp_path):
    PLAIN[:200].write(tmp_path / "a.fits")
    PLAIN[200:].write(tmp_path / "b.csv")
    assert np.array_equal(cm.read_catalog([tmp_path / "a.fits", tmp_path / "b.csv"]).z, Z)
    assert np.array_equal(cm.read_catalog(PLAIN).ra, RA)
    with pytest.raises(cm.InputError, match="twice"):
        cm.read_catalog([tmp_path / "a.fits"] * 2)
    np.save(tmp_path / "box.npy", positions := RNG.random((50, 3)))
    with h5py.File(tmp_path / "box.h5", "w") as root:
        root.create_dataset("PartType1/Coordinates", data=1000 * positions).attrs["units"] = "ckpc/h"
    for name in ("box.npy", "box.h5"):
        np.testing.assert_allclose(cm.read_catalog(tmp_path / name, xyz=True).positions, positions)


def test_of_two_tables_one_must_be_chosen(tmp_path):
    parts = [fits.BinTableHDU(rows, name=name) for rows, name in ((PLAIN[:5], "NORTH"), (PLAIN[5:], "SOUTH"))]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path := tmp_path / "two.fits")
    with pytest.raises(cm.InputError, match="1 NORTH, 2 SOUTH"):
        cm.read_catalog(path)
    assert [len(cm.read_catalog(path, table=each)) for each in (1, "south")] == [5, 495]


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_bytes(pickle.dumps([1, 2])),
        numpy_file(np.save, np.array([{}], object)),
        numpy_file(np.savez, ra=np.array([{}], object), dec=DEC, z=Z),
    ],
)
def test_nothing_is_unpickled(write, tmp_path):
    write(tmp_path / "catalog")
    with pytest.raises(cm.InputError, match="pickle"):
        cm.read_catalog(tmp_path / "catalog")


def test_a_votable_that_points_elsewhere_is_not_followed(tmp_path):
    stream = f'<BINARY><STREAM href="{(tmp_path / "other").as_uri()}"/></BINARY>'
    (tmp_path / "table.xml").write_text(f"<VOTABLE><RESOURCE><TABLE><DATA>{stream}</DATA></TABLE></RESOURCE></VOTABLE>")
    with pytest.raises(cm.InputError, match="never fetched"):
        cm.read_catalog(tmp_path / "table.xml")


def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files.limits, "MAX_DECOMPRESSED_BYTES", 10**6)
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"1 2 3\n" * 10**6))
    with pytest.raises(cm.InputError, match="unpacks to over"):
        cm.read_catalog(tmp_path / "big.gz")


def test_public_catalogs_and_density_tables(public_data):
    ipac, binary = (
        cm.read_catalog(public_data / f"formats/WISE-SGP_redshifts_w1mags.{end}", z="zcmb") for end in ("tbl", "fits")
    )
    np.testing.assert_allclose([ipac.ra, ipac.dec, ipac.z], [binary.ra, binary.dec, binary.z], rtol=1e-6)
    assert len(ipac) - len(set(zip(ipac.ra, ipac.dec))) == 274
    with pytest.raises(cm.InputError, match="specz, photoz"):
        cm.read_catalog(public_data / "formats/skyserver.csv")
    cluster = cm.read_catalog(public_data / "formats/skyserver.csv", z="specz")
    assert (len(cluster), len(set(cluster.ra))) == (139, 92)
    for path in (public_data / "nz").iterdir():
        table, rows = cm.read_nz(path), np.loadtxt(path)
        np.testing.assert_allclose(np.interp(rows[:, 0], table.z, table.values), rows[:, 3])
