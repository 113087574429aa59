"""Counts around galaxies in circles on the sky, against brute force."""

import healpy
import numpy as np
import pytest
from astropy import units
from helpers import random_directions

import cellmoments as cm
from cellmoments.jobs.environment.exposure import Shape, exposure_of
from cellmoments.survey.sky import SQUARE_DEGREES, angles, unit_vectors

SKY = cm.AngularSurvey(cm.FullSky())


def degrees_between(first, second):
    return np.degrees(np.arccos(np.clip(first @ second.T, -1, 1)))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("elsewhere", [False, True])
def test_counts_equal_brute_force(weighted, elsewhere):
    rng = np.random.default_rng(0)
    points = random_directions(1200, rng)
    weights = rng.uniform(0.5, 2, 1200) if weighted else np.ones(1200)
    catalog = cm.Catalog(*angles(points), weight=weights if weighted else None)
    at = cm.Catalog([0, 17, 359.9, 100], [90, -90, 0, 30]) if elsewhere else None
    table = cm.environment(catalog, SKY, [70, 6], at=at)
    apart = degrees_between(at.directions() if elsewhere else points, points)
    if not elsewhere:
        np.fill_diagonal(apart, np.inf)
    for radius in (70, 6):
        assert np.array_equal(table[f"count_{radius}"], np.sum(apart <= radius, axis=1))
        expected = weights.sum() * (1 - np.cos(np.radians(radius))) / 2
        np.testing.assert_allclose(table[f"expected_{radius}"], expected)
        np.testing.assert_allclose(
            table[f"overdensity_{radius}"] + 1, (apart <= radius) @ weights / expected, atol=1e-5
        )
        assert not table[f"masked_{radius}"].any()
    assert "cells: circles" in table.meta["notes"]


@pytest.mark.parametrize("kind", ["shape", "mask", "randoms"])
def test_expected_counts_and_masked_shares_against_random_points(kind):
    """The circles cross an edge, a hole and the pole, and one is centred outside."""
    rng = np.random.default_rng(0)
    hole = cm.SkyBox(20, 40, 20, 35)
    _, dec = healpy.pix2ang(16, np.arange(3072), lonlat=True)
    truth = (
        cm.HealpixMask((dec > -10) * (0.7 + dec / 300), ordering="ring")
        if kind == "mask"
        else cm.SkyBox(0, 360, -10, 90)
    )
    points = random_directions(400_000, rng)
    values = truth.completeness(points) * (hole.completeness(points) == 0)
    footprint = truth
    if kind == "randoms":
        randoms = random_directions(400_000, rng)
        footprint = cm.Catalog(*angles(randoms[truth.completeness(randoms) > 0]))
    survey = cm.AngularSurvey(footprint, veto=hole, density=0.1)
    catalog = cm.Catalog(*angles(points[rng.random(len(points)) < values * 4125 / len(points)]))
    at = cm.Catalog([30, 200, 100, 30, 250], [10, -5, -20, 80, 40])
    table = cm.environment(catalog, survey, [20, 65], at=at)
    apart = degrees_between(at.directions(), points)
    for radius in (20, 65):
        inside = apart <= radius
        full = 0.1 * 2 * np.pi * (1 - np.cos(np.radians(radius))) * SQUARE_DEGREES
        np.testing.assert_allclose(table[f"expected_{radius}"] / full, inside @ values / inside.sum(axis=1), atol=0.025)
        masked = inside @ (1.0 * (values == 0)) / inside.sum(axis=1)
        np.testing.assert_allclose(table[f"masked_{radius}"], masked, atol=0.05 if kind == "randoms" else 0.02)
    assert table["status"][2] == "outside the footprint"


def test_a_crowded_circle_knows_its_expected_count_better_than_its_shot_noise():
    """A circle on the equator of a half sky expects just half of its 10⁵ galaxies."""
    survey = cm.AngularSurvey(cm.SkyBox(0, 360, 0, 90), density=1e5 / np.pi)
    centres = unit_vectors(np.linspace(0, 350, 50), np.zeros(50))
    exposure = exposure_of(survey, centres, Shape(1.0, 0.0), np.random.default_rng(0))
    assert np.abs(exposure.expected - 5e4).max() < np.sqrt(5e4) / 2


def test_column_names_and_refusals():
    catalog = cm.Catalog(*angles(random_directions(100, np.random.default_rng(0))))
    assert "count_0.0333333" in cm.environment(catalog, SKY, 2 * units.arcmin).colnames
    for options, words in [
        ({"radii": [1, 1.0000001]}, "given twice, to 6 digits"),
        ({"radii": 1 * units.Mpc}, "angle"),
        ({"radii": 1, "half_length": 2}, "`half_length` is for cylinders, which need a depth"),
        ({"radii": 1, "line_of_sight": "z"}, "`line_of_sight` is for cylinders, which need a depth"),
    ]:
        with pytest.raises(cm.InputError, match=words):
            cm.environment(catalog, SKY, **options)
    with pytest.raises(cm.InputError, match="gives no expected counts"):
        exposure_of(object(), np.zeros((1, 3)), Shape(1.0, 0.0), np.random.default_rng(0))
