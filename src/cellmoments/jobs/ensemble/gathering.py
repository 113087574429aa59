"""What an ensemble keeps of each mock, and how that is gathered over all of them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.workers import Workers
from cellmoments.counting.classes import CellClasses, cell_classes, coarsened
from cellmoments.counting.counts import Counts
from cellmoments.jobs.ensemble.joint import JointSummed
from cellmoments.jobs.ensemble.truth import Pool, pool_of
from cellmoments.statistics.distributions.even import even_sample, has_distribution
from cellmoments.statistics.distributions.kept_mocks import RatioTails
from cellmoments.statistics.distributions.ratios import cell_ratios, kept_ratios
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import QUANTITIES, Outcomes
from cellmoments.statistics.errors.matching import other_distances
from cellmoments.statistics.moments.estimates import Estimate, as_arrays
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.summation import Summation


@dataclass(frozen=True)
class Summed:
    """What is kept of one tracer of one mock."""

    statistics: dict[str, tuple[Array, Array]]  # by quantity: the values and their errors
    pools: list[Pool]  # by radius
    # The next two are by radius, and empty for a mock without a distribution.
    histograms: list[CellClasses] = field(default_factory=list)
    ratio_tails: list[Array] = field(default_factory=list)
    weight_scatter: float = 0.0
    other_distances: str | None = None  # how its cosmology differs from the catalog's, in words


class Mock(NamedTuple):
    """All that is kept of one mock."""

    alone: list[Summed]  # by tracer
    joint: JointSummed | None


def summed(estimates: list[Estimate]) -> Summed:
    """One mock's statistics and pools, from its estimates for every radius and order."""
    kmax = estimates[-1].k
    return Summed(
        {quantity: as_arrays(estimates, quantity) for quantity in QUANTITIES},
        [pool_of(estimates[first : first + kmax]) for first in range(0, len(estimates), kmax)],
    )


def with_distributions(kept: Summed, mock: Counts) -> Summed:
    """Adds a mock's coarse histograms and the tails of its density PDF, if it has a distribution."""
    if not has_distribution(mock):
        return kept
    even = even_sample(mock)
    cell = mock.survey.cell
    return replace(
        kept,
        histograms=[coarsened(cell_classes(even, cpdf), cell) for cpdf in even.cpdfs],
        ratio_tails=[cell_ratios(mock, cpdf).tails(kept_ratios(cell)).astype(np.float32) for cpdf in mock.cpdfs],
    )


class Gathering:
    """The mocks that have been added so far. Of their pools only the sum is kept."""

    def __init__(self) -> None:
        self._statistics: list[dict[str, tuple[Array, Array]]] = []
        self._pools: list[Pool] = []
        self._histograms: list[list[CellClasses]] = []
        self._ratio_tails: list[list[Array]] = []
        self.weight_scatters: list[float] = []
        self.other_distances: str | None = None  # of the first mock that has another cosmology

    def add(self, mock: Summed) -> None:
        self._statistics.append(mock.statistics)
        if self._pools:
            self._pools = [total + pool for total, pool in zip(self._pools, mock.pools)]
        else:
            self._pools = mock.pools
        self._histograms.append(mock.histograms)
        self._ratio_tails.append(mock.ratio_tails)
        self.weight_scatters.append(mock.weight_scatter)
        self.other_distances = self.other_distances or mock.other_distances

    def histograms(self) -> tuple[list[CellClasses], ...]:
        """The coarse histograms by radius and then by mock. Empty if any mock lacks them."""
        return tuple(map(list, zip(*self._histograms)))

    def ratio_tails(self, cell: CellShape) -> RatioTails | None:
        """The tails of the mocks' PDFs of count over expected count, or None if any mock lacks them."""
        return RatioTails(kept_ratios(cell), np.array(self._ratio_tails)) if all(self._ratio_tails) else None

    def outcomes(self, density_source: str) -> dict[str, Outcomes]:
        """For each quantity, the mocks' values and errors, and the truth from their pooled sums."""
        truths = [pool.truths(density_source) for pool in self._pools]
        outcomes = {}
        for quantity in QUANTITIES:
            values, errors = np.stack([mock[quantity] for mock in self._statistics], axis=1)
            outcomes[quantity] = Outcomes(values, errors, np.array([truth[quantity] for truth in truths]))
        return outcomes


class OfTracer:
    """Sums one tracer of each mock as the catalog's `counts` of it are summed, and makes an ensemble of those."""

    def __init__(self, counts: Counts, recipe: Recipe, workers: Workers) -> None:
        self.counts = counts
        self.gathered = Gathering()
        self._summation = Summation(counts, recipe, workers)
        values, errors = as_arrays(self._summation.estimates(counts)[0], "cumulant")
        self.xi_bar, self.xi_bar_errors = values[:, 1], errors[:, 1]

    def summed(self, mock: Counts) -> Summed:
        statistics = replace(
            summed(self._summation.estimates(mock)[0]),
            weight_scatter=mock.weight_scatter,
            other_distances=other_distances(self.counts.survey, mock.survey),
        )
        return with_distributions(statistics, mock)

    def ensemble(self, origin: str, workers: Workers) -> Ensemble:
        """The ensemble of the mocks that the first rank has gathered, on every rank."""
        counts, gathered = self.counts, self.gathered
        return Ensemble(
            survey=counts.survey,
            radii=counts.radii,
            density_source=counts.density_source,
            summed_with=self._summation.recipe.in_words(counts),
            origin=origin,
            outcomes=workers.from_root(lambda: gathered.outcomes(counts.density_source)),
            catalog_xi_bar=self.xi_bar,
            histograms=workers.from_root(gathered.histograms),
            ratio_tails=workers.from_root(lambda: gathered.ratio_tails(counts.survey.cell)),
            weight_scatter=workers.from_root(lambda: float(np.median(gathered.weight_scatters))),
            tracer_number=counts.tracer_number,
        )
