"""The cells of one radius, in as many attempts as a precision takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.progress import Reporter
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.counting.engine import Engine, Setup
from cellmoments.counting.importance import TARGET_ORDERS
from cellmoments.counting.regions import engine_for
from cellmoments.counting.totals import Totals
from cellmoments.counting.zone import Zone
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.loop import iterate
from cellmoments.survey.region import no_room

_MARGIN = 0.75  # aim this far below the target, so that a lucky low error is seldom what ends the search
_CLEAR_GAIN = 2.0  # the factor by which cells around galaxies must be more precise, since even cells give voids better


@dataclass(frozen=True)
class Measured:
    cpdf: Cpdf
    error: float  # the worst relative sampling error, or 0 if nothing depends on it


def measure_radius(
    setup: Setup, blank: Counts, radius: float, progress: Reporter, label: str, placements: Sequence[str] = ()
) -> Measured:
    """Counts the cells of one radius. A fixed number that proves noisy is tried in other placements too.

    `blank` is the result without its cells. `placements`, by shell, are chosen if they are not given.
    """
    engine = engine_for(setup, radius)
    counted = partial(_counted, engine, blank, progress, label)
    if placements:
        return counted(placements, is_on_trial=False)
    first = engine.placements()
    fallbacks = engine.fallbacks(first)
    best = counted(first, is_on_trial=bool(fallbacks))
    for other in fallbacks:
        if best.error > engine.tolerated_error():
            trial = counted(other, is_on_trial=True)
            best = trial if _CLEAR_GAIN * trial.error < best.error else best
    return best


def _counted(
    engine: Engine[CellSpace],
    blank: Counts,
    progress: Reporter,
    label: str,
    placements: Sequence[str],
    is_on_trial: bool,
) -> Measured:
    """Counts with these placements, and tightens the zones until the precision or the cap is reached.

    A zone's next attempt starts afresh: the cells that decided how many more to throw would bias the result.
    `is_on_trial` asks for the error even without a precision.
    """
    zones = engine.zones(placements)
    target = engine.settings.get("precision")
    needs_errors = is_on_trial or target is not None
    totals: dict[Zone, Totals] = {}
    pending = zones
    for attempt in count():
        totals |= {zone: zone.count(attempt, progress, label) for zone in pending}
        cpdf, errors = engine.workers.from_root(
            partial(_judged, list(totals.values()), placements, blank, zones, needs_errors)
        )
        worst = float(np.linalg.norm(errors, axis=0).max())
        if target is None or worst <= target:
            break
        share = target / np.sqrt(len(zones))
        aim = _MARGIN * share
        cap = engine.settings["cells"]
        pending = [zone for zone, own in zip(zones, errors) if own.max() > share and zone.tighten(own / aim, aim, cap)]
        if not pending:
            break
    return Measured(cpdf, worst)


def _judged(
    totals: list[Totals], placements: Sequence[str], blank: Counts, zones: list[Zone], needs_errors: bool
) -> tuple[Cpdf, Array]:
    """The count distribution of all zones, and its sampling errors by zone, or zeros if they are not needed.

    The weights of a second tracer follow those of the first.
    """
    cpdf = sum(totals[1:], totals[0]).cpdf(placements)
    if not cpdf.volumes.any():
        raise no_room(cpdf.radius, "no cell fell inside the survey", cpdf.cell)
    if not needs_errors:
        return cpdf, np.zeros((len(zones), 1))
    errors = [_errors(cpdf, blank, zones)]
    if cpdf.pair is not None and blank.second is not None:
        errors.append(_errors(cpdf.pair.second, blank.second, zones))
    return cpdf, np.concatenate(errors, axis=1)


def _errors(cpdf: Cpdf, blank: Counts, zones: list[Zone]) -> Array:
    """Each zone's part in the relative sampling error of each moment, as (zone, weight, k - 1).

    The weights are the uniform one and one near the optimal. The moments in circles on the sky are all close to 1, so
    the error of k = 2 is there also held to that of the counts' variance.
    """
    estimator = Estimator(cpdf)
    uniform = np.ones(len(estimator.shares))

    def by_zone(noise: Array) -> Array:
        return np.linalg.norm([noise[zone.shells[estimator.used]].sum(axis=0) for zone in zones], axis=1)

    def errors_with(k: int, weights: Array) -> Array:
        moment = estimator.moment(k, weights)
        if moment <= 0:
            return np.array([0.0 if zone.finds_every_tuple else np.inf for zone in zones])
        return by_zone(estimator.noise_by_shell(k, weights)) / moment

    orders = range(1, TARGET_ORDERS + 1)
    plain = weighted = [errors_with(k, uniform) for k in orders]
    if cpdf.cell == CIRCLE:
        plain[1] = np.maximum(plain[1], by_zone(_noise_of_variance(estimator, blank.weight_dilution)))
    elif len(uniform) > 1:
        shells = estimator.shells(blank)
        solutions = [iterate(estimator, shells, k, "approximate", is_rough=True) for k in orders]
        weighted = [errors_with(k, solution.weights) for k, solution in zip(orders, solutions)]
    return np.moveaxis(np.array([plain, weighted]), -1, 0)


def _noise_of_variance(estimator: Estimator, dilution: float) -> Array:
    """The response (shell, bin) of w̄ to the sampling noise, over the relative variance of the counts."""
    mean_counts = estimator.cpdf.mean_counts[estimator.used]
    first, second = (estimator.moment(k, mean_counts) for k in (1, 2))
    of_first, of_second = (estimator.noise_by_shell(k, mean_counts) for k in (1, 2))
    variance = max(second - first**2, 0) + dilution / (estimator.shares @ mean_counts)
    return (of_second - 2 * ratio(second, first) * of_first) / variance
