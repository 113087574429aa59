"""A typical angular correlation function w(θ), as a sum of Gaussians. The errors on the sky take its shape.

Such a sum stays one when it is smoothed over circles, or multiplied by another. Angles are chords, in degrees.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.sky import SQUARE_DEGREES
from cellmoments.theory.models import gaussian_powers

CIRCLE_VARIANCE = 0.5  # in θ²: the variance along an axis of the separation of two circles that hold one galaxy

_WIDTHS = np.geomspace(0.012, 1500, 18)  # h⁻¹Mpc, of the Gaussians that add up to the CDM spectrum
_WAVENUMBERS = np.geomspace(5e-4, 100, 300)  # h/Mpc, at which they are fitted
_DISTANCE = 1000.0  # h⁻¹Mpc, of a sample with an amplitude of 1. Every sample is taken to be as deep as it is far.
_NEAREST, _FARTHEST = 150.0, 3000.0
_LIMBER = 1.75  # w at a fixed small angle falls as this power of the distance
_ALIKE = 0.02  # the step in the logarithm of a variance, to which a product rounds them
_AMPLITUDES = np.geomspace(1e-4, 1e5, 46)


@dataclass(frozen=True)
class Gaussians:
    """A correlation function in two dimensions."""

    powers: Array  # each Gaussian's integral, deg²
    variances: Array  # along each axis, deg²

    @property
    def heights(self) -> Array:
        return self.powers / (2 * np.pi * self.variances)

    def at(self, separations: Array) -> Array:
        return np.exp(-np.divide.outer(separations**2 / 2, self.variances)) @ self.heights

    def with_shot_noise(self, density: float) -> "Gaussians":
        """With each galaxy's pair with itself, at this `density` per deg². It has no width until it is smoothed."""
        return Gaussians(np.r_[self.powers, 1 / density], np.r_[self.variances, 0])

    def in_circles(self, radius: float) -> "Gaussians":
        """The correlation between the means over two circles."""
        return Gaussians(self.powers, self.variances + CIRCLE_VARIANCE * radius**2)

    def within(self, area: float) -> "Gaussians":
        """Roughly what is left once the mean over a compact `area` has been taken from the field."""
        return Gaussians(self.powers * area / (area + 2 * np.pi * self.variances), self.variances)

    def times(self, other: "Gaussians") -> "Gaussians":
        """The product of two correlation functions. Gaussians of nearly one width are merged."""
        variances = 1 / np.add.outer(1 / self.variances, 1 / other.variances).ravel()
        powers = np.outer(self.heights, other.heights).ravel() * 2 * np.pi * variances
        steps, merged = np.unique(np.rint(np.log(variances) / _ALIKE), return_inverse=True)
        return Gaussians(np.bincount(merged, powers), np.exp(steps * _ALIKE))


def angular_template(amplitude: float) -> Gaussians:
    """The CDM template in Limber's projection, with `amplitude` times the w of a sample at 1000 h⁻¹Mpc at small angles.

    A sample that clusters more is taken to be nearer, and so its w reaches to larger angles.
    """
    if not amplitude:
        return Gaussians(np.zeros(0), np.zeros(0))
    distance = np.clip(_DISTANCE * amplitude ** (-1 / _LIMBER), _NEAREST, _FARTHEST)
    squared_bias = amplitude * (distance / _DISTANCE) ** _LIMBER  # 1 unless the distance was clipped
    powers = squared_bias * _powers() / distance**3 * SQUARE_DEGREES
    return Gaussians(powers, np.degrees(_WIDTHS / distance) ** 2)


def amplitude_of(w_bar: float, radius: float, area: float) -> float:
    """The amplitude at which the template gives this w̄ in circles of a `radius`, about the mean over an `area`."""
    expected = [angular_template(each).in_circles(radius).within(area).heights.sum() for each in _AMPLITUDES]
    return float(np.exp(np.interp(np.log(w_bar), np.log(np.maximum.accumulate(expected)), np.log(_AMPLITUDES))))


@cache
def _powers() -> Array:
    return gaussian_powers(_WIDTHS, _WAVENUMBERS)
