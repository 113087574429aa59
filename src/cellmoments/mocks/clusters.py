"""The galaxies of a cluster process, in a box or seen through a survey's footprint and selection function."""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.interpolation import upper_envelope
from cellmoments.kernels import pixels
from cellmoments.kernels.periodic import wrapped
from cellmoments.mocks.cluster_process import ClusterProcess
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.sky import lengths
from cellmoments.survey.survey import Survey

_AT_ONCE = 1 << 17  # clusters, or unclustered galaxies


@singledispatch
def cluster_galaxies(survey: Any, process: ClusterProcess, rng: np.random.Generator) -> Iterator[Array]:
    """Batches of (n, 3) positions."""
    return _in_survey(survey, process, rng)


@cluster_galaxies.register
def _(box: PeriodicBox, process: ClusterProcess, rng: np.random.Generator) -> Iterator[Array]:
    return (wrapped(batch, box.period) for batch in _in_box(box, process, rng))


def _batches(mean: float, rng: np.random.Generator) -> list[int]:
    whole, rest = divmod(int(rng.poisson(max(mean, 0))), _AT_ONCE)
    return [_AT_ONCE] * whole + [rest]


def _in_box(box: PeriodicBox, process: ClusterProcess, rng: np.random.Generator) -> Iterator[Array]:
    for count in _batches((1 - process.fractions.sum()) * box.expected_galaxies(), rng):
        yield rng.random((count, 3)) * box.period
    for size, density, fraction in zip(process.sizes, process.densities, process.fractions):
        for count in _batches(density * box.volume, rng):
            members = rng.poisson(fraction * box.density(0) / density, count)
            yield np.repeat(rng.random((count, 3)) * box.period, members, axis=0) + process.offsets(
                size, members.sum(), rng
            )


def _in_survey(survey: Survey, process: ClusterProcess, rng: np.random.Generator) -> Iterator[Array]:
    """Galaxies are drawn at a density that bounds the survey's, and thinned to it."""
    footprint, grid, values = survey.footprint, survey.profile.grid, survey.profile.values
    cover, fullest = footprint.cover, 2.0 if footprint.is_patchy else 1.0
    within = np.r_[0, np.cumsum(survey.expected_galaxies(grid))] * cover.solid_angle / footprint.solid_angles[1]
    for count in _batches((1 - process.fractions.sum()) * fullest * within[-1], rng):
        directions = cover.directions(rng.random(count))
        positions = directions * np.cbrt(np.interp(rng.random(count) * within[-1], within, grid**3))[:, None]
        yield positions[rng.random(count) * fullest < footprint.completeness(directions)]
    corners = np.concatenate([pixels.pixel_centres(cover.order, cover.pixels) * r for r in (survey.near, survey.far)])
    for size, density, fraction in zip(process.sizes, process.densities, process.fractions):
        reach = process.reach(size)
        margin = reach + survey.far * pixels.pixel_radius(cover.order)
        low, sides = corners.min(axis=0) - margin, np.ptp(corners, axis=0) + 2 * margin
        bound = fullest * upper_envelope(grid, values, reach)
        for count in _batches(density * sides.prod(), rng):
            centres = low + rng.random((count, 3)) * sides
            distances = lengths(centres)
            near = (distances > survey.near - reach) & (distances < survey.far + reach)
            near[near] = footprint.edge_sine(centres[near] / distances[near, None]) * distances[near] > -reach
            ceiling = np.interp(distances[near], grid, bound)
            members = rng.poisson(fraction * ceiling / density)
            positions = np.repeat(centres[near], members, axis=0) + process.offsets(size, members.sum(), rng)
            distances = lengths(positions)
            wanted = np.interp(distances, grid, values, left=0, right=0) * footprint.completeness(
                positions / distances[:, None]
            )
            yield positions[rng.random(len(wanted)) * np.repeat(ceiling, members) < wanted]
