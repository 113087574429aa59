"""The optimal sampling rate in closed form (sections 5.1 and 5.2, appendix C).

At fixed telescope time a survey's linear size goes as f^-ζ. Each form balances discreteness against one other
term, for a uniform selection, with ξ̄(L) falling as L^-4. Rates are not capped at 1 here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.theory.hierarchy import hierarchical_cumulants
from cellmoments.theory.terms import ErrorModel

_LARGE_SCALE_SLOPE = 4.0  # ξ̄(L) falls as this power of L
_FAR_LIMIT = 1e7  # ξ̄, or its inverse, at which the limiting coefficients are read off the general terms


@dataclass(frozen=True)
class Reference:
    """The fully sampled survey, whose telescope time a sparse one may spend. `volume` is in (Mpc/h)³."""

    galaxies: float
    volume: float
    xi_bar: float  # ξ̄(L)
    zeta: float  # at the sampling rate f, the linear size goes as f^-ζ

    def nonlinear_rate(self, k: int, radius: float, xi_bar: float, q: Sequence[float] | Array) -> float:
        """The best rate for order k where the cell's ξ̄ >> 1, from finite volume against discreteness."""
        terms = ErrorModel(hierarchical_cumulants(_FAR_LIMIT, q, 2 * k)).terms(k, k)
        coefficients = terms.discreteness[-1] * _FAR_LIMIT ** (k - 1) / terms.finite_volume
        clustered = self._clustered_count(radius, xi_bar)
        return self._against_finite_volume(k, coefficients / clustered ** (k - 1))

    def edge_rate(self, k: int, radius: float, xi_bar: float) -> float:
        """The best rate for order k where the cell's ξ̄ << 1, from the edge term against discreteness."""
        edge = ErrorModel(hierarchical_cumulants(1 / _FAR_LIMIT, (), 2 * k)).terms(k, k).edge * _FAR_LIMIT
        clustered = self._clustered_count(radius, xi_bar)
        return float((1 - 3 * self.zeta) / (3 * self.zeta) * k**2 / (edge * clustered))

    def gain(self, rate: float, k: int, nonlinear: bool) -> float:
        """The error at f = 1 over that at the optimal `rate`, from the two terms that were balanced."""
        if nonlinear:  # one term of the variance goes as f^rising, and the other as f^-falling
            rising, falling = _LARGE_SCALE_SLOPE * self.zeta, k - 3 * self.zeta
        else:
            rising, falling = 3 * self.zeta, 1 - 3 * self.zeta
        rate = min(rate, 1.0)
        return float(((falling + rising * rate ** (rising + falling)) / ((falling + rising) * rate**rising)) ** 0.5)

    def finite_volume_rate(self) -> float:
        """The best rate for every order and radius where ξ̄ << 1 and N̄ >> 1: finite volume against discreteness."""
        return self._against_finite_volume(1, 1.0)

    def _clustered_count(self, radius: float, xi_bar: float) -> float:
        """N_c = N̄ ξ̄ at full sampling."""
        return self.galaxies * ball_volume(radius) / self.volume * xi_bar

    def _against_finite_volume(self, k: int, shot_noise: float) -> float:
        """The rate with the least sum of the finite-volume term and a discreteness term that goes as N̄^-k.

        At f = 1 the second is `shot_noise` / (galaxies ξ̄(L)) times the first.
        """
        balance = (k - 3 * self.zeta) / (_LARGE_SCALE_SLOPE * self.zeta) * shot_noise / (self.galaxies * self.xi_bar)
        return float(balance ** (1 / (k + (_LARGE_SCALE_SLOPE - 3) * self.zeta)))
