"""Counts in cylinders along a line of sight."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.base.choices import AXES
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.arguments import blank_counts, checked_shape, checked_sizes, plain_lengths
from cellmoments.kernels.tree.blocks import Block, count_in_blocks, gathered
from cellmoments.kernels.tree.cylinder_walk import count_cylinder_tiles
from cellmoments.kernels.tree.cylinder_workspace import Sizes, cylinder_workspace
from cellmoments.kernels.tree.sharing import in_slices
from cellmoments.kernels.tree.spheres import largest_squares
from cellmoments.kernels.tree.tree import Tree

RADIAL = "radial"


class Cylinders(NamedTuple):
    """The checked sizes of the cylinders about each centre, one half-length for each radius, and their axis."""

    radii: Array
    half_lengths: Array
    line_of_sight: str


def count_in_cylinders(
    points: ArrayLike,
    centres: ArrayLike,
    radii: ArrayLike,
    half_lengths: ArrayLike,
    *,
    boxsize: ArrayLike | None = None,
    line_of_sight: str = "z",
    threads: int | None = None,
) -> Array:
    """Count the points in cylinders about each centre, which lie along the line of sight.

    The counts are exact: a point counts if, in float64, it is at most the radius from the axis, and at most the
    half-length from the centre along the axis.

    Parameters
    ----------
    points : array_like, shape (n, 3)
        The positions of the points to count.
    centres : array_like, shape (c, 3)
        The positions of the centres. A point at a centre is counted like any other.
    radii : float or array_like, shape (m,)
        The radii of up to 1000 cylinders, in any order.
    half_lengths : float or array_like, shape (m,)
        How far each cylinder reaches to either side of the centre. One number serves all the radii.
    boxsize : float or array_like of 3 floats, optional
        The side, or the three sides, of a periodic box. Points and centres outside it are wrapped into it, and a
        cylinder may reach half a side along each axis. By default space is not periodic.
    line_of_sight : {"x", "y", "z", "radial"}, default "z"
        The direction of the axes. With ``"radial"`` each runs from the origin through its centre.
    threads : int, optional
        The number of threads. By default all cores are used. The counts do not depend on it.

    Returns
    -------
    numpy.ndarray of int64, shape (c, m)
        The number of points in each cylinder (column) about each centre (row).

    Raises
    ------
    InputError
        If a coordinate is not finite, an array has the wrong shape, a cylinder would overlap itself in the box, or a
        centre lies at the origin and the line of sight is radial.

    See Also
    --------
    count_in_spheres, environment

    Notes
    -----
    Plain numbers may be in any one unit. If all the lengths are astropy quantities, their units may differ. If only
    some are, these are converted to h⁻¹Mpc, and the plain numbers are taken to be in that unit.

    Examples
    --------
    On a cubic grid of spacing 1, a half-length of 2 takes in 5 layers. A radius of 0.5 holds 1 point of each layer, and
    a radius of 1 holds 5.

    >>> grid = np.indices((10, 10, 10)).reshape(3, -1).T
    >>> cm.count_in_cylinders(grid, [[5, 5, 5]], [0.5, 1], 2, boxsize=10)
    array([[ 5, 25]])
    """
    (points, centres, radii, half_lengths), period = plain_lengths((points, centres, radii, half_lengths), boxsize)
    points, centres = checked_shape(points, "points"), checked_shape(centres, "centres")
    cylinders = checked_cylinders(radii, half_lengths, line_of_sight, period)
    with Workers(threads) as workers:
        return weigh_cylinders(points, None, centres, cylinders, period, workers)[0]


def checked_cylinders(radii: ArrayLike, half_lengths: ArrayLike, line_of_sight: str, period: Array | None) -> Cylinders:
    radii, half_lengths = checked_sizes(radii, "radii"), checked_sizes(half_lengths, "the half-lengths")
    if len(half_lengths) not in (1, len(radii)):
        raise InputError(
            f"there are {len(radii)} radii and {len(half_lengths)} half-lengths; give one, or one for each"
        )
    half_lengths = np.broadcast_to(half_lengths, radii.shape).copy()
    if checked_choice(line_of_sight, "the line of sight", (*AXES, RADIAL)) == RADIAL:
        reaches = np.hypot(radii, half_lengths)[:, None]
    else:
        reaches = np.where(np.array(AXES) == line_of_sight, half_lengths[:, None], radii[:, None])
    if period is not None and np.any(reaches > period / 2):
        raise InputError(
            f"a cylinder overlaps itself in a box of sides {period.tolist()}; keep its reach to half a side"
        )
    return Cylinders(radii, half_lengths, line_of_sight)


def weigh_cylinders(
    points: Array, weights: Array | None, centres: Array, cylinders: Cylinders, period: Array | None, workers: Workers
) -> tuple[Array, Array]:
    """The counts in cylinders and the sums of the points' weights there, each as (centre, cylinder).

    Without weights the second array is empty.
    """
    counts = blank_counts(points, centres, len(cylinders.radii), workers)
    sums = np.zeros((0, 0) if weights is None else counts.shape)
    sizes = Sizes(cylinders.radii, cylinders.half_lengths, largest_squares(cylinders.radii))
    is_radial = cylinders.line_of_sight == RADIAL
    if is_radial and any(in_slices(lambda some: _has_origin(centres[some]), len(centres), workers)):
        raise InputError("a centre lies at the origin, where no line of sight is defined; leave it out")
    common_axis = np.array([[name == cylinders.line_of_sight for name in AXES]], float)

    def count_some(tree: Tree, block: Block) -> None:
        axes = _directions(gathered(centres, block.rows)) if is_radial else common_axis
        work = cylinder_workspace(len(sizes.radii))
        count_cylinder_tiles(tree, work, block.centres, axes, block.order, block.rows, sizes, counts, sums)

    if counts.size and len(points):
        count_in_blocks(points, centres, period, workers, count_some, weights)
    return counts, sums


@kernel
def _has_origin(centres: Array) -> bool:
    found = False
    for i in range(len(centres)):
        found |= (centres[i, 0] == 0) & (centres[i, 1] == 0) & (centres[i, 2] == 0)
    return found


@kernel
def _directions(centres: Array) -> Array:
    """The unit vector towards each of the (n, 3) centres."""
    result = np.empty_like(centres)
    for i in range(len(centres)):
        x, y, z = centres[i, 0], centres[i, 1], centres[i, 2]
        distance = np.sqrt(x * x + y * y + z * z)
        if distance <= 1e-140:  # the squares have lost their digits
            distance = np.hypot(np.hypot(x, y), z)
        result[i, 0], result[i, 1], result[i, 2] = x / distance, y / distance, z / distance
    return result
