"""The public call from counts to moments."""

from typing import Any

import numpy as np

from cellmoments.base.messages import InputError, listed, warn
from cellmoments.base.tables import result_table
from cellmoments.base.workers import Workers
from cellmoments.counting.cpdf import Counts
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS, QUANTITIES
from cellmoments.statistics.errors.matching import require_suitable
from cellmoments.statistics.moments.cautions import places_in_words, remarks_about, warnings_about
from cellmoments.statistics.moments.estimates import Estimate, as_arrays
from cellmoments.statistics.moments.recipe import Recipe, Weighting, checked_recipe
from cellmoments.statistics.moments.result import Moments
from cellmoments.statistics.moments.summation import Summation
from cellmoments.theory.models import ClusteringModel

_UNLIKE = 3.0  # the factor in ξ̄ beyond which an ensemble's intervals are untested,
_SIGNIFICANT = 4.0  # if the difference is also this many errors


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
        _check_ensemble(ensemble, counts, recipe)
    with Workers(threads) as workers:
        summation = Summation(counts, recipe, workers)
    estimates, source = summation.estimates(counts)
    density = counts.survey.expected_galaxies() / counts.survey.volume
    notes = [
        f"{'the given' if callable(weighting) else weighting} weight; errors from the catalog itself, "
        f"with {counts.density_in_words}",
        f"selection: {counts.survey.describe()['selection']}",
    ]
    remarks = [
        f"cosmic errors ({form.upper().replace('E', 'e')} form) from {source}",
        f"factorial_moment is at the reference density {density:.6g} (h/Mpc)^3, the survey's mean",
        *remarks_about(estimates, counts),
    ]
    cautions = warnings_about(estimates, counts, ensemble is not None)
    rows = [estimate.row(density) for estimate in estimates]
    if ensemble is not None:
        rows = [row | intervals for row, intervals in zip(rows, _intervals(ensemble, estimates))]
        notes += _notes_on(ensemble, estimates) + _too_wide(rows, estimates)
        cautions += _without_interval(rows, estimates) + _unlike_clustering(ensemble, estimates)
    for caution in cautions:
        warn(caution)
    mocks = 0 if ensemble is None else ensemble.mocks
    return Moments(estimates, result_table(rows, notes, remarks=remarks, warnings=cautions, mocks=mocks), ensemble)


def _check_ensemble(ensemble: Any, counts: Counts, recipe: Recipe) -> None:
    require_suitable(ensemble, counts)
    wanted = recipe.in_words(counts)
    for name, value in ensemble.summed_with.items():
        if value != wanted[name]:
            raise InputError(
                f"the ensemble was summed with {name} = {value}, and not {wanted[name]}; "
                f"give ensemble and moments the same {name}"
            )
    if recipe.kmax > ensemble.kmax:
        raise InputError(f"the ensemble ends at order {ensemble.kmax}; make one with `kmax={recipe.kmax}`")


def _intervals(ensemble: Ensemble, estimates: list[Estimate]) -> list[dict[str, float]]:
    """The columns that the ensemble adds to each row."""
    columns = {
        prefix + name: column.ravel()
        for quantity, prefix in QUANTITIES.items()
        for name, column in ensemble.outcomes[quantity].columns(*as_arrays(estimates, quantity)).items()
    }
    return [dict(zip(columns, values)) for values in zip(*columns.values())]


def _notes_on(ensemble: Ensemble, estimates: list[Estimate]) -> list[str]:
    notes = [f"intervals from {ensemble.mocks:,} mocks: {ensemble.origin}"]
    if xi_bar := [estimate.cumulant.value for estimate in estimates if estimate.k == 2]:
        ratios = listed(f"{each:.2f}" for each in ensemble.xi_bar / xi_bar)
        notes.append(f"their xi-bar over the catalog's, by radius: {ratios}")
    return notes


def _too_wide(rows: list[dict[str, Any]], estimates: list[Estimate]) -> list[str]:
    """Of cumulants that are more than an error above 0, and whose interval still holds it."""
    vague = [
        estimate
        for row, estimate in zip(rows, estimates)
        if row["cumulant_low_95"] < 0 and row["cumulant"] > row["cumulant_error"]
    ]
    remark = "the 95% interval reaches below 0 and says little; more mocks narrow it, and so does a larger volume"
    return [f"at {places_in_words(vague)}: {remark}"] if vague else []


def _without_interval(rows: list[dict[str, Any]], estimates: list[Estimate]) -> list[str]:
    lacking = [
        estimate
        for row, estimate in zip(rows, estimates)
        if any(np.isfinite(row[name]) and np.isnan(row[f"{prefix}bias"]) for name, prefix in QUANTITIES.items())
    ]
    advice = f"under {FEWEST_MOCKS} mocks hold k galaxies in any cell, so there is no interval; make more mocks"
    return [f"at {places_in_words(lacking)}: {advice}"] if lacking else []


def _unlike_clustering(ensemble: Ensemble, estimates: list[Estimate]) -> list[str]:
    radii = []
    for pairs, theirs in zip((estimate for estimate in estimates if estimate.k == 2), ensemble.xi_bar):
        ours = pairs.cumulant.value
        is_far = max(ours, theirs) > _UNLIKE * min(ours, theirs)
        if is_far and abs(theirs - ours) > _SIGNIFICANT * pairs.cumulant.error:
            radii.append(pairs.radius)
    advice = (
        f"the mocks' xi-bar is over {_UNLIKE:g} times off the catalog's, so the intervals are rough; "
        "make the ensemble from mocks that cluster more like it"
    )
    return [f"at radius {listed(radii)}: {advice}"] if radii else []
