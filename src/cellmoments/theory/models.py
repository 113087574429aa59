"""Clustering models: ξ(r), ξ̄(ℓ) and Q_n. Lengths are in h⁻¹Mpc and wavenumbers in h/Mpc."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_number
from cellmoments.base.messages import InputError
from cellmoments.base.units import as_lengths
from cellmoments.theory.hierarchy import PAPER_Q, hierarchical_cumulants
from cellmoments.theory.quadrature import simpson_steps
from cellmoments.theory.spectrum import LOG_STEP, SEPARATIONS, WAVENUMBERS, correlation_from_power, linear_power


class ClusteringModel(ABC):
    """A two-point function, with amplitudes `q` = (Q_3, Q_4, ...) whose last serves all higher orders."""

    def __init__(self, q: Sequence[float] | Array) -> None:
        self.q = np.atleast_1d(as_floats(q, "Q_n"))
        if self.q.ndim != 1 or not np.all((self.q >= 0) & (self.q < 1e12)):
            raise InputError(f"Q_n is {q}; give Q_3, Q_4, ... as finite numbers, none negative")

    @abstractmethod
    def _tabulate(self) -> Array:
        """Work out ξ at SEPARATIONS. It is called once, and `table` keeps the result."""

    @cached_property
    def table(self) -> Array:
        """ξ at SEPARATIONS."""
        return self._tabulate()

    @cached_property
    def line_integral(self) -> Array:
        """∫ ξ s ds from 1 h⁻¹Mpc or so to each of SEPARATIONS; only its differences are used."""
        steps = self.table * SEPARATIONS**2
        middle = len(steps) // 2  # summing outwards from here loses no digits to either end
        inwards = -simpson_steps(steps[middle::-1], LOG_STEP).cumsum()[::-1]
        return np.r_[inwards, 0.0, simpson_steps(steps[middle:], LOG_STEP).cumsum()]

    def xi(self, separation: ArrayLike) -> Array:
        """Give the correlation function ξ(r).

        Parameters
        ----------
        separation : float or array_like
            The separations r in h⁻¹Mpc, above zero.

        Returns
        -------
        float or ndarray
            ξ at each, in the shape of `separation`.
        """
        return np.interp(np.log(as_lengths(separation, "the separation")), np.log(SEPARATIONS), self.table)

    def xi_bar(self, radius: float) -> float:
        """Give ξ̄, the mean of ξ over the pairs of points in a sphere.

        This is the variance of the density in such cells, without shot noise.

        Parameters
        ----------
        radius : float
            The sphere's radius in h⁻¹Mpc.

        Returns
        -------
        float
            ξ̄ at that radius.
        """
        half = np.minimum(SEPARATIONS / (2 * as_lengths(radius, "the radius")), 1)
        return float(simpson_steps(24 * half**3 * (1 - 1.5 * half + 0.5 * half**3) * self.table, LOG_STEP).sum())

    def cumulants(self, radius: float, order: int) -> Array:
        """κ_0 to κ_order of the density in a cell."""
        xi_bar = self.xi_bar(radius)
        if xi_bar < 0:
            raise InputError(f"the model ({self}) has a negative variance at radius {radius:g}; check its large scales")
        return hierarchical_cumulants(xi_bar, self.q, order)


class PowerLaw(ClusteringModel):
    """A clustering model with ξ(r) = (r / r0)^-gamma on all scales.

    Give it as the `model` of `moments`, or of a forecast.

    Parameters
    ----------
    r0 : float, default 5.0
        The correlation length, as a plain number in h⁻¹Mpc.
    gamma : float, default 1.8
        The slope, from 0.1 to 2.5.
    q : array_like, default (1.35, 2.33, 4.02, 6.7, 10.0, 12.0)
        The hierarchical amplitudes Q_3, Q_4, ..., where Q_n = S_n / n^(n-2). The last serves all higher orders. The
        default is the paper's.

    Methods
    -------
    xi
        The correlation function at any separations.
    xi_bar
        The variance of the density in spheres of one radius.

    Examples
    --------
    >>> model = cm.PowerLaw(r0=5, gamma=2)
    >>> model.xi([2.5, 5, 10]).round(2).tolist()
    [4.0, 1.0, 0.25]
    >>> round(model.xi_bar(5), 2)  # 9 / 4 for this slope
    2.25
    """

    def __init__(self, r0: float = 5.0, gamma: float = 1.8, *, q: Sequence[float] | Array = PAPER_Q) -> None:
        super().__init__(q)
        self.r0 = checked_number(r0, "r0", 1e-3, 1e3)
        self.gamma = checked_number(gamma, "gamma", 0.1, 2.5)

    def __repr__(self) -> str:
        return f"power law, r0 = {self.r0:g}, gamma = {self.gamma:g}"

    def _tabulate(self) -> Array:
        return (SEPARATIONS / self.r0) ** -self.gamma


class CDM(ClusteringModel):
    """The paper's clustering model: a CDM spectrum that is made nonlinear for Ω = 1.

    The linear spectrum is P ∝ k T², with the BBKS transfer function T. It is mapped to nonlinear scales after
    Peacock & Dodds (1994). Give the model as the `model` of `moments`, or of a forecast.

    Parameters
    ----------
    shape : float, default 0.5
        The shape parameter Γ, from 0.02 to 2.
    sigma8 : float, default 1.0
        The linear rms fluctuation in spheres of 8 h⁻¹Mpc, from 0.01 to 10.
    q : array_like, default (1.35, 2.33, 4.02, 6.7, 10.0, 12.0)
        The hierarchical amplitudes Q_3, Q_4, ..., where Q_n = S_n / n^(n-2). The last serves all higher orders. The
        default is the paper's.

    Methods
    -------
    xi
        The correlation function at any separations.
    xi_bar
        The variance of the density in spheres of one radius.

    Examples
    --------
    A weak field is still linear, so its ξ̄ at 8 h⁻¹Mpc is the square of `sigma8`:

    >>> round(cm.CDM(shape=0.2, sigma8=0.1).xi_bar(8), 3)
    0.01
    """

    def __init__(self, shape: float = 0.5, sigma8: float = 1.0, *, q: Sequence[float] | Array = PAPER_Q) -> None:
        super().__init__(q)
        self.shape = checked_number(shape, "the shape", 0.02, 2)
        self.sigma8 = checked_number(sigma8, "sigma8", 0.01, 10)

    def __repr__(self) -> str:
        return f"nonlinear CDM, Gamma = {self.shape:g}, sigma8 = {self.sigma8:g}"

    def dimensionless_power(self, wavenumber: Array) -> Array:
        """Δ² = k³ P / 2π², by the map of Peacock & Dodds (1994) from linear to nonlinear scales."""
        linear = linear_power(WAVENUMBERS, self.shape, self.sigma8)
        power = linear * np.sqrt(
            (1 + 0.4 * linear + (0.84 * linear) ** 4) / (1 + (0.84 * linear) ** 4 / (11.68**2 * linear))
        )
        return np.exp(np.interp(np.log(wavenumber), np.log(WAVENUMBERS * np.cbrt(1 + power)), np.log(power)))

    def _tabulate(self) -> Array:
        return correlation_from_power(self.dimensionless_power(WAVENUMBERS))


class CorrelationTable(ClusteringModel):
    """A clustering model whose ξ(r) comes from a table.

    Between positive values ξ is interpolated as a power law, and elsewhere linearly in ln r. It is zero beyond the
    last row. Below the first row it keeps its first slope, limited to between -2.5 and 0. If either of the first two
    values is not positive, it is linear in ln r between all rows and constant below them.

    Parameters
    ----------
    r : array_like, shape (rows,)
        Three or more separations, positive and ascending, as plain numbers in h⁻¹Mpc.
    xi : array_like, shape (rows,)
        ξ at each.
    q : array_like, default (1.35, 2.33, 4.02, 6.7, 10.0, 12.0)
        The hierarchical amplitudes Q_3, Q_4, ..., where Q_n = S_n / n^(n-2). The last serves all higher orders. The
        default is the paper's.

    Methods
    -------
    xi
        The correlation function at any separations.
    xi_bar
        The variance of the density in spheres of one radius.

    Examples
    --------
    >>> model = cm.CorrelationTable([1, 10, 100], [25, 0.25, 0.0025])
    >>> model.xi([0.5, 5, 200]).round(2).tolist()
    [100.0, 1.0, 0.0]
    """

    def __init__(self, r: ArrayLike, xi: ArrayLike, *, q: Sequence[float] | Array = PAPER_Q) -> None:
        super().__init__(q)
        self.r, self.values = _checked_table(r, xi, "xi(r)")

    def __repr__(self) -> str:
        return f"xi(r) table from r = {self.r[0]:g} to {self.r[-1]:g}"

    def _tabulate(self) -> Array:
        log_r = np.log(self.r)
        positive = self.values > 0
        linear = np.interp(np.log(SEPARATIONS), log_r, self.values, right=0)
        if not positive[:2].all():
            return linear
        curved = _power_law_between(
            SEPARATIONS, self.r, np.where(positive, self.values, 1), below=(-2.5, 0), above=(0, 0)
        )
        return np.where(np.interp(np.log(SEPARATIONS), log_r, positive, right=0) == 1, curved, linear)


class PowerTable(ClusteringModel):
    """A clustering model whose power spectrum P(k) comes from a table.

    P is interpolated as a power law, and continued at both ends with the slopes that it has there. The slope is
    limited to between -2 and 4 below the table, and to between -8 and -1 above it. No nonlinear correction is made.

    Parameters
    ----------
    k : array_like, shape (rows,)
        Three or more wavenumbers, positive and ascending, as plain numbers in h/Mpc.
    power : array_like, shape (rows,)
        P at each, positive, as plain numbers in (Mpc/h)³.
    q : array_like, default (1.35, 2.33, 4.02, 6.7, 10.0, 12.0)
        The hierarchical amplitudes Q_3, Q_4, ..., where Q_n = S_n / n^(n-2). The last serves all higher orders. The
        default is the paper's.

    Methods
    -------
    xi
        The correlation function at any separations.
    xi_bar
        The variance of the density in spheres of one radius.

    Examples
    --------
    P = 4π / k² is the spectrum of ξ = 1 / r:

    >>> k = np.array([0.01, 0.1, 1])
    >>> cm.PowerTable(k, 4 * np.pi / k**2).xi([1, 2, 4]).round(2).tolist()
    [1.0, 0.5, 0.25]
    """

    def __init__(self, k: ArrayLike, power: ArrayLike, *, q: Sequence[float] | Array = PAPER_Q) -> None:
        super().__init__(q)
        self.k, self.values = _checked_table(k, power, "P(k)")
        if np.any(self.values <= 0):
            raise InputError("the P(k) table has a value that is not positive; remove such rows")

    def __repr__(self) -> str:
        return f"P(k) table from k = {self.k[0]:g} to {self.k[-1]:g}"

    def _tabulate(self) -> Array:
        power = _power_law_between(WAVENUMBERS, self.k, self.values, below=(-2, 4), above=(-8, -1))
        return correlation_from_power(WAVENUMBERS**3 * power / (2 * np.pi**2))


@cache
def galaxy_template() -> CDM:
    """The shape of ξ(r) that errors assume where no model is given."""
    return CDM(shape=0.2, sigma8=0.9)


def gaussian_powers(widths: Array, wavenumbers: Array) -> Array:
    """The amplitudes p_j with which P(k) = Σ p_j exp(-k² width_j² / 2) fits that template at these `wavenumbers`."""
    power = 2 * np.pi**2 * galaxy_template().dimensionless_power(wavenumbers) / wavenumbers**3
    gaussians = np.exp(-(np.outer(wavenumbers, widths) ** 2) / 2)
    return np.linalg.lstsq(gaussians / power[:, None], np.ones(len(power)))[0]


def checked_model(model: object) -> ClusteringModel:
    """The model, or the paper's CDM in the place of None."""
    if not isinstance(model, ClusteringModel | None):
        raise InputError(f"model is {model!r}; give a CDM, PowerLaw, CorrelationTable or PowerTable")
    return model or CDM()


def _power_law_between(
    x: Array, nodes: Array, values: Array, below: tuple[float, float], above: tuple[float, float]
) -> Array:
    """The table of `values` at `nodes`, interpolated to `x` in the logarithms of both.

    Outside the table its end slopes continue, each kept within its range, `below` or `above`.
    """
    log_x = np.log(x)
    log_nodes = np.log(nodes)
    log_values = np.log(values)
    slopes = np.diff(log_values) / np.diff(log_nodes)
    beyond = np.clip(slopes[0], *below) * np.minimum(log_x - log_nodes[0], 0)
    beyond += np.clip(slopes[-1], *above) * np.maximum(log_x - log_nodes[-1], 0)
    return np.exp(np.interp(log_x, log_nodes, log_values) + beyond)


def _checked_table(first: ArrayLike, second: ArrayLike, name: str) -> tuple[Array, Array]:
    x = as_floats(first, f"the {name} table")
    y = as_floats(second, f"the {name} table")
    if x.ndim != 1 or x.shape != y.shape or len(x) < 3 or not (np.isfinite(x) & np.isfinite(y)).all():
        raise InputError(f"the {name} table is short, ragged or not finite; give three or more rows of two numbers")
    if x[0] <= 0 or np.any(np.diff(x) <= 0):
        raise InputError(f"the first column of the {name} table must be positive and ascending; sort it")
    return x, y
