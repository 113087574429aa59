"""Two tracers with regions of their own. Independent, unclustered ones have joint moments of 1 in any overlap."""

from dataclasses import replace

import healpy
import numpy as np
import pytest

import cellmoments as cm
from cellmoments.base.messages import collected_warnings
from cellmoments.counting.joint.orders import FIRST_ORDERS, SECOND_ORDERS
from cellmoments.survey.origin import HeaderBox, Shift
from cellmoments.survey.pairs import select_tracers
from cellmoments.survey.sample import OUTSIDE_OVERLAP
from cellmoments.survey.shared_region import shared_regions
from cellmoments.survey.sky import unit_vectors

WEST, EAST = cm.SkyBox(10, 40, -10, 10), cm.SkyBox(20, 50, -6, 14)
ALL = cm.SkyBox(5, 55, -15, 20)


def mask_of(box, seed):
    """A completeness that falls to the east or to the west, with holes."""
    rng = np.random.default_rng(seed)
    ra, dec = healpy.pix2ang(64, np.arange(12 * 64**2), nest=True, lonlat=True)
    values = box.completeness(unit_vectors(ra, dec)) * (0.7 + (-1) ** seed * (ra - 30) / 80)
    return cm.HealpixMask(values * (rng.random(len(ra)) > 0.04), ordering="nested")


def angles_in(footprint, density, rng):
    """Unclustered directions, with so many per square degree where the footprint is complete."""
    count = rng.poisson(density * ALL.area)
    ra = rng.uniform(ALL.ra_min, ALL.ra_max, count)
    dec = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([ALL.dec_min, ALL.dec_max])), count)))
    seen = rng.random(count) < footprint.completeness(unit_vectors(ra, dec))
    return ra[seen], dec[seen]


def randoms_in(footprint, seed, density=150):
    return cm.Catalog(*angles_in(footprint, density, np.random.default_rng(seed)))


def joint_moments(counts):
    """Those to a total order of 3."""
    joint = counts.cpdfs[0].pair.joint
    moments = joint.tuples.total.sum(axis=0) / joint.expected.total.sum(axis=0)
    return moments[FIRST_ORDERS + SECOND_ORDERS <= 3]


def sky_case(name):
    """The true footprint of each tracer, and the arguments of its survey."""
    if name == "shapes":
        return [(WEST, {"footprint": WEST}), (EAST, {"footprint": EAST})]
    west, east = mask_of(WEST, 1), mask_of(EAST, 2)
    if name == "masks":
        return [(west, {"footprint": west, "max_masked": 0.5}), (east, {"footprint": east, "max_masked": 0.3})]
    vetoed = {"footprint": east, "veto": cm.EllipticCone(2, 2, 30, 0), "max_masked": 0.5}
    return [(WEST, {"footprint": randoms_in(WEST, 3), "max_masked": 0.5}), (east, vetoed)]


@pytest.fixture(scope="module", params=["shapes", "masks", "randoms and a vetoed mask"])
def sky_pair(request):
    rng = np.random.default_rng(0)
    densities = 200, 120
    case = sky_case(request.param)
    catalogs = [cm.Catalog(*angles_in(truth, density, rng)) for (truth, _), density in zip(case, densities)]
    surveys = [cm.AngularSurvey(**arguments, density=density) for (_, arguments), density in zip(case, densities)]
    return catalogs, surveys


def test_unclustered_tracers_on_the_sky_and_through_a_file(sky_pair, tmp_path):
    catalogs, surveys = sky_pair
    counts = cm.measure(catalogs, surveys, 0.6, cells=20_000, seed=1)
    np.testing.assert_allclose(joint_moments(counts), 1, atol=0.04)
    cm.write_counts(counts, tmp_path / "run.h5")
    again = cm.read_counts(tmp_path / "run.h5")
    for number, catalog in enumerate(catalogs, 1):
        region, saved = counts.tracer(number).survey, again.tracer(number).survey
        assert repr(saved) == repr(region) and saved.weighted_volume == region.weighted_volume
        account = counts.tracer(number).account
        assert account.used == pytest.approx(region.expected_galaxies(), rel=0.02)
        own, other = (surveys[each].footprint.completeness(catalog.directions()) > 0 for each in (number - 1, -number))
        assert account.left_out[OUTSIDE_OVERLAP] == np.count_nonzero(own & ~other)
        assert saved.for_mocks().weighted_volume == pytest.approx(region.weighted_volume, rel=0.02)


@pytest.mark.parametrize("max_masked", [0, 0.2])
def test_a_cell_is_used_only_where_it_is_valid_for_both(max_masked):
    surveys = [cm.AngularSurvey(WEST, max_masked=0.5), cm.AngularSurvey(mask_of(EAST, 2), max_masked=max_masked)]
    shared = shared_regions(*surveys)
    directions = unit_vectors(*angles_in(ALL, 3, np.random.default_rng(0)))
    sines = np.full(len(directions), 0.01)
    first, second, alone = (each.footprint.admits(directions, sines, each.max_masked) for each in (*shared, surveys[1]))
    both = alone & WEST.admits(directions, sines, 0)
    np.testing.assert_array_equal(first, second)
    assert both.sum() > 300 and np.count_nonzero(first != both) < 0.02 * both.sum()
    np.testing.assert_array_equal(*(each.patches(8).centres for each in shared))


def galaxies_in(footprint, near, far, density, rng):
    """Unclustered galaxies whose `density` is a function of distance that never rises."""
    ra, dec = angles_in(footprint, density(near) * (far**3 - near**3) / 3 * np.radians(1) ** 2, rng)
    distance = np.cbrt(rng.uniform(near**3, far**3, len(ra)))
    seen = rng.random(len(ra)) < density(distance) / density(near)
    return cm.Catalog(ra[seen], dec[seen], distance=distance[seen])


def test_unclustered_tracers_of_different_depths_and_selections():
    rng = np.random.default_rng(0)
    mask = mask_of(EAST, 2)
    catalogs = [
        galaxies_in(WEST, 100, 500, lambda distance: 0.04 + 0 * distance, rng),
        galaxies_in(mask, 200, 600, lambda distance: 0.2 * np.exp(-distance / 200), rng),
    ]
    surveys = [
        cm.Survey(WEST, distance_range=(100, 500), selection=cm.VolumeLimited(0.04), max_masked=0.3),
        cm.Survey(mask, distance_range=(200, 600), max_masked=0.3),
    ]
    counts = cm.measure(catalogs, surveys, 6, cells=30_000, seed=1, shells=4)
    np.testing.assert_allclose(joint_moments(counts), 1, atol=0.04)
    fitted = counts.tracer(2).survey
    assert (fitted.near, fitted.far) == (200, 500)
    np.testing.assert_allclose(fitted.density([250, 450]), 0.2 * np.exp([-1.25, -2.25]), rtol=0.03)


def test_weighted_randoms_give_their_completeness_and_their_shape_in_the_overlap():
    """Their weights rise to the east, where the other tracer is."""
    rng = np.random.default_rng(0)
    even = galaxies_in(WEST, 100, 500, lambda distance: 0.05 * np.exp(-distance / 200), rng)
    randoms = cm.Catalog(even.ra, even.dec, distance=even.distance, weight=even.ra)
    catalog = galaxies_in(WEST, 100, 500, lambda distance: 0.1 * np.exp(-distance / 200), rng)
    catalog = catalog.subset(40 * rng.random(len(catalog)) < catalog.ra, "unobserved")
    other = galaxies_in(EAST, 200, 600, lambda distance: 0.002 + 0 * distance, rng)
    surveys = [cm.Survey(randoms, distance_range=(100, 500)), cm.Survey(EAST, distance_range=(200, 600))]
    region = select_tracers([catalog, other], surveys, drop_repeats=False)[0].region
    completeness = region.footprint.cell_completeness(unit_vectors([25, 35], [2, 2]), np.full(2, 0.07), 2, rng)[:, 1]
    truth = 0.1 * np.exp([-1.25, -2.25]) * [25 / 40, 35 / 40]
    np.testing.assert_allclose(region.density([250, 450]) * completeness, truth, rtol=0.05)


def test_randoms_that_serve_both_tracers_add_no_shot_noise():
    """Had both looked at the same 16 randoms, the product of their completenesses would be 6% too high."""
    randoms = randoms_in(WEST, 3, 100)
    vetoes = cm.EllipticCone(1, 1, 12, 0), cm.EllipticCone(1, 1, 38, 0)
    first, second = shared_regions(*(cm.AngularSurvey(randoms, veto=veto) for veto in vetoes))
    directions = unit_vectors(*angles_in(cm.SkyBox(16, 34, -7, 7), 100, np.random.default_rng(0)))
    looks = [each.footprint.circle_completeness(directions, 1e-3, 16, 2, None)[:, 1] for each in (first, second)]
    assert not first.shares_completeness(second)
    assert abs(np.cov(looks)[0, 1]) < 0.01 < np.var(looks[0])
    np.testing.assert_allclose(np.mean(looks, axis=1), 1, atol=0.03)


def test_one_look_serves_both_only_if_their_completeness_is_the_same():
    def share(first, second, **more):
        ours, theirs = shared_regions(cm.AngularSurvey(first), cm.AngularSurvey(second, **more))
        return ours.shares_completeness(theirs)

    assert share(mask_of(WEST, 1), mask_of(WEST, 1))
    assert share(mask_of(WEST, 1), mask_of(WEST, 1), veto=EAST)
    assert share(randoms_in(WEST, 1, 20), randoms_in(WEST, 1, 20))
    assert not share(randoms_in(WEST, 1, 20), randoms_in(WEST, 2, 20))
    assert not share(mask_of(WEST, 1), WEST)


def test_each_tracer_keeps_its_own_bin_of_redshift_and_is_named_in_a_warning():
    rng = np.random.default_rng(0)
    ra, dec = angles_in(WEST, 5, rng)
    catalog = cm.Catalog(ra, dec, z=rng.uniform(0.1, 0.9, len(ra)))
    surveys = [cm.AngularSurvey(WEST, z_range=(0, 0.3)), cm.AngularSurvey(WEST, z_range=(0.5, 1), density=50)]
    with collected_warnings() as messages:
        samples = select_tracers([catalog, catalog], surveys, drop_repeats=False)
    assert [each.account.used for each in samples] == [np.sum(catalog.z < 0.3), np.sum(catalog.z > 0.5)]
    assert [each.split(":")[0] for each in messages] == ["second tracer"]


def deep(footprint=WEST, z_range=(0.1, 0.2), **more):
    return cm.Survey(footprint, z_range=z_range, **more)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (deep(), deep(cm.SkyBox(100, 140, -10, 10)), "footprints do not overlap"),
        (cm.AngularSurvey(WEST), cm.AngularSurvey(cm.SkyBox(40, 50, -10, 10)), "footprints do not overlap"),
        (deep(), deep(z_range=(0.2, 0.3)), r"do not overlap in depth \(z = 0.1 to 0.2; z = 0.2 to 0.3"),
        (deep(), deep(omega_m=0.31), "different cosmologies"),
        (deep(), cm.AngularSurvey(WEST), "different kinds"),
        (cm.PeriodicBox(100), deep(), "different kinds"),
        (cm.PeriodicBox(100), cm.PeriodicBox([100, 100, 101]), "not in one box"),
    ],
)
def test_regions_that_share_nothing_are_refused(first, second, words):
    catalog = cm.Catalog([20, 30], [0, 1], z=[0.15, 0.16])
    with pytest.raises(cm.InputError, match=words):
        cm.measure([catalog, catalog], [first, second], 1)


@pytest.mark.parametrize(
    ("field", "values", "words"),
    [
        ("scale_factor", (1.0, 0.5), "scale factor is 1 in one and 0.5 in the other"),
        ("box", [HeaderBox(np.full(3, 100.0), np.full(3, side)) for side in (100.0, 70.0)], "box is 100 in one and 70"),
        ("shift", (Shift("x", 0, 100), Shift("z", 0, 100)), "different lines of sight"),
    ],
)
def test_catalogs_of_different_snapshots_are_refused(field, values, words):
    catalogs = [cm.Catalog(positions=np.random.default_rng(seed).random((100, 3)) * 100) for seed in (1, 2)]
    for catalog, value in zip(catalogs, values):
        catalog.origin = replace(catalog.origin, **{field: value})
    with pytest.raises(cm.InputError, match=words):
        cm.measure(catalogs, cm.PeriodicBox(100), 5)
