"""A box gives the same result to the bit, however it is cut into slabs."""

import pickle

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.counting.lattice.box import BoxLattice
from cellmoments.counting.lattice.combs import Tile, place_lines, random_combs
from cellmoments.kernels.sweep.box_points import box_grid, margin_in_slices, slices_of, sort_box_points

SIDES = np.array([90.0, 60.0, 50.0])


def slab_of(galaxies, share, radius, workers):
    """The sorted points that the lines need whose x lies in this `share` of the side, from float32."""
    points = galaxies.sample.positions.astype(np.float32)
    grid = box_grid(len(points), SIDES)
    margin = margin_in_slices(radius, SIDES[0], grid.slices)
    slices = range(int(share[0] * grid.slices) - margin, int(np.ceil(share[1] * grid.slices)) + margin)
    rows = np.flatnonzero(np.isin(slices_of(points, SIDES[0], grid.slices), np.array(slices) % grid.slices))
    weights = galaxies.signed_weights
    return sort_box_points(points[rows], SIDES, workers, weights[rows] if len(weights) else weights, grid, slices)


def units_by_slabs(edges):
    def units(lattice, attempt):
        found = []
        for first, last in zip(edges, edges[1:]):
            share = first / edges[-1], last / edges[-1]
            points = [slab_of(own.galaxies, share, lattice.run.radius, lattice.run.workers) for own in lattice.tracers]
            found += lattice.units_in(attempt, range(first, last), points)
        return found[::-1], lattice.cells(attempt)

    return units


@pytest.mark.parametrize(("tracers", "is_weighed"), [(1, False), (1, True), (2, False), (2, True)])
def test_any_slabs_give_the_totals_of_the_whole(tracers, is_weighed, monkeypatch):
    """The counts are low at the first radius, in places high at the second, and all high at the third."""
    rng = np.random.default_rng(0)
    points = rng.permutation(cm.mock(cm.PeriodicBox(SIDES, density=0.15), seed=1).positions.astype(np.float32))
    catalogs = [
        cm.Catalog(positions=own, weight=rng.lognormal(0, 1, len(own)) if is_weighed else None)
        for own in (points[5000:], points[:5000])[:tracers]
    ]
    slices = box_grid(len(catalogs[0]), SIDES).slices
    assert slices >= 16

    def measured():
        given = catalogs if tracers > 1 else catalogs[0]
        counts = cm.measure(given, cm.PeriodicBox(SIDES), [0.5, 5, 14], cells=5e4, placement="lattice", seed=1)
        return pickle.dumps(counts.cpdfs)

    whole = measured()
    monkeypatch.setattr(BoxLattice, "units", units_by_slabs([0, 1, 6, slices - 3, slices]))
    assert measured() == whole


@pytest.mark.parametrize("lines", [48, 700, 40_000])
@pytest.mark.parametrize("slices", [1, 8, 1024])
def test_every_line_is_in_one_slice(lines, slices):
    combs = random_combs(SIDES, lines, np.random.default_rng(lines))
    whole = np.column_stack(place_lines(combs, Tile(0, 1, 0, combs.teeth, 1))[:3])
    parts = []
    for own in range(slices):
        for teeth in ((0, combs.teeth // 3), (combs.teeth // 3, combs.teeth)):
            parts.append(np.column_stack(place_lines(combs, Tile(own, own + 1, *teeth, slices))[:3]))
            assert np.all(slices_of(parts[-1], 1.0, slices) == own)
    assert len(whole) == len(np.unique(whole[:, 2])) == combs.lines
    np.testing.assert_array_equal(np.unique(np.concatenate(parts), axis=0), np.unique(whole, axis=0))
    assert sum(map(len, parts)) == combs.lines


@pytest.mark.parametrize("points", [1, 100, 10**5, 10**8, 10**9, 10**11])
def test_slices_divide_the_strips(points):
    grid = box_grid(points, SIDES)
    assert grid.strips % grid.slices == 0
    assert grid.slices in 2 ** np.arange(11)
    assert grid.slices == 1 or 4 <= grid.strips // grid.slices < 8
