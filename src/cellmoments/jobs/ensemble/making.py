"""The public call that makes an ensemble."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.checks import checked_integer, checked_seed
from cellmoments.base.choices import DEFAULT_MOCKS
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import Communicator, failing_together
from cellmoments.base.progress import Progress
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.io.files import PathLike
from cellmoments.jobs.ensemble.gathering import Gathering, Summed, summed, with_distributions
from cellmoments.jobs.ensemble.resuming import KeptMocks
from cellmoments.jobs.ensemble.sky_tuning import tuned_on_sky
from cellmoments.jobs.ensemble.sources import DrawnResults, GivenResults, OwnProcess, mesh_spacing_for
from cellmoments.jobs.ensemble.tuning import tuned_process
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.mocks.processes import checked_process
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS
from cellmoments.statistics.errors.matching import other_distances, other_weights, warn_of_unlike_mocks
from cellmoments.statistics.moments.estimates import as_arrays
from cellmoments.statistics.moments.recipe import Weighting, checked_recipe
from cellmoments.statistics.moments.summation import Summation
from cellmoments.survey.region import Region
from cellmoments.theory.models import ClusteringModel


def ensemble(
    counts: Counts,
    mocks: int | None = None,
    *,
    results: Iterable[Counts | PathLike] | PathLike | None = None,
    process: HaloProcess | AngularProcess | None = None,
    seed: int | None = None,
    kmax: int = 4,
    weighting: Weighting = "optimal",
    model: ClusteringModel | None = None,
    form: str = "ss",
    threads: int | None = None,
    comm: Communicator | None = None,
    progress: bool = False,
    resume: PathLike | None = None,
) -> Ensemble:
    """Measure and sum many mocks as a catalog was, for intervals on its statistics.

    By default the mocks are halo mocks in the catalog's survey, tuned to its ξ̄. On the sky they are those of an
    `AngularProcess`, tuned to its w̄. Give the result to `moments`, `distribution` or `density_pdf`. It is the same
    for any number of threads and MPI ranks.

    Parameters
    ----------
    counts : Counts
        The catalog's counts. The mocks get their survey, radii and settings.
    mocks : int, optional
        The number of mocks to draw: at least 40, and by default 200.
    results : iterable of Counts, str or os.PathLike, or a folder, optional
        Your own mocks instead, as counts or as the paths of result files: at least 40, each measured with the
        catalog's options. A folder stands for its .h5 files. `mocks`, `process` and `seed` must then be left out.
    process : HaloProcess or AngularProcess, optional
        The halo model of the mocks, or on the sky their clusters. Giving it turns the tuning off.
    seed : int, optional
        The seed of the mocks. Without it one is drawn, and recorded in the result.
    kmax : int, default 4
        The highest order, which is raised to 2 if it is 1. `moments` must get the same, or a lower one.
    weighting : {"optimal", "approximate", "uniform"} or callable, default "optimal"
        The radial weight ω(r), as `moments` will get it.
    model : CDM, PowerLaw, CorrelationTable or PowerTable, optional
        The clustering model behind the weights, as `moments` will get it. It does not shape the mocks.
    form : {"ss", "bes"}, default "ss"
        The form of the correlations between distant cells, as `moments` will get it.
    threads : int, optional
        The number of threads. By default all available cores are used.
    comm : mpi4py.MPI.Comm, optional
        The MPI ranks that share the mocks. Every rank calls with the same input, and gets the result.
    progress : bool, default False
        Whether to show the progress of a long run on standard error.
    resume : str or os.PathLike, optional
        A folder that keeps the seed, the tuning and each finished mock, so that the same call goes on from there after
        a kill, to the same result. All MPI ranks must see it. Delete the folder once the ensemble is saved.

    Returns
    -------
    Ensemble
        The moments, cumulants and distributions of every mock, and the true moments of all of them pooled.

    Raises
    ------
    InputError
        If there are fewer than 40 mocks, if one of `results` does not suit the catalog or is given twice, or if the
        run differs from the one kept in `resume`.

    Warns
    -----
    CellMomentsWarning
        If `results` have other distances or other galaxy weights than the catalog.

    See Also
    --------
    moments : Turns the ensemble into intervals.
    write_ensemble : Saves it.

    Examples
    --------
    This is about the smallest ensemble there can be. For a real one, ``cm.ensemble(counts, seed=1)`` will do.

    >>> box = cm.PeriodicBox(100, density=0.002)
    >>> process = cm.HaloProcess(mesh_spacing=12)
    >>> counts = cm.measure(cm.mock(box, process, seed=1), box, 10, cells=1000, placement="uniform", seed=1)
    >>> mocks = cm.ensemble(counts, 40, process=process, seed=1, kmax=2, threads=1)
    >>> mocks.mocks, mocks.radii.tolist()
    (40, [10.0])
    """
    with Workers(threads, comm) as workers, Progress(progress and workers.is_root, "mocks") as bar:
        with failing_together(workers.comm):
            recipe = checked_recipe(counts, kmax, weighting, model, form)
            recipe = replace(recipe, kmax=max(recipe.kmax, 2))  # ξ̄ says how like the catalog the mocks are
            given = None if results is None else GivenResults(counts, results, recipe.kmax)
            process = _checked_process(process, counts.survey)
            number = _checked_number_of_mocks(mocks, given, process, seed)
            own_seed = checked_seed(seed)
            summation = Summation(counts, recipe, workers)
            values, errors = as_arrays(summation.estimates(counts)[0], "cumulant")
        kept = None if resume is None else KeptMocks(resume)
        run = counts, recipe, number if given is None else None, process, own_seed, seed is not None
        seed = workers.from_root(lambda: kept.begin(*run) if kept else own_seed)
        if kept:
            with failing_together(workers.comm):
                kept.require_in_reach()
            if done := min(workers.from_root(kept.count), number):
                bar.say(f"resuming: {done:,} of {number:,} mocks are done")
        source: GivenResults | DrawnResults
        if given is None:
            if process is None:
                tune = partial(_tuned, counts, values[:, 1], errors[:, 1], seed)
                process = workers.from_root(partial(kept.tuning, tune) if kept else tune)
            with failing_together(workers.comm):
                source = DrawnResults(counts, process, number, seed)
            bar.begin("measuring mocks", number)
        else:
            source = given
            bar.begin("summing results", number)

        def summed_mock(index: int) -> Summed:
            mock = source[index]
            statistics = replace(
                summed(summation.estimates(mock)[0]),
                weight_scatter=mock.weight_scatter,
                other_distances=other_distances(counts.survey, mock.survey),
            )
            return with_distributions(statistics, mock)

        def kept_or_summed(index: int) -> Summed:
            return kept.mock(source.identity(index), partial(summed_mock, index)) if kept else summed_mock(index)

        gathered = Gathering()
        for mock in workers.map_to_root(kept_or_summed, number):
            gathered.add(mock)
            bar.advance(1)
        outcomes = workers.from_root(lambda: gathered.outcomes(counts.density_source))
        histograms = workers.from_root(gathered.histograms)
        ratio_tails = workers.from_root(lambda: gathered.ratio_tails(counts.survey.cell))
        weight_scatter = workers.from_root(lambda: float(np.median(gathered.weight_scatters)))
        doubt = workers.from_root(lambda: gathered.other_distances)
    if given is not None:
        _refuse_repeats(outcomes["moment"].values, given)
        warn_of_unlike_mocks(doubt, other_weights(counts, weight_scatter))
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


def _checked_process(process: object, survey: Region) -> OwnProcess | None:
    """The process, if it is of the kind from which this survey's ensembles are drawn."""
    if isinstance(process, HaloProcess):
        checked_process(process, survey.cell)
    kind = HaloProcess if survey.cell is SPHERE else AngularProcess
    if process is None or isinstance(process, kind):
        return process
    wanted = "a HaloProcess" if kind is HaloProcess else "an AngularProcess"
    raise InputError(f"process is {process!r}; give {wanted}, or measure other mocks and give them as results")


def _tuned(counts: Counts, xi_bar: Array, errors: Array, seed: int) -> OwnProcess:
    """A process that matches the catalog's ξ̄, or on the sky its w̄, given with its errors for each radius."""
    if counts.survey.cell is not SPHERE:
        return tuned_on_sky(counts.survey, counts.radii, xi_bar, errors)
    untuned = HaloProcess(mesh_spacing=mesh_spacing_for(counts.survey))
    return tuned_process(counts.radii, xi_bar, errors, untuned, seed)


def _checked_number_of_mocks(mocks: object, given: GivenResults | None, process: object, seed: object) -> int:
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
    """Refuses two of the user's results whose moments, `values` (mock, radius, k), are exactly equal."""
    first_with: dict[bytes, int] = {}
    for number, row in enumerate(values):
        earlier = first_with.setdefault(row.tobytes(), number)
        if earlier != number:
            raise InputError(f"{given.name(earlier)} and {given.name(number)} are the same mock; give each once")
