"""A survey and a clustering model turned into the shells that the error budget works on."""

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.base.workers import Workers
from cellmoments.survey.survey import PeriodicBox, Region, no_room
from cellmoments.theory.budget import Shells
from cellmoments.theory.correlation import box_correlation, positive_part, shell_correlation
from cellmoments.theory.geometry import Geometry
from cellmoments.theory.models import ClusteringModel

PLANNING_SHELLS = 50  # as in the paper; 100 change an error by under 0.2%


def geometry_of(region: Region, workers: Workers) -> Geometry | None:
    return None if isinstance(region, PeriodicBox) else Geometry(region, workers)


def correlation_matrix(
    region: Region, geometry: Geometry | None, model: ClusteringModel, radius: float, edges: Array
) -> Array:
    """The mean of ξ between each two shells."""
    if geometry is None:
        return np.array([[box_correlation(model, np.asarray(region.period))]])
    return shell_correlation(model, geometry, radius, edges)


def planned_shells(
    region: Region, geometry: Geometry | None, model: ClusteringModel, radius: float, count: int = PLANNING_SHELLS
) -> Shells:
    """For a survey that has no catalog yet."""
    edges, completeness = region.shell_edges(radius, count), 1.0
    distances, nodes = np.zeros((1, 1)), np.ones((1, 1))
    if geometry is not None and not isinstance(region, PeriodicBox):
        distances, nodes = geometry.shell_nodes(radius, edges)
        completeness = region.footprint.solid_angles[1] / region.footprint.solid_angles[0]
    volumes = nodes.sum(axis=1)
    used = volumes > 0
    if not used.any():
        raise no_room(radius, "the footprint is too narrow")
    mean_counts = completeness * region.expected_count(distances[used].ravel(), radius).reshape(used.sum(), -1)
    return Shells(
        ((edges[1:] + edges[:-1]) / 2)[used],
        volumes[used] / volumes.sum(),
        positive_part(correlation_matrix(region, geometry, model, radius, edges), volumes),
        mean_counts,
        nodes[used] / volumes[used, None],
        ball_volume(radius) / region.volume,
    )
