import itertools
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, brute_force, products_of, random_directions, separations
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from cellmoments import InputError, count_in_spheres
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree import long_runs, sharing
from cellmoments.kernels.tree import tree as trees
from cellmoments.kernels.tree.spheres import count_cells, weigh_spheres
from cellmoments.kernels.tree.tiling import tile_order
from cellmoments.kernels.tree.tree import build_tree


@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(st.integers(1, 1500), st.integers(1, 900)),
    scale=st.sampled_from([1e-30, 1e-3, 1.0, 1e4, 1e40]),
    offset=st.sampled_from([0.0, 1e3, -1e9, 1e14]),
    shape=st.sampled_from(["uniform", "lattice", "clumps", "sheet", "outlier"]),
    periodic=st.booleans(),
)
def test_equals_brute_force(seed, sizes, scale, offset, shape, periodic):
    rng = np.random.default_rng(seed)
    both = rng.random((sum(sizes), 3))
    if shape == "lattice":
        both = np.floor(both * 6) / 6
    elif shape == "clumps":
        both = both[rng.integers(0, 2, len(both))] * 0.9 + 0.1 * both**8
    elif shape == "sheet":
        both[:, 2] = 0.5
    elif shape == "outlier" and not periodic:
        both[[0, -1]] *= 1e12
    box = np.array([1.0, 1.25, 1.5]) * scale if periodic else None
    points, centres = np.split((both + (0 if periodic else offset)) * scale, [sizes[0]])
    ties = rng.choice(separations(points, centres, box).ravel(), 3)
    radii = np.minimum(
        np.r_[ties, np.nextafter(ties, 0), 0, rng.random(2) * scale], 0.5 * scale if periodic else np.inf
    )
    assert np.array_equal(
        count_in_spheres(points, centres, radii, boxsize=box), brute_force(points, centres, radii, box)
    )


def test_points_within_float32_rounding_of_the_surface():
    rng = np.random.default_rng(0)
    centres = rng.random((600, 3)) * 40
    lengths = 50 * (1 + rng.normal(size=(12000, 1)) * 10.0 ** rng.uniform(-16, -5, (12000, 1)))
    points = centres.repeat(20, axis=0) + random_directions(12000, rng) * lengths
    assert np.array_equal(count_in_spheres(points, centres, [50]), brute_force(points, centres, [50]))


@pytest.mark.parametrize("box", [None, 100.0])
def test_many_blocks_agree_with_scipy_on_any_threads(box):
    rng = np.random.default_rng(1)
    points, centres, radii = rng.random((60000, 3)) * 100, rng.random((40000, 3)) * 100, [3.0, 0.5, 45.0]
    found = count_in_spheres(points, centres, radii, boxsize=box, threads=3)
    tree = cKDTree(points, boxsize=box)
    assert np.array_equal(found[::40].T, [tree.query_ball_point(centres[::40], r, return_length=True) for r in radii])
    assert np.array_equal(found, count_in_spheres(points, centres, radii, boxsize=box, threads=1))


def test_a_distance_equal_to_the_radius_counts_though_its_square_rounds_down():
    assert np.sqrt(3) ** 2 < 3
    assert count_in_spheres([[1, 1, 1]], [[0, 0, 0]], [np.sqrt(3)]) == 1


def test_points_outside_the_box_wrap_and_count_once():
    assert count_in_spheres([[15, 0, 0], [-1e-20, 0, 0], [10, 20, -10]], [[0, 0, 0]], [0, 5], boxsize=10).tolist() == [
        [2, 3]
    ]


def test_empty_big_endian_strided_and_read_only_input():
    points = np.random.default_rng(2).random((200, 6)).astype(">f4")[:, ::2]
    frozen = np.array(points, float)
    frozen.flags.writeable = False
    assert np.array_equal(count_in_spheres(points, frozen, [0.3, np.inf]), brute_force(points, frozen, [0.3, np.inf]))
    assert count_in_spheres(np.empty((0, 3)), points, [1]).tolist() == [[0]] * 200
    assert count_in_spheres(points, [], [1, 2]).shape == (0, 2)
    assert count_in_spheres(points, points, []).shape == (200, 0)
    assert np.all(count_in_spheres(np.ones((5000, 3)), np.ones((70000, 3)), [0]) == 5000)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": [[0, np.nan, 0]]}, r"points\[0\]"),
        ({"centres": np.ma.masked_all((1, 3))}, r"centres\[0\]"),
        ({"centres": [[0, 0]]}, "shape"),
        ({"radii": [-1]}, "negative"),
        ({"boxsize": 1.5}, "overlaps itself"),
        ({"boxsize": [1, 2]}, "boxsize"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        count_in_spheres(**{"points": [[0, 0, 0]], "centres": [[0, 0, 0]], "radii": [1]} | change)


def test_corrfunc_case(public_data):
    folder = public_data / "corrfunc"
    expected = np.loadtxt(folder / "expected_pn.txt")
    found = count_in_spheres(np.load(folder / "galaxies.npy"), np.load(folder / "centres.npy"), expected[:, 0])
    assert np.array_equal((found[:, :, None] == np.arange(6)).sum(axis=0), (expected[:, 1:] * len(found)).round())


@pytest.mark.parametrize("radius", [0.03, 0.12, 0.45])
def test_weighted_sums_over_distinct_tuples(radius):
    rng = np.random.default_rng(3)
    points, weights = rng.random((20000, 3)), rng.lognormal(0, 1, 20000)
    centres = np.r_[rng.random((300, 3)) * 0.1, points[:40] + [radius, 0, 0]] % 1
    counts, products = count_cells(build_tree(points, np.ones(3), weights), centres, radius, weighted=True)
    inside = separations(points, centres, 1.0) <= radius
    assert np.array_equal(counts, inside.sum(axis=1))
    np.testing.assert_allclose(products, products_of(inside, weights), rtol=1e-5)
    few = np.abs(counts - 6).argmin()
    if counts[few] < 20:
        assert products[few, 3] == pytest.approx(
            sum(map(np.prod, itertools.combinations(weights[inside[few]], 3))), rel=1e-5
        )


def test_tiles_stay_compact_beside_an_outlier():
    points = np.random.default_rng(4).random((32768, 3))
    points[0] = 1e9
    order = tile_order(points, 1)
    assert np.array_equal(np.sort(order), np.arange(len(points)))
    assert np.median(np.ptp(points[order].reshape(-1, 32, 3), axis=1).max(axis=1)) < 0.16  # a cube's side is 0.1


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt")])
@pytest.mark.slow
def test_exact_when_compiled_for_another_processor(cpu, features, tmp_path):
    if features and not np._core._multiarray_umath.__cpu_features__["AVX512F"]:
        pytest.skip("this processor has no AVX2, or nothing wider, so that the other tests use it")
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": str(tmp_path)}
    chosen = "equals_brute_force or float32_rounding or distinct_tuples"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", chosen]
    done = subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout  # which it is not if no test is chosen


@pytest.mark.parametrize("shape", ["uniform", "lattice", "sheet", "outlier"])
@pytest.mark.parametrize(("size", "threads"), [(2049, 2), (4097, 1), (70_001, 7)])
def test_workers_build_the_tree_of_one_plain_sort(shape, size, threads, monkeypatch):
    """Runs are called long from 64 tiles on, so that the largest case takes three passes."""
    for module in (long_runs, trees):
        monkeypatch.setattr(module, "SHORT_RUN", 64)
    monkeypatch.setattr(sharing, "_SHORTEST_SLICE", 100)
    rng = np.random.default_rng(size)
    points, weights = rng.random((size, 3)), rng.random(size)
    if shape == "lattice":
        points = np.floor(points * 5)
    elif shape == "sheet":
        points[:, 1] = 0.5
    elif shape == "outlier":
        points[0] = 1e9
    with Workers(threads) as workers:
        tree = build_tree(points, None, weights, workers)
    order = tile_order(points, 2)
    assert np.array_equal(tree.points.T, points[order]) and np.array_equal(tree.weights, weights[order])
    for (start, stop), box, products in zip(tree.spans, tree.boxes, tree.products):
        if stop > start:
            own = tree.points[:, start:stop]
            assert box.tolist() == [*own.min(axis=1), *own.max(axis=1)]
            assert abs(products[1] / tree.weights[start:stop].sum() - 1) < 1e-12


def test_sums_of_weights_are_the_same_on_any_threads():
    rng = np.random.default_rng(5)
    points, weights, centres = rng.random((9000, 3)), rng.random(9000), rng.random((9000, 3))
    sums = []
    for threads in (1, 16):
        with Workers(threads) as workers:
            sums.append(weigh_spheres(points, weights, centres, np.array([0.1]), None, workers)[1])
    assert np.array_equal(*sums)
