"""Files and arrays that other libraries write, made with those libraries."""

import json

import healpy
import healsparse
import numpy as np
import pandas as pd
import pint
import pytest
import unyt
from astropy import units
from astropy.cosmology.units import littleh
from astropy.io import fits
from astropy.table import QTable, Table
from helpers import random_directions

import cellmoments as cm
from cellmoments.survey.sky import angles

POINTS = np.random.default_rng(0).uniform(1, 99, (300, 3))
DIRECTIONS = random_directions(200_000, np.random.default_rng(0))
PINT = pint.UnitRegistry()


@pytest.mark.parametrize("quantity", [unyt.unyt_array, PINT.Quantity], ids=["unyt", "pint"])
def test_quantities_are_converted_or_refused(quantity):
    lengths = quantity(1000 * POINTS, "kpc")
    np.testing.assert_allclose(cm.Catalog(positions=lengths, hubble=0.7).positions, 0.7 * POINTS)
    np.testing.assert_allclose(cm.read_catalog({"pos": lengths}, hubble=0.7).positions, 0.7 * POINTS)
    sky = cm.Catalog(
        quantity(np.array([1.0]), "rad"), quantity(np.array([9.0]), "degree"), cz=quantity(np.array([3e6]), "m/s")
    )
    np.testing.assert_allclose([sky.ra[0], sky.dec[0], sky.z[0]], [180 / np.pi, 9, 3000 / 299792.458])
    for call in (
        lambda: cm.Catalog(positions=lengths),
        lambda: cm.count_in_spheres(lengths, POINTS, [5]),
        lambda: cm.count_in_spheres(lengths, quantity(POINTS, "Mpc"), quantity(np.array([5.0]), "Mpc")),
        lambda: cm.PeriodicBox(lengths[0, 0]),
        lambda: cm.PeriodicBox(list(lengths[0])),
    ):
        with pytest.raises(cm.InputError, match="Mpc/h|one unit"):
            call()


@pytest.mark.filterwarnings("ignore")
def test_little_h_in_a_fits_file_of_astropy(tmp_path):
    QTable(dict(zip("xyz", 1000 * POINTS.T * units.kpc / littleh))).write(tmp_path / "a.fits")
    np.testing.assert_allclose(cm.read_catalog(tmp_path / "a.fits").positions, POINTS)


@pytest.mark.parametrize("system", [{"RADESYS": "ICRS"}, {}])
def test_a_year_in_a_comment_is_no_equinox(tmp_path, system):
    table = fits.table_to_hdu(Table({"RA": [150.0], "DEC": [10.0], "Z": [0.1]}, meta=system))
    table.header.comments["TTYPE1"] = "measured on plates of 1950"
    table.writeto(tmp_path / "a.fits")
    assert cm.read_catalog(tmp_path / "a.fits").ra == 150


def test_what_pandas_writes(tmp_path):
    frame = pd.DataFrame(POINTS, columns=list("xyz")).assign(
        id=2**62 + np.arange(300), good=np.arange(300) < 100, name="a"
    )
    frame.to_hdf(tmp_path / "a.h5", key="data")
    catalog = cm.read_catalog(tmp_path / "a.h5", where="good and id % 2 == 1")
    assert np.array_equal(catalog.positions, POINTS[1:100:2])
    with pytest.raises(cm.InputError, match="name is pickled"):
        cm.read_catalog(tmp_path / "a.h5", where="name == 'a'")
    pd.DataFrame(POINTS, columns=[2, 5, 6]).to_csv(tmp_path / "a.csv")
    np.testing.assert_allclose(cm.read_catalog(tmp_path / "a.csv", xyz=True).positions, POINTS)


def sparse_map(kind):
    """And the completeness that it stands for."""
    pixels = healpy.query_disc(128, [0.6, 0, 0.8], 0.5, nest=True)
    values = np.float32(0.25 + 0.25 * (pixels % 4))
    options = {
        "floats": {"dtype": np.float32},
        "truths": {"dtype": bool},
        "packed": {"dtype": bool, "bit_packed": True},
        "whole numbers": {"dtype": np.int16},
        "records": {"dtype": [("depth", "f4"), ("fracdet", "f4")], "primary": "depth"},
        "wide": {"dtype": healsparse.WIDE_MASK, "wide_mask_maxbits": 20},
    }
    sparse = healsparse.HealSparseMap.make_empty(8, 128, **options[kind])
    if kind == "wide":
        sparse.set_bits_pix(pixels, [17])
    elif kind == "records":
        sparse[pixels] = np.rec.fromarrays([24 + values, values], dtype=sparse.dtype).view(np.ndarray)
    else:
        values = values if kind == "floats" else np.ones(len(pixels))
        sparse[pixels] = values.astype(sparse.dtype)
    full = np.zeros(12 * 128**2)
    full[pixels] = 1 if kind == "wide" else values
    return sparse, full[healpy.ang2pix(128, *angles(DIRECTIONS), nest=True, lonlat=True)]


@pytest.mark.filterwarnings("error::cellmoments.base.messages.CellMomentsWarning")
@pytest.mark.parametrize("form", ["fits", "parquet", "hdf5"])
@pytest.mark.parametrize("kind", ["floats", "truths", "packed", "whole numbers", "records"])
def test_healsparse_maps(tmp_path, kind, form):
    sparse, expected = sparse_map(kind)
    sparse.write(str(tmp_path / "mask"), format=form)
    assert np.array_equal(cm.read_mask(tmp_path / "mask").completeness(DIRECTIONS), expected)


def test_the_bits_of_a_wide_mask_need_confirming(tmp_path):
    sparse, expected = sparse_map("wide")
    sparse.write(str(tmp_path / "mask.hsp"))
    with pytest.warns(cm.CellMomentsWarning, match="holds flags"):
        assert np.array_equal(cm.read_mask(tmp_path / "mask.hsp").completeness(DIRECTIONS), expected)


@pytest.mark.parametrize(
    "text", ["1/0-2 2/16-19 8/", "s1/0,1,2\r\n2/16 17-19", json.dumps({"1": [0, 1, 2], "2": [16, 17, 18, 19]})]
)
def test_a_moc_as_text(tmp_path, text):
    (tmp_path / "moc").write_text(text)
    expected = np.isin(healpy.vec2pix(2, *DIRECTIONS.T, nest=True), [0, 1, 2, 4])
    assert np.array_equal(cm.read_mask(tmp_path / "moc").completeness(DIRECTIONS), expected)
