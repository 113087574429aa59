"""Units as files spell them, and astropy quantities as arguments."""

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology.units import littleh
from helpers import brute_force
from hypothesis import given
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.base.units import factor_to_mpc_over_h
from cellmoments.io.model_tables import read_model_table

MPC_H = u.Mpc / littleh
DENSITY_SPELLINGS = ["h^3/{}^3", "(h/{})^3", "({}/h)**-3", "h3 {}-3", "h^{{3}} {}^{{-3}}", "h³/{}³", "h3.{}-3"]
LENGTH_SPELLINGS = [
    "{}/h",
    "h^-1 {}",
    "{} h-1",
    "c{}/h",
    "{} / littleh",
    "h⁻¹{}",
    "({}/h)",
    "1/h {}",
    "{}/h (comoving)",
]
SCALES = {"": 1, "1e-4 ": 1e-4, "10^-4 ": 1e-4, "10**3 ": 1e3, "10+2": 100, "0.1": 0.1, "2x10^{-3} ": 2e-3}


@given(
    st.sampled_from([(each, -3) for each in DENSITY_SPELLINGS] + [(each, 1) for each in LENGTH_SPELLINGS]),
    st.sampled_from(["pc", "kpc", "Mpc", "Gpc"]),
    st.sampled_from(list(SCALES)),
)
def test_spellings_against_astropy(form, parsec, scale):
    spelling, power = form
    scale = "" if spelling[0] == "1" else scale
    expected = SCALES[scale] * u.Unit(parsec).to(u.Mpc) ** power
    assert factor_to_mpc_over_h(scale + spelling.format(parsec), "it", None, power) == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["deg-2", "Mpc/h", "h^2/Mpc^3", "h70^3/Mpc^3", "pMpc^-3", "log(Mpc^-3)"])
def test_what_is_no_density_is_refused(unit):
    with pytest.raises(cm.InputError, match="convert it to"):
        factor_to_mpc_over_h(unit, "it", 0.7, -3)


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("z,nbar [1e-4 h^3/Mpc^3]", 1e-4),
        ("# z nbar[Mpc^-3]", 0.7**-3),
        ("z n (1/Gpc^3)", 1e-9 * 0.7**-3),
        ("z,nbar\n,(h/Mpc)^3", 1),
        ("z,nbar\n-,Mpc^-3", 0.7**-3),
    ],
)
def test_units_of_a_density_table(tmp_path, header, factor):
    separator = "," if "," in header else " "
    (path := tmp_path / "nz.txt").write_text(f"{header}\n0.1{separator}3\n0.2{separator}2\n")
    np.testing.assert_allclose(cm.read_nz(path, hubble=0.7).values, [3 * factor, 2 * factor])
    if "h" not in header:
        with pytest.raises(cm.InputError, match="`hubble`"):
            cm.read_nz(path)


@pytest.mark.parametrize("header", ["# zlow zhigh nbar\n", "z_min,z_max,n\n", ""])
def test_a_density_in_bins(tmp_path, header):
    rows = "0.0 0.1 0.04\n0.1 0.2 0.02\n".replace(" ", "," if "," in header else " ")
    (path := tmp_path / "nz.txt").write_text(header + rows)
    table = cm.read_nz(path)
    np.testing.assert_allclose(np.interp([0, 0.05, 0.1, 0.2], table.z, table.values), [0.04, 0.04, 0.03, 0.02])


def test_units_of_model_tables(tmp_path):
    (path := tmp_path / "model.csv").write_text("r [kpc/h],xi\n100,5\n2000,1\n")
    np.testing.assert_allclose(read_model_table(path, "xi"), [[0.1, 2], [5, 1]])
    path.write_text("k [1/Mpc],P [Mpc^3]\n0.07,1000\n0.7,10\n")
    np.testing.assert_allclose(read_model_table(path, "pk", 0.7), [[0.1, 1], [343, 3.43]])
    with pytest.raises(cm.InputError, match="`hubble`"):
        read_model_table(path, "pk")


@pytest.mark.parametrize(("unit", "factor"), [("Mpc/h", 1), ("kpc/h", 1e-3), ("Mpc", 0.7), ("kpc", 7e-4)])
def test_a_stated_length_unit(unit, factor):
    assert cm.Catalog(positions=[[1, 2, 3]], length_unit=unit, hubble=0.7).positions[0, 2] == pytest.approx(3 * factor)
    if unit != "Mpc/h":
        with pytest.raises(cm.InputError, match="`hubble`" if "h" not in unit else "leave out `length_unit`"):
            cm.Catalog(positions=[[1, 2, 3]] * MPC_H, length_unit=unit)


def test_quantities_as_arguments():
    assert cm.SkyBox(2 * u.hourangle, 60 * u.deg, -30 * u.arcmin, 0.1 * u.rad).area == pytest.approx(
        cm.SkyBox(30, 60, -0.5, np.degrees(0.1)).area
    )
    assert cm.FullSky(1200 * u.arcmin) == cm.FullSky(20) and cm.EllipticCone(60 * u.arcmin, 2 * u.deg).major == 1
    box = cm.PeriodicBox(1e5 * u.kpc / littleh, density=0.01 / MPC_H**3)
    counts = cm.measure(cm.mock(box, seed=1), box, [2 * MPC_H, 4000 * u.kpc / littleh], cells=1000, seed=1)
    assert counts.radii.tolist() == [2, 4] and box.volume == 1e6
    assert cm.Survey(cm.FullSky(), distance_range=[0.1, 0.2] * u.Gpc / littleh).far == pytest.approx(200)
    with pytest.raises(cm.InputError, match="littleh"):
        cm.PeriodicBox(100 * u.Mpc)


def test_counts_in_any_one_unit():
    points = np.random.default_rng(0).random((300, 3))
    found = cm.count_in_spheres(points * u.Mpc, points[:9] * u.Mpc, [201.3] * u.kpc, boxsize=1 * u.Mpc)
    assert np.array_equal(found, brute_force(points, points[:9], [0.2013], 1))


def test_tables_carry_units_and_can_be_fed_back(counts, survey):
    result = cm.moments(counts)
    assert result["radius"].unit == result.by_shell()["distance"].unit == MPC_H
    assert result["reference_density"].unit == MPC_H**-3
    assert cm.forecast(survey, result["radius"][:1], kmax=1)["radius"].quantity == 1 * MPC_H
    catalog = cm.Catalog(positions=[[1.0, 2, 3]])
    assert catalog.to_table()["x"].unit == MPC_H
    assert np.array_equal(cm.read_catalog(catalog.to_table()).positions, catalog.positions)
