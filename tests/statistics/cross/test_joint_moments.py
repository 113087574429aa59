"""Joint moments, bias and correlation against exact values and `moments`, and their errors against mocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cellmoments as cm
from cellmoments.base.messages import collected_warnings
from cellmoments.statistics.cross.joint_cumulants import cumulant, orders_up_to
from cellmoments.statistics.cross.joint_moments import bias, joint_moments
from cellmoments.statistics.errors.spread import covariance_of

SHARES = 0.7, 0.3
PLACE = {"footprint": cm.SkyBox(0, 60, -20, 20), "distance_range": (20, 200)}
FLUX_LIMITED = cm.Survey(**PLACE, selection=cm.Schechter(-19.68, -1.07, 0.0156, 16.5, euclidean=True))
CLUMPS = cm.ClusterProcess([3], [4e-4])
REGIONS = {
    "box": (cm.PeriodicBox(200, density=0.003), CLUMPS, 4),
    "survey": (FLUX_LIMITED, CLUMPS, 5),
    "sky": (cm.AngularSurvey(PLACE["footprint"], density=10), cm.AngularProcess([0.3], [2]), 0.4),
}


def errors_of(quantity):
    return np.sqrt(np.diag(covariance_of(quantity.spreads)))


def joined(*parts, weight=None):
    """The catalog of the rows that are kept of each (catalog, kept)."""
    names = [name for name in ("ra", "dec", "z", "positions") if getattr(parts[0][0], name) is not None]
    columns = {name: np.concatenate([getattr(each, name)[kept] for each, kept in parts]) for name in names}
    return cm.Catalog(**columns, weight=weight)


def split_at_random(catalog, rng):
    is_second = rng.random(len(catalog)) < 0.4
    return [joined((catalog, ~is_second)), joined((catalog, is_second))]


def warnings_of(function, *arguments):
    with collected_warnings() as said:
        return function(*arguments), " ".join(said)


@given(st.integers(0, 1000))
def test_cumulants_of_a_sum_of_the_two_densities(seed):
    """The cumulant of a δ₁ + b δ₂ is a polynomial whose coefficients are the joint ones."""
    rng = np.random.default_rng(seed)
    first, second = rng.random((2, 7)) * [[2], [5]]
    a, b = rng.normal(size=2)
    rows = orders_up_to(5)
    moments = np.array([np.mean(first**i * second**j) for i, j in rows])
    both = a * (first / first.mean() - 1) + b * (second / second.mean() - 1)
    m2, m3, m4, m5 = (np.mean(both**k) for k in range(2, 6))
    for k, exact in enumerate((m2, m3, m4 - 3 * m2**2, m5 - 10 * m3 * m2), 2):
        terms = [cumulant(each, moments) * a**each.i * b**each.j for each in rows if each.total == k]
        assert np.dot(terms, np.poly(-np.ones(k))) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("name", REGIONS)
def test_tracers_that_share_part_of_their_clusters_have_the_exact_cumulants(name):
    """Each has its own share of one mock, and is filled up with another. The second has weights that undo a loss."""
    region, process, radius = REGIONS[name]
    rng = np.random.default_rng(0)
    common, *own = (cm.mock(region, process, seed=seed) for seed in range(3))
    is_first = rng.random(len(common)) < SHARES[0]
    first, second = (
        joined((common, part), (mock, rng.random(len(mock)) > share))
        for part, mock, share in zip((is_first, ~is_first), own, SHARES)
    )
    chances = rng.uniform(0.5, 1, len(second))
    seen = rng.random(len(second)) < chances
    counts = cm.measure([first, joined((second, seen), weight=1 / chances[seen])], region, radius, cells=60_000, seed=1)
    found = joint_moments(counts, 5)
    i, j, (a, b) = found.keys["i"], found.keys["j"], SHARES
    assert sorted(zip(i, j)) == [(i, j) for i in range(6) for j in range(6) if 1 <= i + j <= 5]
    exact = process.cumulants(radius, 5)[i + j] * (a**i * b**j + (j == 0) * (1 - a) ** i + (i == 0) * (1 - b) ** j)
    cumulants = found.quantities["cumulant"]
    assert np.isnan(cumulants.values[:2]).all()
    np.testing.assert_array_less(np.abs(cumulants.values - exact)[2:9], 4 * errors_of(cumulants)[2:9])
    np.testing.assert_array_less(errors_of(cumulants)[2:5], 0.15 * exact[2:5])
    xi_11, xi_12, xi_22 = cumulants.values[2:5]
    ratios = [each.values[0] for each in bias(counts).quantities.values()]
    assert ratios == pytest.approx([xi_12 / xi_11, xi_12 / np.sqrt(xi_11 * xi_22)])


@pytest.mark.parametrize(
    ("name", "told"), [("box", None), ("box", cm.PeriodicBox(200)), ("sky", cm.AngularSurvey(PLACE["footprint"]))]
)
def test_the_rows_of_one_tracer_are_its_own_moments(name, told):
    region, process, radius = REGIONS[name]
    catalogs = [cm.mock(region, process, seed=seed) for seed in range(2)]
    counts = cm.measure(catalogs, told or region, radius, cells=20_000, seed=1)
    found = joint_moments(counts, 3)
    moments, cumulants = found.quantities.values()
    for number, other in (1, "j"), (2, "i"):
        alone, rows = cm.moments(counts.tracer(number), 3), found.keys[other] == 0
        np.testing.assert_allclose(moments.values[rows], alone["moment"])
        np.testing.assert_allclose(errors_of(moments)[rows], alone["error"], rtol=0.01)
        assert errors_of(cumulants)[rows][1] == pytest.approx(alone["cumulant_error"][1])


def test_the_errors_know_that_cosmic_variance_cancels_in_a_random_split():
    pulls = []
    for seed in range(5):
        catalogs = split_at_random(cm.mock(FLUX_LIMITED, seed=seed), np.random.default_rng(seed))
        counts = cm.measure(catalogs, cm.Survey(**PLACE), [2, 8], cells=10_000, shells=12, seed=seed)
        ratios = bias(counts).quantities
        pulls += [(each.values - 1) / errors_of(each) for each in ratios.values()]
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.6
    xi = joint_moments(counts, 2).quantities["cumulant"]
    assert errors_of(ratios["correlation"])[-1] < errors_of(xi)[-2] / xi.values[-2] / 4


def test_independent_catalogs_are_not_correlated():
    box, process, _ = REGIONS["box"]
    pulls = []
    for seed in range(8):
        catalogs = [cm.mock(box, process, seed=2 * seed + own) for own in range(2)]
        found = bias(cm.measure(catalogs, box, [2, 12], cells=50_000, seed=seed)).quantities["correlation"]
        pulls.append(found.values / errors_of(found))
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.6


def test_the_noise_of_randoms_that_both_tracers_use_is_no_correlation():
    """A circle holds 25 randoms, whose noise would move ξ̄₁₂ by 0.04."""
    sky = REGIONS["sky"][0]
    randoms, *catalogs = (cm.mock(sky, "poisson", seed=seed) for seed in range(3))
    counts = cm.measure(catalogs, cm.AngularSurvey(randoms), 0.9, cells=20_000, seed=1)
    assert abs(joint_moments(counts, 2, errors=False).quantities["cumulant"].values[3]) < 0.01


def test_a_ratio_to_no_clustering_is_warned_of():
    box, process, _ = REGIONS["box"]
    catalogs = [cm.mock(box, "poisson", seed=1), cm.mock(box, process, seed=2)]
    _, said = warnings_of(bias, cm.measure(catalogs, box, 5, cells=100_000, seed=1))
    assert "of the first tracer is not clearly detected" in said and "second" not in said


def test_a_wrong_density_is_warned_of():
    box, process, _ = REGIONS["box"]
    catalogs = [cm.mock(box, process, seed=seed) for seed in range(2)]
    counts = cm.measure(catalogs, [box, cm.PeriodicBox(200, density=0.004)], 5, cells=20_000, seed=1)
    for function in (bias, joint_moments):
        _, said = warnings_of(function, counts)
        assert "second tracer, at radius 5: the mean density" in said and "first tracer" not in said


def test_what_no_cell_shows_is_blank():
    rng = np.random.default_rng(0)
    catalogs = [cm.Catalog(positions=rng.random((30, 3)) * 100) for _ in range(2)]
    counts = cm.measure(catalogs, cm.PeriodicBox(100), 0.3, cells=5000, seed=1)
    found, said = warnings_of(joint_moments, counts, 3)
    assert not found.quantities["moment"].values[2:].any() and np.isnan(found.quantities["cumulant"].values).all()
    assert "radius 0.3 (from i + j = 2): no cell holds" in said
    found, said = warnings_of(bias, counts)
    assert all(np.isnan(each.values[0]) and each.spreads[0] is None for each in found.quantities.values())
    assert "a ratio is blank" in said


def test_cells_in_one_place_have_blank_errors():
    sky = cm.AngularSurvey(cm.SkyBox(0, 2, -1, 1), density=500)
    counts = cm.measure([cm.mock(sky, seed=seed) for seed in range(2)], sky, 0.97, cells=2000, seed=1)
    found, said = warnings_of(joint_moments, counts, 2)
    assert np.all(found.quantities["moment"].values > 0) and not any(found.quantities["moment"].spreads)
    assert "the error is blank" in said
