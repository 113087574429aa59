"""How much of a fluctuation's variance the product ⟨u, u⟩ misses, for model fields.

The product leaves out pairs of cubes that are farther apart than its kernel, and the survey's own mean has been
taken from every fluctuation. A factor restores both. It depends on the shape of the model's spectrum, and not on
its amplitude, which the catalog supplies.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.errors.cubes import Cubes, applied, product
from cellmoments.theory.models import galaxy_template

_CELL_VARIANCE = 0.4  # in ℓ²: the variance along an axis of the separation of two cells that hold one galaxy
_CLUSTER_VARIANCE = 16.0  # in (Mpc/h)²: the variance along an axis between a cluster's galaxies in redshift space
_WIDTHS = np.geomspace(1.5, 1500, 11)  # h⁻¹Mpc, of the Gaussians that add up to the CDM spectrum
_LEAST_SEEN = 1e-4  # if the product sees a smaller share of the variance, the survey is in effect one block


class Window(NamedTuple):
    """How a sum over the survey weighs its cubes. Each member has one field for each of several radial weights."""

    shares: Array  # each cube's share of the sum
    shot_noise: Array  # the shares over the square root of the density of galaxies


class Restoring(NamedTuple):
    """The true variance over the expected ⟨u, u⟩, for one radial weight. It is NaN if the product sees almost none."""

    density: float  # for the fluctuation of the density
    local: float  # for fluctuations that are correlated only over a cell's size


def restoring_factors(cubes: Cubes, radius: float, clustering: float, window: Window, mean: Window) -> list[Restoring]:
    """The factors of each radial weight, for fluctuations that are summed with `window`.

    The fluctuations are taken about the mean that the window `mean` gives. `clustering` scales the CDM template to the
    catalog.
    """
    smoothed = applied(cubes.kernel, window.shares)
    overlap = product(window.shares, smoothed)

    def variances(in_window: Array, in_mean: Array, variance: float) -> Array:
        """The sum's variance and the expected product, as (2, weight), for a Gaussian ξ of this `variance`."""
        correlation = cubes.correlation(variance)
        with_mean = applied(correlation, in_mean)
        with_window = with_mean if window is mean else applied(correlation, in_window)
        within_reach = applied([c * k for c, k in zip(correlation, cubes.kernel)], in_window)
        lost_to_mean = 2 * product(smoothed, in_window * with_mean) - product(in_mean, with_mean) * overlap
        return np.array([product(in_window, with_window), product(in_window, within_reach) - lost_to_mean])

    cell = _CELL_VARIANCE * radius**2
    density = local = variances(window.shares, mean.shares, cell + _CLUSTER_VARIANCE)
    if not cubes.is_periodic:  # a box has no larger modes to extrapolate to
        density = variances(window.shot_noise, mean.shot_noise, cell)
        for width, power in zip(_WIDTHS, _gaussian_powers() * clustering):
            density += power * variances(window.shares, mean.shares, cell + width**2)
    return [Restoring(*factors) for factors in zip(_factor(*density), _factor(*local))]


def _factor(whole: Array, seen: Array) -> Array:
    return whole / np.where(seen > _LEAST_SEEN * whole, seen, np.nan)


@cache
def _gaussian_powers() -> Array:
    """The amplitudes p_j with which P(k) = Σ p_j exp(-k² width_j² / 2) fits the CDM template."""
    wavenumbers = np.geomspace(5e-4, 1, 200)
    power = 2 * np.pi**2 * galaxy_template().dimensionless_power(wavenumbers) / wavenumbers**3
    gaussians = np.exp(-(np.outer(wavenumbers, _WIDTHS) ** 2) / 2)
    return np.linalg.lstsq(gaussians / power[:, None], np.ones(len(power)))[0]
