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
from cellmoments.survey.footprints.polygon_subpixels import Polygons, subpixels_of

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
        starts, stops, lists, members = _index(caps, offsets)
        self._polygons = _renumbered(Polygons(caps, offsets, weights, lists, members))
        self._open_polygons = self._polygons._replace(weights=np.sign(self._polygons.weights))
        self._leaves = starts, stops
        self._table = pixel_ranges.RangeTable(starts, stops)
        counted = np.add.reduceat(weights[members], lists[:-1]) > 0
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
        return _look_up(directions, self._table.find(directions), self._polygons)

    def touches(self, order: int, indices: Array) -> Array:
        return pixel_ranges.overlap(self._open_starts, self._open_stops, order, indices)

    def pixel_values(self, order: int, indices: Array) -> Array:
        discs = pixels.pixel_centres(order, indices), pixels.pixel_radius(order)
        return _disc_values(*discs, self._leaves_of(order, indices), self._polygons)

    def subpixel_values(self, order: int, indices: Array) -> Array:
        return subpixels_of(self._polygons, self._leaves_of(order, indices), order, indices)

    def open_subpixels(self, order: int, indices: Array) -> Array:
        return subpixels_of(self._open_polygons, self._leaves_of(order, indices), order, indices)

    def _leaves_of(self, order: int, indices: Array) -> Array:
        return pixel_ranges.holders(*self._leaves, pixels.range_bits(order), indices)

    def outline(self) -> Outline:
        return outline_of(self.caps, self.offsets)


def _index(caps: Array, offsets: Array) -> tuple[Array, Array, Array, Array]:
    """Divide the sky into ranges of pixels (leaves), and list the polygons that may reach into each, the last first.

    Returns the leaves' starts and stops, and `lists` and `members`: leaf i has `members[lists[i] : lists[i + 1]]`.
    """
    count = len(offsets) - 1
    indices, inherited, members = np.arange(12), np.tile([0, count], (12, 1)), np.arange(count)[::-1].copy()
    starts, stops, sizes, listed = [], [], [], []
    for order in range(_DEEPEST + 1):
        discs = pixels.pixel_centres(order, indices), pixels.pixel_radius(order)
        lists, members = _reaching(*discs, inherited, members, caps, offsets)
        lengths = np.diff(lists)
        has_room = order < _DEEPEST and len(members) < max(_MAX_ENTRIES, 8 * len(offsets))
        splits_all = order < _SHALLOWEST or (np.count_nonzero(lengths) < _FEWEST_PIXELS and has_room)
        is_split = lengths > 0 if splits_all else (lengths > _FEW) & has_room
        is_leaf = (lengths > 0) & ~is_split
        starts.append(indices[is_leaf] << pixels.range_bits(order))
        stops.append(indices[is_leaf] + 1 << pixels.range_bits(order))
        sizes.append(lengths[is_leaf])
        listed.append(members[is_leaf.repeat(lengths)])
        indices = pixels.children(indices[is_split])
        inherited = np.stack([lists[:-1][is_split], lists[1:][is_split]], axis=1).repeat(4, axis=0)
    return _in_order(*map(np.concatenate, (starts, stops, sizes, listed)))


def _in_order(starts: Array, stops: Array, sizes: Array, members: Array) -> tuple[Array, Array, Array, Array]:
    """What `_index` returns, from leaves in any order whose lists have these `sizes`."""
    if not len(starts):
        raise InputError("the polygons have no area; check the mask file")
    order = np.argsort(starts, kind="stable")
    return starts[order], stops[order], *_reordered(np.r_[0, np.cumsum(sizes)], members, order)


def _renumbered(polygons: Polygons) -> Polygons:
    """The polygons in the order of the leaves, so that neighbours on the sky are neighbours in memory."""
    leaves = np.zeros(len(polygons.weights), np.int64)
    leaves[polygons.members] = np.arange(len(polygons.members))
    order = np.argsort(leaves)
    offsets, caps = _reordered(polygons.offsets, polygons.caps, order)
    return Polygons(caps, offsets, polygons.weights[order], polygons.lists, np.argsort(order)[polygons.members])


def _reordered(offsets: Array, entries: Array, order: Array) -> tuple[Array, Array]:
    """The offsets and entries of the lists `entries[offsets[i] : offsets[i + 1]]`, taken in this order."""
    sizes = np.diff(offsets)[order]
    new = np.r_[0, np.cumsum(sizes)]
    return new, entries[np.arange(new[-1]) + (offsets[order] - new[:-1]).repeat(sizes)]


@inner
def _height_over(polygon: int, centre: tuple[float, float, float], caps: Array, offsets: Array) -> float:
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
def _reaching(
    centres: Array, radius: float, inherited: Array, members: Array, caps: Array, offsets: Array
) -> tuple[Array, Array]:
    """For each disc, of `radius` about its centre, those of its polygons all of whose caps it meets.

    `inherited`, (disc, 2), has the range of each one's polygons in `members`. Returns new `lists` and `members`.
    """
    most = 0
    for i in range(len(centres)):
        most += inherited[i, 1] - inherited[i, 0]
    lists, kept = np.zeros(len(centres) + 1, np.int64), np.empty(most, np.int64)
    count = 0
    for i in range(len(centres)):
        centre = centres[i, 0], centres[i, 1], centres[i, 2]
        for entry in range(inherited[i, 0], inherited[i, 1]):
            kept[count] = members[entry]
            count += _height_over(members[entry], centre, caps, offsets) <= radius
        lists[i + 1] = count
    return lists, kept[:count]


@kernel
def _disc_values(centres: Array, radius: float, leaves: Array, polygons: Polygons) -> Array:
    """The weight throughout each disc, or NaN if a border may cross it. `leaves` are as `holders` gives them."""
    caps, offsets, weights, lists, members = polygons
    values = np.zeros(len(centres))
    for i, leaf in enumerate(leaves):
        if leaf < 0:
            values[i] = 0.0 if leaf == pixel_ranges.APART else np.nan
            continue
        centre = centres[i, 0], centres[i, 1], centres[i, 2]
        for entry in range(lists[leaf], lists[leaf + 1]):
            height = _height_over(members[entry], centre, caps, offsets)
            if height <= radius:
                values[i] = weights[members[entry]] if height < -radius else np.nan
                break
    return values


@kernel
def _look_up(directions: Array, leaves: Array, polygons: Polygons) -> Array:
    """The weight of the last polygon that holds each direction, or 0. `leaves` has each direction's leaf, or -1."""
    caps, offsets, weights, lists, members = polygons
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
