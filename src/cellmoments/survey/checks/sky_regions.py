"""The open part of a footprint, cut in several ways into regions that should hold equally many galaxies."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import side_by_side
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.sky import rotated, unit_vectors

MOST_GALAXIES = 200_000  # that a test of the sky looks at
FEWEST_REGIONS = 16

_MOST_REGIONS = 4096
_GALAXIES_PER_REGION = 10  # at least
_DIRECTIONS_PER_PATCH = 64
_PATCHES_PER_BAND = 4
_GALACTIC_POLE = unit_vectors(192.85948, 27.12825)[None]


class Cutting(NamedTuple):
    """One way to cut the sky into regions. They are so numbered that 2, 4, 8, ... in a row join into a larger one."""

    regions: int
    region_of: Callable[[Array], Array]  # gives the number of the region of each direction
    noise: float  # the relative variance of a region's size

    @property
    def counts(self) -> list[int]:
        """The numbers of regions, from few and large ones to its own, at which the sky is tested."""
        return [1 << power for power in range(FEWEST_REGIONS.bit_length() - 1, self.regions.bit_length())]


class SkyRegions(NamedTuple):
    """All the cuttings of a footprint's open part, and its solid angle in steradians."""

    cuttings: list[Cutting]  # the compact patches, and then the bands
    directions: Array  # that fill the footprint evenly
    completeness: Array  # in each of them
    solid_angle: float

    def places_of(self, directions: Array) -> list[Array]:
        """For each cutting, the region of each direction."""
        return side_by_side(lambda cutting: cutting.region_of(directions), self.cuttings)


def regions_for(footprint: Footprint, weights: Array) -> SkyRegions | None:
    """The finest regions that galaxies of these weights can fill, or None if too few have a weight."""
    patches = min(1 << (int(np.count_nonzero(weights) / _GALAXIES_PER_REGION) // 2).bit_length(), _MOST_REGIONS)
    return footprint.remembered(_sky_regions, patches) if patches >= FEWEST_REGIONS else None


def _sky_regions(footprint: Footprint, patches: int) -> SkyRegions:
    """Cut a footprint into compact patches, and into bands in RA, Dec and galactic latitude, as wrong limits do."""
    directions, weights = footprint.open_directions(patches * _DIRECTIONS_PER_PATCH)
    is_open = footprint.is_open(directions)
    directions, weights = directions[is_open], weights[is_open]
    bands = partial(_bands, directions=directions, weights=weights, count=patches // _PATCHES_PER_BAND)
    heights = _right_ascension, _declination, galactic_height
    cuttings = [_patches(directions, weights, patches), *side_by_side(bands, heights)]
    return SkyRegions(cuttings, directions, weights, footprint.solid_angles[0] * float(is_open.mean()))


def _patches(directions: Array, weights: Array, count: int) -> Cutting:
    """Cut the sky into `count` runs of equal weight along the space-filling curve, in whose order `directions` come."""
    running = np.cumsum(weights)
    starts = pixels.indices_of(directions[np.searchsorted(running, np.arange(1, count) * running[-1] / count)])
    return Cutting(count, lambda others: np.searchsorted(starts, pixels.indices_of(others), "right"), 0.0)


def _bands(height: Callable[[Array], Array], directions: Array, weights: Array, count: int) -> Cutting:
    """Cut the sky into `count` bands of equal weight in `height`, a function of direction."""
    heights = height(directions)
    order = np.argsort(heights)
    running = np.cumsum(weights[order])
    starts = heights[order[np.searchsorted(running, np.arange(1, count) * running[-1] / count)]]
    return Cutting(count, lambda others: np.searchsorted(starts, height(others), "right"), count / len(directions))


def _right_ascension(directions: Array) -> Array:
    return np.arctan2(directions[:, 1], directions[:, 0])


def _declination(directions: Array) -> Array:
    return directions[:, 2]


def galactic_height(directions: Array) -> Array:
    """The sine of the galactic latitude."""
    return rotated(directions, _GALACTIC_POLE)[:, 0]
