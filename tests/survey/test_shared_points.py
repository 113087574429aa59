"""Points that are in the catalogs of both tracers are found, however rounded, and chance matches are not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.kernels.close_pairs import Grid, close_pairs
from cellmoments.survey.pairs import select_tracers
from cellmoments.survey.sample import IN_BOTH

BOX = cm.PeriodicBox(200)
FIELD = cm.SkyBox(100, 110, -5, 5)
ROUNDINGS = {
    "none": lambda values: values,
    "float32": lambda values: values.astype(np.float32),
    "five decimals": lambda values: values.round(5),
    "three decimals": lambda values: values.round(3),
}


def dropped(catalogs, region):
    return [each.account.left_out.get(IN_BOTH, 0) for each in select_tracers(catalogs, [region] * 2, drop_repeats=True)]


def field(count, rng):
    return np.c_[rng.uniform(100, 110, count), rng.uniform(-5, 5, count)]


@given(st.integers(0, 2**32), st.integers(1, 5), st.booleans())
def test_close_pairs_against_brute_force(seed, cells, by_direction):
    rng = np.random.default_rng(seed)
    sides = np.full(3, 4.0) if by_direction else rng.uniform(4, 6, 3)
    probes, others = (rng.random((count, 3)) * sides for count in (30, 200))
    if by_direction:
        lengths = [np.linalg.norm(each, axis=1, keepdims=True) for each in (probes, others)]
        apart = np.linalg.norm((probes / lengths[0])[:, None] - others / lengths[1], axis=2)
        apart[np.abs(lengths[0] - lengths[1].T) > 0.5] = np.inf
    else:
        apart = np.linalg.norm((probes[:, None] - others + sides / 2) % sides - sides / 2, axis=2)
    radii = np.array([0.2, 0.39])
    grid = Grid(-2.0 * by_direction, sides, np.full(3, cells), 0.5 * by_direction)
    pairs, partners, _ = close_pairs(probes, others, grid, radii)
    assert pairs.tolist() == [np.count_nonzero(apart <= each) for each in radii]
    np.testing.assert_array_equal(partners, np.where(apart.min(axis=1) <= radii[-1], apart.argmin(axis=1), -1))


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("shared", [0, 40, 1500])
def test_shared_points_are_found_in_a_box_on_the_sky_and_in_a_survey(rounding, shared):
    rng, rounded = np.random.default_rng(0), ROUNDINGS[rounding]
    small, large = slice(0, 2000), slice(2000 - shared, 7000)
    points, angles, z = rng.random((7000, 3)) * 200, field(7000, rng), rng.uniform(0.1, 0.2, 7000)
    assert dropped([cm.Catalog(positions=points[large]), cm.Catalog(positions=rounded(points[small]))], BOX) == [
        shared,
        0,
    ]
    catalogs = [
        cm.Catalog(*angles[small].T, z=z[small]),
        cm.Catalog(*rounded(angles[large]).T, z=z[large] + rng.normal(0, 2e-4, 5000 + shared)),
    ]
    for region in cm.AngularSurvey(FIELD), cm.Survey(FIELD, z_range=(0.09, 0.21)):
        assert dropped(catalogs, region) == pytest.approx([0, shared], rel=0.03)


def test_one_identical_point_is_found_in_a_box():
    points = np.random.default_rng(0).random((3000, 3)) * 200
    with pytest.raises(cm.InputError, match="1 point is in both tracers.*`drop_repeats=True`.*second"):
        cm.measure([cm.Catalog(positions=points[:1000]), cm.Catalog(positions=points[999:])], BOX, 5)


def test_one_catalog_is_not_two_tracers():
    catalog = cm.Catalog(positions=np.random.default_rng(0).random((70_000, 3)) * 200)
    with pytest.raises(cm.InputError, match="the same 70,000 points"):
        cm.measure([catalog, catalog], BOX, 5, drop_repeats=True)


def test_galaxies_in_one_direction_at_different_depths_are_not_shared():
    rng = np.random.default_rng(0)
    angles, z = field(1000, rng), rng.uniform(0.1, 0.15, 1000)
    catalogs = [cm.Catalog(*angles.T, z=z + offset) for offset in (0, 0.02)]
    assert dropped(catalogs, cm.Survey(FIELD, z_range=(0.1, 0.17))) == [0, 0]


@pytest.mark.parametrize("frame", ["equatorial", "galactic"])
def test_rounding_to_one_grid_makes_no_shared_points(frame):
    rng = np.random.default_rng(0)
    first, second = ((field(8000, rng) / 10 + 30).round(3) for _ in range(2))
    assert len(set(map(tuple, first)) & set(map(tuple, second))) > 30
    catalogs = [cm.Catalog(*each.T, frame=frame) for each in (first, second)]
    around = cm.EllipticCone(0.8, 0.8, catalogs[0].ra.mean(), catalogs[0].dec.mean())
    assert dropped(catalogs, cm.AngularSurvey(around)) == [0, 0]


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_haloes_are_not_the_particles_of_their_cusps(rounding):
    rng, rounded = np.random.default_rng(0), ROUNDINGS[rounding]
    haloes = rng.random((500, 3)) * 200
    offsets = rng.normal(size=(50_000, 3))
    offsets *= 0.3 * rng.random((50_000, 1)) / np.linalg.norm(offsets, axis=1, keepdims=True)  # a density of 1 / r²
    particles = haloes.repeat(100, axis=0) + offsets
    assert dropped([cm.Catalog(positions=rounded(each)) for each in (haloes, particles)], BOX) == [0, 0]


def test_a_given_density_loses_the_points_that_are_left_out():
    """The shared galaxies are mostly near, so the rest have another shape of n(r)."""
    whole = cm.Survey(FIELD, distance_range=(200, 600), selection=cm.VolumeLimited(0.02))
    catalog = cm.mock(whole, "poisson", seed=1)
    distances = np.linalg.norm(whole.place(catalog).positions, axis=1)
    part = catalog.subset(np.random.default_rng(0).random(len(catalog)) < 1 - distances / 700, "faint")
    surveys = [whole, cm.Survey(FIELD, distance_range=(200, 600))]
    rest = select_tracers([catalog, part], surveys, drop_repeats=True)[0]
    assert rest.account.left_out == {IN_BOTH: len(part)} and rest.density_source == "given"
    np.testing.assert_allclose(rest.region.density([300, 550]), 0.02 * np.array([300, 550]) / 700, rtol=0.04)
