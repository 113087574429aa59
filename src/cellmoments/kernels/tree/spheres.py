"""Counts in spheres about given centres."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.arguments import blank_counts, checked_shape, checked_sizes, plain_lengths
from cellmoments.kernels.tree.blocks import Block, count_in_blocks
from cellmoments.kernels.tree.products import ORDERS
from cellmoments.kernels.tree.sphere_walk import count_tiles
from cellmoments.kernels.tree.sphere_workspace import workspace
from cellmoments.kernels.tree.tiling import tile_order
from cellmoments.kernels.tree.tree import Tree

_NO_PRODUCTS = np.empty((0, 0, ORDERS))


class _Radii(NamedTuple):
    """Radii in ascending order."""

    values: Array
    thresholds: Array  # the largest squared distance that counts for each
    columns: Array  # where each stood in the order given


def count_in_spheres(
    points: ArrayLike,
    centres: ArrayLike,
    radii: ArrayLike,
    *,
    boxsize: ArrayLike | None = None,
    threads: int | None = None,
) -> Array:
    """Count the points within each radius of each centre.

    The counts are exact: a point counts if its distance, in float64, is at most the radius.

    Parameters
    ----------
    points : array_like, shape (n, 3)
        The positions of the points to count.
    centres : array_like, shape (c, 3)
        The positions of the centres. A point at a centre is counted like any other.
    radii : float or array_like, shape (m,)
        Up to 1000 radii, in any order. They may not be negative.
    boxsize : float or array_like of 3 floats, optional
        The side, or the three sides, of a periodic box. Points and centres outside it are wrapped into it, and the
        radii may reach half its shortest side. By default space is not periodic.
    threads : int, optional
        The number of threads. By default all cores are used. The counts do not depend on it.

    Returns
    -------
    numpy.ndarray of int64, shape (c, m)
        The number of points within each radius (column) of each centre (row).

    Raises
    ------
    InputError
        If a coordinate is not finite, an array has the wrong shape, or a sphere would overlap itself in the box.

    See Also
    --------
    count_in_cylinders, environment, measure

    Notes
    -----
    Plain numbers may be in any one unit. If all the lengths are astropy quantities, their units may differ. If only
    some are, these are converted to h⁻¹Mpc, and the plain numbers are taken to be in that unit.

    Examples
    --------
    On a cubic grid of spacing 1, a point has 6 neighbours at distance 1, and 12 more at √2. At the corner of the grid
    it has only 3 and 3, unless space is periodic.

    >>> grid = np.indices((10, 10, 10)).reshape(3, -1).T
    >>> cm.count_in_spheres(grid, [[5, 5, 5], [0, 0, 0]], [0.5, 1, 1.5])
    array([[ 1,  7, 19],
           [ 1,  4,  7]])
    >>> cm.count_in_spheres(grid, [[0, 0, 0]], [0.5, 1, 1.5], boxsize=10)
    array([[ 1,  7, 19]])
    """
    (points, centres, radii), period = plain_lengths((points, centres, radii), boxsize)
    points, centres = checked_shape(points, "points"), checked_shape(centres, "centres")
    radii = checked_sizes(radii, "radii")
    if period is not None and np.any(radii > period.min() / 2):
        raise InputError(
            f"a sphere of radius {radii.max():g} overlaps itself in a box of side {period.min():g}; "
            "keep radii to half the shortest side"
        )

    ascending = _ascending(radii)

    def count_some(tree: Tree, block: Block) -> None:
        _count(tree, block, ascending, counts, _NO_PRODUCTS)

    with Workers(threads) as workers:
        counts = blank_counts(points, centres, len(radii), workers)
        if counts.size and len(points):
            count_in_blocks(points, centres, period, workers, count_some)
    return counts


def weigh_spheres(
    points: Array, weights: Array, centres: Array, radii: Array, period: Array | None, workers: Workers
) -> tuple[Array, Array]:
    """The counts in spheres and the sums of the points' weights there, each as (centre, radius). Nothing is checked."""
    counts = np.zeros((len(centres), len(radii)), np.int64)
    sums = np.zeros(counts.shape)
    mean = weights.mean()

    def count_some(tree: Tree, block: Block) -> None:
        for column, radius in enumerate(radii):
            counts[block.rows, column], products = _count_in_order(tree, block.centres, block.order, radius, True)
            sums[block.rows, column] = mean * products[:, 1]

    count_in_blocks(points, centres, period, workers, count_some, weights / mean)
    return counts, sums


def count_cells(
    tree: Tree, centres: Array, radius: float, *, weighted: bool = False, presorted: bool = False
) -> tuple[Array, Array]:
    """The count in a sphere about each centre, and the (centre, k) e_k of the weights there, for k = 0 to 8.

    It runs on the calling thread. Unless `weighted`, the second array is empty. `presorted` centres are already in an
    order that keeps neighbours together.
    """
    order = np.arange(len(centres), dtype=np.int32) if presorted else tile_order(centres, 1)
    return _count_in_order(tree, centres, order, radius, weighted)


def _count_in_order(tree: Tree, centres: Array, order: Array, radius: float, weighted: bool) -> tuple[Array, Array]:
    counts = np.zeros((len(centres), 1), np.int64)
    products = np.empty((len(centres) if weighted else 0, 1, ORDERS))
    block = Block(centres, order, np.arange(len(centres), dtype=np.int32))
    _count(tree, block, _ascending(np.array([radius], float)), counts, products)
    return counts.reshape(-1), products.reshape(-1, ORDERS)


def _ascending(radii: Array) -> _Radii:
    columns = np.argsort(radii)
    return _Radii(radii[columns], largest_squares(radii[columns]), columns)


def _count(tree: Tree, block: Block, radii: _Radii, counts: Array, products: Array) -> None:
    """Fill the block's rows of `counts`, and of `products` unless that is empty."""
    weighted = True if len(products) else None  # for None, numba compiles the kernel without the code for weights
    count_tiles(tree, workspace(len(radii.values), bool(weighted)), *block, *radii, counts, products, weighted)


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
