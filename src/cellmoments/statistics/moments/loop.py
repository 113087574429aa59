"""The iterative loop of section 3.4: measure F_l up to 2k, solve for ω, sum again, until ω stays put."""

from dataclasses import replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.solution import ModelSolution
from cellmoments.theory.budget import Shells
from cellmoments.theory.hierarchy import cumulants_from_moments, hierarchical_cumulants
from cellmoments.theory.terms import ErrorModel, Terms

MAX_STEPS = 40

_TOLERANCE = 1e-3  # the loop ends when a step changes ω by less than this, as a mean over V̂
_ROUGH_TOLERANCE = 0.03  # for a weight that need only be near the optimal
_FREE_STEPS = 3  # after these the steps are halved and no order regains trust, which breaks cycles
_DETECTION = 2.0  # ξ̄ counts as clustering from this many times its shot noise
_WILD = 1.5  # ω has a mean of 1, so a mean |ω| above this shows that it swings far below zero

# What stood in for the plain procedure, as it is reported to the user.
UNCLUSTERED = "no clustering is detected, so the errors are those of unclustered points"
CONTINUED = (
    "the measured cumulants up to order 2k are not all positive; "
    "from the first that is not, Q_n is held at its last measured value"
)
NOT_STORED = "orders up to 2k are not all stored; beyond them Q_n is held at its last measured value"
WILD_WEIGHTS = "the optimal weight swings far below zero, so the approximate weight is used"
NOT_CONVERGED = f"the loop did not converge in {MAX_STEPS} steps, so the approximate weight of its first step is used"


def safe_weights(shells: Shells, terms: Terms, weighting: str, fallbacks: set[str]) -> Array:
    """The weight ω by shell, or the approximate one if it swings far below zero, which is added to `fallbacks`."""
    weights = shells.weights(terms, weighting)
    if not np.abs(weights) @ shells.shares < _WILD:
        fallbacks.add(WILD_WEIGHTS)
        return shells.weights(terms, "approximate")
    return weights


def iterate(
    estimator: Estimator, shells: Shells, k: int, weighting: str, form: str = "ss", is_rough: bool = False
) -> ModelSolution:
    """The weight for order k that agrees with the moments which are measured with it. The loop starts from ω = 1."""
    weights = np.ones(len(shells.shares))
    trusted = 2 * k
    for step in range(1, MAX_STEPS + 1):
        solution, good = _measured_field(estimator, shells, k, weights, trusted, form)
        terms = solution.errors.terms(k, k)
        if step == 1:
            first = replace(solution, weights=solution.shells.weights(terms, "approximate"))
        better = safe_weights(solution.shells, terms, weighting, solution.fallbacks)
        if np.abs(better - weights) @ shells.shares < (_ROUGH_TOLERANCE if is_rough else _TOLERANCE):
            return replace(solution, weights=better, steps=step)
        if step < _FREE_STEPS:
            weights = better
            continue
        weights = (weights + better) / 2
        trusted = good
        if WILD_WEIGHTS in solution.fallbacks:
            settled = iterate(estimator, shells, k, "approximate", form, is_rough)
            return replace(settled, fallbacks=settled.fallbacks | {WILD_WEIGHTS})
    return replace(first, steps=MAX_STEPS, fallbacks=first.fallbacks | {NOT_CONVERGED})


def _measured_field(
    estimator: Estimator, shells: Shells, k: int, weights: Array, trusted: int, form: str
) -> tuple[ModelSolution, int]:
    """The field with the cumulants up to 2k that `weights` measure, and the highest order that was taken as measured.

    Orders above `trusted`, and those from the first that is not positive, follow from the last good Q_n. An order l > k
    is summed with ω^(l/k): where shot noise rules, its own optimal weight goes as N̄^l.
    """
    stored = min(2 * k, estimator.cpdf.max_order)
    positive = np.maximum(weights, 0)
    moments = np.array([estimator.moment(n, positive ** max(1, n / k)) for n in range(stored + 1)])
    mean = moments[1] or 1.0
    shells = replace(shells, mean_counts=shells.mean_counts * mean)
    measured = cumulants_from_moments(moments / mean ** np.arange(stored + 1))
    fallbacks = set()
    if trusted < 2 or measured[2] <= _DETECTION * _shot_noise_of_xi_bar(shells, positive ** max(1, 2 / k)):
        good = 1
        cumulants = hierarchical_cumulants(0.0, (), 2 * k)
        fallbacks.add(UNCLUSTERED)
    else:
        good = next((n - 1 for n in range(3, stored + 1) if n > trusted or not measured[n] > 0), stored)
        q = measured[3 : good + 1] / hierarchical_cumulants(measured[2], (), good)[3:]
        cumulants = hierarchical_cumulants(measured[2], q, 2 * k)
        if good < 2 * k:
            fallbacks.add(CONTINUED if good < stored else NOT_STORED)
    return ModelSolution(weights, ErrorModel(cumulants, form), shells, mean, fallbacks=fallbacks), good


def _shot_noise_of_xi_bar(shells: Shells, weights: Array) -> float:
    """The standard deviation of the ξ̄ that unclustered points would give with this weight."""
    pairs = Terms(0.0, 0.0, np.array([0.0, 2 * 34 / 105]))  # unclustered pairs, less the scatter of the mean
    weights = shells.normalised(weights)
    return float(np.sqrt(shells.covariance(pairs, weights).sum()))
