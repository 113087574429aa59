"""Joint nearest neighbours and density splits, against brute force, closed forms and the scatter of mocks."""

from functools import cache

import healpy
import numpy as np
import pytest
from scipy import stats
from scipy.spatial import cKDTree

import cellmoments as cm
from cellmoments.survey.sky import unit_vectors

SIDE = 60.0
BOX = cm.PeriodicBox(SIDE)
CENTRES = (np.indices((32,) * 3).reshape(3, -1).T + 0.5) * SIDE / 32


def clumps(first, second, seed=0, number=60):
    """Two tracers of the same clumps, with so many points in each on average."""
    rng = np.random.default_rng(seed)
    places = rng.random((rng.poisson(number), 3)) * SIDE
    hosts = (places.repeat(rng.poisson(each, len(places)), axis=0) for each in (first, second))
    return [(own + width * rng.normal(size=own.shape)) % SIDE for own, width in zip(hosts, (4, 3))]


def measured(points, radius, cells=100_000, **options):
    return cm.measure([cm.Catalog(positions=each) for each in points], BOX, radius, cells=cells, seed=1, **options)


def counted(points, radius):
    return [cKDTree(each, boxsize=SIDE).query_ball_point(CENTRES, radius, return_length=True) for each in points]


def column(table, name):
    return np.ma.filled(table[name], np.nan).view(np.ndarray)


def sorted_means(first, columns, rng):
    """The means of `columns` in five equal parts of the cells, by the `first` count with ties broken by chance."""
    parts = np.array_split(np.lexsort((rng.random(len(first)), first)), 5)
    return np.array([[each[part].mean() for part in parts] for each in columns])


@pytest.mark.parametrize("placement", ["lattice", "galaxies"])
def test_neighbours_against_the_distances_that_scipy_finds(placement):
    points = clumps(60, 25)
    table = cm.cross(measured(points, 7, placement=placement), max_count=16).neighbours
    first, second = (cKDTree(each, boxsize=SIDE).query(CENTRES, 16)[0] <= 7 for each in points)
    both = first.T.astype(float) @ second / len(CENTRES)
    assert table["N1"][:17].tolist() == [1] * 16 + [2] and table["N2"][:2].tolist() == [1, 2]
    np.testing.assert_allclose(table["at_least"], both.ravel(), atol=0.004 if placement == "lattice" else 0.02)
    np.testing.assert_allclose(table["excess"], (both / np.outer(first.mean(0), second.mean(0))).ravel(), rtol=0.02)


@pytest.mark.parametrize("radius", [3, 8])
def test_splits_against_sorted_cells(radius):
    points = clumps(20, 7)
    table = cm.cross(measured(points, radius)).splits
    found = counted(points, radius)
    expected = [len(each) * 4 / 3 * np.pi * (radius / SIDE) ** 3 for each in points]
    theirs = sorted_means(found[0], [n / mean for n, mean in zip(found, expected)], np.random.default_rng(0))
    np.testing.assert_allclose([table["overdensity_1"], table["overdensity_2"]], theirs - 1, atol=0.03, rtol=0.01)


def test_thinning_hundreds_in_a_cell_matches_really_thinned_counts():
    """The joint histogram rounds such counts down by up to an eighth, which must not show."""
    points, rng = clumps(200, 150), np.random.default_rng(0)
    kept = np.array([0.02, 0.03])
    means = kept * [len(each) for each in points] * 4 / 3 * np.pi * (8 / SIDE) ** 3
    result = cm.cross(measured(points, 8), densities=means / (4 / 3 * np.pi * 8**3))
    whole = np.tile(counted(points, 8), 8)
    first, second = rng.binomial(whole, kept[:, None])
    both = [np.mean((first >= i) & (second >= j)) for i in range(1, 5) for j in range(1, 5)]
    np.testing.assert_allclose(result.neighbours["at_least"], both, atol=0.004)
    theirs = sorted_means(first, [first / means[0], whole[1] * kept[1] / means[1]], rng) - 1
    np.testing.assert_allclose([result.splits[f"overdensity_{n}"] for n in (1, 2)], theirs, atol=0.015)


def uneven_mask(seed):
    values, disc = np.zeros(12 * 8**2), healpy.query_disc(8, unit_vectors(40, 20), 0.7, nest=True)
    values[disc] = np.random.default_rng(seed).uniform(0.4, 1, len(disc))
    return cm.HealpixMask(values, ordering="nested")


@cache
def unclustered(name):
    """Independent tracers that share a mask, and in the survey a falling n(z). The sky's second has weights."""
    if name == "survey":
        selection = cm.Schechter(-19.68, -1.07, 0.03, 17.2, euclidean=True)
        region, radius = cm.Survey(uneven_mask(1), distance_range=(60, 250), selection=selection), 4
    else:
        region, radius = cm.AngularSurvey(uneven_mask(1), density=12), 0.35
    catalogs = [cm.mock(region, "poisson", seed=seed) for seed in (1, 2)]
    if name == "sky":
        rng = np.random.default_rng(0)
        chances = rng.uniform(0.5, 1, len(catalogs[1]))
        seen = rng.random(len(chances)) < chances
        catalogs[1] = cm.Catalog(catalogs[1].ra[seen], catalogs[1].dec[seen], weight=1 / chances[seen])
    return cm.measure(catalogs, region, radius, cells=60_000, seed=1, shells=24)


@pytest.mark.parametrize("name", ["survey", "sky"])
def test_a_shared_selection_makes_no_excess_and_no_overdensity(name):
    counts = unclustered(name)
    result = cm.cross(counts, max_count=2)
    neighbours, splits = result.neighbours, result.splits
    first, second = (stats.poisson(each * counts.cpdfs[0].cell_volume) for each in neighbours.densities)
    poisson = first.sf(neighbours["N1"] - 1) * second.sf(neighbours["N2"] - 1)
    for table, quantity, truth, most in (
        (neighbours, "at_least", poisson, 0.01),
        (neighbours, "excess", 1, 0.05),
        (splits, "overdensity_2", 0, 0.02 if counts.cpdfs[0].placement == "lattice" else 0.04),  # voids are noisier
    ):
        errors = column(table, f"{quantity}_error")
        np.testing.assert_array_less(errors, most)
        np.testing.assert_array_less(np.abs(column(table, quantity) - truth), 4 * errors)
    drawn = np.random.default_rng(0).poisson(splits.densities[0] * counts.cpdfs[0].cell_volume, 10**5)
    theirs = sorted_means(drawn, [drawn / drawn.mean()], np.random.default_rng(0))[0] - 1
    np.testing.assert_allclose(splits["overdensity_1"], theirs, atol=0.06)


def test_like_tracers_get_the_density_that_one_would():
    counts = unclustered("survey")
    alone = cm.distribution(counts.tracer(1), max_count=1).density
    result = cm.cross(counts)
    assert result.neighbours.densities == (alone, alone) and result.splits.densities[0] == alone
    assert f"second tracer: thinned to a density of {alone:g}" in repr(result.neighbours)


def test_densities_and_counts_out_of_reach_are_refused():
    counts = unclustered("survey")
    with pytest.raises(cm.InputError, match="the second tracer is nowhere that dense"):
        cm.cross(counts, densities=(None, 1.0)).table("neighbours")
    with pytest.raises(cm.InputError, match="from 1 to 16"):
        cm.cross(counts, max_count=17)


def test_tracers_that_are_dense_in_different_places():
    """The defaults leave cells that reach both, and splits leave out those in which the second is nearly absent."""
    place, z = {"footprint": cm.SkyBox(0, 60, -20, 20), "z_range": (0.02, 0.06)}, np.linspace(0.01, 0.07, 60)
    falling = 0.03 * np.exp(-(z - 0.02) / 0.006)
    surveys = [cm.Survey(**place, selection=cm.DensityTable(z, each)) for each in (falling, falling[::-1])]
    catalogs = [cm.mock(each, "poisson", seed=seed) for seed, each in enumerate(surveys)]
    counts = cm.measure(catalogs, surveys, 5, cells=30_000, seed=1)
    own = [cm.distribution(counts.tracer(n), max_count=1).density for n in (1, 2)]
    with pytest.raises(cm.InputError, match="in both tracers at once"):
        cm.cross(counts, densities=own).table("neighbours")
    table = cm.cross(counts, max_count=1).neighbours
    assert abs(table["excess"][0] - 1) < 4 * table["excess_error"][0] < 1
    assert "dense enough in both tracers fill" in repr(cm.cross(counts, densities=(3e-5, None)).splits)


@pytest.mark.parametrize("density", [None, 0.006])
def test_errors_against_the_scatter_of_mocks(density):
    """The densities are the catalogs' own. The scatter of 40 mocks is itself good to 11%.

    Each third spans several counts: a narrower quantile jumps from one count to the next, which its error cannot know.
    """
    names = {"neighbours": ("at_least", "excess"), "splits": ("overdensity_1", "overdensity_2")}
    results = [cm.cross(counts, densities=(density, density), max_count=3, quantiles=3) for counts in mocks()]
    for table, quantities in names.items():
        for name in quantities:
            values, errors = (
                np.array([column(getattr(each, table), own) for each in results]) for own in (name, f"{name}_error")
            )
            ratios = np.sqrt(np.mean(errors**2, axis=0)) / values.std(axis=0, ddof=1)
            assert 0.75 < np.median(ratios) < 1.3 and np.all((ratios > 0.6) & (ratios < 1.6)), (name, ratios)


@cache
def mocks():
    return [measured(clumps(5, 4, seed, number=500), 5, cells=20_000, placement="lattice") for seed in range(40)]
