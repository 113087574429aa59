"""A catalog against its survey: each mistake draws its warning, and a right survey none."""

import re
import warnings

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from helpers import positions_of, uniform_moments

import cellmoments as cm
from cellmoments.survey.sample import select

EVEN = {"z_range": (0.02, 0.08), "selection": cm.VolumeLimited()}
FIELD = cm.SkyBox(150, 180, -10, 10)


def messages(catalog, survey):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select(catalog, survey)
    return " ".join(str(each.message) for each in caught)


def drawn(footprint, density, process="clustered", seed=0, z_range=EVEN["z_range"]):
    return cm.mock(cm.Survey(footprint, z_range=z_range, selection=cm.VolumeLimited(density)), process, seed=seed)


@pytest.mark.parametrize("seed", range(6))
def test_halo_mocks_draw_no_warning(survey, seed):
    assert not messages(cm.mock(survey, "haloes", seed=seed), survey)


def test_an_empty_galactic_plane():
    catalog = drawn(cm.FullSky(6), 0.003, "poisson", z_range=(0.005, 0.03))
    told = {"z_range": (0.005, 0.03), "selection": cm.VolumeLimited()}
    assert "along the galactic plane" in messages(catalog, cm.Survey(cm.FullSky(), **told))
    assert not messages(catalog, cm.Survey(cm.FullSky(6), **told))


@pytest.mark.parametrize("kind", ["strip", "border", "hole"])
def test_empty_parts_are_found_where_they_are(kind):
    catalog = drawn(FIELD, 0.2)

    def is_empty(ra, dec, slack=0):
        hole = SkyCoord(ra, dec, unit="deg").separation(SkyCoord(160, 3, unit="deg")).deg < 3 + slack
        return {"strip": abs(ra - 171) < 0.8 + slack, "border": dec > 9 - slack, "hole": hole}[kind]

    said = messages(catalog.subset(~is_empty(catalog.ra, catalog.dec), "gone"), cm.Survey(FIELD, **EVEN))
    assert "holds no galaxies" in said
    named = np.array(re.findall(r"RA ([\d.]+), Dec (-?[\d.]+)", said), float)
    assert is_empty(*named.T, slack=0.3).any()  # a natural void may be named as well


def test_weights_that_the_randoms_do_not_share():
    depth = {"z_range": (0.4, 0.6)}
    whole, randoms = drawn(FIELD, 4e-4, **depth), drawn(FIELD, 2e-3, "poisson", **depth)
    chance = np.where(whole.ra % 10 < 5, 0.7, 1)
    seen = np.random.default_rng(0).random(len(whole)) < chance
    columns = {"ra": whole.ra[seen], "dec": whole.dec[seen], "z": whole.z[seen]}
    survey = cm.Survey(randoms, **depth)
    assert "do not follow" in messages(cm.Catalog(**columns), survey)
    assert not messages(cm.Catalog(**columns, weight=1 / chance[seen]), survey)
    too_high = cm.Survey(randoms, **depth, selection=cm.VolumeLimited(4e-4 / 0.875))
    assert "normalisation" in messages(cm.Catalog(**columns, weight=1 / chance[seen]), too_high)


def test_a_range_wider_than_the_catalogs():
    said = messages(drawn(FIELD, 0.01, "poisson"), cm.Survey(FIELD, **EVEN | {"z_range": (0.02, 0.083)}))
    assert "span only z = " in said


def test_the_end_that_is_advised_draws_no_warning(survey):
    deep = cm.Survey(survey.footprint, z_range=(0.01, 0.2), selection=survey.selection)
    catalog = cm.mock(deep, seed=1)
    end = float(re.search(r"beyond z = ([\d.]+)", messages(catalog, deep))[1])
    assert not messages(catalog, cm.Survey(survey.footprint, z_range=(0.01, end), selection=survey.selection))


def test_boxes():
    rng, box = np.random.default_rng(0), cm.PeriodicBox(100)
    points = rng.random((8000, 3)) * 100
    assert "span only 100 " in messages(cm.Catalog(positions=points), cm.PeriodicBox(102))
    assert "overlap" in messages(cm.Catalog(positions=points), cm.PeriodicBox(97))
    shifted = points + [0, 0, 1] * rng.normal(0, 1.5, (8000, 1))
    grid = np.indices((16, 16, 16)).reshape(3, -1).T * 6.25
    for fine, wrapped in ((points - 50, 0), (grid, 0), (shifted, np.sum(np.abs(shifted[:, 2] - 50) > 50))):
        assert not messages(cm.Catalog(positions=fine), box)
        assert select(cm.Catalog(positions=fine), box).account.wrapped == wrapped
    for factor in (1e3, 1e-2):
        assert "`length_unit`" in messages(cm.Catalog(positions=points * factor), cm.PeriodicBox(100 * factor))


def test_placeholders_for_a_position(catalog, survey):
    ra, dec, z = catalog.ra.copy(), catalog.dec.copy(), catalog.z.copy()
    ra[:20], dec[:20], z[20:30] = 0, 0, 0
    assert "20 rows lie at exactly RA = Dec = 0" in messages(cm.Catalog(ra, dec, z=z), survey)
    assert "10 at a redshift" in str(select(cm.Catalog(ra, dec, z=z), survey.changed(near=0.0)).account)


def test_a_veto_that_cuts_nothing():
    with pytest.warns(cm.CellMomentsWarning, match="cuts out nothing"):
        cm.Survey(FIELD, veto=cm.SkyBox(0, 10, 0, 10), **EVEN)


def test_a_survey_in_cartesian_coordinates(catalog, survey):
    randoms = cm.mock(survey.scaled(8), "poisson", seed=2)
    results = [
        cm.measure(make(catalog), cm.Survey(make(randoms), z_range=(0.01, 0.08)), 6, cells=20_000, seed=1)
        for make in (lambda each: each, lambda each: cm.Catalog(positions=positions_of(each, survey)))
    ]
    np.testing.assert_allclose(*(uniform_moments(each)[0] for each in results), rtol=1e-6)


def test_real_catalogs_draw_no_warning(public_data):
    gama = cm.Survey(cm.SkyBox(129, 141, -2, 3), z_range=(0.02, 0.3), selection=cm.read_nz(public_data / "gama/nz.txt"))
    sdss = cm.Survey(cm.SkyBox(130, 230, 0, 55), z_range=(0.02, 0.104), selection=cm.VolumeLimited())
    for name, survey in (("gama/g09_galaxies.dat", gama), ("sdss/vollim_dr7_cbp_102709.fits", sdss)):
        assert not messages(cm.read_catalog(public_data / name), survey)
