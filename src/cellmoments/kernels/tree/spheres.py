"""Counts in spheres."""

from typing import Any

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError
from cellmoments.base.units import in_one_unit
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.arguments import blank_counts, checked_shape, checked_sides, checked_sizes
from cellmoments.kernels.tree.blocks import Block, count_in_blocks
from cellmoments.kernels.tree.products import ORDERS
from cellmoments.kernels.tree.sphere_walk import count_tiles
from cellmoments.kernels.tree.sphere_workspace import workspace
from cellmoments.kernels.tree.tiling import tile_order
from cellmoments.kernels.tree.tree import Tree

_NO_PRODUCTS = np.empty((0, 0, ORDERS))


def count_in_spheres(
    points: Any, centres: Any, radii: Any, *, boxsize: Any = None, threads: int | None = None
) -> Array:
    """The number of points within each radius of each centre.

    `points` is (n, 3), `centres` (c, 3) and `radii` (m,) in any order; the result is (c, m) int64. A point
    counts if its float64 distance is <= the radius. `boxsize`, one side or three, makes space periodic;
    radii may then reach half the shortest side. `threads` defaults to all cores.
    """
    points, centres, radii, boxsize = in_one_unit(points, centres, radii, boxsize)
    period = None if boxsize is None else checked_sides(boxsize, "boxsize")
    points, centres = checked_shape(points, "points"), checked_shape(centres, "centres")
    radii = checked_sizes(radii, "radii")
    if period is not None and np.any(radii > period.min() / 2):
        raise InputError(
            f"a sphere of radius {radii.max():g} overlaps itself in a box of side {period.min():g}; "
            "keep radii to half the shortest side"
        )

    def count_some(tree: Tree, block: Block) -> None:
        _count(tree, block.centres, block.order, block.rows, radii, counts, _NO_PRODUCTS)

    with Workers(threads) as workers:
        counts = blank_counts(points, centres, len(radii), workers)
        if counts.size and len(points):
            count_in_blocks(points, centres, period, workers, count_some)
    return counts


def weigh_spheres(
    points: Array, weights: Array, centres: Array, radii: Array, period: Array | None, workers: Workers
) -> tuple[Array, Array]:
    """(centre, radius): the counts, and the sums of the points' weights."""
    counts = np.zeros((len(centres), len(radii)), np.int64)
    sums = np.zeros(counts.shape)
    mean = weights.mean()

    def count_some(tree: Tree, block: Block) -> None:
        for column, radius in enumerate(radii):
            counts[block.rows, column], products = count_cells(tree, block.centres, radius, weighted=True)
            sums[block.rows, column] = mean * products[:, 1]

    count_in_blocks(points, centres, period, workers, count_some, weights / mean)
    return counts, sums


def count_cells(
    tree: Tree, centres: Array, radius: float, *, weighted: bool = False, presorted: bool = False
) -> tuple[Array, Array]:
    """On the calling thread: the count in each cell and, if weighted, its e_k(w) for k = 0 to 8."""
    counts = np.zeros((len(centres), 1), np.int64)
    products = np.empty((len(centres) if weighted else 0, 1, ORDERS))
    rows = np.arange(len(centres), dtype=np.int32)
    _count(
        tree, centres, rows if presorted else tile_order(centres, 1), rows, np.array([radius], float), counts, products
    )
    return counts.reshape(-1), products.reshape(-1, ORDERS)


def _count(tree: Tree, centres: Array, order: Array, rows: Array, radii: Array, counts: Array, products: Array) -> None:
    columns = np.argsort(radii)
    ascending, weighted = radii[columns], len(products) > 0
    work = workspace(len(radii), weighted)
    thresholds = largest_squares(ascending)
    count_tiles(tree, work, centres, order, rows, ascending, thresholds, columns, counts, products, weighted or None)


@kernel
def largest_squares(radii: Array) -> Array:
    """The largest float64 whose square root is <= each radius: comparing with r * r would miss some ties."""
    squares = radii * radii
    for j, radius in enumerate(radii):
        while np.sqrt(squares[j]) > radius:
            squares[j] = np.nextafter(squares[j], 0.0)
        while np.sqrt(np.nextafter(squares[j], np.inf)) <= radius:
            squares[j] = np.nextafter(squares[j], np.inf)
    return squares
