"""The joint moments of one radius, summed over shells with one weight for each total order."""

from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf, Sums
from cellmoments.counting.joint.orders import place_of
from cellmoments.statistics.cross.joint_cumulants import Orders, orders_up_to
from cellmoments.statistics.moments import loop
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.sky_weights import precisions_of
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.region import Region


@dataclass(frozen=True)
class Summed:
    """The moments up to one total order, all with that order's weight. Rows follow `orders_up_to`."""

    total: int
    weights: Array  # for each shell that has volume
    moments: Array
    noise: Array  # (row, bin): the response of the moments to the cells' sampling noise

    @property
    def highest_orders(self) -> list[Orders]:
        """The orders that the weight is meant for. The lower moments serve their cumulants."""
        return [Orders(self.total - j, j) for j in range(self.total + 1)]


class JointEstimator:
    """Sums the shells of the radius with this `index`, up to the total order `kmax`.

    The `estimator` has a sum for each pair of orders where that of one tracer has an order: row n is its order n + 1.
    """

    def __init__(self, counts: Counts, index: int, kmax: int) -> None:
        self.tracers = counts.tracer(1), counts.tracer(2)
        self.alone = [Estimator(tracer.cpdfs[index]) for tracer in self.tracers]
        self.estimator = Estimator(_by_pairs_of_orders(counts.cpdfs[index], orders_up_to(kmax)))
        self.radius = self.estimator.cpdf.radius

    def summed(self, total: int) -> Summed:
        weights = self._weights(total)
        places = [orders.row + 1 for orders in orders_up_to(total)]
        moments = np.array([self.estimator.moment(place, weights) for place in places])
        return Summed(total, weights, moments, np.array([self.estimator.noise(place, weights) for place in places]))

    def _weights(self, total: int) -> Array:
        """The lesser of the two tracers' own weights, each over its highest.

        A mean of the two would give weight to shells in which one tracer has run out, and its n(z) is least known.
        """
        if len(self.estimator.shares) == 1:
            return np.ones(1)
        weights = []
        for tracer, own in zip(self.tracers, self.alone):
            is_expected = own.cpdf.mean_counts[own.used] > 0
            weights.append(_own_weights(tracer.survey, tracer, own, total) * is_expected)
        return np.asarray(np.min([ratio(each, each.max()) for each in weights], axis=0))


def weighting_in_words(counts: Counts) -> list[str]:
    """A note on the weights, unless there is only one shell."""
    if all(len(cpdf.volumes) == 1 for cpdf in counts.cpdfs):
        return []
    shells = "shells of distance" if counts.survey.has_depth else "classes of completeness"
    return [f"{shells} have one weight for each i + j: the lesser of the two tracers' approximate weights"]


def _by_pairs_of_orders(cpdf: Cpdf, rows: list[Orders]) -> Cpdf:
    """A copy whose sums are the volume, and then those of the `rows`."""
    assert cpdf.pair is not None
    second, joint = cpdf.pair.second, cpdf.pair.joint
    rows = [Orders(0, 0), *rows]
    tuples = _gathered(rows, cpdf.tuples, second.tuples, joint.tuples)
    return replace(cpdf, tuples=tuples, expected=_gathered(rows, cpdf.expected, second.expected, joint.expected))


def _gathered(rows: list[Orders], first: Sums, second: Sums, joint: Sums) -> Sums:
    sources = [(first, i) if j == 0 else (second, j) if i == 0 else (joint, place_of(i, j)) for i, j in rows]
    by_subpatch = np.stack([sums.by_subpatch[..., place] for sums, place in sources], axis=-1)
    return Sums(by_subpatch, np.stack([sums.noise[..., place] for sums, place in sources], axis=-1), first.patches)


@singledispatch
def _own_weights(region: Region, counts: Counts, estimator: Estimator, k: int) -> Array:
    """One tracer's weight for order k: the paper's approximate one, without the finite volume. It is never negative."""
    return np.maximum(loop.iterate(estimator, estimator.shells(counts), k, "approximate").weights, 0)


@_own_weights.register
def _(sky: AngularSurvey, counts: Counts, estimator: Estimator, k: int) -> Array:
    return precisions_of(counts, estimator) ** k
