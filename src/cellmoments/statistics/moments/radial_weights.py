"""The paper's weights for shells of distance, and for the one shell of a box."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellmoments.base.checks import as_floats
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.statistics.moments import loop
from cellmoments.statistics.moments.correlations import shell_correlations
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.solution import ModelSolution, Solution
from cellmoments.statistics.moments.weigher import Weigher
from cellmoments.theory.budget import Shells
from cellmoments.theory.correlation import positive_part
from cellmoments.theory.models import galaxy_template
from cellmoments.theory.terms import ErrorModel


class RadialWeigher(Weigher):
    """Weighs by the paper's error model. Its geometry is worked out once, and serves the survey's mocks too."""

    def __init__(self, counts: Counts, recipe: Recipe, workers: Workers) -> None:
        self.recipe = recipe
        self._correlations = shell_correlations(counts, recipe.model or galaxy_template(), workers)

    def solutions(self, counts: Counts, estimators: list[Estimator], clustering: float) -> list[Sequence[Solution]]:
        solutions: list[Sequence[Solution]] = []
        for estimator, matrix in zip(estimators, self._correlations):
            correlation = positive_part(matrix, estimator.cpdf.volumes)
            shells = estimator.shells(counts, correlation * (1.0 if self.recipe.model else clustering))
            solutions.append([self._solution(estimator, shells, k) for k in range(1, self.recipe.kmax + 1)])
        return solutions

    def remark(self, measured: str) -> str:
        form = self.recipe.form.upper().replace("E", "e")  # SS or BeS, as the paper writes them
        source = f"the model: {self.recipe.model}" if self.recipe.model else measured
        return f"cosmic errors ({form} form) from {source}"

    def _solution(self, estimator: Estimator, shells: Shells, k: int) -> ModelSolution:
        """The weight for order k that the recipe asks for.

        Whatever that weight, the field behind the cosmic error is the one measured with the optimal weight.
        """
        weighting = self.recipe.weighting
        best = self._solved(estimator, shells, k, "optimal")
        if weighting == "optimal":
            return best
        if weighting == "approximate":
            own = self._solved(estimator, shells, k, weighting)
            return replace(best, weights=own.weights, steps=own.steps, fallbacks=best.fallbacks | own.fallbacks)
        weights = as_floats(weighting(shells.distances) if callable(weighting) else 1.0, "the weight")
        if weights.shape not in ((), shells.shares.shape) or not 0 < np.sum(weights * shells.shares) < np.inf:
            raise InputError(
                "the weight function is unusable; return one finite number for each distance, with a positive mean"
            )
        return replace(best, weights=shells.normalised(weights * np.ones(len(shells.shares))))

    def _solved(self, estimator: Estimator, shells: Shells, k: int, weighting: str) -> ModelSolution:
        """The "optimal" or "approximate" weight for order k: from the recipe's model, or else by the loop."""
        model, form = self.recipe.model, self.recipe.form
        if model is None:
            return loop.iterate(estimator, shells, k, weighting, form)
        errors = ErrorModel(model.cumulants(estimator.cpdf.radius, 2 * k), form)
        fallbacks: set[str] = set()
        weights = loop.safe_weights(shells, errors.terms(k, k), weighting, fallbacks)
        return ModelSolution(weights, errors, shells, fallbacks=fallbacks)
