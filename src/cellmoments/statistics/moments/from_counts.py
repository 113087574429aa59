"""The public call from counts to moments."""

from cellmoments.base.messages import warn
from cellmoments.base.tables import result_table
from cellmoments.base.workers import Workers
from cellmoments.counting.cpdf import Counts
from cellmoments.statistics.errors.ensemble import Ensemble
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
    """⟨ρ^k⟩, F̃_k, ξ̄ and S_k for k = 1 to `kmax`. Their errors to publish are `error` and `cumulant_error`.

    An `ensemble` of mocks adds intervals and the bias. `weighting` is "uniform", "approximate", "optimal", or a
    function ω(r) of distance. Weights and the paper's cosmic errors come from `model` if one is given, and
    otherwise from the measured moments, by iteration. `form` is "ss" or "bes", the paper's two approximations for
    distant cells.
    """
    recipe = checked_recipe(counts, kmax, weighting, model, form)
    if ensemble is not None:
        check_ensemble(ensemble, counts, recipe)
    with Workers(threads) as workers:
        summation = Summation(counts, recipe, workers)
    estimates, source = summation.estimates(counts)
    density = counts.survey.expected_galaxies() / counts.survey.volume
    weight_name = "the given" if callable(weighting) else weighting
    form_name = form.upper().replace("E", "e")  # SS or BeS, as the paper writes them
    notes = [
        f"{weight_name} weight; errors from the catalog itself, with {counts.density_in_words}",
        f"selection: {counts.survey.describe()['selection']}",
    ]
    remarks = [
        f"cosmic errors ({form_name} form) from {source}",
        f"factorial_moment is at the reference density {density:.6g} (h/Mpc)^3, the survey's mean",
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
    mocks = 0 if ensemble is None else ensemble.mocks
    return Moments(estimates, result_table(rows, notes, remarks=remarks, warnings=cautions, mocks=mocks), ensemble)
