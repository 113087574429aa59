"""How much of a fluctuation's variance the product ⟨u, u⟩ misses, for model fields.

The product leaves out pairs of cubes that are farther apart than its kernel, and the survey's own mean has been
taken from every fluctuation. A factor restores both. It depends on the shape of the model's spectrum, and not on
its amplitude, which the catalog supplies.
"""

from functools import cache, singledispatch
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.statistics.errors.cubes import Cubes
from cellmoments.statistics.errors.grid import AxisMatrices, Grid, applied, product
from cellmoments.statistics.errors.sky_grid import SkyGrid
from cellmoments.theory.angular_template import Gaussians, angular_template
from cellmoments.theory.models import gaussian_powers

_CELL_VARIANCE = 0.4  # in ℓ²: the variance along an axis of the separation of two cells that hold one galaxy
_CLUSTER_VARIANCE = 16.0  # in (Mpc/h)²: the variance along an axis between a cluster's galaxies in redshift space
_WIDTHS = np.geomspace(1.5, 1500, 11)  # h⁻¹Mpc, of the Gaussians that add up to the CDM spectrum
_LEAST_SEEN = 1e-4  # if the product sees a smaller share of the variance, the survey is in effect one block
_LEAST_SEEN_ON_SKY = 1e-2  # higher, since subpatches no longer resolve where such large circles lie
_ROUGHNESS_SCATTER = 0.3  # relative: that of ⟨δ, δ⟩, which has some twenty degrees of freedom
_CLUMP_VARIANCE = 0.4  # in a subpatch's area: independent clumps up to this size count as white noise
_LEAST_WHITE = -0.5


class Window(NamedTuple):
    """How a sum over the survey weighs its cubes. Each member has one field for each of several radial weights."""

    shares: Array  # each cube's share of the sum
    shot_noise: Array  # the shares over the square root of the density of galaxies


class Restoring(NamedTuple):
    """The true variance over the expected ⟨u, u⟩, for one radial weight. It is NaN if the product sees almost none."""

    density: float  # for the fluctuation of the density
    local: float  # for the rest, which is correlated over little more than a cell
    skew: float  # for the rest of S_3 and higher cumulants, which on the sky is more local still
    model_variance: float  # of ⟨ρ⟩, that the first factor gives the template's own ⟨δ, δ⟩


class _Products:
    """What model fields give a sum with `window`, whose fluctuations are taken about the mean that `mean` gives.

    Each answer is the sum's variance and the expected product, as (2, weight), for a `correlation` between the cubes.
    """

    def __init__(self, kernel: AxisMatrices, window: Window, mean: Window) -> None:
        self._kernel = kernel
        self._window = window
        self._mean = mean
        self._smoothed = applied(kernel, window.shares)
        self._overlap = product(window.shares, self._smoothed)

    def of_field(self, correlation: AxisMatrices) -> Array:
        return self._variances(self._window.shares, self._mean.shares, correlation)

    def of_shot_noise(self, correlation: AxisMatrices) -> Array:
        return self._variances(self._window.shot_noise, self._mean.shot_noise, correlation)

    def _variances(self, in_window: Array, in_mean: Array, correlation: AxisMatrices) -> Array:
        with_mean = applied(correlation, in_mean)
        with_window = with_mean if in_window is in_mean else applied(correlation, in_window)
        within_reach = applied([c * k for c, k in zip(correlation, self._kernel)], in_window)
        lost_to_mean = 2 * product(self._smoothed, in_window * with_mean) - product(in_mean, with_mean) * self._overlap
        return np.array([product(in_window, with_window), product(in_window, within_reach) - lost_to_mean])


def restoring_factors(
    grid: Grid, radius: float, clustering: float, window: Window, mean: Window, observed: Array | None = None
) -> list[Restoring]:
    """The factors of each radial weight, for fluctuations that are summed with `window`.

    The fluctuations are taken about the mean that the window `mean` gives. `clustering` scales the template to the
    catalog. `observed` are the influence fields of ⟨ρ⟩, if that is what the window sums.
    """
    return [Restoring(*each) for each in zip(*_factors(grid, radius, clustering, window, mean, observed))]


@singledispatch
def _factors(
    grid: Grid, radius: float, clustering: float, window: Window, mean: Window, observed: Array | None
) -> list[Array]:
    """Each member of `Restoring`, by weight."""
    raise NotImplementedError(type(grid))


@_factors.register
def _(
    cubes: Cubes, radius: float, clustering: float, window: Window, mean: Window, observed: Array | None
) -> list[Array]:
    products = _Products(cubes.kernel, window, mean)
    cell = _CELL_VARIANCE * radius**2
    density = local = products.of_field(cubes.correlation(cell + _CLUSTER_VARIANCE))
    if not cubes.is_periodic:  # a box has no larger modes to extrapolate to
        density = products.of_shot_noise(cubes.correlation(cell))
        for width, power in zip(_WIDTHS, _gaussian_powers() * clustering):
            density += power * products.of_field(cubes.correlation(cell + width**2))
    return [*(_factor(each, _LEAST_SEEN) for each in (density, local, local)), density[0]]


@_factors.register
def _(
    sky: SkyGrid, radius: float, clustering: float, window: Window, mean: Window, observed: Array | None
) -> list[Array]:
    """A rest that is of the second or third order in the density has that power of the density's correlation."""
    products = _Products(sky.kernel, window, mean)
    galaxies = float(mean.shot_noise[0].sum()) ** -2  # per deg²
    density = angular_template(clustering).with_shot_noise(galaxies).in_circles(radius)
    about_mean = density.within(sky.area)
    squared = about_mean.times(about_mean)
    template = sky.correlation(density)
    of_template = products.of_field(template)
    of_rests = [products.of_field(sky.correlation(each)) for each in (squared, squared.times(about_mean))]
    factors = np.array([_factor(each, _LEAST_SEEN_ON_SKY) for each in (of_template, *of_rests)])
    if observed is not None:
        clumps = Gaussians(np.ones(1), np.array([_CLUMP_VARIANCE * sky.side**2]))
        white = sky.correlation(clumps.in_circles(radius))
        of_white = _factor(products.of_field(white), _LEAST_SEEN_ON_SKY)
        factors += _white_share(sky, window, observed, template, white) * (of_white - factors)
    return [*factors, factors[0] * of_template[1]]


def _white_share(sky: SkyGrid, window: Window, observed: Array, template: AxisMatrices, white: AxisMatrices) -> Array:
    """The share of ⟨δ, δ⟩ that is white noise and not like the template. It is negative for a smoother field.

    It follows from the field's roughness: the sum of its squares over ⟨δ, δ⟩. Where the two models are about as rough,
    the share cannot be told, and goes to 0.
    """
    wide, narrow = (_Products(kernel, window, window) for kernel in (sky.kernel, [np.eye(n) for n in sky.shape]))
    smooth, rough = (ratio(narrow.of_field(each)[1], wide.of_field(each)[1]) for each in (template, white))
    found = ratio(product(observed, observed), product(observed, applied(sky.kernel, observed)))
    share = ratio((found - smooth) * (rough - smooth), (rough - smooth) ** 2 + (_ROUGHNESS_SCATTER * smooth) ** 2)
    return np.clip(share, _LEAST_WHITE, 1)


def _factor(variances: Array, least_seen: float) -> Array:
    whole, seen = variances
    return np.asarray(whole / np.where(seen > least_seen * whole, seen, np.nan))


@cache
def _gaussian_powers() -> Array:
    return gaussian_powers(_WIDTHS, np.geomspace(5e-4, 1, 200))
