"""The moments in ranges of distance, which show whether the selection function is right."""

import numpy as np

from cellmoments.base.tables import Columns
from cellmoments.statistics.moments.estimates import Estimate
from cellmoments.statistics.moments.estimator import jackknife_deviations


def by_distance(estimates: list[Estimate], bins: int) -> Columns:
    """The columns of `Moments.by_shell`: each moment in up to `bins` ranges of distance.

    Its `error` is the scatter that the whole survey's clustering gives a range, in the paper's model. A range's own
    counts cannot give it: a narrow one is too small to show its scatter, and one that lacks clusters would get both a
    low moment and a low error.
    """
    rows = []
    for estimate in estimates:
        estimator = estimate.estimator
        k = estimate.k
        shells = np.arange(len(estimator.shares))
        volumes = estimator.cpdf.volumes[estimator.used]
        for group in np.array_split(shells, min(bins, len(shells))):
            inside = np.isin(shells, group).astype(np.float64)
            sampling_error = np.linalg.norm(estimator.noise(k, inside))
            rows.append(
                {
                    "radius": estimator.cpdf.radius,
                    "k": k,
                    "distance": np.average(estimator.distances[group], weights=volumes[group]),
                    "volume": volumes[group].sum(),
                    "moment": estimator.moment(k, inside),
                    "sampling_error": sampling_error,
                    "jackknife_error": np.linalg.norm(jackknife_deviations(estimator.leave_one_out(k, inside))),
                    "error": np.hypot(estimate.solution.of_range(k, inside), sampling_error),
                }
            )
    return Columns.of_rows(rows)
