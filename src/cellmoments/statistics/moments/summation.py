"""From stored counts to the radial weights, and to the estimates that they give."""

from dataclasses import replace

import numpy as np

from cellmoments.base.checks import as_floats
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.shared_cubes import SharedCubes
from cellmoments.statistics.moments import loop
from cellmoments.statistics.moments.correlations import shell_correlations
from cellmoments.statistics.moments.estimates import Estimate, estimates_of
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.theory.budget import Shells
from cellmoments.theory.correlation import positive_part
from cellmoments.theory.models import galaxy_template
from cellmoments.theory.terms import ErrorModel

_ANCHOR_RADIUS = 8.0  # h⁻¹Mpc: ξ̄ here is nearly linear, and still well measured


class Summation:
    """Sums the counts of one survey. Its geometry is worked out once, and serves the survey's mocks too."""

    def __init__(self, counts: Counts, recipe: Recipe, workers: Workers) -> None:
        self.recipe = recipe
        self._correlations = shell_correlations(counts, recipe.model or galaxy_template(), workers)

    def estimates(self, counts: Counts) -> tuple[list[Estimate], str]:
        """The estimates by radius and then by order, and in words where their cosmic errors come from."""
        estimators = [Estimator(cpdf) for cpdf in counts.cpdfs]
        clustering, source = clustering_of(counts, estimators)
        cubes = SharedCubes(counts.survey, counts.subpatch_centres)
        estimates = []
        for estimator, matrix in zip(estimators, self._correlations):
            correlation = positive_part(matrix, estimator.cpdf.volumes)
            shells = estimator.shells(counts, correlation * (1.0 if self.recipe.model else clustering))
            solutions = [self._solution(estimator, shells, k) for k in range(1, self.recipe.kmax + 1)]
            estimates += estimates_of(counts, estimator, solutions, cubes, clustering)
        if self.recipe.model:
            source = f"the model: {self.recipe.model}"
        return estimates, source

    def _solution(self, estimator: Estimator, shells: Shells, k: int) -> loop.Solution:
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

    def _solved(self, estimator: Estimator, shells: Shells, k: int, weighting: str) -> loop.Solution:
        """The "optimal" or "approximate" weight for order k: from the recipe's model, or else by the loop."""
        model, form = self.recipe.model, self.recipe.form
        if model is None:
            return loop.iterate(estimator, shells, k, weighting, form)
        errors = ErrorModel(model.cumulants(estimator.cpdf.radius, 2 * k), form)
        fallbacks: set[str] = set()
        weights = loop.safe_weights(shells, errors.terms(k, k), weighting, fallbacks)
        return loop.Solution(weights, errors, shells, fallbacks=fallbacks)


def clustering_of(counts: Counts, estimators: list[Estimator]) -> tuple[float, str]:
    """The factor that scales the CDM template to the measured ξ̄, and in words how it was found.

    It is taken at the radius nearest to `_ANCHOR_RADIUS` that shows clustering, and is 0 if none does.
    """
    for estimator in sorted(estimators, key=lambda each: abs(np.log(each.cpdf.radius / _ANCHOR_RADIUS))):
        radius = estimator.cpdf.radius
        xi_bar = loop.iterate(estimator, estimator.shells(counts), 2, "approximate").errors.cumulants[2]
        if xi_bar > 0:
            shape = f"xi(r) has the shape of {galaxy_template()}, scaled to the measured xi-bar at radius {radius:g}"
            return xi_bar / galaxy_template().xi_bar(radius), f"the measured moments; {shape}"
    return 0.0, "the measured moments, which show no clustering"
