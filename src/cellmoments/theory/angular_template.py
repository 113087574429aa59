"""A typical angular correlation function w(θ), as a sum of Gaussians. The errors on the sky take its shape.

Such a sum stays one when it is smoothed over circles, and when it is squared. Angles are chords, in degrees.
"""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array

CIRCLE_VARIANCE = 0.5  # in θ²: the variance along an axis of the separation of two circles that hold one galaxy

_WIDTHS = np.geomspace(1e-4, 30, 15)
_SLOPE = 0.75
_BREAK = 1.5  # beyond this angle w falls so much faster that its integral is finite
_STEEPENING = 1.5  # what the slope gains there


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

    def squared(self) -> "Gaussians":
        variances = 1 / np.add.outer(1 / self.variances, 1 / self.variances).ravel()
        return Gaussians(np.outer(self.heights, self.heights).ravel() * 2 * np.pi * variances, variances)


def angular_template(amplitude: float = 1.0) -> Gaussians:
    """The template, which is about `amplitude` times (θ / 1°)^-0.75 at small angles."""
    heights = amplitude * _WIDTHS**-_SLOPE / (1 + (_WIDTHS / _BREAK) ** 2) ** (_STEEPENING / 2)
    return Gaussians(heights * 2 * np.pi * _WIDTHS**2, _WIDTHS**2)
