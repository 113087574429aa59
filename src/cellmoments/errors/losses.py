"""How much of a fluctuation's variance the product ⟨u, u⟩ misses, for model fields.

The product leaves out pairs of cubes that are farther apart than its kernel, and the survey's own mean has been
taken from every fluctuation. A factor restores both. It depends on the shape of the model's spectrum, and not on
its amplitude, which the catalog supplies.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.errors.lattice import Lattice, applied, product
from cellmoments.theory.models import galaxy_template

_CELL_VARIANCE = 0.4  # ℓ², an axis: of the separation of two cells that hold one galaxy
_CLUSTER_VARIANCE = 16.0  # (Mpc/h)², an axis: of the separation of two galaxies of a cluster in redshift space
_WIDTHS = np.geomspace(1.5, 1500, 11)  # h⁻¹Mpc, of the Gaussians that add up to the CDM spectrum
_LEAST_SEEN = 1e-4  # of the variance: with less, the survey is in effect one block


class Restoring(NamedTuple):
    """The factors for one radial weight. NaN where the catalog shows nothing of its own scatter."""

    density: float  # for the fluctuation of the density,
    local: float  # and for fluctuations that are correlated only over a cell's size


def restoring_factors(
    lattice: Lattice, radius: float, clustering: float, shares: Array, shot_noise: Array
) -> list[Restoring]:
    """For several radial weights. `clustering` scales the CDM template to the catalog.

    `shares` has a field for each weight, which adds up to 1: each cube's part in the weighted mean. `shot_noise`
    is the same over the root of the density of galaxies.
    """
    smoothed = applied(lattice.kernel, shares)
    overlap = product(shares, smoothed)

    def variances(amplitudes: Array, variance: float) -> Array:
        """That of the weighted mean, and the expected product, for a field of Gaussian ξ."""
        correlation = lattice.correlation(variance)
        with_mean = amplitudes * applied(correlation, amplitudes)
        whole = with_mean.sum(axis=(-3, -2, -1))
        within_reach = applied([c * k for c, k in zip(correlation, lattice.kernel)], amplitudes)
        return np.array([whole, product(amplitudes, within_reach) - 2 * product(smoothed, with_mean) + whole * overlap])

    cell = _CELL_VARIANCE * radius**2
    density = local = variances(shares, cell + _CLUSTER_VARIANCE)
    if not lattice.is_periodic:  # a box has no larger modes to extrapolate to
        density = variances(shot_noise, cell)
        for width, power in zip(_WIDTHS, _gaussian_powers() * clustering):
            density += power * variances(shares, cell + width**2)
    return [Restoring(*factors) for factors in zip(_factor(*density), _factor(*local))]


def _factor(whole: Array, seen: Array) -> Array:
    return whole / np.where(seen > _LEAST_SEEN * whole, seen, np.nan)


@cache
def _gaussian_powers() -> Array:
    """The p_j of P(k) = Σ p_j exp(-k² width_j² / 2), for the template."""
    wavenumbers = np.geomspace(5e-4, 1, 200)
    power = 2 * np.pi**2 * galaxy_template().dimensionless_power(wavenumbers) / wavenumbers**3
    gaussians = np.exp(-(np.outer(wavenumbers, _WIDTHS) ** 2) / 2)
    return np.linalg.lstsq(gaussians / power[:, None], np.ones(len(power)))[0]
