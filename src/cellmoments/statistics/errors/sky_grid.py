"""The grid for circles on the sky. Its cubes are the subpatches, in one row, and full matrices link them."""

import numpy as np
from scipy import special

from cellmoments.base.arrays import Array, ratio
from cellmoments.statistics.errors.grid import AxisMatrices, Grid, applied, product
from cellmoments.statistics.errors.separations import Separations, chords_between
from cellmoments.theory.angular_template import Gaussians

_REACHES_ACROSS = 10  # the kernel's width is the root of the area over this, but no less than `_REACH_IN_SIDES`
_REACH_IN_SIDES = 0.8  # of a subpatch, so that a cluster on the border of two is seen whole
_NEIGHBOURS = np.arange(-8, 9)  # along one axis of a square lattice


class SkyGrid(Grid):
    """The subpatches of a footprint of so many square degrees, whose `centres` are unit vectors."""

    def __init__(self, area: float, centres: Array) -> None:
        self.area = area
        self.side = np.sqrt(area / len(centres))
        apart = chords_between(centres)
        self._separations = Separations(apart, self.side / 4)
        reach = max(np.sqrt(area) / _REACHES_ACROSS, _REACH_IN_SIDES * self.side)
        super().__init__(_in_a_row(np.exp(-((apart / reach) ** 2) / 2)))

    def cubes_of(self, distances: Array) -> Array:
        return np.tile(np.arange(self.shape[0]), (len(distances), 1))

    def slopes(self, fields: Array, density: Array) -> Array:
        """The square of each slope loses its own variance, which the density's large restoring factor would magnify."""
        slopes = super().slopes(fields, density)
        smoothed = applied(self.kernel, density)
        pulls = (fields - np.multiply.outer(slopes, density)) * ratio(smoothed, product(density, smoothed))
        variances = product(pulls, applied(self.kernel, pulls))
        return np.sign(slopes) * np.sqrt(np.maximum(slopes**2 - variances, 0))

    def correlation(self, gaussians: Gaussians) -> AxisMatrices:
        """The covariance between the subpatches' means of a field with this correlation function.

        A subpatch is taken as a square. What a Gaussian does not leave in it is shared among the others.
        """
        side = self.side
        kept = _share_kept(np.sqrt(gaussians.variances) / side) ** 2
        variances = gaussians.variances + side**2 / 6
        # The share of each widened Gaussian that falls on the other squares of a lattice.
        own = side**2 / (2 * np.pi * variances)
        along_axis = np.exp(-np.divide.outer((_NEIGHBOURS * side) ** 2 / 2, variances)).sum(axis=0)
        on_others = np.maximum(own * along_axis**2, 1) - own
        between = Gaussians(gaussians.powers * ratio(1 - kept, on_others), variances)
        matrix = self._separations.correlations(between)
        np.fill_diagonal(matrix, gaussians.powers @ kept / side**2)
        return _in_a_row(matrix)


def _share_kept(widths: Array) -> Array:
    """The chance that a point of the unit interval stays in it after a Gaussian step of each of these widths."""
    return special.erf(1 / (np.sqrt(2) * widths)) + np.sqrt(2 / np.pi) * widths * np.expm1(-1 / (2 * widths**2))


def _in_a_row(matrix: Array) -> AxisMatrices:
    return [matrix, np.ones((1, 1)), np.ones((1, 1))]
