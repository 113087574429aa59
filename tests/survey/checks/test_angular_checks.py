"""A catalog without redshifts against its footprint: each mistake draws its warning, and a right survey none."""

import re
import warnings

import healpy
import numpy as np
import pytest

import cellmoments as cm
from cellmoments.survey.checks import angular_pattern
from cellmoments.survey.origin import Origin
from cellmoments.survey.sample import select

FIELD = cm.SkyBox(0, 100, -60, -5)
DEEP = cm.AngularProcess(fractions=0.4 * cm.AngularProcess().fractions)


def messages(catalog, footprint=FIELD, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select(catalog, cm.AngularSurvey(footprint, **options))
    return " ".join(str(each.message) for each in caught)


def drawn(footprint=FIELD, process=DEEP, density=10, seed=0):
    return cm.mock(cm.AngularSurvey(footprint, density=density), process, seed=seed)


def first_place(said):
    return map(float, re.search(r"RA ([\d.]+), Dec (-?[\d.]+\d)", said).groups())


@pytest.fixture(scope="module")
def deep():
    return drawn()


@pytest.mark.parametrize("seed", range(4))
def test_clustering_draws_no_warning(seed):
    field = cm.SkyBox(149, 151, 2, 3)
    assert not messages(drawn(field, "clustered", 5000, seed), field, density=5000)


def test_an_empty_strip_is_found_where_it_is(deep):
    said = messages(deep.subset(np.abs(deep.ra - 70) > 2, "gone"))
    assert re.match("some [34]% of the footprint holds no galaxies", said)
    assert abs(next(first_place(said)) - 70) < 2


def test_a_shallow_half(deep):
    assert not messages(deep)
    completeness = np.where(deep.ra > 50, 0.8, 1)
    seen = np.random.default_rng(0).random(len(deep)) < completeness
    said = messages(deep.subset(seen, "too faint"))
    assert "over wide areas" in said and next(first_place(said)) > 50
    assert not messages(cm.Catalog(deep.ra, deep.dec, weight=1 / completeness, where=seen))


def test_a_completeness_that_the_galaxies_do_not_follow(deep):
    tiles = np.random.default_rng(0).uniform(0.6, 1, 12 * 16**2)

    def completeness(catalog):
        return tiles[healpy.ang2pix(16, catalog.ra, catalog.dec, lonlat=True)]

    def thinned(catalog, power):
        return catalog.subset(np.random.default_rng(1).random(len(catalog)) < completeness(catalog) ** power, "lost")

    randoms = cm.AngularSurvey(thinned(drawn(process="poisson", density=50, seed=1), 1)).footprint
    assert not messages(thinned(deep, 1), randoms)
    assert "they are more than expected" in messages(deep, randoms)
    assert "they are fewer than expected" in messages(thinned(deep, 2), randoms)


def test_the_noise_of_few_randoms_is_no_completeness():
    assert not messages(drawn(process="poisson", density=20), drawn(process="poisson", density=4, seed=1))


def test_a_large_catalog_is_thinned_evenly(deep, monkeypatch):
    monkeypatch.setattr(angular_pattern, "MOST_GALAXIES", 10_000)
    order = np.argsort(deep.dec)
    assert not messages(cm.Catalog(deep.ra[order], deep.dec[order]))


def test_a_wrong_density_footprint_or_unit(deep):
    assert not messages(deep, density=10)
    assert "galaxies per deg2 where `density` is 20" in messages(deep, density=20)
    assert "the footprint misses" in messages(deep, cm.SkyBox(0, 30, -60, -5))
    with pytest.raises(cm.InputError, match="radians"):
        messages(cm.Catalog(np.radians(deep.ra), np.radians(deep.dec)), cm.FullSky())
    with pytest.raises(cm.InputError, match="hours"):
        messages(cm.Catalog(deep.ra / 15, deep.dec))


def test_files_that_are_realisations():
    field = cm.SkyBox(30, 40, 40, 50)
    first, second = (drawn(field, "clustered", 300, seed) for seed in (0, 1))

    def as_two_files(ra, dec):
        catalog = cm.Catalog(ra, dec)
        catalog.origin = Origin(file_rows=(len(ra) // 2, len(ra) - len(ra) // 2))
        return catalog

    assert "same area" in messages(as_two_files(np.r_[first.ra, second.ra], np.r_[first.dec, second.dec]), field)
    order = np.random.default_rng(0).permutation(len(first))
    assert not messages(as_two_files(first.ra[order], first.dec[order]), field)


@pytest.mark.filterwarnings("ignore:.*COORDSYS")
def test_real_catalogs_draw_no_warning(public_data):
    footprints = {
        "gama/g09_galaxies.dat": cm.SkyBox(129, 141, -2, 3),
        "sdss/vollim_dr7_cbp_102709.fits": cm.SkyBox(130, 230, 0, 55),
        "formats/WISE-SGP_redshifts_w1mags.fits": cm.SkyBox(340, 26, -35.3, -25.8),
        "boss/cmass_south.fits": cm.read_mask(public_data / "boss/mask.fits"),
    }
    for name, footprint in footprints.items():
        catalog = cm.read_catalog(public_data / name, angular=True, weight="WEIGHT_SYSTOT" if "boss" in name else None)
        assert "footprint" not in messages(catalog, footprint)
