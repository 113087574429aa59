"""How much of a fluctuation's variance the product ⟨u, u⟩ misses, for model fields.

The product leaves out pairs of cubes that are farther apart than its kernel, and the survey's own mean has been
taken from every fluctuation. A factor restores both. It depends on the shape of the model's spectrum, and not on
its amplitude, which the catalog supplies.
"""

from functools import cache, singledispatch
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.errors.cubes import Cubes
from cellmoments.statistics.errors.grid import AxisMatrices, Grid, applied, product
from cellmoments.statistics.errors.sky_grid import SkyGrid
from cellmoments.theory.angular_template import angular_template
from cellmoments.theory.models import gaussian_powers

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
    local: float  # for the rest, which is correlated over little more than a cell
    skew: float  # for the rest of S_3 and higher cumulants, which on the sky is more local still
    model_variance: float  # of ⟨ρ⟩ in the model of the density: the true variance behind the first factor


class _Products:
    """What model fields give a sum with `window`, whose fluctuations are taken about the mean that `mean` gives.

    Each answer is the sum's variance and the expected product, as (2, weight), for a `correlation` between the cubes.
    """

    def __init__(self, grid: Grid, window: Window, mean: Window) -> None:
        self._kernel = grid.kernel
        self._window = window
        self.mean = mean
        self._smoothed = applied(grid.kernel, window.shares)
        self._overlap = product(window.shares, self._smoothed)

    def of_field(self, correlation: AxisMatrices) -> Array:
        return self._variances(self._window.shares, self.mean.shares, correlation)

    def of_shot_noise(self, correlation: AxisMatrices) -> Array:
        return self._variances(self._window.shot_noise, self.mean.shot_noise, correlation)

    def _variances(self, in_window: Array, in_mean: Array, correlation: AxisMatrices) -> Array:
        with_mean = applied(correlation, in_mean)
        with_window = with_mean if in_window is in_mean else applied(correlation, in_window)
        within_reach = applied([c * k for c, k in zip(correlation, self._kernel)], in_window)
        lost_to_mean = 2 * product(self._smoothed, in_window * with_mean) - product(in_mean, with_mean) * self._overlap
        return np.array([product(in_window, with_window), product(in_window, within_reach) - lost_to_mean])


def restoring_factors(grid: Grid, radius: float, clustering: float, window: Window, mean: Window) -> list[Restoring]:
    """The factors of each radial weight, for fluctuations that are summed with `window`.

    The fluctuations are taken about the mean that the window `mean` gives. `clustering` scales the template to the
    catalog.
    """
    density, local, skew = _of_models(grid, radius, clustering, _Products(grid, window, mean))
    return [Restoring(*factors) for factors in zip(_factor(*density), _factor(*local), _factor(*skew), density[0])]


@singledispatch
def _of_models(grid: Grid, radius: float, clustering: float, products: _Products) -> list[Array]:
    """The `products` of the models behind the three factors of `Restoring`."""
    raise NotImplementedError(type(grid))


@_of_models.register
def _(cubes: Cubes, radius: float, clustering: float, products: _Products) -> list[Array]:
    cell = _CELL_VARIANCE * radius**2
    density = local = products.of_field(cubes.correlation(cell + _CLUSTER_VARIANCE))
    if not cubes.is_periodic:  # a box has no larger modes to extrapolate to
        density = products.of_shot_noise(cubes.correlation(cell))
        for width, power in zip(_WIDTHS, _gaussian_powers() * clustering):
            density += power * products.of_field(cubes.correlation(cell + width**2))
    return [density, local, local]


@_of_models.register
def _(sky: SkyGrid, radius: float, clustering: float, products: _Products) -> list[Array]:
    """A rest that is of the second or third order in the density has that power of the density's correlation."""
    galaxies = float(products.mean.shot_noise[0].sum()) ** -2  # per deg²
    density = angular_template(clustering).with_shot_noise(galaxies).in_circles(radius)
    about_mean = density.within(sky.area)
    squared = about_mean.times(about_mean)
    return [products.of_field(sky.correlation(each)) for each in (density, squared, squared.times(about_mean))]


def _factor(whole: Array, seen: Array) -> Array:
    return whole / np.where(seen > _LEAST_SEEN * whole, seen, np.nan)


@cache
def _gaussian_powers() -> Array:
    return gaussian_powers(_WIDTHS, np.geomspace(5e-4, 1, 200))
