"""Poisson cluster processes, whose moments in a sphere are known exactly."""

from collections.abc import Sequence

import numpy as np

from cellmoments.base.arrays import Array, ball_volume, gauss_nodes
from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.checks import checked_choice
from cellmoments.mocks.populations import NODES, Populations
from cellmoments.survey.sky import points_in_ball
from cellmoments.theory.hierarchy import moments_from_cumulants, reduced_cumulant

_GAUSSIAN_REACH = 7.0  # in widths of a Gaussian cluster: one galaxy in 10^10 lies farther out


class ClusterProcess(Populations):
    """Clustered galaxies whose moments in a sphere are known exactly, for `mock`.

    The process is a sum of populations of clusters. Each population has Poisson centres, and a Poisson number of
    galaxies in each cluster. The defaults give a ξ̄ close to that of galaxies, (ℓ / 7)^-1.8, for cell radii ℓ from 0.5
    to 20 h⁻¹Mpc. There is no power on scales beyond the largest clusters.

    Parameters
    ----------
    sizes : sequence of float, default (0.5, 1.5, 4, 10, 25)
        The radius of each population's clusters, as plain numbers in h⁻¹Mpc.
    densities : sequence of float, default (3e-4, 8e-5, 2.5e-5, 1e-5, 8e-6)
        The number density of each population's clusters, as plain numbers in (h/Mpc)³.
    fractions : sequence of float, optional
        The share of all galaxies that is in each population. The shares add up to 1 or less, and any rest is
        unclustered. By default they are equal, and add up to 1.
    profile : {"ball", "gaussian"}, default "ball"
        How the galaxies lie in a cluster: uniformly in a ball (a Matérn process), or in a Gaussian whose standard
        deviation along each axis is the size (a Thomas process).

    Methods
    -------
    moments
        The exact moments of the density in a sphere.

    See Also
    --------
    mock, HaloProcess, AngularProcess

    Examples
    --------
    >>> process = cm.ClusterProcess([2, 8], [1e-3, 1e-4], fractions=[0.5, 0.3])
    >>> process
    2 populations of ball clusters
    >>> catalog = cm.mock(cm.PeriodicBox(100, density=0.01), process, seed=1)
    >>> catalog.positions.shape[1]
    3
    >>> process.moments(8, kmax=3).round(2)
    array([1.  , 1.23, 1.8 ])
    """

    cell = SPHERE
    _limit = 1e6

    def __init__(
        self,
        sizes: Sequence[float] = (0.5, 1.5, 4, 10, 25),
        densities: Sequence[float] = (3e-4, 8e-5, 2.5e-5, 1e-5, 8e-6),
        *,
        fractions: Sequence[float] | None = None,
        profile: str = "ball",
    ) -> None:
        super().__init__(sizes, densities, fractions)
        self.profile = checked_choice(profile, "profile", ("ball", "gaussian"))

    def __repr__(self) -> str:
        return self._described(self.profile)

    def reach(self, size: float) -> float:
        """How far a cluster of this size has galaxies from its centre, in h⁻¹Mpc."""
        return size if self.profile == "ball" else _GAUSSIAN_REACH * size

    def offsets(self, size: float, count: int, rng: np.random.Generator) -> Array:
        """Random (count, 3) offsets of galaxies from the centres of clusters of this size, in h⁻¹Mpc."""
        return size * (points_in_ball(count, rng) if self.profile == "ball" else rng.normal(size=(count, 3)))

    def moments(self, radius: float, kmax: int = 4) -> Array:
        """The exact moments ⟨ρ^k⟩ of the density in a sphere, in units of the mean density.

        They are what ``cm.moments`` estimates from a mock, and do not depend on the density of the galaxies.

        Parameters
        ----------
        radius : float or astropy.units.Quantity
            The radius of the cell, in h⁻¹Mpc.
        kmax : int, default 4
            The highest order, from 1 to 64.

        Returns
        -------
        numpy.ndarray, shape (kmax,)
            ⟨ρ^k⟩ for k = 1 to `kmax`. The first is 1, and the second is 1 + ξ̄.

        Examples
        --------
        Clusters much smaller than the cell give ξ̄ = 1 / (n V), for n clusters in unit volume and a cell of volume V.
        Here n V = 4.19.

        >>> cm.ClusterProcess([0.01], [1e-3]).moments(10, kmax=2).round(2)
        array([1.  , 1.24])
        """
        return moments_from_cumulants(self.cumulants(radius, kmax))[1:]

    def reduced_cumulants(self, radius: float, kmax: int) -> Array:
        moments = np.r_[1, self.moments(radius, kmax)]
        return np.array([reduced_cumulant(moments[: k + 1]) for k in range(2, len(moments))])

    def overlaps(self, radius: float, size: float) -> tuple[Array, Array]:
        nodes, weights = gauss_nodes(NODES)
        knots = np.array([0, abs(radius - self.reach(size)), radius + self.reach(size)])
        apart = (knots[:-1, None] + np.diff(knots)[:, None] * nodes).ravel()
        volumes = 4 * np.pi * apart**2 * (np.diff(knots)[:, None] * weights).ravel()
        return self._chance_in_cell(np.maximum(apart, 1e-12), radius, size), volumes

    def _chance_in_cell(self, apart: Array, radius: float, size: float) -> Array:
        """The chance that a galaxy lies in a cell whose centre is `apart` from that of the galaxy's cluster."""
        if self.profile == "gaussian":
            from scipy import stats  # slow to import, and needed only here

            return stats.ncx2.cdf((radius / size) ** 2, 3, (apart / size) ** 2)
        both, gap = radius + size, abs(radius - size)
        lens = np.pi * (both - apart) ** 2 * (apart**2 + 2 * apart * both - 3 * gap**2) / (12 * apart)
        return np.where(apart <= gap, ball_volume(min(radius, size)), lens) / ball_volume(size)
