"""The part of a mock universe that a box or a survey sees, and the density of galaxies wanted there."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.interpolation import interpolated, upper_envelope
from cellmoments.kernels import pixels
from cellmoments.kernels.periodic import wrapped
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region
from cellmoments.survey.sky import lengths, rotated
from cellmoments.survey.survey import Survey

_AT_ONCE = 1 << 16  # points in a batch
_GAP = 128.0  # h⁻¹Mpc between a survey and its periodic images, across which ξ is negligible
_SMALLEST_CUBE = 12.0  # h⁻¹Mpc
_MOST_CUBES = 1 << 18
_UNSEEN_GALAXIES = 0.01  # n(r) may diverge at the observer: it is cut off where so few galaxies are nearer


@dataclass(frozen=True)
class Cubes:
    """Equal boxes that together hold every place from which a galaxy can move into view."""

    corners: Array  # (cube, 3): the lower corner of each, in h⁻¹Mpc
    sides: Array  # (3,): the sides that they all have

    def scatter(self, densities: Array | float, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        """Batches of a Poisson process with the given density in each cube: the points, and their cubes."""
        ends: Array = np.cumsum(rng.poisson(densities * self.sides.prod(), len(self.corners)))
        for first in range(0, ends[-1], _AT_ONCE):
            in_batch = np.diff(np.clip(ends, first, first + _AT_ONCE), prepend=first)
            cubes = np.repeat(np.arange(len(ends)), in_batch)
            yield self.corners[cubes] + rng.random((len(cubes), 3)) * self.sides, cubes


class Stage(ABC):
    """A periodic box of `sides` that holds all that a region sees: its view.

    Points are (n, 3) in h⁻¹Mpc, along the axes of that box. Densities are in (h/Mpc)³.
    """

    sides: Array
    is_whole: bool  # whether all of that box is seen

    @abstractmethod
    def cubes(self, reach: float) -> tuple[Cubes, Array]:
        """Cubes that hold every place within `reach` of the view, and a bound on the density within reach of each."""

    @abstractmethod
    def ceiling(self, points: Array, reach: float) -> Array:
        """A bound on the density of observed galaxies within `reach` of each point."""

    @abstractmethod
    def density(self, points: Array) -> Array:
        """The density of observed galaxies at each point, completeness included."""

    @abstractmethod
    def is_near(self, points: Array, reach: float) -> Array:
        """Whether each point may lie within `reach` of the view, across the line of sight."""

    @abstractmethod
    def sight_lines(self, points: Array) -> Array:
        """The unit vector along the line of sight at each point."""

    @abstractmethod
    def observed(self, points: Array) -> Array:
        """The points in the coordinates of the box or the survey."""


class _BoxStage(Stage):
    """The stage of a periodic box is the box itself, seen along z."""

    is_whole = True

    def __init__(self, box: PeriodicBox) -> None:
        self.sides = box.period
        self._density = float(box.density(0))

    def cubes(self, reach: float) -> tuple[Cubes, Array]:
        return Cubes(np.zeros((1, 3)), self.sides), np.array([self._density])

    def ceiling(self, points: Array, reach: float) -> Array:
        return self.density(points)

    def density(self, points: Array) -> Array:
        return np.full(len(points), self._density)

    def is_near(self, points: Array, reach: float) -> Array:
        return np.ones(len(points), bool)

    def sight_lines(self, points: Array) -> Array:
        return np.broadcast_to([0.0, 0.0, 1.0], points.shape)

    def observed(self, points: Array) -> Array:
        return wrapped(points, self.sides)


class _SkyStage(Stage):
    """The stage of a survey. The observer is at the origin, and the axes are the footprint's principal ones."""

    is_whole = False

    def __init__(self, survey: Survey) -> None:
        from scipy.spatial import cKDTree  # slow to import, and a box does without it

        self._survey = survey
        cover = survey.footprint.cover
        directions = pixels.pixel_centres(cover.order, cover.pixels)
        axes = np.linalg.eigh(np.einsum("ij,ik->jk", directions, directions))[1]
        self._to_sky = np.ascontiguousarray(axes)
        directions = rotated(directions, np.ascontiguousarray(axes.T))
        self._directions = cKDTree(directions)
        self._pixel_radius = pixels.pixel_radius(cover.order)
        outline = np.concatenate([directions * survey.near, directions * survey.far])
        self._low = outline.min(axis=0) - survey.far * self._pixel_radius
        self._high = outline.max(axis=0) + survey.far * self._pixel_radius
        self.sides = self._high - self._low + _GAP
        self._grid = survey.profile.grid
        unseen = np.searchsorted(np.cumsum(survey.expected_galaxies(self._grid)), _UNSEEN_GALAXIES)
        self._profile = survey.profile.values.copy()
        self._profile[:unseen] = np.minimum(self._profile[:unseen], self._profile[unseen])

    def cubes(self, reach: float) -> tuple[Cubes, Array]:
        extent = self._high - self._low + 2 * reach
        side = max(_SMALLEST_CUBE, np.cbrt(extent.prod() / _MOST_CUBES))
        corners = self._low - reach + side * np.argwhere(np.ones(np.ceil(extent / side).astype(int)))
        centres = corners + side / 2
        reach += side * np.sqrt(3) / 2
        ceilings = self.ceiling(centres, reach)
        near = ceilings > 0
        chords = self._directions.query(self.sight_lines(centres[near]), eps=0.1)[0] / 1.1  # a lower bound
        angles = np.clip(chords - self._pixel_radius, 0, np.pi / 2)
        near[near] = np.sin(angles) * lengths(centres[near]) <= reach
        return Cubes(corners[near], np.full(3, side)), ceilings[near]

    def ceiling(self, points: Array, reach: float) -> Array:
        bound = upper_envelope(self._grid, self._profile, reach)
        distances = lengths(points)
        in_reach = (distances > self._grid[0] - reach) & (distances < self._grid[-1] + reach)
        return interpolated(distances, self._grid, bound) * in_reach * self._survey.footprint.fullest

    def density(self, points: Array) -> Array:
        distances = lengths(points)
        in_range = (distances >= self._grid[0]) & (distances <= self._grid[-1])
        completeness = self._survey.footprint.completeness(self.observed(self.sight_lines(points)))
        return interpolated(distances, self._grid, self._profile) * in_range * completeness

    def is_near(self, points: Array, reach: float) -> Array:
        return self._survey.footprint.edge_sine(self.observed(self.sight_lines(points))) * lengths(points) >= -reach

    def sight_lines(self, points: Array) -> Array:
        return points / np.maximum(lengths(points), 1e-100)[:, None]

    def observed(self, points: Array) -> Array:
        return rotated(points, self._to_sky)


@singledispatch
def stage_of(region: Region) -> Stage:
    """The stage on which mocks of this region are drawn."""
    raise NotImplementedError(f"there are no mocks for a {type(region).__name__}")


@stage_of.register
def _(survey: Survey) -> Stage:
    return _SkyStage(survey)


@stage_of.register
def _(box: PeriodicBox) -> Stage:
    return _BoxStage(box)
