"""What the user should know before trusting a moment or one of its errors."""

from collections import defaultdict

import numpy as np

from cellmoments.base.messages import listed
from cellmoments.counting.cpdf import Counts
from cellmoments.estimation.estimator import Estimator
from cellmoments.estimation.result import Estimate
from cellmoments.survey.survey import PeriodicBox

_HANDFUL = 30  # effective cells, below which the sampling error itself is unreliable
_TIGHT_FIT = 0.1  # V̂ / V, below which errors to leading order in v / V are not to be trusted

_FEW_CELLS = "the moment rests on a handful of cells, so its sampling error is unreliable; throw more cells"
_NO_CELLS = "no cell holds k galaxies, so the moment is zero; use larger radii or more cells"
_NO_CUMULANT_ERROR = (
    "the error model gives no valid variance for the cumulant, so none is printed; use its jackknife error"
)
_NO_JACKKNIFE = "cells lie in fewer than two patches, so there is no jackknife error"
_SMALL_PATCHES = "a cell is wider than a jackknife patch, so the jackknife error is too low; use the cosmic error"
_CRAMPED = "cell centres fill under a tenth of the survey, where the cosmic error is only a rough guide"


def doubts(estimator: Estimator, estimate: Estimate, counts: Counts) -> list[str]:
    row = estimate.row
    cells = estimator.effective_cells(row["k"], estimate.weights)
    found = {
        _NO_CELLS: cells == 0,
        _FEW_CELLS: 0 < cells < _HANDFUL,
        _NO_CUMULANT_ERROR: np.isfinite(row["cumulant"]) and np.isnan(row["cumulant_cosmic_error"]),
        _NO_JACKKNIFE: np.isnan(row["jackknife_error"]),
        _SMALL_PATCHES: 2 * row["radius"] > _patch_width(estimator, counts),
        _CRAMPED: estimator.cpdf.volumes.sum() < _TIGHT_FIT * counts.survey.volume,
    }
    return [remark for remark, applies in found.items() if applies]


def _patch_width(estimator: Estimator, counts: Counts) -> float:
    """In h⁻¹Mpc, at the mean distance of the cells."""
    patches = estimator.cpdf.tuples.patches
    if isinstance(counts.survey, PeriodicBox):
        return float(np.cbrt(counts.survey.volume / patches))
    return float(np.sqrt(counts.survey.footprint.solid_angles[0] / patches) * (estimator.shares @ estimator.distances))


def places_in_words(places: list[tuple[float, int]]) -> str:
    orders, radii = defaultdict(list), defaultdict(list)
    for radius, k in places:
        orders[radius].append(k)
    for radius, ks in orders.items():
        radii[tuple(ks)].append(f"{radius:.4g}")
    return " and ".join(f"radius {listed(each)} (k = {listed(ks)})" for ks, each in radii.items())
