"""The finite-volume, edge and discreteness terms of Cov(F_k, F_m) / N̄^(k+m), for any orders (appendix A).

Two overlapping cells are taken as one cell, their union, whose galaxies fall uniformly into its three
parts. Differentiating that generating function gives the edge and discreteness terms as integrals over the
overlap; disjoint cells give the finite-volume term, to first order in ξ(r).
"""

from dataclasses import dataclass
from math import comb, factorial

import numpy as np

from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.theory.hierarchy import moments_from_cumulants

_SLOPE = 1.8  # of ξ(r) across the union; the terms hardly depend on it (appendix B.1)


@dataclass(frozen=True)
class Terms:
    """The coefficients in Cov = finite_volume ξ̄(L) + (v / V) (edge + Σ_j discreteness[j - 1] N̄^-j)."""

    finite_volume: float
    edge: float
    discreteness: Array

    def shot_noise(self, mean_counts: Array) -> Array:
        """Σ_j discreteness[j - 1] N̄^-j at each of these N̄."""
        return np.polynomial.polynomial.polyval(1 / mean_counts, self.discreteness) / mean_counts


class ErrorModel:
    """The terms for a field with the given cumulants κ_n of ρ in a cell, in the SS or the BeS form."""

    def __init__(self, cumulants: Array, form: str = "ss") -> None:
        self.cumulants = cumulants
        self.form = form
        self.moments = moments_from_cumulants(cumulants)
        nodes, weights = gauss_nodes(24 + len(cumulants))
        self._overlap = 1 - 1.5 * nodes + 0.5 * nodes**3  # of two cells 2ℓ × nodes apart, over v
        self._pairs = 24 * nodes**2 * weights
        dilution = (2 - self._overlap) ** (-_SLOPE / 3)
        self._union = moments_from_cumulants(cumulants[:, None] * dilution ** (np.arange(len(cumulants))[:, None] - 1))

    def terms(self, k: int, m: int) -> Terms:
        """The terms of the covariance between the moments of orders k and m. They need the cumulants up to k + m."""
        mu = self.moments
        response = self._responses(k, m)
        left = [comb(k, a) * mu[k - a] for a in range(1, k + 1)]
        right = [comb(m, b) * mu[m - b] for b in range(1, m + 1)]
        shared = [
            comb(k, j) * comb(m, j) * factorial(j) * (self._pairs @ (self._overlap**j * self._union[k + m - j]))
            for j in range(1, min(k, m) + 1)
        ]
        edge = self._pairs @ (self._union[k + m] - mu[k] * mu[m])
        return Terms(float(left @ response @ right), float(edge), np.array(shared))

    def _responses(self, k: int, m: int) -> Array:
        """The matrix (k, m) of c_ab ξ̄^(a+b-2): the joint cumulant of order (a, b) of two disjoint cells, over ξ(r)."""
        xi_bar = self.cumulants[2]
        if xi_bar == 0:
            return np.outer(np.arange(k) == 0, np.arange(m) == 0).astype(np.float64)
        a, b = np.arange(1.0, k + 1)[:, None], np.arange(1.0, m + 1)
        if self.form == "ss":
            return self.cumulants[(a + b).astype(int)] / xi_bar * a ** (a - 1) * b ** (b - 1) / (a + b) ** (a + b - 2)
        # τ(s) / s is the square root of a power series, here in the variable -s / ξ̄.
        square = [2 * (n - 1) * self.cumulants[n] / (xi_bar * factorial(n)) for n in range(2, max(k, m) + 2)]
        root = [1.0]
        for n in range(1, len(square)):
            root.append((square[n] - sum(root[i] * root[n - i] for i in range(1, n))) / 2)
        response = np.array([factorial(n + 1) * term for n, term in enumerate(root)])
        return np.outer(response[:k], response[:m])
