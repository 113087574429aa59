import healpy
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from helpers import random_directions
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.footprints.shapes import Fields
from cellmoments.survey.footprints.vetoed import Vetoed
from cellmoments.survey.sky import SQUARE_DEGREES, angles, unit_vectors


def in_box(ra0, width, dec0, dec1):
    return lambda ra, dec: ((ra - ra0) % 360 <= width) & (dec >= dec0) & (dec <= dec1)


def in_cone(ra, dec):
    x, y, z = unit_vectors(ra, dec).T
    return np.hypot(y / np.tan(np.radians(65)), x / np.tan(np.radians(25))) <= z


SHAPES = [
    (cm.SkyBox(129, 141, -2, 3), in_box(129, 12, -2, 3)),
    (cm.SkyBox(340, 26, -35, -25), in_box(340, 46, -35, -25)),
    (cm.SkyBox(-30, 30, 60, 90), in_box(330, 60, 60, 90)),
    (cm.SkyBox(50, 10, -90, 70), in_box(50, 320, -90, 70)),
    (cm.SkyBox(0, 360, -60, 90), in_box(0, 360, -60, 90)),
    (cm.FullSky(20), lambda ra, dec: np.abs(SkyCoord(ra, dec, unit="deg").galactic.b.deg) >= 20),
    (cm.EllipticCone(65, 25), in_cone),
    (Fields([0, 0], [90, -90], 15), lambda ra, dec: np.abs(dec) >= 75),
]


@pytest.mark.parametrize(("shape", "contains"), SHAPES, ids=[str(shape) for shape, _ in SHAPES])
def test_shape_against_its_plain_definition(shape, contains):
    rng = np.random.default_rng(0)
    directions = np.r_[random_directions(100000, rng), shape.cover.sample(2000, rng)]
    inside = contains(*angles(directions))
    assert np.array_equal(shape.completeness(directions) > 0, inside)
    assert np.isin(
        pixels.indices_of(directions[inside]) >> pixels.range_bits(shape.cover.order), shape.cover.pixels
    ).all()
    assert shape.area == pytest.approx(Vetoed(shape).area, rel=1e-3)
    centres = directions[inside][-60:]
    sines, turn = shape.edge_sine(centres), np.linspace(0, 2 * np.pi, 3000)[:, None]
    for centre, sine in zip(centres[sines < 0.95], sines[sines < 0.95]):
        east = np.cross(centre, [0.3, 0.5, 0.1])
        around = (np.cos(turn) * east + np.sin(turn) * np.cross(centre, east)) / np.linalg.norm(east)
        rims = (np.cos(angle) * centre + np.sin(angle) * around for angle in np.arcsin(sine) * np.array([0.999, 1.02]))
        assert [contains(*angles(rim)).all() for rim in rims] == [True, False]
    assert np.array_equal(shape.admits(centres, np.full(len(centres), 0.2), 0), sines >= 0.2)


@given(st.integers(0, 10**6), st.integers(0, 20))
def test_pixels_agree_with_healpy(seed, order):
    directions = np.r_[random_directions(200, np.random.default_rng(seed)), [[1e-9, 2e-9, 1], [1, -1e-30, 0.01]]]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    found = pixels.indices_of(directions) >> pixels.range_bits(order)
    assert np.array_equal(found[:-1], healpy.vec2pix(2**order, *directions[:-1].T, nest=True))
    assert 0 <= found[-1] < 12 * 4**order
    np.testing.assert_allclose(
        pixels.pixel_centres(order, found).T, healpy.pix2vec(2**order, found, nest=True), atol=1e-8
    )
    assert healpy.max_pixrad(2**order) < pixels.pixel_radius(order)


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
@pytest.mark.parametrize("ordering", ["ring", "nested"])
def test_healpix_mask(ordering, frame):
    rng = np.random.default_rng(1)
    values = rng.choice([0, np.nan, healpy.UNSEEN, 0.5, 1], 12 * 16**2)
    mask, directions = cm.HealpixMask(values, ordering=ordering, frame=frame), random_directions(20000, rng)
    place = SkyCoord(*angles(directions), unit="deg").transform_to("icrs" if frame == "equatorial" else frame).spherical
    expected = values[healpy.ang2pix(16, place.lon.deg, place.lat.deg, nest=ordering == "nested", lonlat=True)]
    assert np.array_equal(mask.completeness(directions), np.where(expected > 0, expected, 0))
    assert mask.weighted_area == pytest.approx(values[values > 0].sum() * healpy.nside2pixarea(16, degrees=True))
    assert Vetoed(mask).weighted_area == pytest.approx(mask.weighted_area, rel=2e-3)


def test_polygons_against_brute_force():
    rng = np.random.default_rng(2)
    axes = random_directions(300, rng).repeat(3, axis=0) + rng.normal(size=(900, 3)) * 0.05
    caps = np.c_[axes / np.linalg.norm(axes, axis=1, keepdims=True), np.tile([0.02, 0.01, -0.001], 300)]
    weights, directions = rng.choice([0, 0.5, 1], 300), random_directions(20000, rng)
    depth = 1 - directions @ caps[:, :3].T
    inside = np.where(caps[:, 3] >= 0, depth <= caps[:, 3], depth > -caps[:, 3]).reshape(-1, 300, 3).all(axis=2)
    expected = np.where(inside.any(axis=1), weights[299 - inside[:, ::-1].argmax(axis=1)], 0)
    assert np.array_equal(PolygonMask(caps, np.arange(301) * 3, weights).completeness(directions), expected)


def test_a_cell_across_a_straight_edge_has_the_volume_of_a_cut_ball():
    north = PolygonMask(np.array([[0, 0, 1, 1.0]]), np.array([0, 1]), np.ones(1))
    rng, sines = np.random.default_rng(3), np.full(40_000, 0.3)
    for height in (0.3, 0.55, 0.7):  # of the centre above the edge, in cell radii
        directions = unit_vectors(rng.random(40_000) * 360, np.full(40_000, np.degrees(np.arcsin(0.3 * height))))
        masked = (1 - height) ** 2 * (2 + height) / 4
        np.testing.assert_allclose(
            north.cell_completeness(directions, sines, 5, rng).mean(axis=0), (1 - masked) ** np.arange(5), rtol=0.02
        )
        assert north.admits(directions, sines, masked + 0.04).all()
        assert not north.admits(directions, sines, masked - 0.04).any()


@pytest.mark.parametrize("count", [7, 32])
def test_patches_are_compact_and_of_equal_area(survey, count):
    directions = survey.footprint.cover.sample(200000, np.random.default_rng(4))
    directions = directions[survey.footprint.completeness(directions) > 0]
    patch = survey.patches(count).of(directions)
    np.testing.assert_allclose(np.bincount(patch), len(patch) / count, rtol=0.03)
    side = np.sqrt(survey.footprint.area / SQUARE_DEGREES / count)
    assert (
        max(cKDTree([directions[patch == p].mean(axis=0)]).query(directions[patch == p])[0].max() for p in range(count))
        < 1.3 * side
    )
