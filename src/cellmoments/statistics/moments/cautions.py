"""What the user should know before trusting a statistic: warnings to act on, and remarks on the other errors."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from cellmoments.base.cell_shapes import CIRCLE, SPHERE, CellShape
from cellmoments.base.messages import listed
from cellmoments.counting.counts import Counts
from cellmoments.statistics.moments.estimates import Estimate

_HANDFUL = 30  # effective cells, below which the sampling error itself is unreliable
FEW_STRUCTURES = 5  # fewer carrying a variance draw a warning; for S_4 nearly every real survey has under ten
_NOISY_SHARE = 0.5  # of the total error, from which the sampling error adds 15% to it
_SIGNIFICANT = 4.0  # errors by which a statistic must be off to be warned of
_SIGNIFICANT_WITH_OWN_DENSITY = 3.25  # with the catalog's density the largest scales drop out: errors are better known
_NEGLIGIBLE = 1e-3  # a relative sampling error that is never warned of
_SLIGHT = 0.003  # a deviation that is not worth a warning, however small its error
_TIGHT_FIT = 0.1  # V̂ / V, below which errors to leading order in v / V are not to be trusted

_FEW_CELLS = "the moment rests on a handful of cells, so its sampling error is unreliable; throw more cells"
_RULED_BY_FEW = (
    "a few structures carry the statistic, so its error is likely too low; "
    "get intervals with `moments(counts, ensemble=ensemble(counts, mocks=200))`"
)
NOISY_CELLS = (
    "the sampling error is over half of the total, and more cells would lower it; "
    "measure again with a smaller `precision`, or more `cells`"
)
_TOO_EVEN = (
    "the points are more even than Poisson ones, whose shot noise the moments subtract, so these are not those of "
    "a density; use larger radii, {}"
)
_IF_TOO_EVEN = {SPHERE: "or for a simulation's particles a later epoch", CIRCLE: "at which blended sources matter less"}
_DENSITY_OFF = (
    "the mean density in the cells is many errors from the expected one, which shifts every moment; check whether the "
    "galaxies fill the rim of the mask, and check {}, the completeness and the weights"
)
_IF_DENSITY_OFF = {SPHERE: "n(z)", CIRCLE: "any given density"}
NO_SCATTER = (
    "the cells lie too close together to show their own scatter, so the error is blank; "
    "use smaller radii, or take the scatter from mocks"
)
_NO_CELLS = "no cell holds k galaxies, so the moment is zero; use larger radii or more cells"
_ONE_BLOCK = "the cells lie too close together to show their own scatter, so the error is the model's"
_NO_CUMULANT_ERROR = "the error model gives no valid variance for the cumulant, so it has no cosmic error"
_NO_JACKKNIFE = "cells lie in fewer than two patches, so there is no jackknife error"
_SMALL_PATCHES = "a cell is wider than a jackknife patch, so the jackknife error is too low"
_CRAMPED = "cell centres fill under a tenth of the survey, where the cosmic error is only a rough guide"


def warnings_about(estimates: list[Estimate], counts: Counts, has_ensemble: bool) -> list[str]:
    """The warnings that ask the user to act, each with the radii and orders at which it applies."""
    cell = counts.survey.cell

    def applying(estimate: Estimate) -> list[str]:
        moment = estimate.moment
        cells = estimate.estimator.effective_cells(estimate.k, estimate.solution.weights)
        spreads = (each.spread for each in (moment, estimate.cumulant) if each.spread is not None)
        found = {
            _NO_CELLS: cells == 0,
            NO_SCATTER: moment.value > 0 and moment.spread is None,
            _FEW_CELLS: 0 < cells < _HANDFUL,
            NOISY_CELLS: cells >= _HANDFUL and _is_noisy(estimate),
            _TOO_EVEN.format(_IF_TOO_EVEN[cell]): estimate.k == 2 and _is_too_even(estimate),
            density_off_in(cell): estimate.k == 1 and is_density_off(moment.value, moment.error, counts),
            _RULED_BY_FEW: not has_ensemble and any(each.rests_on_fewer_than(FEW_STRUCTURES) for each in spreads),
        }
        return [text for text, applies in found.items() if applies]

    return _with_places(estimates, applying)


def _is_too_even(pairs: Estimate) -> bool:
    """Whether ξ̄, the cumulant of this estimate of order 2, is significantly below zero.

    A catalog with few pairs has a low error too, so the error is scaled to what unclustered points would have.
    """
    xi_bar, error = pairs.cumulant.value, pairs.cumulant.error
    return bool(-1 < xi_bar < -_SLIGHT and -xi_bar * np.sqrt(1 + xi_bar) > _SIGNIFICANT * error)


def density_off_in(cell: CellShape) -> str:
    return _DENSITY_OFF.format(_IF_DENSITY_OFF[cell])


def is_density_off(value: float, error: float, counts: Counts) -> bool:
    """Whether this value of ⟨ρ⟩ is significantly different from 1.

    In a small volume its scatter is skewed, so it is judged in the logarithm.
    """
    errors = _SIGNIFICANT_WITH_OWN_DENSITY if counts.has_own_density else _SIGNIFICANT
    return bool(value > 0 and abs(np.log(value)) > max(errors * error / min(value, 1), _SLIGHT))


def _is_noisy(estimate: Estimate) -> bool:
    """Whether the sampling error is a large part of the moment's or the cumulant's error.

    Order 1 is left out: with a density from the catalog, the cells' noise is all of its error.
    """
    statistics = (estimate.moment, estimate.cumulant) if estimate.k > 1 else ()
    return any(has_noisy_cells(each.value, each.sampling_error, each.error) for each in statistics)


def has_noisy_cells(value: float, sampling_error: float, error: float) -> bool:
    return sampling_error > max(_NOISY_SHARE * error, _NEGLIGIBLE * abs(value))


def remarks_about(estimates: list[Estimate], counts: Counts) -> list[str]:
    """Remarks on the weight loop, the cosmic error and the jackknife. None of them asks the user to act."""

    def applying(estimate: Estimate) -> list[str]:
        moment, cumulant = estimate.moment, estimate.cumulant
        has_model = estimate.solution.has_model
        found = {
            _ONE_BLOCK: moment.value > 0 and moment.spread is not None and moment.spread.model_variance > 0,
            _NO_CUMULANT_ERROR: has_model and np.isfinite(cumulant.value) and np.isnan(cumulant.cosmic_error),
            _NO_JACKKNIFE: np.isnan(moment.jackknife_error),
            _SMALL_PATCHES: 2 * estimate.radius > _patch_width(estimate, counts),
            _CRAMPED: has_model and estimate.estimator.cpdf.volumes.sum() < _TIGHT_FIT * counts.survey.volume,
        }
        return sorted(estimate.solution.fallbacks) + [text for text, applies in found.items() if applies]

    return _with_places(estimates, applying)


def _patch_width(estimate: Estimate, counts: Counts) -> float:
    """The width of a jackknife patch, at the mean distance of the cells."""
    estimator = estimate.estimator
    return counts.survey.patch_width(estimator.cpdf.tuples.patches, estimator.shares @ estimator.distances)


def _with_places(estimates: list[Estimate], applying: Callable[[Estimate], list[str]]) -> list[str]:
    """Each text that `applying` gives, once, headed by the radii and orders at which it applies."""
    places = defaultdict(list)
    for estimate in estimates:
        for text in applying(estimate):
            places[text].append(estimate)
    return [f"at {places_in_words(where)}: {text}" for text, where in places.items()]


def places_in_words(estimates: Iterable[Estimate]) -> str:
    """The radii and orders of these estimates for a message, such as "radius 2, 4 (k = 3, 4)"."""
    orders = defaultdict(list)
    radii = defaultdict(list)
    for estimate in estimates:
        orders[estimate.radius].append(estimate.k)
    for radius, ks in orders.items():
        radii[tuple(ks)].append(f"{radius:.4g}")
    return " and ".join(f"radius {listed(each)} (k = {listed(ks)})" for ks, each in radii.items())
