"""Counts in circles on the sky about given centres: those in spheres, between unit vectors."""

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.messages import InputError
from cellmoments.base.units import in_degrees
from cellmoments.kernels.tree.arguments import checked_sizes
from cellmoments.kernels.tree.spheres import count_in_spheres
from cellmoments.survey.sky import unit_vectors


def count_in_circles(points: ArrayLike, centres: ArrayLike, radii: ArrayLike, *, threads: int | None = None) -> Array:
    """Count the points within each angle of each centre on the sky.

    A point counts if its separation along the great circle is at most the radius. One on the rim counts, whichever way
    its coordinates round: for radii up to 90°, that admits points up to 2 × 10⁻⁹ arcseconds beyond it.

    Parameters
    ----------
    points : array_like, shape (n, 2)
        RA and Dec of the points to count, in degrees or as a quantity. Any other longitude and latitude serve too.
    centres : array_like, shape (c, 2)
        The same of the centres. A point at a centre is counted like any other.
    radii : float or array_like, shape (m,)
        Up to 1000 angles in any order, in degrees or as a quantity. One of 180° or more holds the whole sky.
    threads : int, optional
        The number of threads. By default all cores are used. The counts do not depend on it.

    Returns
    -------
    numpy.ndarray of int64, shape (c, m)
        The number of points within each radius (column) of each centre (row).

    Raises
    ------
    InputError
        If an array has the wrong shape or a unit that is no angle, or a row is no direction.

    See Also
    --------
    count_in_spheres

    Examples
    --------
    Circles reach across RA = 0 and across the pole:

    >>> points = [[359.5, 0], [1, 0], [0, 89.5], [180, 89.5]]
    >>> cm.count_in_circles(points, [[0, 0], [0, 89.5]], [0.5, 1])
    array([[1, 2],
           [1, 2]])
    """
    chords = CIRCLE.chord(checked_sizes(CIRCLE.lengths(radii, "a radius"), "radii"))
    return count_in_spheres(_directions(points, "points"), _directions(centres, "centres"), chords, threads=threads)


def _directions(places: ArrayLike, name: str) -> Array:
    """Rows of RA and Dec as unit vectors."""
    angles = in_degrees(places, name)
    if angles.shape == (0,):
        angles = angles.reshape(0, 2)
    if angles.ndim != 2 or angles.shape[1] != 2:
        raise InputError(f"{name} has the shape {angles.shape}; give one row of RA, Dec for each")
    ra, dec = angles.T
    is_valid = (np.abs(ra) <= 720) & (np.abs(dec) <= 90)
    if not is_valid.all():
        row = is_valid.argmin()
        raise InputError(
            f"{name}[{row}] is {angles[row]}, which is no direction; give RA before Dec, and remove missing values"
        )
    return unit_vectors(ra, dec)
