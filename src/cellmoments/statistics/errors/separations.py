"""The separations of many pairs on the sky, rounded so that a correlation need be worked out only at a few."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.theory.angular_template import Gaussians

_STEP = 0.02  # in the logarithm


class Separations:
    """Chords in degrees, of any shape. Those below `least` count as that."""

    def __init__(self, chords: Array, least: float) -> None:
        self._steps = np.rint(np.log(np.maximum(chords / least, 1)) / _STEP).astype(int)
        self.rounded = least * np.exp(_STEP * np.arange(self._steps.max() + 1))

    def correlations(self, gaussians: Gaussians) -> Array:
        """The correlation of each pair."""
        return gaussians.at(self.rounded)[self._steps]

    def sums(self, weights: Array) -> Array:
        """The sum of the pairs' `weights` at each of the `rounded` separations."""
        return np.bincount(self._steps.ravel(), weights.ravel())


def chords_between(directions: Array) -> Array:
    """The chord in degrees between each two unit vectors, from differences, which keep a small one exact."""
    return np.degrees(np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in directions.T)))
