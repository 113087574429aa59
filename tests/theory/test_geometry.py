import healpy
import numpy as np
import pytest
from helpers import random_directions
from scipy.integrate import cumulative_trapezoid, quad

import cellmoments as cm
from cellmoments.base.workers import Workers
from cellmoments.paper import sphere
from cellmoments.survey.sky import unit_vectors
from cellmoments.theory.correlation import box_correlation, shell_correlation
from cellmoments.theory.geometry import Geometry
from cellmoments.theory.shells import planned_shells
from cellmoments.theory.spectrum import top_hat

CONE, CDM = cm.preset("sdss-1998"), cm.CDM()


def geometry(survey, threads=2, seed=0):
    with Workers(threads) as workers:
        return Geometry(survey, workers, seed)


def test_the_papers_model():
    found = [CDM.xi_bar(scale / 2) for scale in (0.1, 1, 2, 10, 30, 100)]
    np.testing.assert_allclose(found, [2071, 137.8, 46.09, 2.271, 0.2237, 0.009915], rtol=5e-4)


def test_a_power_law_and_tables_of_it_and_of_cdm():
    law = cm.PowerLaw(5, 1.8)
    assert law.xi_bar(3) == pytest.approx(72 / (1.2 * 2.2 * 4.2 * 2**1.8) * (3 / 5) ** -1.8, rel=1e-5)
    r, k = np.geomspace(0.1, 100, 30), np.geomspace(1e-4, 1e3, 300)
    assert cm.CorrelationTable(r, law.xi(r)).xi_bar(0.2) == pytest.approx(law.xi_bar(0.2), rel=1e-4)
    table = cm.PowerTable(k, 2 * np.pi**2 * CDM.dimensionless_power(k) / k**3)
    np.testing.assert_allclose(
        [table.xi_bar(each) for each in (0.5, 8, 300)], [CDM.xi_bar(each) for each in (0.5, 8, 300)], rtol=2e-3
    )


@pytest.mark.parametrize("gamma", [1.2, 1.8, 2.5])
def test_the_power_law_sphere(gamma):
    edges, sky = np.linspace(0, 100, 51), geometry(cm.preset("full-sky-1998"))
    np.testing.assert_allclose(sky.pair_density(1.0, edges[1:]), 0.5)
    np.testing.assert_allclose(
        shell_correlation(cm.PowerLaw(1, gamma), sky, 1.0, edges), sphere.shell_correlation(edges, gamma), rtol=0.01
    )


@pytest.mark.parametrize("depth", [100, 2500])
def test_a_cdm_sphere_against_its_fourier_integral(depth):
    survey, k = (
        cm.Survey(cm.FullSky(), distance_range=(0, depth), selection=cm.VolumeLimited(1)),
        np.geomspace(1e-6, 1e3, 400000),
    )
    exact = np.trapezoid(CDM.dimensionless_power(k) * top_hat(k * depth) ** 2, np.log(k))
    assert planned_shells(survey, geometry(survey), CDM, 1e-3).xi_bar() == pytest.approx(exact, rel=1e-3)


def test_a_narrow_cone_against_chords():
    """In a convex volume, ξ̄(L) V is the mean of J over the distance from an inner point to the boundary."""
    survey, rng = (
        cm.Survey(cm.EllipticCone(10, 3), distance_range=(0, 500), selection=cm.VolumeLimited(1)),
        np.random.default_rng(0),
    )
    tangents = np.tan(np.radians([3, 10]))

    def inside(x):
        return (np.hypot(*(x[:, :2] / tangents).T) <= x[:, 2]) & (np.linalg.norm(x, axis=1) <= 500)

    points = rng.uniform([-30, -90, 0], [30, 90, 500], (600000, 3))
    points = points[inside(points)]
    headings, low, step = random_directions(len(points), rng), np.zeros(len(points)), 512.0
    for _ in range(16):
        step /= 2
        low += step * inside(points + headings * (low + step)[:, None])
    r = np.geomspace(1e-4, 600, 5000)
    chords = np.interp(low, r, cumulative_trapezoid(4 * np.pi * r**2 * CDM.xi(r), r, initial=0)).mean() / survey.volume
    assert planned_shells(survey, geometry(survey), CDM, 1e-3).xi_bar() == pytest.approx(chords, rel=0.01)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_papers_cone(seed):
    cone = geometry(CONE, seed=seed)
    depths = [planned_shells(CONE.changed(far=depth), cone, CDM, 1e-3).xi_bar() for depth in range(100, 601, 100)]
    np.testing.assert_allclose(depths, [4.88e-3, 5.27e-4, 1.320e-4, 4.82e-5, 2.18e-5, 1.130e-5], rtol=0.01)
    for radius, share, xi_bar in ((0.5, 0.9953, 1.136e-5), (5, 0.9537, 1.196e-5), (50, 0.5958, 2.119e-5)):
        shells = planned_shells(CONE, cone, CDM, radius)
        assert shells.xi_bar() == pytest.approx(xi_bar, rel=0.01)
        assert cone.shell_nodes(radius, CONE.shell_edges(radius, 50))[1].sum() == pytest.approx(
            share * CONE.volume, rel=1e-3
        )
        assert np.linalg.eigvalsh(shells.correlation).min() > -1e-12 * shells.correlation.max()


def test_pair_density_is_normalised_and_the_same_on_any_threads():
    one, three = geometry(CONE, 1), geometry(CONE, 3)
    density = one.pair_density(20.0, np.array([50.0, 300.0]))
    np.testing.assert_allclose(density @ -np.diff(np.cos(one.angles)), 1, rtol=0.01)
    assert np.array_equal(density, three.pair_density(20.0, np.array([50.0, 300.0])))


def test_a_map_of_a_cap_has_the_errors_of_the_cap(coarse_outlines):
    disc = healpy.query_disc(256, unit_vectors(10, 20), np.radians(15))
    mask = cm.HealpixMask(np.ones(len(disc)), ordering="ring", pixels=disc, nside=256)
    found, exact = (
        cm.forecast(CONE.changed(footprint=each, max_masked=0.0), [1, 10])
        for each in (mask, cm.EllipticCone(15, 15, 10, 20))
    )
    np.testing.assert_allclose(found["finite_volume"], exact["finite_volume"], rtol=0.05)
    np.testing.assert_allclose(found["total"], exact["total"], rtol=0.03)


def test_a_periodic_box():
    r = np.geomspace(0.01, 60, 3000)
    within = quad(lambda s: 4 * np.pi * s**2 * np.exp(-s / 3), 0, 60)[0]
    found = box_correlation(cm.CorrelationTable(r, np.exp(-r / 3)), np.array([150.0, 200, 300]))
    assert found == pytest.approx(within / 9e6, rel=1e-3)
