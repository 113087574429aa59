"""Counts in cylinders along a line of sight."""

from typing import Any, NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.base.choices import AXES
from cellmoments.base.messages import InputError
from cellmoments.base.units import in_one_unit
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.arguments import blank_counts, checked_shape, checked_sides, checked_sizes
from cellmoments.kernels.tree.blocks import Block, count_in_blocks, gathered
from cellmoments.kernels.tree.cylinder_walk import count_cylinder_tiles
from cellmoments.kernels.tree.cylinder_workspace import Sizes, cylinder_workspace
from cellmoments.kernels.tree.spheres import largest_squares
from cellmoments.kernels.tree.tree import Tree

RADIAL = "radial"


class Cylinders(NamedTuple):
    radii: Array
    half_lengths: Array
    line_of_sight: str


def count_in_cylinders(
    points: Any,
    centres: Any,
    radii: Any,
    half_lengths: Any,
    *,
    boxsize: Any = None,
    line_of_sight: str = "z",
    threads: int | None = None,
) -> Array:
    """The number of points in each cylinder about each centre.

    `points` is (n, 3), `centres` (c, 3), `radii` (m,), and `half_lengths` (m,) or one number; the result is (c, m)
    int64. A point counts if, in float64, it is <= the radius from the axis and <= the half-length along it.
    `line_of_sight` is "x", "y", "z", or "radial": the axis then runs from the origin through the centre. `boxsize`,
    one side or three, makes space periodic. `threads` defaults to all cores.
    """
    points, centres, radii, half_lengths, boxsize = in_one_unit(points, centres, radii, half_lengths, boxsize)
    period = None if boxsize is None else checked_sides(boxsize, "boxsize")
    points, centres = checked_shape(points, "points"), checked_shape(centres, "centres")
    cylinders = checked_cylinders(radii, half_lengths, line_of_sight, period)
    with Workers(threads) as workers:
        return weigh_cylinders(points, None, centres, cylinders, period, workers)[0]


def checked_cylinders(radii: Any, half_lengths: Any, line_of_sight: str, period: Array | None) -> Cylinders:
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
    """(centre, cylinder): the counts, and the sums of the points' weights if they have any."""
    counts = blank_counts(points, centres, len(cylinders.radii), workers)
    sums = np.zeros((0, 0) if weights is None else counts.shape)
    sizes = Sizes(cylinders.radii, cylinders.half_lengths, largest_squares(cylinders.radii))
    if cylinders.line_of_sight == RADIAL and not centres.any(axis=1).all():
        raise InputError("a centre lies at the origin, where no line of sight is defined; leave it out")

    def count_some(tree: Tree, block: Block) -> None:
        axes = _axes(cylinders.line_of_sight, centres, block.rows)
        work = cylinder_workspace(len(sizes.radii))
        count_cylinder_tiles(tree, work, block.centres, axes, block.order, block.rows, sizes, counts, sums)

    if counts.size and len(points):
        count_in_blocks(points, centres, period, workers, count_some, weights)
    return counts, sums


def _axes(line_of_sight: str, centres: Array, rows: Array) -> Array:
    """A unit vector for each of these rows, or one for all."""
    if line_of_sight != RADIAL:
        return np.eye(3)[[AXES.index(line_of_sight)]]
    some = gathered(centres, rows)
    x, y, z = some.T
    distances = np.sqrt(x * x + y * y + z * z)
    return some / np.where(distances > 1e-140, distances, np.hypot(np.hypot(x, y), z))[:, None]
