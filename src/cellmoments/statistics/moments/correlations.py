"""The mean of ξ between a result's shells. It takes long on the sky, and does not depend on the galaxies."""

from collections.abc import Hashable
from functools import singledispatch

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.region import Region
from cellmoments.survey.survey import Survey
from cellmoments.theory.models import ClusteringModel
from cellmoments.theory.shells import correlation_matrix, geometry_of

Memory = dict[Hashable, list[Array]]


def shell_correlations(counts: Counts, model: ClusteringModel, workers: Workers) -> list[Array]:
    """The matrix (shell, shell) of each radius. Results that share a footprint and their shells share these too."""
    memory = _memory_of(counts.survey)
    key = model.table.tobytes(), *((cpdf.radius, cpdf.edges.tobytes()) for cpdf in counts.cpdfs)
    if key not in memory:
        geometry = geometry_of(counts.survey, workers)

        def correlation(i: int) -> Array:
            return correlation_matrix(geometry, model, counts.cpdfs[i].radius, counts.cpdfs[i].edges)

        memory[key] = list(workers.local_map(correlation, range(len(counts.cpdfs))))
    return memory[key]


@singledispatch
def _memory_of(region: Region) -> Memory:
    """Where the matrices of a region's shape are kept. They are not kept for a region in which they come quickly."""
    return {}


@_memory_of.register
def _(survey: Survey) -> Memory:
    return survey.footprint.remembered(_new_memory, survey.max_masked)


def _new_memory(footprint: Footprint, max_masked: float) -> Memory:
    return {}
