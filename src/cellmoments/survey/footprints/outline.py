"""Points along the borders of a mask, which give the distance to its nearest hole, however small that is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.raster_layer import PixelValues, squares
from cellmoments.survey.sky import lengths

_POINTS = 1 << 19  # along all the borders of a mask, unless it has more stretches of border than this
_SIDES = np.array([[0, 0, 1, 0], [0, 1, 1, 0], [0, 0, 0, 1], [1, 0, 0, 1]], float)  # of a pixel: start and step
_BESIDE = 1e-3  # how far the points lie from a pixel's side, as a share of the way to its centre


@dataclass(frozen=True)
class Outline:
    """Points along the borders of a mask."""

    directions: Array  # just to either side of every border
    gap: float  # the widest step between two of them along a border, in radians


def joined(outlines: Sequence[Outline]) -> Outline:
    return Outline(np.concatenate([each.directions for each in outlines]), max(each.gap for each in outlines))


def spread_along(sizes: Array) -> tuple[Array, Array, float]:
    """Spread points evenly along stretches of border of these lengths, at least one on each.

    Returns each point's stretch, its place on that from 0 to 1, and the widest gap between points.
    """
    gap = sizes.sum() / _POINTS
    counts = np.maximum(np.ceil(sizes / max(gap, 1e-300)), 1).astype(int)
    stretch = np.repeat(np.arange(len(sizes)), counts)
    steps = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
    return stretch, (steps + 0.5) / counts[stretch], float(gap)


def of_pixels(values_of: PixelValues, is_inside: Callable[[Array], Array]) -> Outline:
    """The outline of a region of whole pixels. A border is always a whole side of the smaller pixel beside it."""
    found = [(np.full(len(each), order), each) for order, each, _ in squares(values_of, 0, np.arange(12), 29)]
    orders, indices = (np.repeat(np.concatenate(column), len(_SIDES)) for column in zip(*found))
    sides = np.tile(_SIDES, (len(orders) // len(_SIDES), 1))
    inner, outer = _beside(orders, indices, sides, 0.5)
    borders = np.flatnonzero(is_inside(inner) != is_inside(outer))
    stretch, places, gap = spread_along(1.5 * np.sqrt(pixels.pixel_area(orders[borders])))
    borders = borders[stretch]
    return Outline(np.concatenate(_beside(orders[borders], indices[borders], sides[borders], places)), gap)


def _beside(orders: Array, indices: Array, sides: Array, places: Array | float) -> list[Array]:
    """Directions just inside and just outside each pixel, at a place along one of its sides."""
    columns, rows = sides[:, 0] + places * sides[:, 2], sides[:, 1] + places * sides[:, 3]
    on_side = pixels.directions_within(orders, indices, columns, rows)
    outwards = on_side - pixels.directions_within(orders, indices, 0.5, 0.5)
    pair = [on_side + sign * _BESIDE * outwards for sign in (-1, 1)]
    return [each / lengths(each)[:, None] for each in pair]


def of_shape(values_of: PixelValues) -> Outline:
    """The outline of a shape: the centres of small pixels along its edge."""
    order = 0
    indices = np.arange(12)
    while 0 < len(indices) < _POINTS and order < pixels.DEEPEST - 1:
        indices = pixels.children(indices[np.isnan(values_of(order, indices))])
        order += 1
    gap = 4 * pixels.pixel_radius(order) if len(indices) else 0.0
    return Outline(pixels.pixel_centres(order, indices), gap)


class Holes:
    """Finds how far a direction is from the nearest masked part, by the masked points of an outline."""

    def __init__(self, outline: Outline, is_open: Callable[[Array], Array]) -> None:
        from scipy.spatial import cKDTree

        self._tree = cKDTree(outline.directions[~is_open(outline.directions)], balanced_tree=False)
        self._gap = outline.gap

    def sines(self, directions: Array, enough: float) -> Array:
        """The sine of the angle to the nearest hole, whose border may pass between two points.

        It is right up to `enough`, and may be 1 beyond.
        """
        chords = self._tree.query(directions, distance_upper_bound=np.sqrt(2) * enough + self._gap)[0]
        squared = np.clip(chords**2 - self._gap**2 / 4, 0, 2)
        return np.sqrt(squared * (1 - squared / 4))
