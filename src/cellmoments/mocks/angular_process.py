"""Poisson cluster processes on the sky, whose moments in a circle are known exactly."""

from collections.abc import Sequence

import numpy as np

from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.checks import checked_number
from cellmoments.base.messages import InputError
from cellmoments.mocks.populations import NODES, Populations
from cellmoments.survey.sky import SQUARE_DEGREES
from cellmoments.theory.hierarchy import moments_from_cumulants

_SIZES = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_DENSITIES = (28.0, 9.0, 2.2, 0.66, 0.34, 0.09)
_FRACTIONS = (0.07, 0.06, 0.07, 0.08, 0.1, 0.2)


class AngularProcess(Populations):
    """Clustered galaxies on the sky whose moments in a circle are known exactly, for `mock` and `ensemble`.

    The process is a sum of populations of clusters. Each population has Poisson centres on the sphere, and a Poisson
    number of galaxies in each cluster, which fill a circle evenly. There is no power on scales beyond the largest
    clusters.

    Without `sizes` and `densities` it is like a sample of 1,000 galaxies a square degree: six populations from 0.01° to
    3° hold 58% of the galaxies. For cell radii θ from 0.01° to 2°, w̄ is then 0.1 (θ / 0.1°)^-0.7, and s₃ is 2.5 to 6.

    Parameters
    ----------
    sizes : sequence of float, optional
        The radius of each population's clusters, as plain numbers in degrees, up to 89.
    densities : sequence of float, optional
        The number of each population's clusters in a square degree, as plain numbers.
    fractions : sequence of float, optional
        The share of all galaxies that is in each population. The shares add up to 1 or less, and any rest is
        unclustered. By default they are equal, and add up to 1.

    Methods
    -------
    moments
        The exact moments of the density in a circle.

    See Also
    --------
    mock, AngularSurvey, ClusterProcess

    Examples
    --------
    >>> process = cm.AngularProcess([0.05, 0.5], [20, 1], fractions=[0.3, 0.2])
    >>> process
    2 populations of round clusters up to 0.5 deg
    >>> catalog = cm.mock(cm.AngularSurvey(cm.SkyBox(0, 10, -5, 5), density=100), process, seed=1)
    >>> catalog.z is None
    True
    >>> process.moments(0.1, kmax=3).round(2)
    array([1.  , 1.15, 1.49])
    """

    cell = CIRCLE
    _limit = 1e30

    def __init__(
        self,
        sizes: Sequence[float] | None = None,
        densities: Sequence[float] | None = None,
        *,
        fractions: Sequence[float] | None = None,
    ) -> None:
        if sizes is None and densities is None:
            sizes, densities = _SIZES, _DENSITIES
            fractions = _FRACTIONS if fractions is None else fractions
        if sizes is None or densities is None:
            raise InputError("give both the sizes and the densities of the clusters, or neither")
        super().__init__(sizes, densities, fractions)
        for size in self.sizes:
            checked_number(size, "a cluster's size in degrees", *CIRCLE.radius_range)

    def __repr__(self) -> str:
        sizes = f" up to {self.sizes.max():.3g} deg" if len(self.sizes) else ""
        return self._described("round") + sizes

    def moments(self, radius: float, kmax: int = 4) -> Array:
        """The exact moments ⟨ρ^k⟩ of the density in a circle, in units of the mean density.

        They are what ``cm.moments`` estimates from a mock, and do not depend on the density of the galaxies.

        Parameters
        ----------
        radius : float or astropy.units.Quantity
            The radius of the cell, in degrees.
        kmax : int, default 4
            The highest order, from 1 to 64.

        Returns
        -------
        numpy.ndarray, shape (kmax,)
            ⟨ρ^k⟩ for k = 1 to `kmax`. The first is 1, and the second is 1 + w̄.

        Examples
        --------
        Clusters much smaller than the cell give w̄ = 1 / (n A), for n clusters a square degree and a cell of area A.
        Here n A = 3.14.

        >>> cm.AngularProcess([0.001], [1]).moments(1, kmax=2).round(2)
        array([1.  , 1.32])
        """
        return moments_from_cumulants(self.cumulants(radius, kmax))[1:]

    def reduced_cumulants(self, radius: float, kmax: int) -> Array:
        """They are not taken from the moments, whose rounding would swamp the small cumulants of large circles."""
        cumulants = self.cumulants(radius, kmax)[2:]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.r_[cumulants[:1], cumulants[1:] / cumulants[:1] ** np.arange(2, kmax)]

    def overlaps(self, radius: float, size: float) -> tuple[Array, Array]:
        """The first node stands for all the places at which the smaller circle lies within the larger."""
        small, large = sorted((radius, size))
        nodes, weights = gauss_nodes(NODES)
        apart = np.radians(large - small + 2 * small * nodes)
        rings = 2 * np.pi * np.sin(apart) * np.radians(2 * small) * weights * SQUARE_DEGREES
        shared = np.r_[CIRCLE.volume(small), _lens(np.radians(small), np.radians(large), nodes) * SQUARE_DEGREES]
        return shared / CIRCLE.volume(size), np.r_[CIRCLE.volume(large - small), rings]


def _lens(small: float, large: float, way_out: Array) -> Array:
    """The solid angle that two circles share, whose radii are in radians.

    `way_out` runs from 0, where the small one touches the large one from within, to 1, where it does so from outside.
    The lens is two sectors, less twice the triangle between the centres and a crossing of the rims. The triangle's
    angles and area come from the half-angle formulas and L'Huilier's, which stay accurate for tiny circles.
    """
    half_perimeter = large + small * way_out
    less_a_side = large - small + small * way_out, small * way_out, small * (1 - way_out)  # small, large, the third
    whole, less_small, less_large, less_apart = np.sin([half_perimeter, *less_a_side])
    at_small = 2 * np.arctan(np.sqrt(less_small * less_apart / (whole * less_large)))
    at_large = 2 * np.arctan(np.sqrt(less_large * less_apart / (whole * less_small)))
    triangle = 4 * np.arctan(np.sqrt(np.tan(np.array([half_perimeter, *less_a_side]) / 2).prod(axis=0)))
    return np.asarray(4 * at_small * np.sin(small / 2) ** 2 + 4 * at_large * np.sin(large / 2) ** 2 - 2 * triangle)
