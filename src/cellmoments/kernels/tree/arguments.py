"""The checks that counts in spheres and in cylinders share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats
from cellmoments.base.jit import kernel
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.units import as_lengths, in_one_unit
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.sharing import in_slices

_BYTES_PER_POINT = 56  # the points themselves, and their tree while it is built


def plain_lengths(lengths: Sequence[ArrayLike], boxsize: ArrayLike | None) -> tuple[list[ArrayLike], Array | None]:
    """The lengths as plain numbers in one unit, and the three sides of any periodic box in that unit.

    A length that is None becomes NaN, which the later checks refuse.
    """
    *plain, sides = in_one_unit(*lengths, boxsize)
    period = None if sides is None else checked_sides(sides, "boxsize")
    return [np.nan if each is None else each for each in plain], period


def checked_sizes(values: ArrayLike, name: str) -> Array:
    """Radii or half-lengths as a flat float64 array, capped at a length that holds every point and can be squared."""
    sizes = np.atleast_1d(as_floats(values, name))
    if sizes.ndim != 1 or len(sizes) > limits.MAX_RADII or not np.all(sizes >= 0):
        raise InputError(f"{name} must be a flat list of at most {limits.MAX_RADII:,} numbers, none negative or NaN")
    return np.minimum(sizes, 4 * limits.MAX_COORDINATE)


def blank_counts(points: Array, centres: Array, sizes: int, workers: Workers) -> Array:
    """A (centre, size) table of zeros for the counts, after checking the coordinates and the memory needed."""
    size = len(centres) * (8 * sizes + 4) + _BYTES_PER_POINT * len(points)
    require_memory(size, "this count", "pass the centres in several calls")
    _check_coordinates(points, "points", workers)
    _check_coordinates(centres, "centres", workers)
    return np.zeros((len(centres), sizes), np.int64)


def checked_sides(sides: ArrayLike, name: str) -> Array:
    """The three sides of a periodic box."""
    values = np.atleast_1d(as_lengths(sides, name))
    if values.shape not in ((1,), (3,)) or not np.all((values > 0) & (values <= limits.MAX_COORDINATE)):
        raise InputError(f"{name} is {sides!s}; give one positive side, or three")
    return np.broadcast_to(values, 3).copy()


def checked_shape(values: ArrayLike, name: str) -> Array:
    """Positions as a contiguous (n, 3) float64 array. Their values are not checked."""
    array = as_floats(values, name)
    if array.shape == (0,):
        array = array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"{name} has the shape {array.shape}; give one row of x, y, z for each")
    if len(array) > limits.MAX_POINTS:
        raise InputError(f"there are {len(array):,} {name}; pass at most {limits.MAX_POINTS:,} in one call")
    view = np.ascontiguousarray(array)
    return view if view.flags.writeable and view.flags.aligned else view.copy()  # numba would compile anew for these


def _check_coordinates(points: Array, name: str, workers: Workers) -> None:
    if not all(in_slices(lambda some: _all_within(points[some].ravel(), limits.MAX_COORDINATE), len(points), workers)):
        row = np.flatnonzero(~(np.abs(points) <= limits.MAX_COORDINATE).all(axis=1))[0]
        raise InputError(f"{name}[{row}] is {points[row]}; remove rows that are NaN, masked, infinite or beyond 1e100")


@kernel
def _all_within(values: Array, limit: float) -> bool:
    good = 0
    for i in range(len(values)):
        good += abs(values[i]) <= limit
    return good == len(values)
