"""Clustering models: ξ(r), ξ̄(ℓ) and Q_n. Lengths are in h⁻¹Mpc and wavenumbers in h/Mpc."""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_simpson, simpson

from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_number
from cellmoments.base.messages import InputError
from cellmoments.base.units import as_lengths
from cellmoments.theory.hierarchy import PAPER_Q, hierarchical_cumulants
from cellmoments.theory.spectrum import LOG_STEP, SEPARATIONS, WAVENUMBERS, correlation_from_power, linear_power


class ClusteringModel(ABC):
    """A two-point function, with amplitudes `q` = (Q_3, Q_4, ...) whose last serves all higher orders."""

    def __init__(self, q: ArrayLike) -> None:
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
        inwards = -cumulative_simpson(steps[middle::-1], dx=LOG_STEP)[::-1]
        return np.r_[inwards, cumulative_simpson(steps[middle:], dx=LOG_STEP, initial=0)]

    def xi(self, separation: ArrayLike) -> Array:
        return np.interp(np.log(as_lengths(separation, "the separation")), np.log(SEPARATIONS), self.table)

    def xi_bar(self, radius: float) -> float:
        """The mean of ξ over pairs of points in a cell."""
        half = np.minimum(SEPARATIONS / (2 * as_lengths(radius, "the radius")), 1)
        return float(simpson(24 * half**3 * (1 - 1.5 * half + 0.5 * half**3) * self.table, dx=LOG_STEP))

    def cumulants(self, radius: float, order: int) -> Array:
        """κ_0 to κ_order of the density in a cell."""
        xi_bar = self.xi_bar(radius)
        if xi_bar < 0:
            raise InputError(f"the model ({self}) has a negative variance at radius {radius:g}; check its large scales")
        return hierarchical_cumulants(xi_bar, self.q, order)


class PowerLaw(ClusteringModel):
    """ξ = (r / r0)^-gamma on all scales."""

    def __init__(self, r0: float = 5.0, gamma: float = 1.8, *, q: ArrayLike = PAPER_Q) -> None:
        super().__init__(q)
        self.r0 = checked_number(r0, "r0", 1e-3, 1e3)
        self.gamma = checked_number(gamma, "gamma", 0.1, 2.5)

    def __repr__(self) -> str:
        return f"power law, r0 = {self.r0:g}, gamma = {self.gamma:g}"

    def _tabulate(self) -> Array:
        return (SEPARATIONS / self.r0) ** -self.gamma


class CDM(ClusteringModel):
    """The paper's model: a BBKS spectrum of shape Γ and linear `sigma8`, made nonlinear for Ω = 1."""

    def __init__(self, shape: float = 0.5, sigma8: float = 1.0, *, q: ArrayLike = PAPER_Q) -> None:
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
    """ξ(r) from a table. It is zero beyond the last row, and keeps its first slope below the first."""

    def __init__(self, r: ArrayLike, xi: ArrayLike, *, q: ArrayLike = PAPER_Q) -> None:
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
    """P(k) in (Mpc/h)³ from a table, continued at both ends with the slopes that it has there."""

    def __init__(self, k: ArrayLike, power: ArrayLike, *, q: ArrayLike = PAPER_Q) -> None:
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
