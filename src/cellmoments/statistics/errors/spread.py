"""A statistic's scatter, in a form that gives both its error and its covariance with others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array


@dataclass(frozen=True)
class Spread:
    """One statistic's scatter, as a vector for each independent source.

    The dot product of two statistics' vectors is the covariance that this source gives them.
    """

    radius: float
    cosmic: Array | None = None  # the catalog's own fluctuations
    rim: Array | None = None  # an estimate of the fluctuations of the survey's rim, for a result without a census
    noise: Array | None = None  # the cells' sampling noise, which only statistics of one radius share
    jumps: Array | None = None  # whole counts that cross a bin's edge, as a density from the catalog scatters
    model_variance: float = 0.0  # stands in where the catalog shows nothing of the scatter
    structures: float = np.inf  # how many equal cubes would carry the variance as evenly as the real ones do

    @property
    def error(self) -> float:
        vectors = (each for each in (self.cosmic, self.rim, self.noise, self.jumps) if each is not None)
        return float(np.sqrt(sum(vector @ vector for vector in vectors) + self.model_variance))

    def rests_on_fewer_than(self, structures: float) -> bool:
        """Whether the catalog's fluctuations are most of the variance, and fewer than so many structures carry them.

        It is False where the cells' noise rules, as it does for a mean density that was taken from the catalog.
        """
        is_cosmic = self.cosmic is not None and 2 * (self.cosmic @ self.cosmic) > self.error**2
        return bool(is_cosmic and self.structures < structures)


def covariance_of(spreads: Sequence[Spread | None]) -> Array:
    """The positive semi-definite covariance of these statistics. It is NaN in the row and column of a None."""
    present = [spread for spread in spreads if spread is not None]
    total = np.diag(np.array([spread.model_variance for spread in present]))
    total += _products([spread.cosmic for spread in present])
    total += _products([spread.rim for spread in present])
    total += _products([spread.jumps for spread in present])
    radii = np.array([spread.radius for spread in present])
    total += _products([spread.noise for spread in present]) * (radii[:, None] == radii)
    return _among(total, [spread is not None for spread in spreads], np.nan)


def _products(vectors: list[Array | None]) -> Array | float:
    """The matrix of the dot products of each vector with each. An absent vector counts as zero."""
    given = [vector for vector in vectors if vector is not None]
    if not given:
        return 0.0
    rows = np.array(given)
    return _among(rows @ rows.T, [vector is not None for vector in vectors], 0.0)


def _among(matrix: Array, is_given: list[bool], filling: float) -> Array:
    """The matrix in the rows and columns of a larger one for which `is_given` holds, with `filling` in the others."""
    if all(is_given):
        return matrix
    larger = np.full((len(is_given), len(is_given)), filling)
    larger[np.ix_(is_given, is_given)] = matrix
    return larger
