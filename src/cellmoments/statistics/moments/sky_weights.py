"""The weights for circles on the sky, whose shells are classes of completeness."""

from collections.abc import Sequence

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.messages import InputError
from cellmoments.counting.counts import Counts
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.solution import Solution
from cellmoments.statistics.moments.weigher import Weigher


class SkyWeigher(Weigher):
    """Weighs order k by (w̄ + 1 / N̄)^-k, which is the inverse of its variance in nearly Gaussian counts."""

    def __init__(self, recipe: Recipe) -> None:
        given = {
            "a function as `weighting`": callable(recipe.weighting),
            "`model`": recipe.model is not None,
            "`form`": recipe.form != "ss",
        }
        if names := [name for name, is_given in given.items() if is_given]:
            raise InputError(f"{names[0]} needs a depth, and these counts are in circles on the sky; leave it out")
        self._recipe = recipe

    def solutions(self, counts: Counts, estimators: list[Estimator], clustering: float) -> list[Sequence[Solution]]:
        return [self._of_radius(counts, estimator) for estimator in estimators]

    def _of_radius(self, counts: Counts, estimator: Estimator) -> list[Solution]:
        precisions = precisions_of(counts, estimator)
        base = np.ones(len(precisions)) if self._recipe.weighting == "uniform" else precisions
        return [Solution(base**k / (base**k @ estimator.shares)) for k in range(1, self._recipe.kmax + 1)]

    def remark(self, measured: str) -> str:
        return f"the paper's cosmic errors need a depth, so they and steps are blank; {measured}"


def precisions_of(counts: Counts, estimator: Estimator) -> Array:
    """1 / (w̄ + 1 / N̄) in each shell that has circles, over the highest."""
    mean_counts = effective_counts(counts, estimator)
    precisions = mean_counts / (1 + mean_counts * max(first_w_bar(estimator), 0))
    return np.asarray(precisions / precisions.max())


def effective_counts(counts: Counts, estimator: Estimator) -> Array:
    """N̄ in each shell that has circles: the number of equal galaxies that would have as much shot noise."""
    return estimator.cpdf.mean_counts[estimator.used] / counts.weight_dilution


def first_w_bar(estimator: Estimator) -> float:
    """w̄ with each shell weighted by its N̄. It is -1 if no circle holds a pair."""
    weights = estimator.cpdf.mean_counts[estimator.used]
    return float(ratio(estimator.moment(2, weights), estimator.moment(1, weights) ** 2)) - 1
