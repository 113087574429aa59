"""The weight that one order is summed with, and the errors that the paper's model gives that sum."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.theory.budget import Shells
from cellmoments.theory.hierarchy import reduced_cumulant_gradient
from cellmoments.theory.terms import ErrorModel

_NEGATIVE_SHARE = 0.25  # of a cumulant's variance that may come from negative eigenvalues of the covariance


@dataclass(frozen=True)
class Solution:
    """The weight ω for one order, by shell. It has no model behind it, so all the model's errors are NaN."""

    has_model: ClassVar[bool] = False

    weights: Array
    steps: float = field(default=np.nan, kw_only=True)  # that the loop took
    fallbacks: set[str] = field(default_factory=set, kw_only=True)  # the loop's remarks that apply

    def of_moment(self, k: int) -> Array:
        """The finite-volume, edge and discreteness parts of the variance of the moment of order k."""
        return np.full(3, np.nan)

    def of_range(self, k: int, inside: Array) -> float:
        """The error of that moment in only the shells for which `inside` is 1."""
        return np.nan

    def of_cumulant(self, gradient: Array) -> tuple[float, float]:
        """The cosmic error of the cumulant with this `gradient` by the moments, and a variance that is always valid."""
        return np.nan, np.nan


@dataclass(frozen=True)
class ModelSolution(Solution):
    """A radial weight, and the field that its cosmic errors are worked out for."""

    has_model = True

    errors: ErrorModel  # for the field ρ / ⟨ρ⟩
    shells: Shells  # with N̄ scaled by ⟨ρ⟩
    mean: float = 1.0  # the measured ⟨ρ⟩, or 1 with a model
    steps: float = field(default=0, kw_only=True)

    def of_moment(self, k: int) -> Array:
        return self.shells.covariance(self.errors.terms(k, k), self.weights) * self.mean ** (2 * k)

    def of_range(self, k: int, inside: Array) -> float:
        variance = self.shells.covariance(self.errors.terms(k, k), self.shells.normalised(inside)).sum()
        return float(np.sqrt(max(variance, 0)) * self.mean**k)

    def of_cumulant(self, gradient: Array) -> tuple[float, float]:
        k = len(gradient)
        covariance = _model_covariance(self, k)
        cosmic = _cumulant_error(self, covariance)
        # Where the model gives the cumulant no valid variance, it takes the orders as independent.
        if_unrelated = (gradient * self.mean ** np.arange(1, k + 1)) ** 2 @ np.diag(covariance)
        return cosmic, cosmic**2 if np.isfinite(cosmic) else if_unrelated


def _model_covariance(solution: ModelSolution, k: int) -> Array:
    """The paper's covariance (k, k) between the moments of orders 1 to k of ρ / ⟨ρ⟩."""
    matrix = np.empty((k, k))
    for a, b in zip(*np.triu_indices(k)):
        terms = solution.errors.terms(int(a) + 1, int(b) + 1)
        matrix[a, b] = matrix[b, a] = solution.shells.covariance(terms, solution.weights).sum()
    return matrix


def _cumulant_error(solution: ModelSolution, covariance: Array) -> float:
    """The cosmic error of ξ̄ or S_k, propagated from the model's `covariance` between the moments.

    That matrix need not be positive definite. The error is NaN if negative eigenvalues carry much of the variance.
    """
    k = len(covariance)
    scale = np.sqrt(np.diag(covariance))
    gradient = reduced_cumulant_gradient(solution.errors.moments[: k + 1])
    if (k > 2 and solution.errors.cumulants[2] == 0) or not np.isfinite(gradient * scale).all():
        return np.nan
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    shares = values * (gradient * scale @ vectors) ** 2
    valid = -shares[shares < 0].sum() < _NEGATIVE_SHARE * shares[shares > 0].sum()
    return float(np.sqrt(shares.sum())) if valid else np.nan
