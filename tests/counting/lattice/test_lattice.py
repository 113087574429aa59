"""The lattice is unbiased, its sampling error is true, and `auto` gives a distribution that is one."""

import numpy as np
import pytest
from helpers import assert_mean, uniform_moments

import cellmoments as cm
from cellmoments.counting.lattice import sky
from cellmoments.jobs.measure import precision
from cellmoments.survey.sky import angles

SEEDS = 60


def over_seeds(catalog, survey, radii, kmax=4, **options):
    runs = [cm.measure(catalog, survey, radii, placement="lattice", seed=seed, **options) for seed in range(SEEDS)]
    return np.array([uniform_moments(run, kmax) for run in runs]).transpose(1, 0, 2, 3)


def assert_true_errors(values, errors):
    """The scatter of 60 is good to 9%, and less with rare clusters."""
    np.testing.assert_allclose(np.sqrt((errors**2).mean(axis=0)), values.std(axis=0, ddof=1), rtol=0.33)


def grid(count, side):
    return (np.indices((count,) * 3).reshape(3, -1).T + 0.25) * side / count


def test_a_box_of_clusters():
    box = cm.PeriodicBox([90, 120, 150], density=0.01)
    catalog = cm.mock(box, seed=1)
    values, errors = over_seeds(catalog, cm.PeriodicBox(box.period), [2, 6, 20], cells=100_000, patches=24)
    assert_true_errors(values, errors)
    assert_mean(values[:, :, 0], 1)
    exact = uniform_moments(
        cm.measure(catalog, cm.PeriodicBox(box.period), [2, 6, 20], cells=2e6, placement="galaxies", seed=1)
    )
    assert_mean(values, exact[0], slack=4 * exact[1] / exact[0])


@pytest.mark.parametrize(("across", "cells"), [(32, 32**3), (24, 100_000), (36, 70_000), (16, 3000)])
def test_points_on_a_grid_in_a_box(across, cells):
    """Among these the planes, and the lines in them, are as many as the grid's."""
    radii = np.array([0.45, 0.6, 1.3]) * 100 / across
    values, errors = over_seeds(cm.Catalog(positions=grid(across, 100)), cm.PeriodicBox(100), radii, 2, cells=cells)
    assert_true_errors(values[:, :, 0], errors[:, :, 0])
    assert_mean(values[:, :, 0], 1)
    lens = np.pi * (4 * 0.6 + 1) * (2 * 0.6 - 1) ** 2 / 12  # that two neighbours' balls share
    assert_mean(values[:, 1, 1], 6 * lens / (4 / 3 * np.pi * 0.6**3) ** 2)


def test_points_on_a_grid_on_the_sky():
    points = grid(40, 200) - 100
    catalog = cm.Catalog(*angles(points), distance=np.linalg.norm(points, axis=1))
    survey = cm.Survey(cm.FullSky(), distance_range=(0, 95), selection=cm.VolumeLimited(5.0**-3))
    values, errors = over_seeds(catalog, survey, [3, 7], 2, cells=30_000, shells=8)
    assert_true_errors(values, errors)
    assert_mean(values[:, :, 0], 1, slack=0.002)


@pytest.mark.parametrize("shells", [1, 7, 200])
def test_any_shells_give_the_sums_of_single_cells(catalog, survey, shells):
    lattice, single = (
        cm.measure(catalog, survey, 9, cells=400_000, placement=placement, shells=shells, seed=1).cpdfs[0]
        for placement in ("lattice", "uniform")
    )
    for name in ("expected", "tuples"):
        ours, theirs = getattr(lattice, name), getattr(single, name)
        noise = np.sqrt(np.sum(ours.noise**2 + theirs.noise**2, axis=1))[:, :4]
        used = single.volumes > 0.1 * single.volumes.max()
        np.testing.assert_array_less(np.abs(ours.total - theirs.total)[used, :4], 5 * noise[used])
    np.testing.assert_allclose(
        lattice.expected.by_patch.sum(axis=0)[:, 0], single.expected.by_patch.sum(axis=0)[:, 0], rtol=0.1
    )


def test_lines_that_seek_out_clusters_are_unbiased_and_know_their_error(catalog, survey, monkeypatch):
    made = []
    monkeypatch.setattr(sky, "Refinement", lambda *given, real=sky.Refinement: made.append(1) or real(*given))
    values, errors = over_seeds(catalog, survey, 4, precision=0.012, shells=16)
    assert len(made) > 0.9 * SEEDS
    assert np.all(errors / values <= 0.012)
    assert_true_errors(values, errors)
    exact = uniform_moments(cm.measure(catalog, survey, 4, cells=3e6, placement="galaxies", shells=16, seed=1))
    assert_mean(values, exact[0], slack=4 * exact[1] / exact[0])


def test_one_wild_error_adds_few_lines(catalog, survey, monkeypatch):
    lines = []

    def tighten(zone, factors, aim, cap, real=sky.SkyLattice.tighten):
        is_wild = zone._refinement is not None
        real(zone, np.full_like(factors, 200) if is_wild else factors, aim, cap)
        lines.append(sky._lines(zone._tiles))
        return not is_wild

    monkeypatch.setattr(sky.SkyLattice, "tighten", tighten)
    monkeypatch.setattr(precision, "_errors", lambda *given: np.full((1, 2, 4), 0.05))
    with pytest.warns(cm.CellMomentsWarning, match="was missed"):
        cm.measure(catalog, survey, 4, precision=0.012, placement="lattice", shells=16, seed=1)
    assert 2 < lines[-1] / lines[-2] < 5


@pytest.mark.parametrize("options", [{}, {"cells": 2000}, {"cells": 2000, "placement": "galaxies"}])
def test_a_distribution_lies_between_0_and_1_and_a_shell_without_cells_says_so(catalog, survey, options):
    counts = cm.measure(catalog, survey, [0.2, 1, 4, 25], seed=1, **options)
    for cpdf in counts.cpdfs:
        table = cpdf.probabilities()
        assert np.array_equal(np.isnan(table).all(axis=1), cpdf.volumes == 0)
        assert 0 <= np.nanmin(table) <= np.nanmax(table) <= 1
        np.testing.assert_allclose(table[cpdf.volumes > 0].sum(axis=1), 1)
    assert ("no cell in" in repr(counts)) == any((cpdf.volumes == 0).any() for cpdf in counts.cpdfs)


def test_auto_changes_the_placement_with_distance():
    survey = cm.preset("full-sky-1998")
    catalog = cm.mock(survey, seed=1)
    mixed, whole = (
        cm.measure(catalog, survey, 3, cells=100_000, placement=each, seed=1) for each in ("auto", "galaxies")
    )
    is_filled = mixed.cpdfs[0].mean_counts > 3
    assert mixed.cpdfs[0].placements == tuple(np.where(is_filled, "lattice", "galaxies"))
    assert mixed.cpdfs[0].cells == pytest.approx(100_000, rel=0.06)
    (ours, our_errors), (theirs, their_errors) = uniform_moments(mixed), uniform_moments(whole)
    np.testing.assert_array_less(np.abs(ours - theirs), 4 * np.hypot(our_errors, their_errors))


def test_what_cannot_be_swept_exactly_keeps_the_tree():
    box = cm.PeriodicBox(100, density=0.01)
    points = cm.mock(box, seed=1).positions
    for weights in (None, points[:, 0] / 50):
        catalog = cm.Catalog(positions=points, weight=weights)
        with pytest.warns(cm.CellMomentsWarning, match="at radius 0.01 the lattice cannot"):
            counts = cm.measure(catalog, box, [0.01, 5], cells=1000, placement="lattice")
        assert [each.placement for each in counts.cpdfs] == ["uniform", "lattice"]
