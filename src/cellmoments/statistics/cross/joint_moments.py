"""The joint moments and cumulants of two tracers, and their relative bias and correlation."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.checks import checked_integer
from cellmoments.counting.counts import Counts
from cellmoments.counting.joint.orders import MAX_TOTAL_ORDER
from cellmoments.statistics.cross.estimates import Estimates, Quantity
from cellmoments.statistics.cross.joint_cautions import Statistic, warn_of_bias, warn_of_densities, warn_of_moments
from cellmoments.statistics.cross.joint_cumulants import (
    CROSS_PAIRS,
    FIRST_PAIRS,
    MEANS,
    SECOND_PAIRS,
    OfMoments,
    Orders,
    correlation,
    cumulant,
    gradient_of,
    relative_bias,
)
from cellmoments.statistics.cross.joint_estimator import JointEstimator, Summed, weighting_in_words
from cellmoments.statistics.cross.joint_scatter import JointScatter, Scatters
from cellmoments.statistics.errors.spread import Spread

_UNDEFINED = Statistic(np.nan, np.nan, None)


class _Sum(NamedTuple):
    """The moments of one radius with one weight, and their scatter if it is wanted and can be shown."""

    radius: float
    summed: Summed
    scatter: JointScatter | None


def joint_moments(counts: Counts, kmax: int = 4, *, errors: bool = True, has_ensemble: bool = False) -> Estimates:
    """⟨ρ₁^i ρ₂^j⟩ and the connected ⟨δ₁^i δ₂^j⟩, for 1 ≤ i + j ≤ `kmax`. Without `errors` there are no warnings."""
    totals = list(range(1, checked_integer(kmax, "`kmax`", 1, MAX_TOTAL_ORDER) + 1))
    places, moments, cumulants = [], [], []
    for own in _sums(counts, totals, errors):
        for orders in own.summed.highest_orders:
            places.append((own.radius, orders))
            moments.append(_moment(own, orders))
            cumulants.append(_cumulant(own, orders))
    if errors:
        warn_of_moments(places, moments, cumulants, has_ensemble)
        rows = len(moments) // len(counts.radii)
        warn_of_densities(counts, [moments[start : start + len(MEANS)] for start in range(0, len(moments), rows)])
    i, j = np.transpose([orders for _, orders in places])
    keys = {"radius": np.array([radius for radius, _ in places]), "i": i, "j": j}
    return Estimates(keys, {"moment": _quantity(moments), "cumulant": _quantity(cumulants)}, _notes(counts))


def bias(counts: Counts, *, errors: bool = True, has_ensemble: bool = False) -> Estimates:
    """ξ̄₁₂ / ξ̄₁₁ and ξ̄₁₂ / √(ξ̄₁₁ ξ̄₂₂), from the cumulants of `joint_moments`."""
    biases, correlations, variances, means = [], [], [], []
    for own in _sums(counts, [2], errors):
        first, both, second = (_cumulant(own, orders) for orders in (FIRST_PAIRS, CROSS_PAIRS, SECOND_PAIRS))
        has_bias = np.isfinite(both.value) and abs(first.value) > 0
        biases.append(_ratio(own, relative_bias) if has_bias else _UNDEFINED)
        has_correlation = has_bias and first.value > 0 and second.value > 0
        correlations.append(_ratio(own, correlation) if has_correlation else _UNDEFINED)
        variances.append((first, second))
        means.append([_moment(own, orders) for orders in MEANS])
    if errors:
        warn_of_bias(counts.radii, biases, correlations, variances, has_ensemble)
        warn_of_densities(counts, means)
    quantities = {"relative_bias": _quantity(biases), "correlation": _quantity(correlations)}
    return Estimates({"radius": counts.radii}, quantities, _notes(counts))


def _sums(counts: Counts, totals: list[int], errors: bool) -> Iterator[_Sum]:
    """For each radius in turn, the sum with the weight of each of these total orders."""
    radii = [JointEstimator(counts, index, max(totals)) for index in range(len(counts.cpdfs))]
    scatters = Scatters(radii) if errors else None
    for joint in radii:
        sums = [joint.summed(total) for total in totals]
        found = [None] * len(sums) if scatters is None else scatters.at(joint, sums)
        yield from (_Sum(joint.radius, *each) for each in zip(sums, found))


def _moment(own: _Sum, orders: Orders) -> Statistic:
    value = own.summed.moments[orders.row]
    spread = own.scatter.of_moment(orders) if own.scatter and value else None
    return Statistic(float(value), float(np.linalg.norm(own.summed.noise[orders.row])), spread)


def _cumulant(own: _Sum, orders: Orders) -> Statistic:
    """Like those of one tracer, it is undefined for the first order, and where no cell holds so many galaxies."""
    if orders.total == 1 or own.summed.moments[orders.row] <= 0:
        return _UNDEFINED
    function = partial(cumulant, orders)
    return _derived(own.summed, function, own.scatter.of_cumulant(function, orders) if own.scatter else None)


def _ratio(own: _Sum, function: OfMoments) -> Statistic:
    return _derived(own.summed, function, own.scatter.of_ratio(function) if own.scatter else None)


def _derived(summed: Summed, function: OfMoments, spread: Spread | None) -> Statistic:
    noise = gradient_of(function, summed.moments) @ summed.noise
    return Statistic(float(function(summed.moments)), float(np.linalg.norm(noise)), spread)


def _quantity(statistics: list[Statistic]) -> Quantity:
    return Quantity(np.array([each.value for each in statistics]), [each.spread for each in statistics])


def _notes(counts: Counts) -> tuple[str, ...]:
    first, second = (counts.tracer(number).density_in_words for number in (1, 2))
    densities = f"each tracer has {first}" if first == second else f"the first tracer has {first}, the second {second}"
    return *weighting_in_words(counts), densities
