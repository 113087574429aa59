"""What an ensemble adds to the moments: the columns of intervals, and notes and warnings about them."""

import numpy as np

from cellmoments.base.messages import InputError, listed
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.ensemble import Ensemble, notes_on
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS, QUANTITIES
from cellmoments.statistics.errors.matching import require_suitable
from cellmoments.statistics.moments.cautions import places_in_words
from cellmoments.statistics.moments.estimates import Estimate, as_arrays
from cellmoments.statistics.moments.recipe import Recipe

_UNLIKE = 3.0  # the factor between the mocks' ξ̄ and the catalog's, beyond which the intervals are untested
_SIGNIFICANT = 4.0  # errors by which the two must also differ, to be warned of


def check_ensemble(ensemble: Ensemble, counts: Counts, recipe: Recipe) -> None:
    """Refuse an ensemble whose mocks were not measured as `counts` were, or not summed by this recipe."""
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


def interval_columns(ensemble: Ensemble, estimates: list[Estimate]) -> list[dict[str, float]]:
    """For each estimate's row, the columns that the ensemble adds: the ends of the intervals, and the bias."""
    columns = {
        prefix + name: column.ravel()
        for quantity, prefix in QUANTITIES.items()
        for name, column in ensemble.outcomes[quantity].columns(*as_arrays(estimates, quantity)).items()
    }
    return [dict(zip(columns, values)) for values in zip(*columns.values())]


def ensemble_notes(ensemble: Ensemble, rows: list[dict[str, float]], estimates: list[Estimate]) -> list[str]:
    """The notes above the table: where the mocks come from, how they cluster, and which intervals say little."""
    notes = notes_on(ensemble)
    if xi_bar := [estimate.cumulant.value for estimate in estimates if estimate.k == 2]:
        ratios = listed(f"{each:.2f}" for each in ensemble.xi_bar / xi_bar)
        notes.append(f"their {_variance_name(estimates)} over the catalog's, by radius: {ratios}")
    return notes + _too_wide(rows, estimates)


def ensemble_warnings(ensemble: Ensemble, rows: list[dict[str, float]], estimates: list[Estimate]) -> list[str]:
    """The warnings of intervals that are missing, or that come from mocks unlike the catalog."""
    return _without_interval(rows, estimates) + _unlike_clustering(ensemble, estimates)


def _too_wide(rows: list[dict[str, float]], estimates: list[Estimate]) -> list[str]:
    """A note on the cumulants that are more than an error above 0, and whose 95% interval still reaches below it."""
    vague = [
        estimate
        for row, estimate in zip(rows, estimates)
        if row["cumulant_low_95"] < 0 and row["cumulant"] > row["cumulant_error"]
    ]
    remark = "the 95% interval reaches below 0 and says little; more mocks narrow it, and so does a larger volume"
    return [f"at {places_in_words(vague)}: {remark}"] if vague else []


def _without_interval(rows: list[dict[str, float]], estimates: list[Estimate]) -> list[str]:
    """A warning of the statistics that have a value in the catalog, but in too few mocks for an interval."""
    lacking = [
        estimate
        for row, estimate in zip(rows, estimates)
        if any(np.isfinite(row[name]) and np.isnan(row[f"{prefix}bias"]) for name, prefix in QUANTITIES.items())
    ]
    advice = f"under {FEWEST_MOCKS} mocks hold k galaxies in any cell, so there is no interval; make more mocks"
    return [f"at {places_in_words(lacking)}: {advice}"] if lacking else []


def _unlike_clustering(ensemble: Ensemble, estimates: list[Estimate]) -> list[str]:
    """A warning of the radii at which the mocks' ξ̄ is far from the catalog's."""
    radii = []
    for pairs, theirs in zip((estimate for estimate in estimates if estimate.k == 2), ensemble.xi_bar):
        ours = pairs.cumulant.value
        is_far = max(ours, theirs) > _UNLIKE * min(ours, theirs)
        if is_far and abs(theirs - ours) > _SIGNIFICANT * pairs.cumulant.error:
            radii.append(pairs.radius)
    advice = (
        f"the mocks' {_variance_name(estimates)} is over {_UNLIKE:g} times off the catalog's, "
        "so the intervals are rough; make the ensemble from mocks that cluster more like it"
    )
    return [f"at radius {listed(radii)}: {advice}"] if radii else []


def _variance_name(estimates: list[Estimate]) -> str:
    return estimates[0].estimator.cpdf.cell.variance_name
