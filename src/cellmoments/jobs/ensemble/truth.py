"""The true moments of an ensemble: those of all its mocks taken as one large survey.

A density that each mock takes from itself biases its moments. Pooled, the mocks share one density, which is
nearly exact. The truth is therefore free of that bias, and the intervals allow for it.
"""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.statistics.moments.estimates import Estimate
from cellmoments.theory.hierarchy import reduced_cumulant


@dataclass(frozen=True)
class Pool:
    """Sums over mocks for one radius, as (shell, order from 0)."""

    tuples: Array
    expected: Array
    unevenness: Array  # the volume times ⟨N̄^k⟩ / ⟨N̄⟩^k, which does not depend on the density
    weights: Array  # the radial weight of each order; nothing for order 0

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values())))

    def truths(self, density_source: str) -> dict[str, Array]:
        """The pooled moments and cumulants for k = 1, 2, ..., by quantity. A cumulant that is undefined is NaN."""
        volumes = self.expected[:, :1]
        expected = self.expected
        if density_source != "given":
            expected = self.unevenness * ratio(self.tuples[:, 1:2], volumes) ** np.arange(expected.shape[1])
        local = ratio(self.tuples, expected)
        moments, cumulants = [], []
        for k in range(1, expected.shape[1]):
            shares = self.weights[:, k] * volumes[:, 0] * (expected[:, k] > 0)
            values = np.r_[1.0, shares @ local[:, 1 : k + 1] / shares.sum()]
            moments.append(values[k])
            cumulants.append(reduced_cumulant(values) if k > 1 and values[k] > 0 else np.nan)
        return {"moment": np.array(moments), "cumulant": np.array(cumulants)}


def pool_of(estimates: list[Estimate]) -> Pool:
    """The pool of a single mock, from its estimates of every order at one radius."""
    estimator = estimates[0].estimator
    orders = np.arange(len(estimates) + 1)
    cpdf = estimator.cpdf
    expected = cpdf.expected.total[:, orders]
    weights = [np.zeros(len(expected)), *(estimator.on_all_shells(each.solution.weights) for each in estimates)]
    unevenness = ratio(expected, cpdf.mean_counts[:, None] ** orders)
    return Pool(cpdf.tuples.total[:, orders], expected, unevenness, np.transpose(weights))
