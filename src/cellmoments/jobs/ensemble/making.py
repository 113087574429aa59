"""The public call that makes an ensemble."""

from dataclasses import replace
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
from cellmoments.counting.cpdf import Counts
from cellmoments.jobs.ensemble.gathering import Gathering, Summed, summed, with_distributions
from cellmoments.jobs.ensemble.sources import GivenResults, HaloResults, mesh_spacing_for
from cellmoments.jobs.ensemble.tuning import tuned_process
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS
from cellmoments.statistics.errors.matching import other_distances, other_weights, warn_of_unlike_mocks
from cellmoments.statistics.moments.estimates import as_arrays
from cellmoments.statistics.moments.recipe import Weighting, checked_recipe
from cellmoments.statistics.moments.summation import Summation
from cellmoments.theory.models import ClusteringModel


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
            return with_distributions(kept, mock)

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
