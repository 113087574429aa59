"""The scatter of the statistics that follow from joint moments, by the blocks' influences.

Each influence is that of the whole statistic, so what cancels in a cumulant or a ratio cancels in every block.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.cross.joint_cumulants import CROSS_PAIRS, OfMoments, Orders, gradient_of
from cellmoments.statistics.cross.joint_estimator import JointEstimator, Summed
from cellmoments.statistics.errors.influence import Blocks, Fluctuations, unseen_noise
from cellmoments.statistics.errors.regions import grid_over
from cellmoments.statistics.errors.spread import Spread
from cellmoments.statistics.moments.clustering import clustering_in


class JointScatter:
    """The spreads of one radius, for the sums with one weight. `fluctuations` are each tracer's, with that weight."""

    def __init__(self, joint: JointEstimator, blocks: Blocks, summed: Summed, fluctuations: list[Fluctuations]) -> None:
        self._joint = joint
        self._blocks = blocks
        self._moments = summed.moments
        self._noise = summed.noise
        self._fluctuations = fluctuations
        shares = joint.estimator.on_all_shells(summed.weights) * blocks.cpdf.volumes
        shares /= shares.sum()
        self._influences = np.array([blocks.influence(n, value, shares) for n, value in enumerate(summed.moments, 1)])
        self._means = summed.moments[:2]
        self._densities = self._influences[:2] / self._means[:, None, None, None]
        # The spread of the logarithm of each ⟨ρ⟩. A density from the catalog leaves little of it.
        self._of_means = [
            own.spreads_of(density[None], density, mean, np.ones(1))[0]
            for own, density, mean in zip(fluctuations, self._densities, self._means)
        ]

    def of_moment(self, orders: Orders) -> Spread:
        """A moment follows each tracer's ⟨ρ⟩, and has a rest that is free of both."""
        responses = np.array(orders) * self._moments[orders.row]
        rest = self._spread(self._influences[orders.row] - np.tensordot(responses, self._densities, 1), orders)
        absorbed = responses / self._means * [tracer.has_own_density for tracer in self._joint.tracers]
        noise = self._noise[orders.row]
        return Spread(
            rest.radius,
            cosmic=_combined([1, *responses], [each.cosmic for each in (rest, *self._of_means)]),
            rim=_combined(list(responses), [each.rim for each in self._of_means]),
            noise=unseen_noise(noise, noise - absorbed @ self._noise[:2]) if absorbed.any() else None,
        )

    def of_cumulant(self, cumulant: OfMoments, orders: Orders) -> Spread:
        influence = np.tensordot(gradient_of(cumulant, self._moments), self._influences, 1)
        return self._spread(influence, orders, is_skew=orders.total > 2)

    def of_ratio(self, ratio: OfMoments) -> Spread:
        influence = np.tensordot(gradient_of(ratio, self._moments), self._influences, 1)
        return self._spread(influence, CROSS_PAIRS, is_skew=True)

    def _spread(self, influence: Array, orders: Orders, *, is_skew: bool = False) -> Spread:
        """The density that the influence follows, and the factors that restore it, mix the tracers as `orders` do."""
        shares = np.array(orders) / orders.total
        density = np.tensordot(shares, self._densities, 1)
        restored = [own.restored(influence[None], density, is_skew=is_skew) for own in self._fluctuations]
        return self._blocks.spreads(np.tensordot(shares, restored, 1))[0]


def _combined(factors: list[float], vectors: list[Array | None]) -> Array | None:
    terms = [factor * vector for factor, vector in zip(factors, vectors) if vector is not None]
    return np.sum(terms, axis=0) if terms else None


class Scatters:
    """What the radii of one result share: the grid, and the factor that scales the template to each tracer."""

    def __init__(self, radii: list[JointEstimator]) -> None:
        self._tracers = radii[0].tracers
        self._grid = grid_over(self._tracers[0].survey, self._tracers[0].subpatch_centres)
        self._clustering = [
            clustering_in(tracer.survey, tracer, [joint.alone[number] for joint in radii])[0]
            for number, tracer in enumerate(self._tracers)
        ]

    def at(self, joint: JointEstimator, sums: list[Summed]) -> list[JointScatter | None]:
        """The scatter of each of the `sums` of one radius, or None where the catalogs cannot show it."""
        weights = np.array([joint.estimator.on_all_shells(summed.weights) for summed in sums])
        by_tracer = [
            Blocks(tracer, own.cpdf, self._grid).fluctuations(weights, clustering)
            for tracer, own, clustering in zip(self._tracers, joint.alone, self._clustering)
        ]
        blocks = Blocks(self._tracers[0], joint.estimator.cpdf, self._grid)
        return [
            JointScatter(joint, blocks, summed, both)
            if summed.moments[:2].all() and all(own.show_scatter for own in both)
            else None
            for summed, *both in zip(sums, *by_tracer)
        ]
