"""Footprints of mangle polygons, tested exactly rather than drawn on a pixel map.

A polygon is an intersection of caps (x, y, z, cm): the directions with 1 - cos θ <= cm about the axis, or
>= -cm if cm is negative. Where polygons overlap, the later one sets the weight, as in mangle.
"""

from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.base.messages import InputError
from cellmoments.kernels import pixel_ranges, pixels
from cellmoments.survey.footprints.footprint import PatchyFootprint
from cellmoments.survey.footprints.outline import Outline
from cellmoments.survey.footprints.polygon_edges import outline_of

_FEW = 6  # a pixel is split while more polygons than this may reach into it,
_SHALLOWEST, _DEEPEST = 4, 13  # between these orders,
_MAX_ENTRIES = 1 << 21  # and while the lists stay this short
_FEWEST_PIXELS = 8192  # while an order has fewer, all are split within those limits


class PolygonMask(PatchyFootprint):
    """A mask of mangle polygons. Polygon p has the caps `caps[offsets[p] : offsets[p + 1]]`, and `weights[p]`."""

    def __init__(self, caps: Array, offsets: Array, weights: Array) -> None:
        whole = len(offsets) == len(weights) + 1 and offsets[0] == 0 and offsets[-1] == len(caps)
        if not (whole and caps.shape[1:] == (4,) and np.all(np.diff(offsets) >= 0) and np.isfinite(caps).all()):
            raise InputError("the polygons' caps are incomplete or not finite; write the mask again with mangle")
        if not np.all((weights >= 0) & (weights <= 2)) or not weights.any():
            raise InputError("the polygons' weights are no completeness; give values from 0 to 1, some above 0")
        self.caps, self.offsets, self.weights = caps, offsets, weights
        starts, stops, self._lists, self._members = _index(caps, offsets)
        self._leaves = starts, stops
        self._table = pixel_ranges.RangeTable(starts, stops)
        counted = np.add.reduceat(weights[self._members], self._lists[:-1]) > 0
        self._open_starts, self._open_stops = starts[counted], stops[counted]

    def __repr__(self) -> str:
        zeros = "" if self.weights.all() else f" ({self.listed_area:,.1f} deg2 with those of weight 0)"
        return f"{len(self.weights):,} mangle polygons{zeros}"

    @cached_property
    def listed_area(self) -> float:
        """The area of all the polygons in square degrees. Unlike `area`, it includes those of weight 0."""
        return PolygonMask(self.caps, self.offsets, np.ones(len(self.weights))).area

    @property
    def fullest(self) -> float:
        return float(self.weights.max())

    def completeness(self, directions: Array) -> Array:
        leaves = self._table.find(directions)
        return _look_up(directions, leaves, self._lists, self._members, self.caps, self.offsets, self.weights)

    def touches(self, order: int, indices: Array) -> Array:
        return pixel_ranges.overlap(self._open_starts, self._open_stops, order, indices)

    def pixel_values(self, order: int, indices: Array) -> Array:
        numbers = pixel_ranges.range_values(*self._leaves, np.arange(1.0, len(self._lists)), order, indices)
        values = np.where(numbers == 0, 0, np.nan)
        held = np.flatnonzero(numbers > 0)
        discs = pixels.pixel_centres(order, indices[held]), pixels.pixel_radius(order)
        polygons = self._lists, self._members, self.caps, self.offsets, self.weights
        values[held] = _disc_values(*discs, numbers[held].astype(np.int64) - 1, *polygons)
        return values

    def outline(self) -> Outline:
        return outline_of(self.caps, self.offsets)


def _index(caps: Array, offsets: Array) -> tuple[Array, Array, Array, Array]:
    """Divide the sky into ranges of pixels (leaves), and list the polygons that may reach into each, the last first.

    Returns the leaves' starts and stops, and `lists` and `members`: leaf i has `members[lists[i] : lists[i + 1]]`.
    """
    polygon = np.repeat(np.arange(len(offsets) - 1), 12)
    pixel = np.tile(np.arange(12), len(offsets) - 1)
    done = []
    for order in range(_DEEPEST + 1):
        reaches = _may_reach(pixels.pixel_centres(order, pixel), pixels.pixel_radius(order), polygon, caps, offsets)
        polygon, pixel = polygon[reaches], pixel[reaches]
        _, which, sizes = np.unique(pixel, return_inverse=True, return_counts=True)
        room = order < _DEEPEST and len(pixel) < max(_MAX_ENTRIES, 8 * len(offsets))
        split = ((sizes[which] > _FEW) & room) | (order < _SHALLOWEST) | (len(sizes) < _FEWEST_PIXELS and room)
        bits = pixels.range_bits(order)
        done.append((pixel[~split] << bits, pixel[~split] + 1 << bits, polygon[~split]))
        polygon, pixel = np.repeat(polygon[split], 4), pixels.children(pixel[split])
    starts, stops, members = (np.concatenate(column) for column in zip(*done))
    if not len(starts):
        raise InputError("the polygons have no area; check the mask file")
    by_pixel = np.lexsort((-members, starts))
    first = np.flatnonzero(np.diff(starts[by_pixel], prepend=-1))
    return starts[by_pixel][first], stops[by_pixel][first], np.r_[first, len(starts)], members[by_pixel]


@inner
def _height_over(polygon: int, centre: Array, caps: Array, offsets: Array) -> float:
    """How far a direction lies outside a polygon, by the cap that it misses most. It is negative inside.

    Chords stand in for angles. They make the distance seem less, from either side.
    """
    height = -np.inf
    for c in range(offsets[polygon], offsets[polygon + 1]):
        chord = np.sqrt((centre[0] - caps[c, 0]) ** 2 + (centre[1] - caps[c, 1]) ** 2 + (centre[2] - caps[c, 2]) ** 2)
        rim = np.sqrt(2 * abs(caps[c, 3]))
        height = max(height, chord - rim if caps[c, 3] >= 0 else rim - chord)
    return height


@kernel
def _may_reach(centres: Array, radius: float, polygons: Array, caps: Array, offsets: Array) -> Array:
    """Whether each disc, of `radius` about its centre, meets every cap of its polygon."""
    reaches = np.empty(len(polygons), np.bool_)
    for i, polygon in enumerate(polygons):
        reaches[i] = _height_over(polygon, centres[i], caps, offsets) <= radius
    return reaches


@kernel
def _disc_values(
    centres: Array,
    radius: float,
    leaves: Array,
    lists: Array,
    members: Array,
    caps: Array,
    offsets: Array,
    weights: Array,
) -> Array:
    """The weight throughout each disc, which lies in one of the `leaves`, or NaN if a border may cross it."""
    values = np.zeros(len(centres))
    for i, leaf in enumerate(leaves):
        for entry in range(lists[leaf], lists[leaf + 1]):
            height = _height_over(members[entry], centres[i], caps, offsets)
            if height <= radius:
                values[i] = weights[members[entry]] if height < -radius else np.nan
                break
    return values


@kernel
def _look_up(
    directions: Array, leaves: Array, lists: Array, members: Array, caps: Array, offsets: Array, weights: Array
) -> Array:
    """The weight of the last polygon that holds each direction, or 0. `leaves` has each direction's leaf, or -1."""
    found = np.zeros(len(directions))
    for i, leaf in enumerate(leaves):
        if leaf < 0:
            continue
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        for entry in range(lists[leaf], lists[leaf + 1]):
            polygon = members[entry]
            inside = True
            for c in range(offsets[polygon], offsets[polygon + 1]):
                depth = 1 - (x * caps[c, 0] + y * caps[c, 1] + z * caps[c, 2])
                if (depth > caps[c, 3]) if caps[c, 3] >= 0 else (depth <= -caps[c, 3]):
                    inside = False
                    break
            if inside:
                found[i] = weights[polygon]
                break
    return found
