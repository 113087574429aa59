"""The factor that scales a region's template of the correlation function to the catalog."""

from functools import singledispatch

import numpy as np

from cellmoments.counting.counts import Counts
from cellmoments.statistics.moments import loop
from cellmoments.statistics.moments.estimator import Estimator
from cellmoments.statistics.moments.sky_weights import effective_counts, first_w_bar
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.region import Region
from cellmoments.theory.angular_template import amplitude_of
from cellmoments.theory.models import galaxy_template

_ANCHOR_RADIUS = 8.0  # h⁻¹Mpc: ξ̄ here is nearly linear, and still well measured
_ANCHOR_ANGLE = 0.03  # of the root of the area: as large as can be well measured
_DETECTION = 2.0  # w̄ counts as clustering from this many times its shot noise
_SQUARED_OVERLAP = 0.46  # the integral of the square of the share that two circles have in common, over their area


@singledispatch
def clustering_in(region: Region, counts: Counts, estimators: list[Estimator]) -> tuple[float, str]:
    """The factor, and in words how it was found.

    It is taken at the radius nearest to an anchor that shows clustering, and is 0 if none does.
    """
    for estimator in _nearest_first(estimators, _ANCHOR_RADIUS):
        radius = estimator.cpdf.radius
        xi_bar = loop.iterate(estimator, estimator.shells(counts), 2, "approximate").errors.cumulants[2]
        if xi_bar > 0:
            shape = f"xi(r) has the shape of {galaxy_template()}, scaled to the measured xi-bar at radius {radius:g}"
            return xi_bar / galaxy_template().xi_bar(radius), f"the measured moments; {shape}"
    return 0.0, "the measured moments, which show no clustering"


@clustering_in.register
def _(sky: AngularSurvey, counts: Counts, estimators: list[Estimator]) -> tuple[float, str]:
    for estimator in _nearest_first(estimators, _ANCHOR_ANGLE * np.sqrt(sky.area)):
        cpdf = estimator.cpdf
        w_bar = first_w_bar(estimator)
        circles = min(cpdf.volumes.sum() / (_SQUARED_OVERLAP * cpdf.cell_volume), cpdf.cells)  # independent ones
        if w_bar > _DETECTION * np.sqrt(2 / circles) / (effective_counts(counts, estimator) @ estimator.shares):
            shape = f"w(theta) has the shape of projected CDM, matched to the measured w-bar at radius {cpdf.radius:g}"
            return amplitude_of(w_bar, cpdf.radius, sky.area), shape
    return 0.0, "no clustering is detected"


def _nearest_first(estimators: list[Estimator], radius: float) -> list[Estimator]:
    return sorted(estimators, key=lambda each: abs(np.log(each.cpdf.radius / radius)))
