"""The public call that makes an ensemble."""

from collections.abc import Iterable, Sequence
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
from cellmoments.counting.joint.orders import MAX_TOTAL_ORDER
from cellmoments.io.files import PathLike
from cellmoments.jobs.ensemble.gathering import Mock, OfTracer
from cellmoments.jobs.ensemble.joint import JointSummation, warn_of_refusals
from cellmoments.jobs.ensemble.resuming import KeptMocks
from cellmoments.jobs.ensemble.sky_tuning import tuned_on_sky
from cellmoments.jobs.ensemble.sources import DrawnResults, GivenResults, OwnProcess, mesh_spacing_for
from cellmoments.jobs.ensemble.tuning import tuned_process
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.mocks.processes import checked_process
from cellmoments.statistics.cross.options import checked_options
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS
from cellmoments.statistics.errors.matching import other_weights, warn_of_unlike_mocks
from cellmoments.statistics.moments.recipe import Weighting, checked_recipe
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
    densities: Sequence[float | None] | None = None,
    max_count: int | None = None,
    quantiles: int | None = None,
) -> Ensemble:
    """Measure and sum many mocks as a catalog was, for intervals on its statistics.

    By default the mocks are halo mocks in the catalog's survey, tuned to its ξ̄. On the sky they are those of an
    `AngularProcess`, tuned to its w̄. Give the result to `moments`, `distribution` or `density_pdf`. It is the same
    for any number of threads and MPI ranks.

    Those mocks have one tracer. For a result of two, give mocks of both as `results`: that ensemble serves `cross`, and
    each tracer alone. Or give ``counts.tracer(1)`` or ``counts.tracer(2)``, for an ensemble that serves only that one.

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
    densities : pair of float, optional
        For two tracers: the densities to thin them to, as `cross` will get them. By default they are the catalog's.
    max_count : int, optional
        For two tracers: the highest count of the neighbours, by default 4. `cross` must get the same, or a lower one.
    quantiles : int, optional
        For two tracers: the number of splits, as `cross` will get it. By default it is 5.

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
        If `results` have other distances or other galaxy weights than the catalog, or if one of two tracers is too
        sparse in a mock to be thinned as the catalog is.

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
            joint = _joint_summation(counts, results is not None, recipe.kmax, densities, max_count, quantiles)
            given = None if results is None else GivenResults(counts, results, recipe.kmax)
            process = _checked_process(process, counts.survey)
            number = _checked_number_of_mocks(mocks, given, process, seed)
            own_seed = checked_seed(seed)
            tracers = [OfTracer(each, recipe, workers) for each in _tracers_of(counts)]
        kept = None if resume is None else KeptMocks(resume)
        options = joint.options if joint else None
        run = counts, recipe, options, number if given is None else None, process, own_seed, seed is not None
        seed = workers.from_root(lambda: kept.begin(*run) if kept else own_seed)
        if kept:
            with failing_together(workers.comm):
                kept.require_in_reach()
            if done := min(workers.from_root(kept.count), number):
                bar.say(f"resuming: {done:,} of {number:,} mocks are done")
        source: GivenResults | DrawnResults
        if given is None:
            if process is None:
                tune = partial(_tuned, counts, tracers[0].xi_bar, tracers[0].xi_bar_errors, seed)
                process = workers.from_root(partial(kept.tuning, tune) if kept else tune)
            with failing_together(workers.comm):
                source = DrawnResults(counts, process, number, seed)
            bar.begin("measuring mocks", number)
        else:
            source = given
            bar.begin("summing results", number)

        def summed_mock(index: int) -> Mock:
            mock = source[index]
            alone = [tracer.summed(each) for tracer, each in zip(tracers, _tracers_of(mock))]
            return Mock(alone, joint.summed(mock, given.name(index)) if joint and given else None)

        def kept_or_summed(index: int) -> Mock:
            return kept.mock(source.identity(index), partial(summed_mock, index)) if kept else summed_mock(index)

        for mock in workers.map_to_root(kept_or_summed, number):
            for tracer, alone in zip(tracers, mock.alone):
                tracer.gathered.add(alone)
            if joint and mock.joint:
                joint.add(mock.joint)
            bar.advance(1)
        made = [tracer.ensemble(source.origin, workers) for tracer in tracers]
        doubt = workers.from_root(lambda: tracers[0].gathered.other_distances)
        tables = workers.from_root(joint.tables) if joint else {}
        refusals = workers.from_root(joint.refusals) if joint else {}
    if given is not None:
        _refuse_repeats(np.hstack([each.outcomes["moment"].values for each in made]), given)
        weights = (other_weights(tracer.counts, each.weight_scatter) for tracer, each in zip(tracers, made))
        warn_of_unlike_mocks(doubt, *weights)
        warn_of_refusals(refusals)
    return replace(made[0], tracer_number=None, second=made[1], joint=tables) if joint else made[0]


def _tracers_of(counts: Counts) -> list[Counts]:
    return [counts.tracer(number + 1) for number in range(counts.tracers)]


def _joint_summation(
    counts: Counts,
    has_results: bool,
    kmax: int,
    densities: Sequence[float | None] | None,
    max_count: int | None,
    quantiles: int | None,
) -> JointSummation | None:
    """What sums the tables of `cross`, or None for one tracer."""
    if counts.tracers == 1:
        for name, value in {"densities": densities, "max_count": max_count, "quantiles": quantiles}.items():
            if value is not None:
                raise InputError(f"`{name}` is for an ensemble of two tracers, and this is of one; leave it out")
        return None
    if not has_results:
        raise InputError(
            "the result has two tracers, and the built-in mocks have one; give mocks of both as `results`, "
            "or make the ensemble of one tracer alone with `counts.tracer(1)` or `counts.tracer(2)`"
        )
    options = checked_options(counts.survey.cell, min(kmax, MAX_TOTAL_ORDER), densities, max_count, quantiles)
    return JointSummation(counts, options)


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
