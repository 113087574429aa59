"""The galaxies of a cluster process, in a box or seen through a footprint and any selection function."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.interpolation import upper_envelope
from cellmoments.kernels import pixels
from cellmoments.kernels.periodic import wrapped
from cellmoments.mocks.cluster_process import ClusterProcess
from cellmoments.mocks.populations import Populations, batches
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.footprints.healpix import MAX_COMPLETENESS
from cellmoments.survey.region import Region
from cellmoments.survey.sky import lengths
from cellmoments.survey.survey import Survey


@dataclass(frozen=True)
class ClusterMocks:
    """Draws mocks of one region and one cluster process, as `HaloMocks` does those of haloes."""

    region: Region
    process: Populations
    memory: float = 0.0  # they need none beside that of their galaxies

    def galaxies(self, rng: np.random.Generator) -> Iterator[Array]:
        return cluster_galaxies(self.region, self.process, rng)


@singledispatch
def cluster_galaxies(region: Region, process: Populations, rng: np.random.Generator) -> Iterator[Array]:
    """The galaxies of one mock, as batches of (n, 3) positions: in h⁻¹Mpc, or unit vectors for circles.

    The process must be one for the cells of the region.
    """
    raise NotImplementedError(f"there are no mocks for a {type(region).__name__}")


@cluster_galaxies.register
def _(box: PeriodicBox, process: ClusterProcess, rng: np.random.Generator) -> Iterator[Array]:
    for count in batches((1 - process.fractions.sum()) * box.expected_galaxies(), rng):
        yield wrapped(rng.random((count, 3)) * box.period, box.period)
    for size, density, fraction in zip(process.sizes, process.densities, process.fractions):
        for count in batches(density * box.volume, rng):
            members = rng.poisson(fraction * box.density(0) / density, count)
            centres = rng.random((count, 3)) * box.period
            positions = np.repeat(centres, members, axis=0) + process.offsets(size, members.sum(), rng)
            yield wrapped(positions, box.period)


@cluster_galaxies.register
def _(survey: Survey, process: ClusterProcess, rng: np.random.Generator) -> Iterator[Array]:
    fullest = MAX_COMPLETENESS if survey.footprint.is_patchy else 1.0
    yield from _unclustered_in_survey(survey, 1 - process.fractions.sum(), fullest, rng)
    yield from _clustered_in_survey(survey, process, fullest, rng)


@cluster_galaxies.register
def _(survey: AngularSurvey, process: Populations, rng: np.random.Generator) -> Iterator[Array]:
    from cellmoments.mocks.sky_clusters import sky_galaxies  # which alone needs the tree

    return sky_galaxies(survey, process, rng)


def _unclustered_in_survey(survey: Survey, share: float, fullest: float, rng: np.random.Generator) -> Iterator[Array]:
    """A `share` of the survey's galaxies, drawn over its cover at the completeness `fullest` and then thinned."""
    footprint = survey.footprint
    cover = footprint.cover
    grid = survey.profile.grid
    within = np.r_[0, np.cumsum(survey.expected_galaxies(grid))] * cover.solid_angle / footprint.solid_angles[1]
    for count in batches(share * fullest * within[-1], rng):
        directions = cover.directions(rng.random(count))
        distances = np.cbrt(np.interp(rng.random(count) * within[-1], within, grid**3))
        positions = directions * distances[:, None]
        yield positions[rng.random(count) * fullest < footprint.completeness(directions)]


def _clustered_in_survey(
    survey: Survey, process: ClusterProcess, fullest: float, rng: np.random.Generator
) -> Iterator[Array]:
    """The galaxies of the clusters that reach into the survey.

    A cluster's galaxies are drawn at a density that bounds the survey's within its reach, and thinned to the survey's.
    """
    footprint = survey.footprint
    cover = footprint.cover
    grid, values = survey.profile.grid, survey.profile.values
    corners = np.concatenate([pixels.pixel_centres(cover.order, cover.pixels) * r for r in (survey.near, survey.far)])
    for size, density, fraction in zip(process.sizes, process.densities, process.fractions):
        reach = process.reach(size)
        margin = reach + survey.far * pixels.pixel_radius(cover.order)
        low = corners.min(axis=0) - margin
        sides = np.ptp(corners, axis=0) + 2 * margin
        bound = fullest * upper_envelope(grid, values, reach)
        for count in batches(density * sides.prod(), rng):
            centres = low + rng.random((count, 3)) * sides
            distances = lengths(centres)
            near = (distances > survey.near - reach) & (distances < survey.far + reach)
            near[near] = footprint.edge_sine(centres[near] / distances[near, None]) * distances[near] > -reach
            ceiling = np.interp(distances[near], grid, bound)
            members = rng.poisson(fraction * ceiling / density)
            positions = np.repeat(centres[near], members, axis=0) + process.offsets(size, members.sum(), rng)
            distances = lengths(positions)
            completeness = footprint.completeness(positions / distances[:, None])
            wanted = np.interp(distances, grid, values, left=0, right=0) * completeness
            yield positions[rng.random(len(wanted)) * np.repeat(ceiling, members) < wanted]
