"""The cosmic error of radially weighted moments, and the weights that make it small (sections 3.2, 4.2)."""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.theory.terms import Terms

_RIDGE = 1e-9  # added to the diagonal: with the finite-volume term alone the matrix may be singular


@dataclass(frozen=True)
class Shells:
    """What the errors need to know of a survey, for one cell radius. Weights have a mean of 1 over V̂."""

    distances: Array  # of the shells' middles, h⁻¹Mpc
    shares: Array  # each shell's share of V̂, all above zero
    correlation: Array  # (shell, shell): the mean of ξ, positive semi-definite
    mean_counts: Array  # (shell, node): N̄ at a few distances in each shell
    node_weights: Array  # (shell, node): the share of the shell that each node stands for
    cell_fraction: float  # v / V

    def xi_bar(self, weights: Array | float = 1.0) -> float:
        """ξ̄(L), the mean of ξ over V̂, with the weight on each of the two points."""
        return float((weights * self.shares) @ self.correlation @ (weights * self.shares))

    def discreteness(self, terms: Terms) -> Array:
        """For each shell, the variance that shot noise would give a survey that was all like that shell."""
        return self.cell_fraction * (terms.shot_noise(self.mean_counts) * self.node_weights).sum(axis=1)

    def normalised(self, weights: Array) -> Array:
        """The weights scaled to a mean of 1 over V̂."""
        return weights / (weights @ self.shares)

    def covariance(self, terms: Terms, weights: Array) -> Array:
        """The finite-volume, edge and discreteness parts of the covariance of two moments that share a weight."""
        both = weights * weights * self.shares
        finite_volume = terms.finite_volume * self.xi_bar(weights)
        return np.array([finite_volume, self.cell_fraction * terms.edge * both.sum(), both @ self.discreteness(terms)])

    def weights(self, terms: Terms, weighting: str) -> Array:
        """ω in each shell, for the `weighting` "uniform", "approximate" or "optimal"."""
        local = self.cell_fraction * terms.edge + self.discreteness(terms)
        if weighting == "uniform":
            return np.ones(len(self.shares))
        if weighting == "approximate":
            return self.normalised(1 / (terms.finite_volume * self.xi_bar() + local))
        return self._solved(terms.finite_volume, local)

    def _solved(self, finite_volume: float, local: Array) -> Array:
        """The optimal ω, from the paper's integral equation. `local` is each shell's edge and discreteness term.

        The matrix is scaled to a unit diagonal first, as `local` can span many decades.
        """
        matrix = finite_volume * self.correlation + np.diag(local / self.shares)
        scale = ratio(1.0, np.sqrt(np.diag(matrix)))
        balanced = matrix * np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
        return self.normalised(scale * np.linalg.solve(balanced, scale) / self.shares)
