"""The public call that forecasts the errors of a planned survey."""

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.checks import checked_integer, checked_seed
from cellmoments.base.choices import DEFAULT_MOCKS
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import Communicator, failing_together
from cellmoments.base.progress import Progress
from cellmoments.base.units import as_lengths
from cellmoments.base.workers import Workers
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS
from cellmoments.survey.region import Region
from cellmoments.survey.subsamples import volume_limited_survey
from cellmoments.survey.survey import checked_survey
from cellmoments.theory.design.forecast import Forecaster, model_errors, require_space
from cellmoments.theory.models import ClusteringModel

_FAULTS = "the model's total is up to 2.7 times the true scatter, and too low for k = 4 at small radii"


def forecast(
    survey: Region,
    radii: ArrayLike,
    kmax: int = 4,
    *,
    model: ClusteringModel | None = None,
    weighting: str = "optimal",
    form: str = "ss",
    subsamples: ArrayLike = (),
    threads: int | None = None,
    mocks: int | None = None,
    process: HaloProcess | None = None,
    seed: int | None = None,
    comm: Communicator | None = None,
    progress: bool = False,
) -> Table:
    """Forecast the cosmic error of the moments ⟨ρ^k⟩ in a planned survey.

    No catalog is needed. The errors are those of the paper's model, as ``cosmic_error`` of `moments` is, and each is
    given as a fraction of the moment. That model is up to 2.7 times the true scatter, and too low for k = 4 at small
    radii. To plan a survey, give `mocks` and use the columns ``scatter`` and ``cumulant_scatter``.

    Parameters
    ----------
    survey : Survey or PeriodicBox
        The planned survey. It needs a selection function, or for a box a density.
    radii : float or array_like
        The cell radii in h⁻¹Mpc. They are sorted, and repeats are dropped.
    kmax : int, default 4
        The highest order k, up to 16.
    model : CDM, PowerLaw, CorrelationTable or PowerTable, optional
        The clustering. The default is the paper's, ``CDM()``.
    weighting : {"optimal", "approximate", "uniform"}, default "optimal"
        The radial weight ω(r), as in `moments`.
    form : {"ss", "bes"}, default "ss"
        The paper's approximation for distant cells: after Szapudi & Szalay, or after Bernardeau & Schaeffer.
    subsamples : array_like, optional
        Depths in h⁻¹Mpc. The volume-limited subsample of each is forecast too. This needs a survey on the sky.
    threads : int, optional
        The number of threads. By default all cores are used.
    mocks : int, optional
        The number of halo mocks whose scatter is added: at least 40, and better 200. They are tuned to the model's ξ̄,
        and summed with its weights and the survey's given density. Each subsample gets as many of its own.
    process : HaloProcess, optional
        The halo model of the mocks. Giving it turns the tuning off.
    seed : int, optional
        The seed of the mocks. Without it one is drawn, and recorded in the table's notes.
    comm : mpi4py.MPI.Comm, optional
        The MPI ranks that share the mocks. Every rank calls with the same input, and gets the result.
    progress : bool, default False
        Whether to show the progress of the mocks on standard error.

    Returns
    -------
    astropy.table.Table
        One row for each ``radius`` and order ``k``. The relative errors ``finite_volume``, ``edge`` and
        ``discreteness`` add in squares to ``total``.

        The rows of any subsamples follow those of the full survey, with masked errors where no cell fits. The columns
        ``sample`` ("full" or "volume-limited"), ``depth`` in h⁻¹Mpc, ``galaxies`` and ``over_full`` then compare them.
        The last is the total error over the full survey's.

        With `mocks`, ``scatter`` is their standard deviation of the moment over its mean, without the noise of the
        cells. ``cumulant_scatter`` is that of ξ̄ or S_k, whose mean is ``cumulant``. ``scatter_error`` and
        ``cumulant_scatter_error`` are their own uncertainties, and ``scatter_over_full`` compares the subsamples.
        ``meta["notes"]`` says how near the mocks came to the model's ξ̄.

    Raises
    ------
    InputError
        If a cell fits nowhere in the survey, there are fewer than 40 mocks, or a mock would not fit in memory.

    See Also
    --------
    forecast_weights : The radial weights behind these errors.
    design_sampling : The best fraction of the galaxies to observe.
    design_layout : The errors of different layouts of the fields.

    Examples
    --------
    Four times as many galaxies halve the discreteness error of the mean density:

    >>> sparse = cm.forecast(cm.PeriodicBox(200, density=0.001), 8, kmax=1)
    >>> dense = cm.forecast(cm.PeriodicBox(200, density=0.004), 8, kmax=1)
    >>> dense.colnames
    ['radius', 'k', 'finite_volume', 'edge', 'discreteness', 'total']
    >>> (dense["discreteness"] / sparse["discreteness"]).round(2).tolist()
    [0.5]

    Mocks add their scatter. These are about the smallest there can be; for real ones, ``mocks=200`` will do.

    >>> box = cm.PeriodicBox(40, density=0.01)
    >>> table = cm.forecast(box, 8, kmax=2, mocks=40, process=cm.HaloProcess(mesh_spacing=10), seed=1, threads=1)
    >>> table.colnames[6:]
    ['scatter', 'scatter_error', 'cumulant', 'cumulant_scatter', 'cumulant_scatter_error']
    """
    with Workers(threads, comm) as workers, Progress(progress and workers.is_root, "mocks") as bar:
        with failing_together(workers.comm):
            require_space(survey)
            plan = Forecaster(radii, kmax, model, weighting, form)
            number = _checked_number_of_mocks(mocks, process, seed)
            own_seed = checked_seed(seed)
            samples = [survey]
            for depth in np.atleast_1d(as_lengths(subsamples, "the subsamples' depths")):
                samples.append(volume_limited_survey(checked_survey(survey, "a volume-limited subsample"), depth))
            table = model_errors(samples, plan, workers)
        if number is None:
            table.meta["notes"].append(f"{_FAULTS}; to plan, add `mocks={DEFAULT_MOCKS}` and use their scatter")
            return table
        from cellmoments.jobs.forecast.with_mocks import PlannedMocks  # the model alone needs none of the counting

        table.meta["notes"].append(f"plan with scatter and cumulant_scatter: {_FAULTS}")
        planned = PlannedMocks(plan, number, workers.from_root(lambda: own_seed), workers, bar)
        return planned.added_to(table, samples, process)


def _checked_number_of_mocks(mocks: object, process: object, seed: object) -> int | None:
    if not isinstance(process, HaloProcess | None):
        raise InputError(f"process is {process!r}; give a HaloProcess")
    if mocks is not None:
        return checked_integer(mocks, "`mocks`", FEWEST_MOCKS, limits.MAX_MOCKS)
    if process is not None or seed is not None:
        raise InputError(f"a seed and halo parameters belong to mocks; add `mocks={DEFAULT_MOCKS}`, or leave them out")
    return None
