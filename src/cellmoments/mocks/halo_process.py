"""A halo model of galaxies: its parameters, and the haloes and satellites that follow from them."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.base.checks import checked_number
from cellmoments.survey.sky import random_directions
from cellmoments.theory.spectrum import linear_power, top_hat

GROWTH_RATE = 0.52  # d ln D / d ln a today, for Ωm = 0.3
MESH_SPACING = 4.0  # h⁻¹Mpc
COARSEST_MESH = 100.0  # h⁻¹Mpc
SHAPES = (0.05, 1.0)  # the range of Γ

_MEAN_DENSITY = 0.3 * 2.775e11  # the mean density of matter for Ωm = 0.3, in h⁻¹M☉ per (Mpc/h)³
_LIGHTEST, _HEAVIEST = 10**12.5, 10**15.5  # h⁻¹M☉: lighter haloes have hardly a satellite
_MASS_BINS = 24
_COLLAPSE = 1.686  # the linear overdensity at which a sphere collapses
_OVERDENSITY = 200  # a halo's mean density over that of the universe
_CONCENTRATION = 5.0  # a halo's radius over its NFW scale radius
_GRAVITY = 4.301e-13  # G in (Mpc/h) (100 km/s)² per h⁻¹M☉, so that a speed is a shift in h⁻¹Mpc
_WAVENUMBERS = np.geomspace(1e-4, 50, 1024)  # h/Mpc


@dataclass(frozen=True)
class HaloClass:
    """The haloes of one narrow range of mass."""

    density: float  # (h/Mpc)³
    lagrangian_bias: float
    radius: float  # h⁻¹Mpc
    dispersion: float  # its satellites' velocity dispersion along the line of sight, as a shift in h⁻¹Mpc
    satellite_volume: float  # a halo's mean number of satellites, over the density of all galaxies


@dataclass(frozen=True)
class HaloProcess:
    """Galaxies in and between the haloes of a CDM universe, for `mock`.

    Haloes of 10^12.5 to 10^15.5 h⁻¹M☉ form in the peaks of a Gaussian field, and move with its Zel'dovich flow. Some
    galaxies orbit in them as satellites. The others are the haloes' central galaxies, and field galaxies. These mocks
    are more like real samples than those of a `ClusterProcess`, but their moments are not known exactly.

    Parameters
    ----------
    sigma8 : float, default 0.8
        The linear σ₈, from 0.2 to 1.5. With `shape` it sets the linear spectrum and the mass function.
    shape : float, default 0.2
        The shape parameter Γ of the linear spectrum, from 0.05 to 1.
    bias : float, default 1.0
        The linear bias of the field galaxies, from 1 to 4.
    satellite_fraction : float, default 0.3
        The share of all galaxies that are satellites, from 0 to 0.9. It rules ξ̄ at small radii.
    satellite_slope : float, default 0.8
        A halo's mean number of satellites goes as its mass to this power, from 0 to 1.5. It rules S₃ and S₄.
    velocity_bias : float, default 1.0
        The satellites' speed over the virial speed, from 0 to 2.
    redshift_space : bool, default True
        Whether galaxies are shifted along the line of sight by their velocities. In a box the shifts are along z.
    mesh_spacing : float, default 4.0
        The spacing of the mesh that resolves the large-scale structure, as a plain number from 1 to 100 h⁻¹Mpc.

    See Also
    --------
    mock, ensemble, ClusterProcess

    Examples
    --------
    A clustered galaxy has more neighbours than the 0.08 that a sphere of radius 1 h⁻¹Mpc holds on average.

    >>> process = cm.HaloProcess(0.9, satellite_fraction=0.4, redshift_space=False)
    >>> galaxies = cm.mock(cm.PeriodicBox(64, density=0.02), process, seed=1).positions
    >>> neighbours = cm.count_in_spheres(galaxies, galaxies, 1, boxsize=64) - 1
    >>> bool(neighbours.mean() > 1)
    True
    """

    sigma8: float = 0.8
    _: KW_ONLY
    shape: float = 0.2
    bias: float = 1.0
    satellite_fraction: float = 0.3
    satellite_slope: float = 0.8
    velocity_bias: float = 1.0
    redshift_space: bool = True
    mesh_spacing: float = MESH_SPACING

    def __post_init__(self) -> None:
        checked_number(self.sigma8, "sigma8", 0.2, 1.5)
        checked_number(self.shape, "the shape", *SHAPES)
        checked_number(self.bias, "the bias", 1, 4)
        checked_number(self.satellite_fraction, "the satellite fraction", 0, 0.9)
        checked_number(self.satellite_slope, "the satellite slope", 0, 1.5)
        checked_number(self.velocity_bias, "the velocity bias", 0, 2)
        checked_number(self.mesh_spacing, "the mesh spacing", 1, COARSEST_MESH)

    def __str__(self) -> str:
        space = f"redshift space, velocity bias {self.velocity_bias:.3g}" if self.redshift_space else "real space"
        return (
            f"haloes with sigma8 = {self.sigma8:.3g}, Gamma = {self.shape:.3g}, bias {self.bias:.3g}, satellite "
            f"fraction {self.satellite_fraction:.3g} and slope {self.satellite_slope:.3g}; {space}; "
            f"mesh spacing {self.mesh_spacing:.3g}"
        )

    def power(self, wavenumber: Array) -> Array:
        """The linear P(k) in (Mpc/h)³, at wavenumbers in h/Mpc."""
        return np.interp(wavenumber, _WAVENUMBERS, 2 * np.pi**2 * self._linear / _WAVENUMBERS**3, left=0)

    def sigma(self, radius: float | Array) -> Array:
        """The standard deviation of the linear overdensity in spheres of these radii, in h⁻¹Mpc."""
        windows = top_hat(np.multiply.outer(radius, _WAVENUMBERS))
        return np.sqrt(np.trapezoid(self._linear * windows**2, np.log(_WAVENUMBERS)))

    @property
    def flow(self) -> float:
        """The standard deviation of the Zel'dovich displacement along one axis, in h⁻¹Mpc."""
        return float(np.sqrt(np.trapezoid(self._linear / _WAVENUMBERS**2, np.log(_WAVENUMBERS)) / 3))

    @cached_property
    def _linear(self) -> Array:
        """The linear Δ²(k) = k³ P(k) / 2π², at _WAVENUMBERS."""
        return linear_power(_WAVENUMBERS, self.shape, self.sigma8)

    @cached_property
    def classes(self) -> tuple[HaloClass, ...]:
        """The haloes in bins of mass, the lightest first.

        They follow the Sheth-Tormen mass function, with the bias that the peak-background split gives it.
        """
        edges = np.geomspace(_LIGHTEST, _HEAVIEST, _MASS_BINS + 1)
        masses = np.sqrt(edges[1:] * edges[:-1])
        log_sigmas = np.log(self.sigma(np.cbrt(edges / _MEAN_DENSITY / ball_volume(1))))
        height = 0.707 * _COLLAPSE**2 / np.exp(log_sigmas[1:] + log_sigmas[:-1])  # a ν²
        multiplicity = 0.3222 * np.sqrt(2 * height / np.pi) * (1 + height**-0.3) * np.exp(-height / 2)
        densities = _MEAN_DENSITY / masses * multiplicity * -np.diff(log_sigmas)
        biases = (height - 1 + 0.6 / (1 + height**0.3)) / _COLLAPSE
        radii = np.cbrt(masses / (_OVERDENSITY * _MEAN_DENSITY) / ball_volume(1))
        velocity_bias = self.velocity_bias if self.redshift_space else 0.0
        dispersions = np.sqrt(_GRAVITY * masses / (2 * radii)) * velocity_bias
        richness = masses**self.satellite_slope
        volumes = self.satellite_fraction * richness / (richness @ densities)
        return tuple(HaloClass(*map(float, row)) for row in zip(densities, biases, radii, dispersions, volumes))


def satellite_offsets(radius: float, count: int, rng: np.random.Generator) -> Array:
    """Random (count, 3) offsets of satellites from the centres of NFW haloes of this radius, in h⁻¹Mpc."""
    scaled = np.linspace(0, _CONCENTRATION, 256)
    enclosed = np.log1p(scaled) - scaled / (1 + scaled)
    distances = np.interp(rng.random(count) * enclosed[-1], enclosed, scaled) * radius / _CONCENTRATION
    return random_directions(count, rng) * distances[:, None]
