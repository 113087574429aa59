"""The public call that makes an ensemble."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_integer, checked_seed
from cellmoments.base.choices import DEFAULT_MOCKS
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import failing_together
from cellmoments.base.progress import Progress
from cellmoments.base.workers import Workers
from cellmoments.counting.classes import CellClasses, cell_classes, coarsened
from cellmoments.counting.cpdf import Counts
from cellmoments.jobs.ensemble.sources import GivenResults, HaloResults, mesh_spacing_for
from cellmoments.jobs.ensemble.truth import Pool, pool_of
from cellmoments.jobs.ensemble.tuning import tuned_process
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.statistics.distributions.even import even_sample, has_distribution
from cellmoments.statistics.distributions.ratios import KEPT_RATIOS, cell_ratios
from cellmoments.statistics.errors.ensemble import Ensemble, RatioTails
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS, QUANTITIES, Outcomes
from cellmoments.statistics.errors.matching import other_distances, other_weights, warn_of_unlike_mocks
from cellmoments.statistics.moments.estimates import Estimate, as_arrays
from cellmoments.statistics.moments.recipe import Weighting, checked_recipe
from cellmoments.statistics.moments.summation import Summation
from cellmoments.theory.models import ClusteringModel


@dataclass(frozen=True)
class Summed:
    """What is kept of one mock."""

    statistics: dict[str, tuple[Array, Array]]  # by quantity: the values and their errors
    pools: list[Pool]  # by radius
    # The same. They are empty for a mock without a distribution.
    histograms: list[CellClasses] = field(default_factory=list)
    ratio_tails: list[Array] = field(default_factory=list)
    weight_scatter: float = 0.0


def ensemble(
    counts: Counts,
    mocks: int | None = None,
    *,
    results: Any = None,
    process: HaloProcess | None = None,
    seed: int | None = None,
    kmax: int = 4,
    weighting: Weighting = "optimal",
    model: ClusteringModel | None = None,
    form: str = "ss",
    threads: int | None = None,
    comm: Any = None,
    progress: bool = False,
) -> Ensemble:
    """Mocks that are measured and summed as `counts` are. Give the result to `moments` for intervals.

    By default there are 200 halo `mocks`, tuned to the catalog's ξ̄ unless a `process` is given. `results` takes
    your own mocks instead: a list of counts, or of the paths of result files. `kmax`, `weighting`, `model` and
    `form` are those that `moments` will get. Without a `seed` one is drawn and recorded. The result is the same
    for any `threads`, and with an mpi4py `comm`, on which every rank calls with the same input.
    """
    with Workers(threads, comm) as workers, Progress(progress and workers.is_root, "mocks") as bar:
        with failing_together(workers.comm):
            recipe = checked_recipe(counts, kmax, weighting, model, form)
            recipe = replace(recipe, kmax=max(recipe.kmax, 2))  # ξ̄ says how like the catalog the mocks are
            given = None if results is None else GivenResults(counts, results, recipe.kmax)
            number = _checked_number_of_mocks(mocks, given, process, seed)
            own_seed = checked_seed(seed)
            summation = Summation(counts, recipe, workers)
            values, errors = as_arrays(summation.estimates(counts)[0], "cumulant")
        seed = workers.from_root(lambda: own_seed)
        if given is None and process is None:
            tuning = counts.radii, values[:, 1], errors[:, 1], mesh_spacing_for(counts.survey), seed
            process = workers.from_root(partial(tuned_process, *tuning))
        with failing_together(workers.comm):
            source: Any = given if process is None else HaloResults(counts, process, number, seed)
        bar.begin("measuring mocks" if given is None else "summing results", number)
        gathered = Gathering()
        doubts: set[str] = set()

        def summed_mock(mock: Counts) -> Summed:
            if given is not None and (words := other_distances(counts.survey, mock.survey)):
                doubts.add(words)
            kept = replace(summed(summation.estimates(mock)[0]), weight_scatter=mock.weight_scatter)
            return _with_distributions(kept, mock)

        for mock in workers.map_to_root(lambda i: summed_mock(source[i]), number):
            gathered.add(mock)
            bar.advance(1)
        outcomes = workers.from_root(lambda: gathered.outcomes(counts.density_source))
        histograms = workers.from_root(gathered.histograms)
        ratio_tails = workers.from_root(gathered.ratio_tails)
        weight_scatter = workers.from_root(lambda: float(np.median(gathered.weight_scatters)))
    if given is not None:
        _refuse_repeats(outcomes["moment"].values, given)
        warn_of_unlike_mocks(min(doubts, default=None), other_weights(counts, weight_scatter))
    return Ensemble(
        survey=counts.survey,
        radii=counts.radii,
        density_source=counts.density_source,
        summed_with=recipe.in_words(counts),
        origin=source.origin,
        outcomes=outcomes,
        catalog_xi_bar=values[:, 1],
        histograms=histograms,
        ratio_tails=ratio_tails,
        weight_scatter=weight_scatter,
    )


def summed(estimates: list[Estimate]) -> Summed:
    kmax = estimates[-1].k
    return Summed(
        {quantity: as_arrays(estimates, quantity) for quantity in QUANTITIES},
        [pool_of(estimates[first : first + kmax]) for first in range(0, len(estimates), kmax)],
    )


def _with_distributions(kept: Summed, mock: Counts) -> Summed:
    if not has_distribution(mock):
        return kept
    even = even_sample(mock)
    return replace(
        kept,
        histograms=[coarsened(cell_classes(even, cpdf)) for cpdf in even.cpdfs],
        ratio_tails=[cell_ratios(mock, cpdf).tails(KEPT_RATIOS).astype(np.float32) for cpdf in mock.cpdfs],
    )


class Gathering:
    """The mocks so far."""

    def __init__(self) -> None:
        self._statistics: list[dict[str, tuple[Array, Array]]] = []
        self._pools: list[Pool] = []
        self._histograms: list[list[CellClasses]] = []
        self._ratio_tails: list[list[Array]] = []
        self.weight_scatters: list[float] = []

    def add(self, mock: Summed) -> None:
        self._statistics.append(mock.statistics)
        self._pools = [total + pool for total, pool in zip(self._pools, mock.pools)] or mock.pools
        self._histograms.append(mock.histograms)
        self._ratio_tails.append(mock.ratio_tails)
        self.weight_scatters.append(mock.weight_scatter)

    def histograms(self) -> tuple[list[CellClasses], ...]:
        """By radius and then by mock, or none if a mock lacks them."""
        return tuple(map(list, zip(*self._histograms)))

    def ratio_tails(self) -> RatioTails | None:
        return RatioTails(KEPT_RATIOS, np.array(self._ratio_tails)) if all(self._ratio_tails) else None

    def outcomes(self, density_source: str) -> dict[str, Outcomes]:
        truths = [pool.truths(density_source) for pool in self._pools]
        outcomes = {}
        for quantity in QUANTITIES:
            values, errors = np.stack([mock[quantity] for mock in self._statistics], axis=1)
            outcomes[quantity] = Outcomes(values, errors, np.array([truth[quantity] for truth in truths]))
        return outcomes


def _checked_number_of_mocks(mocks: Any, given: GivenResults | None, process: Any, seed: Any) -> int:
    if not isinstance(process, HaloProcess | None):
        raise InputError(f"process is {process!r}; give a HaloProcess, or measure other mocks and give them as results")
    if given is None:
        number = DEFAULT_MOCKS if mocks is None else checked_integer(mocks, "`mocks`", FEWEST_MOCKS, limits.MAX_MOCKS)
    elif any(option is not None for option in (mocks, process, seed)):
        raise InputError("with results of your own no mocks are made; leave out their number, seed and parameters")
    else:
        number = len(given)
    if number < FEWEST_MOCKS:
        raise InputError(
            f"{number} mocks are too few for a 95% interval; give at least {FEWEST_MOCKS}, and better {DEFAULT_MOCKS}"
        )
    return number


def _refuse_repeats(values: Array, given: GivenResults) -> None:
    first_with: dict[bytes, int] = {}
    for number, row in enumerate(values):
        earlier = first_with.setdefault(row.tobytes(), number)
        if earlier != number:
            raise InputError(f"{given.name(earlier)} and {given.name(number)} are the same mock; give each once")
