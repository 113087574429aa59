"""Selection functions: the mean density n(r) of observed galaxies, in (h/Mpc)³, at full completeness."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_length, checked_number
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import InputFile
from cellmoments.base.units import as_lengths
from cellmoments.survey.distances import Distances

KCorrection = Callable[[Array], Array] | Sequence[float]  # K(z) in magnitudes, or the coefficients of 1, z, z², ...

_REDSHIFT_SLACK = 1e-6  # a table's row counts as lying at an end of the survey if it is this close


class Selection(ABC):
    """A selection function: how the mean density of a survey's galaxies depends on their distance."""

    inputs: tuple[InputFile, ...] = ()  # the file that it was read from

    @abstractmethod
    def density(self, distance: Array, distances: Distances) -> Array:
        """n(r) in (h/Mpc)³, at comoving distances in h⁻¹Mpc that ascend over the survey's whole range."""


@dataclass(frozen=True)
class Schechter(Selection):
    """The selection function of a Schechter luminosity function that is seen to an apparent magnitude limit.

    The density at a distance is φ∗ Γ(α + 1, L / L∗), where L is the lowest luminosity that is seen there. If a
    catalog has magnitudes, its rows beyond the limit are left out of a measurement.

    Parameters
    ----------
    m_star : float
        The characteristic absolute magnitude, M∗ − 5 log h.
    alpha : float
        The slope α of the faint end.
    phi_star : float
        The normalisation φ∗, as a plain number in (h/Mpc)³.
    mag_limit : float
        The faintest apparent magnitude that is observed.
    k_correction : callable or sequence of float, optional
        K(z) in magnitudes: a function of an array of redshifts, or the coefficients of 1, z, z², and so on.
    euclidean : bool, default False
        Whether to take the comoving distance for the luminosity distance, as Colombi, Szapudi & Szalay (1998) do.

    See Also
    --------
    DensityTable, VolumeLimited : The other selection functions.
    volume_limited_subsample : Cut a magnitude-limited catalog to a constant density.

    Examples
    --------
    >>> selection = cm.Schechter(m_star=-20.4, alpha=-1.05, phi_star=0.015, mag_limit=17)
    >>> survey = cm.Survey(cm.FullSky(), z_range=(0.01, 0.1), selection=selection)
    >>> survey.density([50, 100, 200]).round(3).tolist()
    [0.05, 0.027, 0.008]
    """

    m_star: float
    alpha: float
    phi_star: float
    mag_limit: float
    k_correction: KCorrection | None = None
    euclidean: bool = False

    def __post_init__(self) -> None:
        checked_number(self.m_star, "the Schechter M*", -35, -5)
        checked_number(self.alpha, "the Schechter alpha", -2.4, 5)
        checked_number(self.phi_star, "the Schechter phi*", 1e-15, 100)
        checked_number(self.mag_limit, "the magnitude limit", 0, 40)

    def __str__(self) -> str:
        notes = ", Euclidean" if self.euclidean else ""
        if self.k_correction is not None:
            notes += ", K-corrected"
        return (
            f"Schechter function M* = {self.m_star:g}, alpha = {self.alpha:g}, phi* = {self.phi_star:g}, "
            f"to magnitude {self.mag_limit:g}{notes}"
        )

    def modulus(self, distance: Array | float, distances: Distances) -> Array:
        """The distance modulus, with the K-correction, at comoving distances in h⁻¹Mpc."""
        return distance_modulus(distance, distances, self.k_correction, self.euclidean)

    def faintest(self, distance: Array | float, distances: Distances) -> Array:
        """The lowest luminosity that is seen at each comoving distance, in units of L*."""
        return 10 ** (0.4 * (self.m_star - self.mag_limit + self.modulus(distance, distances)))

    def density(self, distance: Array, distances: Distances) -> Array:
        return self.phi_star * upper_gamma(self.alpha + 1, self.faintest(distance, distances))


def distance_modulus(
    distance: Array | float, distances: Distances, k_correction: KCorrection | None = None, euclidean: bool = False
) -> Array:
    """The distance modulus m - (M - 5 log h), with the K-correction, at comoving distances in h⁻¹Mpc."""
    modulus = 25 + 5 * np.log10(distance if euclidean else distances.luminosity(distance))
    if k_correction is None:
        return modulus
    redshift = distances.redshift(distance)
    if callable(k_correction):
        return modulus + k_correction(redshift)
    return modulus + np.polynomial.polynomial.polyval(redshift, as_floats(k_correction, "the K-correction"))


def upper_gamma(a: float, x: Array) -> Array:
    """The unregularised upper incomplete gamma function, also for a <= 0."""
    from scipy import special

    if abs(a) < 1e-9:
        return special.exp1(x)
    if a > 0:
        return special.gamma(a) * special.gammaincc(a, x)
    return (upper_gamma(a + 1, x) - x**a * np.exp(-x)) / a


class DensityTable(Selection):
    """A selection function that is given as a table of n(z), and is linear between its rows.

    The table has to cover the redshift range of the survey that it is given to, and be positive inside that range.

    Parameters
    ----------
    z : array_like
        Two or more distinct redshifts, in any order, of shape (n,).
    density : array_like
        The comoving number density at each, at full completeness, in (h/Mpc)³, of shape (n,).

    See Also
    --------
    read_nz : Read such a table from a file.
    Schechter, VolumeLimited : The other selection functions.

    Examples
    --------
    The density falls from 0.02 at the observer to 0.01 at z = 0.1, which is 293 h⁻¹Mpc away:

    >>> table = cm.DensityTable([0, 0.2], [0.02, 0])
    >>> survey = cm.Survey(cm.FullSky(), z_range=(0, 0.15), selection=table)
    >>> survey.density([0, 293]).round(3).tolist()
    [0.02, 0.01]
    """

    def __init__(self, z: ArrayLike, density: ArrayLike) -> None:
        z = as_floats(z, "the n(z) table's z")
        density = as_lengths(density, "the n(z) table's density", -3)
        if z.ndim != 1 or z.shape != density.shape or len(z) < 2:
            raise InputError("the n(z) table is too short or ragged; give two or more rows of z and density")
        bad = np.flatnonzero(~(np.isfinite(z) & np.isfinite(density) & (density >= 0)))
        if len(bad):
            raise InputError(f"row {bad[0] + 1} of the n(z) table is negative or not a number; correct it")
        order = np.argsort(z)
        self.z, self.values = z[order], density[order]
        if np.any(np.diff(self.z) == 0):
            raise InputError("the n(z) table repeats a redshift; give each once")

    def __repr__(self) -> str:
        return f"n(z) table of {len(self.z)} rows"

    def density(self, distance: Array, distances: Distances) -> Array:
        z = distances.redshift(distance)
        if z[0] < self.z[0] - _REDSHIFT_SLACK or z[-1] > self.z[-1] + _REDSHIFT_SLACK:
            raise InputError(
                f"the n(z) table covers z = {self.z[0]:g} to {self.z[-1]:g} and the survey {z[0]:.4g} to "
                f"{z[-1]:.4g}; extend the table or narrow the redshift range"
            )
        empty = self.z[(self.values == 0) & (self.z > z[0] + _REDSHIFT_SLACK) & (self.z < z[-1] - _REDSHIFT_SLACK)]
        if len(empty):
            raise InputError(f"n(z) is zero at z = {empty[0]:g}; keep the redshift range to where it is positive")
        return np.interp(z, self.z, self.values)


@dataclass(frozen=True)
class VolumeLimited(Selection):
    """The selection function of a sample whose mean density is the same at every distance.

    Parameters
    ----------
    mean_density : float, optional
        The number density at full completeness, in (h/Mpc)³. By default it is that of the catalog which is measured.

    See Also
    --------
    Schechter, DensityTable : The other selection functions.
    volume_limited_subsample : Cut such a sample from a magnitude-limited catalog.

    Examples
    --------
    >>> survey = cm.Survey(cm.FullSky(), z_range=(0.01, 0.05), selection=cm.VolumeLimited(0.01))
    >>> survey.density([50, 100]).tolist()
    [0.01, 0.01]
    """

    mean_density: float | None = None

    def __post_init__(self) -> None:
        if self.mean_density is not None:
            density = checked_length(self.mean_density, "the mean density", 1e-15, 1e9, -3)
            object.__setattr__(self, "mean_density", density)

    def __str__(self) -> str:
        return "volume-limited" + (f", n = {self.mean_density:.6g}" if self.mean_density else "")

    def density(self, distance: Array, distances: Distances) -> Array:
        if self.mean_density is None:
            raise InputError("a volume-limited survey without a catalog has no density; give `density`")
        return np.full(len(distance), self.mean_density)


@dataclass(frozen=True, eq=False)
class DensityProfile(Selection):
    """n(r) at a grid of distances: a fit, or any selection as a result file keeps it."""

    grid: Array
    values: Array
    description: str

    def __str__(self) -> str:
        return self.description

    def density(self, distance: Array, distances: Distances) -> Array:
        return np.interp(distance, self.grid, self.values)

    def scaled(self, factor: float) -> "DensityProfile":
        return DensityProfile(self.grid, self.values * factor, self.description)
