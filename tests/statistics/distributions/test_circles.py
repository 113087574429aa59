"""The distributions of circles on the sky, against Poisson's and against scipy."""

import re
from functools import cache

import healpy
import numpy as np
import pytest
from astropy import units
from helpers import random_directions
from scipy.spatial import KDTree
from scipy.stats import binom, poisson

import cellmoments as cm
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.tables import Columns
from cellmoments.counting.classes import CellClasses, coarsened
from cellmoments.statistics.distributions.thinned_cells import default_density
from cellmoments.statistics.distributions.wide_thinning import thinned_in_strides

FIELD = cm.SkyBox(10, 50, -15, 15)


def area_of(radius):
    return 2 * np.pi * (1 - np.cos(np.radians(radius))) * np.degrees(1) ** 2


@cache
def uneven_mask():
    """The completeness runs from 0.6 to 1 over the field."""
    ra, dec = healpy.pix2ang(64, np.arange(12 * 64**2), lonlat=True)
    inside = (ra > 10) & (ra < 50) & (np.abs(dec) < 15)
    return cm.HealpixMask(inside * (0.8 + 0.2 * np.sin(ra / 4) * np.cos(dec / 6)), ordering="ring")


@pytest.mark.parametrize("kind", ["plain", "masked", "weighted"])
def test_unclustered_points_give_the_poisson_distribution(kind):
    survey = cm.AngularSurvey(uneven_mask() if kind == "masked" else FIELD, density=200)
    catalog = cm.mock(survey, "poisson", seed=1)
    if kind == "weighted":  # half of the galaxies in the north are lost, and the rest make up for them
        weights = np.where(catalog.dec > 0, 2.0, 1.0)
        is_seen = np.random.default_rng(0).random(len(catalog)) < 1 / weights
        catalog = cm.Catalog(catalog.ra, catalog.dec, weight=weights, where=is_seen)
    counts = cm.measure(catalog, survey, [0.05, 0.15], cells=50_000, seed=1)
    result = cm.distribution(counts)
    assert (result.density is None) == (kind == "plain")
    means = (result.density or 200) * area_of(result["radius"].value)
    np.testing.assert_allclose(result["probability"], poisson.pmf(result["N"], means), atol=0.007)
    np.testing.assert_allclose(result["at_least"], poisson.sf(result["N"] - 1, means), atol=0.01)
    assert "per deg2" in repr(result) and "Mpc" not in repr(result)
    for table in (result.to_table(), result.voids(), *result.summary()):
        assert table["radius"].unit == units.deg
        assert Columns.of_table(table).cell == CIRCLE
    assert (result["density"].unit, result["volume"].unit) == (units.deg**-2, units.deg**2)
    assert cm.distribution(counts, 0.02 / units.arcmin**2).density == pytest.approx(72)


def test_the_nearest_neighbours_of_clustered_points_are_those_of_scipy():
    survey = cm.AngularSurvey(cm.FullSky(), density=2)
    catalog = cm.mock(survey, seed=1)
    result = cm.distribution(cm.measure(catalog, survey, [0.3, 1.2], cells=50_000, seed=1), max_count=8)
    chords = KDTree(catalog.directions()).query(random_directions(50_000, np.random.default_rng(0)), 8)[0]
    apart = np.degrees(2 * np.arcsin(chords / 2))
    rows = result.to_table()[result["N"] > 0]
    cdfs = [np.mean(apart[:, row["N"] - 1] <= row["radius"]) for row in rows]
    np.testing.assert_allclose(rows["at_least"], cdfs, atol=0.01)


def test_crowded_circles_in_an_uneven_mask_are_nearly_as_narrow_as_poisson():
    """The completeness scatters by 12%, and the counts by 2%."""
    survey = cm.AngularSurvey(uneven_mask(), density=1000)
    counts = cm.measure(cm.mock(survey, "poisson", seed=1), survey, 1, cells=8000, seed=1)
    assert "give finer bins, such as 20 equal ones from 0.9 to 1.1" in repr(cm.density_pdf(counts))
    shot_noise = np.sqrt(np.mean(1 / (1000 * area_of(1) * survey.footprint.open_directions(1000)[1])))
    for density, width in ((None, shot_noise), (600, (600 * area_of(1)) ** -0.5)):
        result = cm.density_pdf(counts, np.linspace(0.85, 1.15, 61), density=density)
        assert "finer bins" not in repr(result) and result["radius"].unit == units.deg
        rows = result.columns.rows(slice(1, -1))
        variance = rows["probability"] @ ((rows["low"] + rows["high"]) / 2 - 1) ** 2
        assert np.sqrt(variance) == pytest.approx(width, rel=0.15)


def test_a_note_tells_of_a_completeness_that_the_classes_do_not_resolve():
    survey = cm.AngularSurvey(uneven_mask(), density=600)
    catalog = cm.mock(survey, "poisson", seed=1)
    counts = cm.measure(catalog, survey, [0.1, 2], cells=2000, shells=1, seed=1)
    result = cm.distribution(counts, 360)
    stated = re.search(r"at radius 2 cells .* widens the distribution by about (\d+)%;", repr(result))
    rows = result.columns.rows(result.columns["radius"] == 2)
    variance = rows["probability"] @ (rows["N"] - rows["mean_count"]) ** 2
    found = np.sqrt(variance / rows["mean_count"][0]) - 1
    assert found / 2.5 < int(stated[1]) / 100 < 2.5 * found  # the note leaves out the noise of the sight lines


def test_wide_binomials_are_interpolated_closely():
    counts = np.array([0, 30, 5000, 20_000, 20_000, 1_000_000, 1_000_000, 1_000_000])
    chances = np.array([0.5, 0.5, 0.5, 0.8, 1, 0.002, 0.7, 0.9985])
    volumes, cells = np.random.default_rng(0).uniform(1, 2, 8), np.arange(1, 9)
    sums, variances = thinned_in_strides(counts, chances, volumes, cells)
    at = np.unique(np.clip(np.round(counts * chances)[:, None] + np.arange(-3000, 3000), 0, 1e6).astype(int))
    terms = volumes[:, None] * binom.pmf(at, counts[:, None], chances[:, None])
    np.testing.assert_allclose(sums[at], terms.sum(axis=0), rtol=2e-3, atol=1e-10)
    np.testing.assert_allclose(variances[at], (1 / cells) @ terms**2, rtol=5e-3, atol=1e-11)
    assert sums.sum() == pytest.approx(volumes.sum(), rel=1e-7)


@pytest.mark.parametrize("mean", [10, 10_000])
def test_a_per_cent_of_completeness_matters_only_in_crowded_circles(mean):
    expected = np.exp(0.03 * np.round(np.log(mean) / 0.03) + np.array([-0.005, 0.005]))
    classes = CellClasses(np.arange(2), expected, np.full(2, mean), np.ones(2, int), np.ones(2))
    assert (default_density([classes], np.ones(1), CIRCLE) is not None) == (mean > 10)
    assert len(coarsened(classes, CIRCLE).count) == (2 if mean > 10 else 1)
