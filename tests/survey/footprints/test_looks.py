"""A cell's masked fraction and completeness, against many points in it."""

import pickle

import healpy
import numpy as np
import pytest
from helpers import random_directions
from scipy import special

import cellmoments as cm
from cellmoments.kernels import pixels
from cellmoments.survey.footprints import subpixels
from cellmoments.survey.footprints.overlap import Overlap
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.footprints.randoms_grid import RandomsGrid
from cellmoments.survey.footprints.sight_lines import pattern, sight_lines
from cellmoments.survey.footprints.vetoed import Vetoed
from cellmoments.survey.sky import points_in_ball, unit_vectors


def discs(centres, radii):
    caps = np.c_[centres, 2 * np.sin(np.broadcast_to(radii, len(centres)) / 2) ** 2]
    return PolygonMask(caps, np.arange(len(caps) + 1), np.ones(len(caps)))


def chequered(frame="equatorial"):
    """Over the whole sky, so that cells meet the poles and the borders of HEALPix's faces."""
    rng = np.random.default_rng(0)
    values = rng.uniform(0.3, 1, 12 * 16**2) * (rng.random(12 * 16**2) > 0.2)
    return cm.HealpixMask(values, ordering="nested", frame=frame)


def footprint_of(name):
    holes = discs(random_directions(3000, np.random.default_rng(1)), 0.015)
    return chequered(name) if name in cm.base.choices.FRAMES else Vetoed(chequered("galactic"), holes)


@pytest.mark.parametrize("name", ["equatorial", "galactic", "vetoed"])
def test_the_means_over_cells(name):
    footprint, rng = footprint_of(name), np.random.default_rng(2)
    directions = np.r_[random_directions(1500, rng), [[0, 0, 1.0], [0, 0, -1.0]]]
    sines = np.geomspace(1e-3, 0.3, len(directions))
    points = directions[:, None] + sines[:, None, None] * points_in_ball(1500, rng)
    seen = footprint.completeness((points / np.linalg.norm(points, axis=2, keepdims=True)).reshape(-1, 3))
    seen = seen.reshape(len(sines), -1)
    misses = footprint.masked_fraction(directions, sines) - np.mean(seen == 0, axis=1)
    assert misses.std() < 0.035
    assert abs(misses.mean()) < 0.003
    powers = np.mean([footprint.cell_completeness(directions, sines, 5, rng) for _ in range(30)], axis=0)
    assert np.std(powers[:, 1] - seen.mean(axis=1)) < 0.02
    np.testing.assert_allclose(
        powers.mean(axis=0), np.mean(seen.mean(axis=1)[:, None] ** np.arange(5), axis=0), rtol=0.006
    )
    clear = footprint.clearance(directions) >= sines
    assert 0.1 < clear.mean() < 0.9
    assert np.all(seen[clear] > 0)


def lenses(rng):
    """Overlapping polygons of two caps, a few pixels of order 9 wide, with four weights. Some lie about the poles."""
    centres = np.r_[random_directions(4000, rng), unit_vectors(rng.random(60) * 360, rng.uniform(88.5, 90, 60))]
    centres[::2] *= -1
    axes = centres.repeat(6, axis=0) + rng.normal(0, 0.002, (6 * len(centres), 3))
    sizes = 2 * np.sin(rng.uniform(0.0001, 0.005, len(axes)) / 2) ** 2 * rng.choice([1, 1, 1, -1], len(axes))
    sizes[::2] = np.abs(sizes[::2])
    caps = np.c_[axes / np.linalg.norm(axes, axis=1, keepdims=True), sizes]
    return centres, PolygonMask(caps, np.arange(0, len(caps) + 1, 2), rng.choice([0, 0.5, 0.8, 1], len(caps) // 2))


@pytest.mark.parametrize("order", [9, 11])
def test_subpixels_claim_only_what_holds_throughout_them(order):
    rng = np.random.default_rng(5)
    centres, polygons = lenses(rng)
    vetoed = Vetoed(chequered(), polygons)
    near = np.unique(
        healpy.vec2pix(2**order, *(centres.repeat(8, axis=0) + rng.normal(0, 0.002, (32480, 3))).T, nest=True)
    )
    for footprint in (polygons, vetoed, Overlap(vetoed, chequered("galactic"))):
        mixed = near[np.isnan(footprint.pixel_values(order, near))]
        for records, exact in (
            (footprint.subpixel_values(order, mixed), footprint.completeness),
            (footprint.open_subpixels(order, mixed), footprint.is_open),
        ):
            places = (rng.integers(8, size=(24, 2)) + rng.choice([1e-6, 1 - 1e-6], (24, 2))) / 8  # corners
            claimed = np.array([subpixels.values_at(records, *each) for each in places])
            truth = np.array([exact(pixels.directions_within(order, mixed, *each)) for each in places])
            np.testing.assert_array_equal(claimed[claimed >= 0], truth[claimed >= 0])
            assert np.mean(claimed > 0) > 0.05 and np.mean(claimed == 0) > 0.05


def test_the_drawing_gives_what_the_mask_gives_along_the_same_lines():
    """Among holes smaller than the pixels, and where faces meet: in the belt, at the kink, and in a polar cap."""
    rng = np.random.default_rng(6)
    corners = unit_vectors([45, 0, 22.5, 90, 180, 0], [0, -41.8, 19.5, 60, 41.8, 90]).repeat(500, axis=0)

    def scattered():
        points = corners + rng.normal(0, 0.005, corners.shape)
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    footprint = Vetoed(chequered(), discs(scattered(), rng.uniform(0.0001, 0.0005, len(corners))))
    directions, sines = scattered(), 10 ** rng.uniform(-4, -2.5, len(corners))
    patterns = np.array([pattern(48, 0.2), pattern(48, 0.7)])
    found = footprint.mean_completeness(directions, sines, patterns, None)
    for means, each in zip(found.T, patterns):
        lines = sight_lines(directions, sines, each, np.zeros(len(sines)))
        exact = footprint.completeness(lines).reshape(len(sines), -1).mean(axis=1)
        assert len(np.unique(exact)) > 200
        assert np.all(
            np.mean(np.abs(means - exact).reshape(6, -1) < 1e-6, axis=1) > 0.9
        )  # steps in a face err a little
        assert np.abs(means - exact).max() < 0.05


def hole_between_polygons():
    """Two halves of a disc, which meet along the equator but for a gap from RA 50 to 50.001."""
    disc, north = [*unit_vectors(50, 0), 0.01], [0, 0, 1, 1]
    south, deep = [0, 0, 1, -1], [0, 0, -1, 1 - 2e-5]
    west, east = [*unit_vectors(-40, 0), 1], [*unit_vectors(140.001, 0), 1]
    caps = [disc, north, disc, south, west, disc, south, east, disc, deep]
    return PolygonMask(np.array(caps, float), np.array([0, 2, 5, 8, 10]), np.ones(4))


def hole_in_a_map():
    pixel = healpy.ang2pix(2**16, 50, 0, nest=True, lonlat=True) << 26
    return cm.HealpixMask.from_ranges(np.array([0, pixel + (1 << 26)]), np.array([pixel, 12 << 58]), np.ones(2))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Vetoed(cm.SkyBox(40, 60, -8, 8), discs(unit_vectors(50, 0)[None], 1e-5)),
        lambda: Vetoed(cm.SkyBox(40, 60, -8, 8), cm.SkyBox(50, 50.001, 0, 0.001)),
        hole_between_polygons,
        hole_in_a_map,
    ],
    ids=["veto", "shape", "polygons", "map"],
)
def test_a_hole_of_arcseconds_is_not_missed_when_nothing_may_be_masked(make):
    rng, hole = np.random.default_rng(3), unit_vectors(50, 0)
    directions = unit_vectors(rng.uniform(48, 52, 4000), rng.uniform(-2, 2, 4000))
    apart, sines = np.linalg.norm(np.cross(directions, hole), axis=1), rng.uniform(0.005, 0.03, 4000)
    is_plain = np.abs(apart - sines) > 1e-4
    assert np.array_equal(make().admits(directions, sines, 0)[is_plain], (apart > sines)[is_plain])


@pytest.mark.parametrize("spread", [0, 0.25])
def test_randoms_give_the_powers_of_the_completeness_despite_their_noise(spread):
    rng = np.random.default_rng(4)
    randoms = random_directions(2_000_000, rng)
    randoms = randoms[(randoms[:, 1] > 0) | (rng.random(len(randoms)) < 0.5)]
    density = 2e6 / (4 * np.pi)
    grid = RandomsGrid(randoms, (1 + spread * rng.normal(size=len(randoms))) / density, density, np.eye(3))
    cells = random_directions(150_000, rng)
    for sine in (1e-3, 0.013, 0.1):
        found = grid.powers(cells, np.full(len(cells), sine), 5)
        np.testing.assert_allclose(grid.powers(cells, np.full(len(cells), sine), 2), found[:, :2], rtol=1e-5)
        for side, completeness in ((cells[:, 1] > 0.1, 1), (cells[:, 1] < -0.1, 0.5)):
            roots = found[side].mean(axis=0)[1:] ** (1 / np.arange(1, 5))
            np.testing.assert_allclose(roots, completeness, rtol=0.006)
    across = np.abs(cells[:, 1]) < sine
    in_full_half = special.betainc(2, 2, (1 + cells[across, 1] / sine) / 2)
    np.testing.assert_allclose(np.polyfit(in_full_half, found[across, 1], 1), 0.5, atol=0.015)


def test_a_cover_holds_its_own_pixels_and_stays_small():
    cover = cm.SkyBox(355, 5, -4, 4).cover
    directions = cm.SkyBox(350, 10, -8, 8).cover.sample(50_000, np.random.default_rng(0))
    expected = np.isin(healpy.vec2pix(2**cover.order, *directions.T, nest=True), cover.pixels)
    assert 0.2 < expected.mean() < 0.3
    np.testing.assert_array_equal(cover.holds(directions), expected)
    assert len(pickle.dumps(cover)) < 3e6
