"""The galaxies of a cluster process on the sky, seen through a footprint.

They are drawn at the footprint's highest completeness, and thinned to its own. Radii are in degrees, densities per
square degree, and places are (n, 3) unit vectors.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.jit import kernel
from cellmoments.base.machine import require_memory
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.kernels.tree.spheres import count_cells
from cellmoments.kernels.tree.tree import Tree, build_tree
from cellmoments.mocks.populations import AT_ONCE, Populations, batches
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.sky import SQUARE_DEGREES

_PIXELS_ACROSS = 8  # a cluster's size over the radius of the pixels in which centres are drawn, at least
_COUNTING_COST = 4  # of a galaxy for which the clusters are counted, in galaxies that are drawn about a centre
_BYTES_PER_CENTRE = 100  # with their tree


@dataclass(frozen=True)
class _Clusters:
    """One population."""

    size: float
    density: float
    richness: float  # the mean number of galaxies in a cluster
    reach: Cover  # holds the centre of every cluster that touches the footprint

    @property
    def number(self) -> float:
        """The mean number of centres in `reach`."""
        return self.density * _area(self.reach)


def sky_galaxies(survey: AngularSurvey, process: Populations, rng: np.random.Generator) -> Iterator[Array]:
    """The galaxies of one mock, as batches of unit vectors."""
    footprint = survey.footprint
    fullest = footprint.fullest
    for directions in _unthinned(footprint, process, fullest * float(survey.density(0)), rng):
        yield directions[rng.random(len(directions)) * fullest < footprint.completeness(directions)]


def _unthinned(footprint: Footprint, process: Populations, density: float, rng: np.random.Generator) -> Iterator[Array]:
    """Galaxies at this density all over the footprint, and some beyond it. Each population is drawn the cheaper way."""
    cover = footprint.cover
    for count in batches((1 - process.fractions.sum()) * density * _area(cover), rng):
        yield cover.directions(rng.random(count))
    for size, centres, fraction in zip(process.sizes, process.densities, process.fractions):
        clusters = _Clusters(size, centres, fraction * density / centres, footprint.remembered(_widened, size))
        if clusters.number * clusters.richness <= clusters.number + _COUNTING_COST * fraction * density * _area(cover):
            yield from _about_centres(clusters, rng)
        else:
            yield from _within_cover(clusters, cover, rng)


def _about_centres(clusters: _Clusters, rng: np.random.Generator) -> Iterator[Array]:
    """The whole of each cluster. Those without a galaxy are never drawn, so that poor clusters cost nothing more.

    Think of a cluster's galaxies as arriving during a unit of time: the first is drawn given that there is one, and
    the others are a Poisson number in the time that is left.
    """
    occupied = -np.expm1(-clusters.richness)
    for count in batches(occupied * clusters.number, rng, int(AT_ONCE / (1 + clusters.richness)) + 1):
        before_first = -np.log1p(-occupied * rng.random(count))
        members = 1 + rng.poisson(np.maximum(clusters.richness - before_first, 0))
        centres = clusters.reach.directions(rng.random(count))
        yield _in_circles(centres, members, np.radians(clusters.size), rng.random((members.sum(), 2)))


def _within_cover(clusters: _Clusters, cover: Cover, rng: np.random.Generator) -> Iterator[Array]:
    """The parts of the clusters that lie in the cover, for clusters that are far wider than it.

    The density at a place goes as the number of clusters that hold it. Galaxies are drawn in each pixel at a bound on
    that number, and thinned to it.
    """
    require_memory(_BYTES_PER_CENTRE * clusters.number, "this mock", "give it fewer or smaller clusters")
    centres = clusters.reach.directions(rng.random(rng.poisson(clusters.number)))
    if not len(centres):
        return
    tree = build_tree(centres)
    bounds = _count_within(tree, _centres_of(cover), clusters.size + _pixel_radius(cover.order))
    per_cluster = clusters.richness / CIRCLE.volume(clusters.size) * _area(cover) / len(cover.pixels)  # in a pixel
    ends = np.cumsum(rng.poisson(per_cluster * bounds))
    for first in range(0, ends[-1], AT_ONCE):
        rows = np.searchsorted(ends, np.arange(first, min(first + AT_ONCE, ends[-1])), side="right")
        directions = pixels.directions_within(cover.order, cover.pixels[rows], *rng.random((2, len(rows))))
        yield directions[rng.random(len(rows)) * bounds[rows] < _count_within(tree, directions, clusters.size)]


def _widened(footprint: Footprint, radius: float) -> Cover:
    """Pixels that hold every place within this radius of the footprint."""
    cover = footprint.cover
    near = Cover(0, np.arange(12))
    while near.order < cover.order and _pixel_radius(near.order) * _PIXELS_ACROSS > radius:
        order = near.order + 1
        parts = Cover(order, pixels.children(near.pixels))
        tree = build_tree(_centres_of(Cover(order, cover.at(order))))
        is_near = _count_within(tree, _centres_of(parts), radius + 2 * _pixel_radius(order)) > 0
        near = Cover(order, parts.pixels[is_near])
    return near


def _count_within(tree: Tree, places: Array, radius: float) -> Array:
    return count_cells(tree, places, float(CIRCLE.chord(radius)))[0]


def _area(cover: Cover) -> float:
    return cover.solid_angle * SQUARE_DEGREES


def _centres_of(cover: Cover) -> Array:
    return pixels.pixel_centres(cover.order, cover.pixels)


def _pixel_radius(order: int) -> float:
    return float(np.degrees(pixels.pixel_radius(order)))


@kernel
def _in_circles(centres: Array, members: Array, radians: float, deviates: Array) -> Array:
    """So many `members` about each centre, evenly in a circle, from two uniform deviates for each."""
    places = np.empty((len(deviates), 3))
    deepest = 2 * np.sin(radians / 2) ** 2  # 1 - cos, at the rim
    row = 0
    for cluster in range(len(centres)):
        x, y, z = centres[cluster, 0], centres[cluster, 1], centres[cluster, 2]
        flat = np.sqrt(x * x + y * y)
        cos_ra, sin_ra = (x / flat, y / flat) if flat > 0 else (1.0, 0.0)
        for _ in range(members[cluster]):
            drop, turn = deepest * deviates[row, 0], 2 * np.pi * deviates[row, 1]
            sine = np.sqrt(drop * (2 - drop))
            east, north = sine * np.cos(turn), sine * np.sin(turn)
            outward = (1 - drop) * flat - north * z  # from the polar axis
            places[row, 0] = outward * cos_ra - east * sin_ra
            places[row, 1] = outward * sin_ra + east * cos_ra
            places[row, 2] = (1 - drop) * z + north * flat
            row += 1
    return places
