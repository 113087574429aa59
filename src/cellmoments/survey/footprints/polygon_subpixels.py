"""Drawing mangle polygons on the subpixels of a pixel, all of which a few vectors hold."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.kernels import pixel_ranges, pixels
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints import subpixels
from cellmoments.survey.footprints.subpixels import ACROSS, ALL

_BENDING = 2.0  # times a pixel's squared radius, over the cosine of its latitude: more than a linear map errs by
# The middles of the subpixels, in pixels from the middle of theirs.
_ROWS, _COLUMNS = (np.indices((ACROSS, ACROSS), float32).reshape(2, -1) + float32(0.5)) / ACROSS - float32(0.5)


class Polygons(NamedTuple):
    """Polygons as in `PolygonMask`, and those that may reach into each leaf i: `members[lists[i] : lists[i + 1]]`."""

    caps: Array
    offsets: Array
    weights: Array
    lists: Array
    members: Array  # of a leaf, the last polygon comes first


class _Shape(NamedTuple):
    """A pixel as a parallelogram: its centre, and the radians to the east and north for each column and row."""

    x: float
    y: float
    z: float
    flat: float  # the cosine of the latitude
    east_by_column: float
    east_by_row: float
    north: float  # the same for both
    reach: float  # no part of a subpixel is farther from where the parallelogram has its middle


def subpixels_of(polygons: Polygons, leaves: Array, order: int, indices: Array) -> Array:
    """The weights on the subpixels of these pixels, whose `leaves` are as `pixel_ranges.holders` gives them."""
    records = subpixels.of_whole_pixels(np.where(leaves == pixel_ranges.APART, 0, np.nan))
    _, columns, rows = pixels.face_pixels(order, indices)
    _draw(
        records,
        polygons,
        leaves,
        pixels.pixel_centres(order, indices),
        columns,
        rows,
        0.5**order,
        pixels.pixel_radius(order),
    )
    return records


@lean_kernel
def _draw(
    records: Array,
    polygons: Polygons,
    leaves: Array,
    centres: Array,
    columns: Array,
    rows: Array,
    size: float,
    radius: float,
) -> None:
    """Fill in the pixels that lie in one leaf, but for those on the kink in HEALPix's coordinates.

    Of several weights in a pixel only one is drawn.
    """
    for i in range(len(leaves)):
        if leaves[i] < 0 or abs(abs(centres[i, 2]) - 2 / 3) < radius:
            continue
        shape = _shape(centres[i], (columns[i] + 0.5) * size, (rows[i] + 0.5) * size, size, radius)
        value, full, empty, untouched = 1.0, 0, 0, ALL
        for entry in range(polygons.lists[leaves[i]], polygons.lists[leaves[i] + 1]):
            weight = polygons.weights[polygons.members[entry]]
            inside, outside = _sides_of_polygon(polygons, polygons.members[entry], shape, radius)
            if weight == 0:
                empty |= untouched & inside
            elif weight == value or not full:
                value, full = weight, full | untouched & inside
            untouched &= outside
        records[i]["value"], records[i]["full"], records[i]["empty"] = value, full, empty | untouched


@inner
def _shape(centre: Array, column: float, row: float, size: float, radius: float) -> _Shape:
    """The pixel at this place in its face, of whose side it takes the share `size`."""
    x, y, z = centre[0], centre[1], centre[2]
    flat = np.sqrt(x * x + y * y)
    to_east, column_to_north, row_to_north = pixels.face_slopes(flat, z, column, row)
    north = size / (column_to_north + row_to_north)
    by_column, by_row = row_to_north * north / to_east, -column_to_north * north / to_east
    diagonal = np.sqrt(max((by_column + by_row) ** 2 + 4 * north**2, (by_column - by_row) ** 2))
    return _Shape(x, y, z, flat, by_column, by_row, north, diagonal / (2 * ACROSS) + _BENDING * radius**2 / flat)


@inner
def _sides_of_polygon(polygons: Polygons, polygon: int, shape: _Shape, radius: float) -> tuple[int, int]:
    """The subpixels that lie wholly inside a polygon, and those wholly outside."""
    inside, outside = ALL, 0
    for c in range(polygons.offsets[polygon], polygons.offsets[polygon + 1]):
        within, beyond = _sides_of_circle(polygons.caps[c], shape, radius)
        inside &= within if polygons.caps[c, 3] >= 0 else beyond
        outside |= beyond if polygons.caps[c, 3] >= 0 else within
    return inside, outside


@inner
def _sides_of_circle(cap: Array, shape: _Shape, radius: float) -> tuple[int, int]:
    """The subpixels that lie wholly within a cap's circle, and those wholly beyond it, by their squared chords."""
    height = shape.x * cap[0] + shape.y * cap[1] + shape.z * cap[2]
    at_centre, rim = 2 - 2 * height, np.sqrt(2 * abs(cap[3]))
    if at_centre > (rim + radius) ** 2:
        return 0, ALL
    if rim > radius and at_centre < (rim - radius) ** 2:
        return ALL, 0
    towards_east = simd.splat(float32(-2 * (shape.x * cap[1] - shape.y * cap[0]) / shape.flat))
    towards_north = simd.splat(float32(-2 * (cap[2] - shape.z * height) / shape.flat))
    nearer = simd.splat(float32((rim - shape.reach) ** 2 - at_centre if rim > shape.reach else -np.inf))
    farther = simd.splat(float32((rim + shape.reach) ** 2 - at_centre))
    within, beyond = 0, 0
    for n in range(0, ACROSS**2, simd.LANES):
        columns, rows = simd.load(_COLUMNS, n), simd.load(_ROWS, n)
        east = simd.splat(float32(shape.east_by_column)) * columns + simd.splat(float32(shape.east_by_row)) * rows
        north = simd.splat(float32(shape.north)) * (columns + rows)
        curve = simd.splat(float32(height))
        change = east * simd.multiply_add(curve, east, towards_east) + north * simd.multiply_add(
            curve, north, towards_north
        )
        within |= simd.signs(change - nearer) << n
        beyond |= simd.signs(farther - change) << n
    return within, beyond
