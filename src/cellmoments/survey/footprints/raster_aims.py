"""Where the sight lines of cells fall on the pixels of a drawn mask."""

from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints.raster_layer import Frames

WIDEST = 0.07  # radians, times the cosine of the latitude: a face's coordinates bend by 5% across such a cell
WIDEST_CIRCLE = 0.02  # the density in wide circles varies so little that their completeness has to be known better
TURNS = 1024  # the equal steps by which a pattern can be turned

_COSINES = np.cos(2 * np.pi * np.arange(TURNS) / TURNS).astype(float32)
_SINES = np.sin(2 * np.pi * np.arange(TURNS) / TURNS).astype(float32)
_REACH = 1.1  # of sight lines, over the cell's radius: a point on its near side is seen at a wider angle


class Looks(NamedTuple):
    """Cells to look through, and the sight lines to do it along."""

    components: Array  # of their directions, as one flat array
    sines: Array
    patterns: Array  # (pattern, 3, line), in float32
    turns: Array  # (cell, pattern): from 0 to `TURNS` - 1
    widest: float  # as `WIDEST`: wider cells are not followed across the pixels


class Aims(NamedTuple):
    """Some cells in the HEALPix faces, in pixels. The places of a cell are measured from a corner beyond its reach."""

    first: int  # the number of the first cell
    faces: Array
    corner_columns: Array
    corner_rows: Array
    columns: Array  # of the centre
    rows: Array
    easts: Array  # `pixels.face_slopes` for a step of one radius. NaN if the face bends or ends within the cell.
    north_columns: Array
    north_rows: Array


class Lines(NamedTuple):
    """Scratch arrays for the sight lines of some cells, pattern after pattern."""

    columns: Array  # from the cell's corner
    rows: Array
    pixels: Array  # the index into a layer


@kernel
def aims_of(cells: Looks, first: int, count: int, side: int) -> Aims:
    """Aim at so many cells from `first` on, on faces with this `side` in pixels. The loop is vectorised."""
    components, sines = cells.components[3 * first : 3 * (first + count)], cells.sines[first:]
    faces, face_columns, face_rows = pixels.places_of_components(components)
    corner_columns, corner_rows = np.empty(count, int32), np.empty(count, int32)
    columns, rows = np.empty(count, float32), np.empty(count, float32)
    easts, north_columns, north_rows = np.empty(count, float32), np.empty(count, float32), np.empty(count, float32)
    for i in range(count):
        z, column, row = components[uint64(3 * i + 2)], face_columns[i], face_rows[i]
        flat = np.sqrt(1 - z * z)
        east, north_column, north_row = pixels.face_slopes(flat, z, column, row)
        reach = min(_REACH * sines[i] * np.sqrt(east**2 + max(north_column, north_row) ** 2), 1.0)
        is_in_face = max(abs(column - 0.5), abs(row - 0.5)) + reach < 0.5
        is_off_kink = abs(abs(z) - 2 / 3) > 0.8 * sines[i]
        size = sines[i] * side
        easts[i] = east * size if is_in_face & is_off_kink & (sines[i] < cells.widest * flat) else np.nan
        north_columns[i], north_rows[i] = north_column * size, north_row * size
        corner_columns[i], corner_rows[i] = int32((column - reach) * side) - 1, int32((row - reach) * side) - 1
        columns[i], rows[i] = column * side - corner_columns[i], row * side - corner_rows[i]
    return Aims(first, faces, corner_columns, corner_rows, columns, rows, easts, north_columns, north_rows)


@inner
def trace(frames: Frames, cells: Looks, aims: Aims, i: np.uint64, lines: Lines, at: int) -> None:
    """Write all the lines of the cell `i` of `aims`, from the entry `at` on. A float32 holds any pixel's index."""
    groups, _, count = cells.patterns.shape
    cell, face = uint64(aims.first) + i, uint64(aims.faces[i])
    left = simd.splat(float32(aims.corner_columns[i] - frames.first_columns[face]))
    bottom = simd.splat(float32(aims.corner_rows[i] - frames.first_rows[face]))
    width, height = simd.splat(float32(frames.columns[face])), simd.splat(float32(frames.rows[face]))
    start, nearing = simd.splat(float32(frames.starts[face])), simd.splat(float32(-cells.sines[cell]))
    for group in range(groups):
        turn = cells.turns[cell, uint64(group)]
        for n in range(0, count, simd.LANES):
            east, north = _offsets(cells.patterns, 3 * group * count + n, turn, nearing)
            east = simd.splat(aims.easts[i]) * east
            columns = simd.multiply_add(simd.splat(aims.north_columns[i]), north, simd.splat(aims.columns[i]) + east)
            rows = simd.multiply_add(simd.splat(aims.north_rows[i]), north, simd.splat(aims.rows[i]) - east)
            column, row = _whole(columns) + left, _whole(rows) + bottom
            room = simd.integer_minimum(_room(column, width), _room(row, height))
            pixel = simd.unless_negative(simd.multiply_add(row, width, column + start), room)
            simd.store(lines.columns, at, columns)
            simd.store(lines.rows, at, rows)
            simd.store(lines.pixels, at, simd.to_integers(pixel))
            at += simd.LANES


@inner
def _offsets(patterns: Array, at: int, turn: int, nearing: simd.Vector) -> tuple[simd.Vector, simd.Vector]:
    """The radii to the east and north at which sixteen points of a turned pattern are seen.

    They begin at the flat index `at`. `nearing` is minus the cell's radius over its distance.
    """
    count = patterns.shape[2]
    first, second = simd.load(patterns, at), simd.load(patterns, at + count)
    shrink = simd.multiply_add(nearing, simd.load(patterns, at + 2 * count), simd.splat(float32(1)))
    cosine, sine = simd.splat(_COSINES[turn]), simd.splat(_SINES[turn])
    return (cosine * first - sine * second) * shrink, simd.multiply_add(sine, first, cosine * second) * shrink


@inner
def _whole(places: simd.Vector) -> simd.Vector:
    return simd.to_floats(simd.to_integers(places))


@inner
def _room(whole: simd.Vector, length: simd.Vector) -> simd.Vector:
    """Negative where a whole number is not from 0 to `length` - 1."""
    return simd.integer_minimum(whole, length - simd.splat(float32(0.5)) - whole)
