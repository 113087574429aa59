"""The distances of a cosmology in h⁻¹Mpc, as splines in redshift."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.base.checks import checked_number
from cellmoments.base.choices import DEFAULT_OMEGA_M
from cellmoments.base.limits import MAX_REDSHIFT
from cellmoments.base.messages import InputError
from cellmoments.base.splines import CubicSpline

if TYPE_CHECKING:
    from astropy.cosmology import FLRW

SPEED_OF_LIGHT = 299792.458  # km/s

_GRID = np.expm1(np.linspace(0, np.log1p(MAX_REDSHIFT), 1024))  # splines on it are good to 1e-10


@dataclass(frozen=True, eq=False)
class Distances:
    """A cosmology's comoving and luminosity distances in h⁻¹Mpc, at a grid of redshifts and interpolated between."""

    redshifts: Array
    comoving_grid: Array
    luminosity_grid: Array
    description: str

    @cached_property
    def _splines(self) -> tuple[CubicSpline, CubicSpline, CubicSpline]:
        z, r = self.redshifts, self.comoving_grid
        return CubicSpline(z, r), CubicSpline(r, z), CubicSpline(r, self.luminosity_grid)

    def comoving(self, redshift: ArrayLike) -> Array:
        """The comoving distance at each redshift."""
        return self._splines[0](redshift)

    def redshift(self, distance: ArrayLike) -> Array:
        """The redshift at each comoving distance."""
        return self._splines[1](distance)

    def luminosity(self, distance: ArrayLike) -> Array:
        """The luminosity distance at each comoving distance."""
        return self._splines[2](distance)

    def curvature_error(self, distance: float) -> float:
        """How far transverse lengths at `distance` are from the Euclidean ones, as a fraction."""
        return float(abs(self.luminosity(distance) / (1 + self.redshift(distance)) / distance - 1))


def distances_of(cosmology: "FLRW | Distances") -> Distances:
    """Tabulate an astropy cosmology. `Distances` are handed back as they are."""
    if isinstance(cosmology, Distances):
        return cosmology
    if not hasattr(cosmology, "luminosity_distance"):
        raise InputError(f"cosmology is {cosmology!r}; give an astropy cosmology, or give omega_m")
    comoving, luminosity = (
        np.asarray(distance(_GRID).to_value("Mpc") * float(cosmology.h))
        for distance in (cosmology.comoving_distance, cosmology.luminosity_distance)
    )
    if not np.all(np.diff(comoving) > 0):
        raise InputError(f"distance does not grow with redshift in {cosmology}; check its parameters")
    return Distances(_GRID, comoving, luminosity, str(cosmology))


@lru_cache(maxsize=16)
def flat_distances(omega_m: float) -> Distances:
    """The distances in flat ΛCDM without radiation. They equal astropy's, which is slow to import."""
    nodes, weights = gauss_nodes(4)
    steps = np.diff(_GRID)
    redshifts = _GRID[:-1, None] + steps[:, None] * nodes
    hubble_rates = 100 * np.sqrt(omega_m * (1 + redshifts) ** 3 + 1 - omega_m)  # h km/s/Mpc
    comoving = np.r_[0.0, np.cumsum(steps * (SPEED_OF_LIGHT / hubble_rates * weights).sum(axis=1))]
    return Distances(_GRID, comoving, (1 + _GRID) * comoving, f"flat, Omega_m = {omega_m:g}")


def survey_distances(omega_m: float | None, cosmology: "FLRW | Distances | None" = None) -> Distances:
    """The distances for a survey's arguments `omega_m` and `cosmology`, of which at most one may be given."""
    if cosmology is None:
        return flat_distances(checked_number(DEFAULT_OMEGA_M if omega_m is None else omega_m, "omega_m", 0.01, 1))
    if omega_m is not None:
        raise InputError("both omega_m and a cosmology are given; give one")
    return distances_of(cosmology)
