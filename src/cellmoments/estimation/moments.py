"""The public call from counts to moments."""

from typing import Any

import numpy as np

from cellmoments.base.messages import InputError, listed, warn
from cellmoments.base.workers import Workers
from cellmoments.counting.cpdf import Counts
from cellmoments.errors.intervals import Ensemble
from cellmoments.errors.matching import mismatch
from cellmoments.estimation.cautions import remarks_about, warnings_about
from cellmoments.estimation.recipe import Recipe, Weighting, checked_recipe
from cellmoments.estimation.result import Moments
from cellmoments.estimation.statistics import Estimate
from cellmoments.estimation.summation import Summation
from cellmoments.survey.density import SOURCES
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
        f"with {SOURCES[counts.density_source]}",
        f"selection: {counts.survey.describe()['selection']}",
    ]
    remarks = [
        f"cosmic errors ({form.upper().replace('E', 'e')} form) from {source}",
        f"factorial_moment is at the reference density {density:.6g} (h/Mpc)^3, the survey's mean",
        *remarks_about(estimates, counts),
    ]
    cautions = warnings_about(estimates, counts, ensemble is not None)
    if ensemble is not None:
        notes.append(f"intervals from {ensemble.mocks:,} mocks: {ensemble.origin}")
        _compare_clustering(ensemble, estimates, notes, cautions)
    for caution in cautions:
        warn(caution)
    return Moments(estimates, density, ensemble, notes=notes, remarks=remarks, warnings=cautions)


def _check_ensemble(ensemble: Any, counts: Counts, recipe: Recipe) -> None:
    if not isinstance(ensemble, Ensemble):
        raise InputError(f"ensemble is a {type(ensemble).__name__}; give the result of ensemble or read_ensemble")
    if difference := mismatch(counts, ensemble):
        raise InputError(f"the ensemble's mocks {difference}; make an ensemble from this result")
    wanted = recipe.in_words(counts)
    for name, value in ensemble.summed_with.items():
        if value != wanted[name]:
            raise InputError(
                f"the ensemble was summed with {name} = {value}, and not {wanted[name]}; "
                f"give ensemble and moments the same {name}"
            )
    if recipe.kmax > ensemble.kmax:
        raise InputError(f"the ensemble ends at order {ensemble.kmax}; make one with kmax = {recipe.kmax}")


def _compare_clustering(ensemble: Ensemble, estimates: list[Estimate], notes: list[str], cautions: list[str]) -> None:
    pairs = [estimate.cumulant for estimate in estimates if estimate.k == 2]
    if not pairs:
        return
    ours = np.array([pair.value for pair in pairs])
    errors = np.array([pair.error for pair in pairs])
    theirs = ensemble.xi_bar
    notes.append(f"their xi-bar over the catalog's, by radius: {listed(f'{each:.2f}' for each in theirs / ours)}")
    unlike = (theirs > _UNLIKE * ours) | (ours > _UNLIKE * theirs)
    unlike &= np.abs(theirs - ours) > _SIGNIFICANT * errors
    if unlike.any():
        cautions.append(
            f"at radius {listed(ensemble.radii[unlike])} the mocks' xi-bar is over {_UNLIKE:g} times off the "
            "catalog's, so the intervals are rough; make the ensemble from mocks that cluster more like it"
        )
