"""Counts around given centres, against scipy, Corrfunc and halotools. Our times include the tree and the sorting."""

import importlib.util
import tracemalloc

import numba
import numpy as np
from scipy.spatial import cKDTree
from timing import SIDE, best, clustered_points, report

from cellmoments import PeriodicBox, count_in_cylinders, count_in_spheres, mock
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.sphere_pairs import tally
from cellmoments.kernels.tree.sphere_workspace import workspace
from cellmoments.kernels.tree.tiling import tile_order
from cellmoments.kernels.tree.tree import build_tree
from cellmoments.kernels.vectors import simd

LOG_RADII, LINEAR_RADII = np.geomspace(1, 50, 10), np.linspace(2, 20, 10)
CENTRES = 10**7


def against_scipy(points, centres):
    """scipy gets its centres sorted for free. Its rate is timed on runs spread through the sorted list."""
    (build,), tree = best(lambda: cKDTree(points)), cKDTree(points)
    for count in (10**4, 10**5, 10**6, CENTRES):
        some = centres[:count]
        sample = some[tile_order(some, 1)].reshape(100, -1, 3)[:, :300].reshape(-1, 3)

        def theirs(sample=sample):
            return [tree.query_ball_point(sample, radius, return_length=True, workers=2) for radius in LOG_RADII]

        def ours(some=some, threads=2):
            return count_in_spheres(points, some, LOG_RADII, threads=threads)

        assert np.array_equal(np.transpose(theirs()), ours(sample))
        scipy, *mine = best(theirs, ours, ours)
        total = build + scipy * count / len(sample)
        rates = f"{count / min(mine):,.0f} against {count / total:,.0f} centres/s"
        report(f"times scipy, {count:,} centres, two threads", f"{total / min(mine):.1f}", rates)
    one, two = best(lambda: ours(threads=1), ours)
    report("two threads over one", f"{one / two:.2f}")


def corrfunc(points, dtype, refine, spheres=1_000_000):
    from Corrfunc.theory import vpf

    x, y, z = np.ascontiguousarray(np.minimum(points, SIDE - 1e-4).T, dtype=dtype)
    factors = dict(zip(("xbin_refine_factor", "ybin_refine_factor", "zbin_refine_factor"), refine))
    return lambda: vpf(20.0, 10, spheres, 6, 1, x, y, z, periodic=True, boxsize=SIDE, **factors)


def fastest_refinement(points):
    choices = [(1, 1, 1), (2, 2, 1), (1, 1, 2), (2, 2, 2)]
    return choices[best(*(corrfunc(points, np.float32, each, 100_000) for each in choices), rounds=1).argmin()]


def against_corrfunc(points, centres):
    def ours():
        count_in_spheres(points, centres, LINEAR_RADII, boxsize=SIDE, threads=1)

    refine = fastest_refinement(points)
    peers = (corrfunc(points, dtype, refine) for dtype in (np.float32, np.float64))
    single, double, *mine = best(*peers, ours, ours, rounds=2)
    for name, peer in (("float32", single), ("float64", double)):
        report(f"times Corrfunc vpf in {name}, one thread", f"{10 * peer / min(mine):.1f}", f"refinement {refine}")


def against_halotools(points, centres):
    from halotools.mock_observables.pair_counters import npairs_per_object_3d

    slab = centres[centres[:, 1] < SIDE / 5]  # as dense as the whole list, and shared evenly by its workers

    def theirs(size):
        sizes = {"approx_cell1_size": size, "approx_cell2_size": size}
        return lambda: npairs_per_object_3d(slab, points, LINEAR_RADII, period=SIDE, num_threads=2, **sizes)

    def ours():
        count_in_spheres(points, centres, LINEAR_RADII, boxsize=SIDE, threads=2)

    *peer, first, second = best(theirs(20), theirs(10), ours, ours, rounds=2)
    report("times halotools, two workers", f"{min(peer) * len(centres) / len(slab) / min(first, second):.1f}")


def cylinders():
    """Around each of 10⁶ galaxies. halotools gets the better of two cell sizes."""
    from halotools.mock_observables import counts_in_cylinders

    for side in (500, 1000):
        points = mock(PeriodicBox(side, density=10**6 / side**3), seed=1).positions % side

        def theirs(size, points=points, side=side):
            sizes = {"approx_cell1_size": size, "approx_cell2_size": size}
            return lambda: counts_in_cylinders(points, points, 2, 10, period=side, **sizes)

        def ours(points=points, side=side):
            return count_in_cylinders(points, points, [2], 10, boxsize=side, threads=1)

        assert np.array_equal(theirs(None)(), ours()[:, 0])
        *peer, first, second = best(theirs(None), theirs([20, 20, 20]), ours, ours, rounds=2)
        detail = f"{min(first, second):.2f} s against {peer[0]:.1f} s by default, and {peer[1]:.1f} s"
        report(
            f"cylinders in a box of {side}: times halotools, one thread",
            f"{min(peer) / min(first, second):.1f}",
            detail,
        )


@numba.njit
def _only_multiply_adds(steps, sink):
    a, b, c = simd.load(sink, 0), simd.load(sink, 16), simd.load(sink, 32)
    d, e = simd.load(sink, 48), simd.load(sink, 64)
    for _ in range(steps):
        a, b, c = simd.multiply_add(e, e, a), simd.multiply_add(e, e, b), simd.multiply_add(e, e, c)
        d = simd.multiply_add(e, e, d)
    simd.store(sink, 0, a + b + c + d)


@numba.njit
def _only_tallies(repeats, tree, work, candidates):
    for _ in range(repeats):
        tally(tree, work, 0, candidates, 0, 1e-9, 1.0, None)


def inner_loop():
    """A test of 16 pairs is seven vector operations, three of them multiply-adds."""
    tree, work, sink = build_tree(np.zeros((1, 3))), workspace(1, False), np.zeros(80, np.float32)
    work.local_centres[:], work.candidates[:], work.doubtful[:] = 0.1, -1, np.arange(len(work.doubtful))
    peak, loop = best(
        lambda: _only_multiply_adds(10**7, sink), lambda: _only_tallies(10**4, tree, work, 2000), rounds=30
    )
    per_multiply_add, per_test = peak / 4e7, loop / 2e7
    report(
        "inner loop: share of the peak multiply-add rate",
        f"{3 * per_multiply_add / per_test:.0%}",
        f"{16e-9 / per_test:.1f}e9 pairs/s",
    )


def building():
    """The tree of 10⁷ points. Memory is numpy's: a thread's own buffers add up to 2.3 MB."""
    points = mock(PeriodicBox(1000, density=0.01), seed=1).positions

    def ours(threads):
        with Workers(threads) as workers:
            return build_tree(points, workers=workers)

    scipy, one, two = best(lambda: cKDTree(points, balanced_tree=False), lambda: ours(1), lambda: ours(2), rounds=2)
    report("building the tree: times scipy, one thread", f"{scipy / one:.1f}", f"{one:.2f} s against {scipy:.1f} s")
    report("building the tree: two threads over one", f"{one / two:.2f}")
    tracemalloc.start()
    size = sum(each.nbytes for each in ours(2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report("the tree: bytes a point", f"{size / len(points):.1f}", f"{peak / len(points):.1f} while it is built")


def main():
    points, centres = clustered_points(), np.random.default_rng(0).random((CENTRES, 3)) * SIDE
    count_in_spheres(points[:99], centres[:99], LOG_RADII, boxsize=SIDE)  # compile
    against_scipy(points, centres)
    building()
    for peer, compare in (("Corrfunc", against_corrfunc), ("halotools", against_halotools)):
        if importlib.util.find_spec(peer):
            compare(points, centres)
        else:
            report(peer, "absent", "install the bench extra")
    if importlib.util.find_spec("halotools"):
        cylinders()
    inner_loop()
