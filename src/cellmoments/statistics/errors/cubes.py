"""The grid of cubes over a survey or a box."""

from collections.abc import Callable
from functools import singledispatch
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from cellmoments.base.arrays import Array
from cellmoments.statistics.errors.grid import AxisMatrices, Grid
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region
from cellmoments.survey.survey import Survey

# The kernel's width in h⁻¹Mpc. A narrower one cuts through large clusters, and makes the radii seem too independent.
# A wider one leaves fewer separate parts of the survey, and so a noisier error.
_REACH = 40.0
_REACH_IN_CUBES = 0.8  # the least width in cubes, so that a cluster on the border of two is seen whole
_REACHES_ACROSS = 5  # the width is cut until this many fit along the survey's longest side
_CUBES_IN_SURVEY = 2000  # the most cubes that a survey's volume is cut into
_CUBES_IN_GRID = 1 << 15  # the most cubes in the whole grid, the empty ones included
_IMAGES = np.arange(-3, 4)  # the copies of a periodic box that are summed along each axis


class _Frame(NamedTuple):
    """How the cubes lie in a region."""

    centres: Array  # of the subpatches, on the grid's axes
    low: Array  # the grid's lowest corner, h⁻¹Mpc
    sides: Array  # of a cube, h⁻¹Mpc
    cubes: Array  # their number along each axis
    is_periodic: bool


class Cubes(Grid):
    """The grid over a region in three dimensions.

    `centres` are those of the subpatches: directions, or positions in a box.
    """

    def __init__(self, region: Region, centres: Array) -> None:
        frame = _frame_in(region, centres)
        self._centres = frame.centres
        self._low = frame.low
        self.sides = frame.sides
        self.is_periodic = frame.is_periodic
        self.shape = tuple(map(int, frame.cubes))
        longest = (frame.cubes * self.sides).max()
        reach = min(_REACH, longest / _REACHES_ACROSS)
        super().__init__(
            self._matrices(lambda apart, side: np.exp(-((apart / max(reach, _REACH_IN_CUBES * side)) ** 2) / 2))
        )

    def cubes_of(self, distances: Array) -> Array:
        places = self._centres[None] if self.is_periodic else distances[:, None, None] * self._centres
        indices = np.floor((places - self._low) / self.sides).astype(int)
        return np.ravel_multi_index(tuple(np.moveaxis(indices, -1, 0)), self.shape, mode="clip")

    def correlation(self, variance: float) -> AxisMatrices:
        """The covariance between the cubes' means of a field whose ξ is a Gaussian that integrates to 1.

        `variance` is the Gaussian's along each axis, in (Mpc/h)².
        """
        width = np.sqrt(variance)

        def twice_integrated(x: Array) -> Array:
            """The Gaussian's second integral, less the straight lines that it approaches."""
            z = np.abs(x) / width
            return width * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))

        def between_cubes(apart: Array, side: float) -> Array:
            before, at, after = twice_integrated(np.add.outer([-side, 0, side], apart))
            return (before - 2 * at + after + side * (apart == 0)) / side**2

        return self._matrices(between_cubes)

    def _matrices(self, link: Callable[[Array, float], Array]) -> AxisMatrices:
        """For each axis, the matrix of link(separation, side of a cube), summed over the images of a periodic box."""
        images = _IMAGES if self.is_periodic else np.zeros(1)
        return [
            linalg.toeplitz(link(np.add.outer(cubes * images, np.arange(cubes)) * side, side).sum(axis=0))
            for cubes, side in zip(self.shape, self.sides)
        ]


@singledispatch
def _frame_in(region: Region, centres: Array) -> _Frame:
    """The grid of cubes over a region whose subpatches have these centres."""
    raise NotImplementedError(type(region))


@_frame_in.register
def _(survey: Survey, directions: Array) -> _Frame:
    """The grid follows the principal axes of the footprint, and is centred on the survey."""
    centres = directions @ np.linalg.eigh(directions.T @ directions)[1]
    outline = np.concatenate([centres * survey.near, centres * survey.far])
    extent = np.ptp(outline, axis=0)
    sides = np.full(3, _cube_side(survey, extent, len(centres)))
    cubes = np.floor(extent / sides) + 1
    return _Frame(centres, outline.min(axis=0) - (cubes * sides - extent) / 2, sides, cubes, is_periodic=False)


@_frame_in.register
def _(box: PeriodicBox, centres: Array) -> _Frame:
    """The cubes are the subpatches themselves where those form a grid."""
    cubes = np.array([len(np.unique(places.round(6))) for places in (centres / box.period).T])
    if cubes.prod() != len(centres):
        cubes = np.maximum(np.round(box.period / np.cbrt(box.volume / len(centres))), 1)
    return _Frame(centres, np.zeros(3), box.period / cubes, cubes, is_periodic=True)


def _cube_side(survey: Survey, extent: Array, subpatches: int) -> float:
    """The side of a survey's cubes in h⁻¹Mpc.

    It is no less than a subpatch's width at the typical distance, so that all cubes in the survey hold blocks.
    """
    subpatch = np.sqrt(survey.footprint.solid_angles[0] / subpatches) * (survey.near + 3 * survey.far) / 4
    side = max(subpatch, np.cbrt(survey.volume / _CUBES_IN_SURVEY), extent.max() / 256)
    while np.prod(extent / side + 1) > _CUBES_IN_GRID:
        side *= 1.05
    return float(side)
