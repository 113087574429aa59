"""What the user should know before trusting a joint moment, a bias or a correlation."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import listed, warn
from cellmoments.counting.counts import Counts
from cellmoments.statistics.cross.joint_cumulants import Orders
from cellmoments.statistics.errors.spread import Spread
from cellmoments.statistics.moments.cautions import (
    FEW_STRUCTURES,
    NO_SCATTER,
    NOISY_CELLS,
    density_off_in,
    has_noisy_cells,
    is_density_off,
)

_DETECTED = 3.0  # errors by which a ξ̄ must be above zero, for a ratio to it to be near linear

_NO_TUPLES = "no cell holds so many galaxies, so a moment is zero and has no cumulant; use larger radii or more cells"
_NO_PAIRS = "no cell holds a pair of each kind, so a ratio is blank; use larger radii or more cells"
_RULED_BY_FEW = "a few structures carry the statistic, so its error is likely too low; get intervals with `ensemble`"
_UNCLUSTERED = (
    "the clustering of the {} tracer is not clearly detected, so a ratio to it is blank or scatters more than its "
    "error says; use the cumulants instead"
)


class Statistic(NamedTuple):
    """A value, which is NaN if it is undefined, and its errors."""

    value: float
    sampling_error: float
    spread: Spread | None

    @property
    def error(self) -> float:
        return np.nan if self.spread is None else self.spread.error


def warn_of_moments(
    places: list[tuple[float, Orders]], moments: list[Statistic], cumulants: list[Statistic], has_ensemble: bool
) -> None:
    """Each warning is given once, headed by the radii at which it applies, and the lowest total order at each."""
    lowest: dict[str, dict[float, int]] = defaultdict(dict)
    for (radius, orders), moment, cumulant in zip(places, moments, cumulants):
        found = {
            _NO_TUPLES: moment.value == 0,
            NO_SCATTER: moment.value > 0 and moment.spread is None,
            NOISY_CELLS: orders.total > 1 and _are_noisy([moment, cumulant]),
            _RULED_BY_FEW: not has_ensemble and _rest_on_few([cumulant]),
        }
        for text in _applying(found):
            lowest[text].setdefault(radius, orders.total)
    for text, totals in lowest.items():
        radii = defaultdict(list)
        for radius, total in totals.items():
            radii[total].append(f"{radius:.4g}")
        where = " and ".join(f"radius {listed(each)} (from i + j = {total})" for total, each in radii.items())
        warn(f"at {where}: {text}")


def warn_of_bias(
    radii: Array,
    biases: list[Statistic],
    correlations: list[Statistic],
    variances: list[tuple[Statistic, Statistic]],
    has_ensemble: bool,
) -> None:
    """`variances` are the two tracers' own ξ̄, at each radius."""
    places = defaultdict(list)
    for radius, (first, second), *ratios in zip(radii, variances, biases, correlations):
        found = {
            _NO_PAIRS: bool(np.isnan([first.value, second.value, ratios[0].value]).any()),
            NO_SCATTER: any(np.isfinite(each.value) and each.spread is None for each in ratios),
            _UNCLUSTERED.format("first"): _is_undetected(first),
            _UNCLUSTERED.format("second"): _is_undetected(second),
            NOISY_CELLS: _are_noisy(ratios),
            _RULED_BY_FEW: not has_ensemble and _rest_on_few(ratios),
        }
        for text in _applying(found):
            places[text].append(f"{radius:.4g}")
    for text, where in places.items():
        warn(f"at radius {listed(where)}: {text}")


def warn_of_densities(counts: Counts, means: list[list[Statistic]]) -> None:
    """`means` are the two tracers' ⟨ρ⟩ at each radius. A wrong n(z) of one tracer lowers the correlation."""
    for number, name in enumerate(("first", "second")):
        tracer = counts.tracer(number + 1)
        are_off = [is_density_off(both[number].value, both[number].error, tracer) for both in means]
        if any(are_off):
            where = listed(f"{radius:.4g}" for radius in counts.radii[are_off])
            warn(f"{name} tracer, at radius {where}: {density_off_in(counts.survey.cell)}")


def _applying(found: dict[str, bool]) -> Iterable[str]:
    return (text for text, applies in found.items() if applies)


def _is_undetected(xi_bar: Statistic) -> bool:
    return xi_bar.value <= 0 or xi_bar.value < _DETECTED * xi_bar.error


def _are_noisy(statistics: list[Statistic]) -> bool:
    return any(has_noisy_cells(each.value, each.sampling_error, each.error) for each in statistics)


def _rest_on_few(statistics: list[Statistic]) -> bool:
    return any(each.spread.rests_on_fewer_than(FEW_STRUCTURES) for each in statistics if each.spread)
