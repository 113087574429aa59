"""The public call from counts to moments."""

from cellmoments.base.messages import warn
from cellmoments.base.tables import Columns
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.matching import for_tracer_of
from cellmoments.statistics.moments.cautions import remarks_about, warnings_about
from cellmoments.statistics.moments.recipe import Weighting, checked_recipe
from cellmoments.statistics.moments.result import Moments
from cellmoments.statistics.moments.summation import Summation
from cellmoments.statistics.moments.with_ensemble import (
    check_ensemble,
    ensemble_notes,
    ensemble_warnings,
    interval_columns,
)
from cellmoments.theory.models import ClusteringModel


def moments(
    counts: Counts,
    kmax: int = 4,
    *,
    weighting: Weighting = "optimal",
    model: ClusteringModel | None = None,
    form: str = "ss",
    threads: int | None = None,
    ensemble: Ensemble | None = None,
) -> Moments:
    """Sum counts in cells into the moments ⟨ρ^k⟩ and F̃_k, and the cumulants ξ̄ and S_k, with errors.

    The shells of distance are summed with a radial weight ω(r), and shot noise is taken out. The errors to publish
    are the columns ``error`` and ``cumulant_error``, which are found from the catalog itself. For k ≥ 3, the
    intervals from an `ensemble` are more reliable.

    Circles on the sky give w̄ and s_k in the place of ξ̄ and S_k. They have no distances, so they take no `model`, no
    `form` and no function as `weighting`, and the paper's cosmic errors are blank.

    Parameters
    ----------
    counts : Counts
        The result of `measure` or `read_counts`. Of two tracers the first is used, and `Counts.tracer` gives either.
    kmax : int, default 4
        The highest order k: up to 16, or up to 8 with galaxy weights.
    weighting : {"optimal", "approximate", "uniform"} or callable, default "optimal"
        The radial weight. "optimal" gives the least cosmic error, "approximate" is the inverse of the variance at each
        distance, and "uniform" is 1. A function gets an array of distances in h⁻¹Mpc, and returns ω at each, in any
        normalisation. On the sky, the first two both weigh a circle by (w̄ + 1 / N̄)^-k.
    model : CDM, PowerLaw, CorrelationTable or PowerTable, optional
        The clustering that the weights and the paper's cosmic errors come from. By default they come from the
        measured moments, by iteration.
    form : {"ss", "bes"}, default "ss"
        The paper's approximation for distant cells: after Szapudi & Szalay, or after Bernardeau & Schaeffer.
    threads : int, optional
        The number of threads. By default all cores are used.
    ensemble : Ensemble, optional
        Mocks that were measured as the catalog was, and summed with the same `weighting`, `model` and `form` to at
        least `kmax`. They add intervals and the bias.

    Returns
    -------
    Moments
        One row for each radius and each order from 1 to `kmax`. `Moments` lists the columns.

    Warns
    -----
    CellMomentsWarning
        Where a statistic or its error is not to be trusted: for example if it rests on few cells or few structures,
        or if the mean density is far from the expected one.

    See Also
    --------
    measure : Count a catalog in cells.
    ensemble : Make the mocks for the intervals.

    Examples
    --------
    Unclustered points have ⟨ρ^k⟩ = 1 at every order:

    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, 8, cells=20_000, seed=1)
    >>> result = cm.moments(counts, kmax=3)
    >>> result["k"].tolist()
    [1, 2, 3]
    >>> result["moment"].round(1).tolist()
    [1.0, 1.0, 1.0]
    """
    recipe = checked_recipe(counts, kmax, weighting, model, form)
    ensemble = for_tracer_of(counts, ensemble)
    if ensemble is not None:
        check_ensemble(ensemble, counts, recipe)
    with Workers(threads) as workers:
        summation = Summation(counts, recipe, workers)
    estimates, on_cosmic_errors = summation.estimates(counts)
    density = counts.survey.expected_galaxies() / counts.survey.volume
    weight_name = "the given" if callable(weighting) else weighting
    cell = counts.survey.cell
    notes = [
        *counts.notes_on_tracer,
        f"{weight_name} weight; errors from the catalog itself, with {counts.density_in_words}",
        f"selection: {counts.survey.describe()['selection']}",
        *cell.notes,
    ]
    remarks = [
        on_cosmic_errors,
        f"factorial_moment is at the reference density {density:.6g} {cell.density_unit}, the survey's mean",
        *remarks_about(estimates, counts),
    ]
    cautions = warnings_about(estimates, counts, ensemble is not None)
    rows = [estimate.row(density) for estimate in estimates]
    if ensemble is not None:
        rows = [row | intervals for row, intervals in zip(rows, interval_columns(ensemble, estimates))]
        notes += ensemble_notes(ensemble, rows, estimates)
        cautions += ensemble_warnings(ensemble, rows, estimates)
    for caution in cautions:
        warn(caution)
    return Moments(estimates, Columns.of_rows(rows, notes, cell), remarks, cautions, ensemble)
