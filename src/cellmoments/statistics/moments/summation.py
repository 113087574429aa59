"""From stored counts to the weights of their shells, and to the estimates that those give."""

from functools import singledispatch

from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.regions import grid_over
from cellmoments.statistics.moments.clustering import clustering_in
from cellmoments.statistics.moments.estimates import Estimate, estimates_of
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.radial_weights import RadialWeigher
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.sky_weights import SkyWeigher
from cellmoments.statistics.moments.weigher import Weigher
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.region import Region


class Summation:
    """Sums the counts of one survey. Its geometry is worked out once, and serves the survey's mocks too."""

    def __init__(self, counts: Counts, recipe: Recipe, workers: Workers) -> None:
        self.recipe = recipe
        self._weigher = _weigher_in(counts.survey, counts, recipe, workers)

    def estimates(self, counts: Counts) -> tuple[list[Estimate], str]:
        """The estimates by radius and then by order, and a remark on where their cosmic errors come from."""
        estimators = [Estimator(cpdf) for cpdf in counts.cpdfs]
        clustering, measured = clustering_in(counts.survey, counts, estimators)
        grid = grid_over(counts.survey, counts.subpatch_centres)
        estimates = []
        for estimator, solutions in zip(estimators, self._weigher.solutions(counts, estimators, clustering)):
            estimates += estimates_of(counts, estimator, solutions, grid, clustering)
        return estimates, self._weigher.remark(measured)


@singledispatch
def _weigher_in(region: Region, counts: Counts, recipe: Recipe, workers: Workers) -> Weigher:
    return RadialWeigher(counts, recipe, workers)


@_weigher_in.register
def _(sky: AngularSurvey, counts: Counts, recipe: Recipe, workers: Workers) -> Weigher:
    return SkyWeigher(recipe)
