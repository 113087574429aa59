"""A survey and a clustering model turned into the shells that the error budget works on."""

from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.base.workers import Workers
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region, no_room
from cellmoments.survey.survey import Survey
from cellmoments.theory.budget import Shells
from cellmoments.theory.correlation import box_correlation, positive_part, shell_correlation
from cellmoments.theory.geometry import Geometry
from cellmoments.theory.models import ClusteringModel

PLANNING_SHELLS = 50  # as in the paper; 100 change an error by under 0.2%


@dataclass(frozen=True)
class BoxGeometry:
    """The geometry of a periodic box, which answers as a survey's `Geometry` does. All of the box is one shell."""

    sides: Array
    mean_completeness = 1.0

    def shell_nodes(self, radius: float, edges: Array) -> tuple[Array, Array]:
        return np.zeros((1, 1)), np.ones((1, 1))


@singledispatch
def geometry_of(region: Region, workers: Workers) -> Geometry | BoxGeometry:
    """What the cosmic errors need to know of a region's shape. It serves every radius and model."""
    raise NotImplementedError(type(region))


@geometry_of.register
def _(survey: Survey, workers: Workers) -> Geometry:
    return Geometry(survey, workers)


@geometry_of.register
def _(box: PeriodicBox, workers: Workers) -> BoxGeometry:
    return BoxGeometry(box.period)


@singledispatch
def correlation_matrix(geometry: Geometry | BoxGeometry, model: ClusteringModel, radius: float, edges: Array) -> Array:
    """The mean of ξ between the cell centres of each two shells, as (shell, shell)."""
    raise NotImplementedError(type(geometry))


@correlation_matrix.register
def _(geometry: Geometry, model: ClusteringModel, radius: float, edges: Array) -> Array:
    return shell_correlation(model, geometry, radius, edges)


@correlation_matrix.register
def _(geometry: BoxGeometry, model: ClusteringModel, radius: float, edges: Array) -> Array:
    return np.array([[box_correlation(model, geometry.sides)]])


def planned_shells(
    region: Region,
    geometry: Geometry | BoxGeometry,
    model: ClusteringModel,
    radius: float,
    count: int = PLANNING_SHELLS,
) -> Shells:
    """The shells of a region that has no catalog yet: `count` equal ones, less those in which no cell fits."""
    edges = region.shell_edges(radius, count)
    distances, nodes = geometry.shell_nodes(radius, edges)
    volumes = nodes.sum(axis=1)
    used = volumes > 0
    if not used.any():
        raise no_room(radius, "the footprint is too narrow")
    mean_counts = region.expected_count(distances[used].ravel(), radius).reshape(used.sum(), -1)
    return Shells(
        distances=((edges[1:] + edges[:-1]) / 2)[used],
        shares=volumes[used] / volumes.sum(),
        correlation=positive_part(correlation_matrix(geometry, model, radius, edges), volumes),
        mean_counts=geometry.mean_completeness * mean_counts,
        node_weights=nodes[used] / volumes[used, None],
        cell_fraction=ball_volume(radius) / region.volume,
    )
