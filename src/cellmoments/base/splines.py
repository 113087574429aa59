"""Cubic splines. They equal those of `scipy.interpolate`, which is too slow to import for a short command."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from cellmoments.base.arrays import Array

# (power of t, spline): the four uniform cubic B-splines that overlap an interval, along which t runs from 0 to 1.
_B_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class CubicSpline:
    """The not-a-knot spline through `values` at four or more ascending `knots`. Its end pieces go on beyond them."""

    def __init__(self, knots: Array, values: Array) -> None:
        widths = np.diff(knots)
        secants = np.diff(values) / widths
        slopes = _slopes_at_knots(widths, secants)
        bends = (slopes[:-1] + slopes[1:] - 2 * secants) / widths
        self._knots = knots
        self._coefficients = bends / widths, (secants - slopes[:-1]) / widths - bends, slopes[:-1], values[:-1]

    def __call__(self, places: ArrayLike) -> Array:
        places = np.asarray(places, np.float64)
        pieces = np.searchsorted(self._knots[1:-1], places, "right")
        offsets = places - self._knots[pieces]
        found = self._coefficients[0][pieces]
        with np.errstate(over="ignore", invalid="ignore"):  # the callers refuse absurd places by what comes out
            for coefficients in self._coefficients[1:]:
                found *= offsets
                found += coefficients[pieces]
        return np.asarray(found)


def _slopes_at_knots(widths: Array, secants: Array) -> Array:
    """The slopes that make the second derivative continuous, and also the third at the two outermost inner knots."""

    def at_end(outer: int, inner: int) -> float:
        both = widths[outer] + widths[inner]
        return (
            (widths[outer] + 2 * both) * widths[inner] * secants[outer] + widths[outer] ** 2 * secants[inner]
        ) / both

    pairs = widths[:-1] + widths[1:]
    above = np.r_[0.0, pairs[0], widths[:-1]]
    diagonal = np.r_[widths[1], 2 * pairs, widths[-2]]
    below = np.r_[widths[1:], pairs[-1], 0.0]
    within = 3 * (widths[1:] * secants[:-1] + widths[:-1] * secants[1:])
    return solve_banded((1, 1), np.array([above, diagonal, below]), np.r_[at_end(0, 1), within, at_end(-1, -2)])


def spline_basis(places: Array, intervals: int) -> Array:
    """The cubic B-splines of so many equal `intervals` from 0 to 1, at places in that range, as (place, spline)."""
    first = np.minimum((places * intervals).astype(int), intervals - 1)
    powers = np.vander(places * intervals - first, 4, increasing=True)
    basis = np.zeros((len(places), intervals + 3))
    np.put_along_axis(basis, first[:, None] + np.arange(4), powers @ _B_SPLINES, axis=1)
    return basis
