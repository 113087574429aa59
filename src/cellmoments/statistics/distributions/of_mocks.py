"""The scatter of a distribution among an ensemble's mocks."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.counting.counts import Counts
from cellmoments.statistics.distributions.thinned_cells import highest_density, thinned_cells
from cellmoments.statistics.distributions.thinning import chances_of_at_least
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.matching import require_suitable


def check_ensemble(ensemble: Ensemble, counts: Counts) -> None:
    """Refuse an ensemble that does not suit `counts`, or that has not kept its mocks' histograms."""
    require_suitable(ensemble, counts)
    if not ensemble.histograms:
        raise InputError(
            "the ensemble's mocks have galaxy weights and were measured in an earlier format, which keeps only their "
            "moments; measure them and make the ensemble again"
        )


def knots_of_mocks(ensemble: Ensemble, number: int, density: float | None, knots: Array) -> Array:
    """Each mock's chance of at least N at the knots, less the mocks' mean, as (mock, knot).

    `number` is the index of the radius, and the mocks are thinned to `density` as the catalog is.
    """
    radius = ensemble.radii[number]
    found = []
    for classes in ensemble.histograms[number]:
        cells = thinned_cells(classes, radius, density)
        if cells is None:
            highest = min(highest_density(each, radius) for each in ensemble.histograms[number])
            raise InputError(
                f"some of the ensemble's mocks are less dense than that; give a `density` below {highest:.3g}"
            )
        tails = chances_of_at_least(cells.classes.count, cells.chances(cells.classes.expected), knots)
        found.append(cells.classes.volume @ tails / cells.volume)
    return np.array(found) - np.mean(found, axis=0)


def ratio_tails_of_mocks(ensemble: Ensemble, number: int, edges: Array) -> Array:
    """Each mock's chance that count over expected count reaches each edge, less the mocks' mean, as (mock, edge).

    `number` is the index of the radius.
    """
    if ensemble.ratio_tails is None:
        raise InputError("the ensemble is of an earlier format, which keeps no PDF of its mocks; make it again")
    found = [np.interp(edges, ensemble.ratio_tails.ratios, own) for own in ensemble.ratio_tails.chances[:, number]]
    return np.array(found) - np.mean(found, axis=0)
