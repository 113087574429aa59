"""The scatter of a distribution among an ensemble's mocks."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.counts import Counts
from cellmoments.statistics.distributions.kept_mocks import required_tails
from cellmoments.statistics.distributions.thinning import chances_of_at_least
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.matching import require_suitable


def check_ensemble(ensemble: Ensemble, counts: Counts) -> None:
    """Refuse an ensemble that does not suit `counts`, or that has not kept its mocks' histograms."""
    require_suitable(ensemble, counts)
    ensemble.kept_histograms()


def knots_of_mocks(ensemble: Ensemble, number: int, density: float | None, knots: Array) -> Array:
    """Each mock's chance of at least N at the knots, less the mocks' mean, as (mock, knot).

    `number` is the index of the radius, and the mocks are thinned to `density` as the catalog is.
    """
    found = []
    for cells in ensemble.kept_histograms().cells(number, density):
        tails = chances_of_at_least(cells.classes.count, cells.chances(cells.classes.expected), knots)
        found.append(cells.classes.volume @ tails / cells.volume)
    return np.array(found) - np.mean(found, axis=0)


def ratio_tails_of_mocks(ensemble: Ensemble, number: int, edges: Array) -> Array:
    """Each mock's chance that count over expected count reaches each edge, less the mocks' mean, as (mock, edge).

    `number` is the index of the radius.
    """
    found = required_tails(ensemble.ratio_tails).at(number, edges)
    return found - found.mean(axis=0)
