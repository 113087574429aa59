"""Where the sight lines of cells fall on the pixels of a drawn mask."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import float32, int32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.random_bits import uniform_at
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints.raster_layer import Frames, flat_index
from cellmoments.survey.footprints.sight_lines import line_of, view_of

WIDEST = 0.07  # radians, times the cosine of the latitude: a face's coordinates bend by 5% across such a cell
WIDEST_CIRCLE = 0.02  # the density in wide circles varies so little that their completeness has to be known better
UNTURNED = -1

_TURNS = 1024  # the equal steps by which a pattern can be turned
_COSINES = np.cos(2 * np.pi * np.arange(_TURNS) / _TURNS).astype(float32)
_SINES = np.sin(2 * np.pi * np.arange(_TURNS) / _TURNS).astype(float32)
_ALMOST_ONE = 1 - 2.0**-24
_REACH = 1.1  # of sight lines, over the cell's radius: a point on its near side is seen at a wider angle


# How the sight lines of a cell are found: as steps within its face, as steps that may leave it, or one by one.
_FLAT, _CROSSING, _BENT = 0, 1, 2


class Looks(NamedTuple):
    """Cells to look through, and the sight lines to do it along."""

    components: Array  # of their directions, as one flat array
    sines: Array
    patterns: Array  # (pattern, 3, line), in float32
    key: int  # of the random turns of the patterns in each cell, or UNTURNED
    widest: float  # as `WIDEST`: wider cells are not followed across the pixels


class Aims(NamedTuple):
    """Some cells in the HEALPix faces, in pixels. The places of a cell are measured from a corner beyond its reach."""

    first: int  # the number of the first cell
    kinds: Array
    faces: Array
    corner_columns: Array
    corner_rows: Array
    columns: Array  # of the centre
    rows: Array
    easts: Array  # `pixels.face_slopes` for a step of one radius
    north_columns: Array
    north_rows: Array


class Lines(NamedTuple):
    """Scratch arrays for the sight lines of some cells, pattern after pattern."""

    pixels: Array  # the index into a layer
    columns: Array  # whose fraction is the place within that pixel
    rows: Array
    faces: Array  # these three are for the lines of one pattern
    face_columns: Array
    face_rows: Array


@kernel
def empty_lines(count: int) -> Lines:
    in_pixels = np.empty(count, np.uint32), np.empty(count, float32), np.empty(count, float32)
    return Lines(*in_pixels, np.empty(count, np.int64), np.empty(count), np.empty(count))


@kernel
def aims_of(cells: Looks, first: int, count: int, side: int) -> Aims:
    """Aim at so many cells from `first` on, on faces with this `side` in pixels. The loop is vectorised."""
    components, sines = cells.components[3 * first : 3 * (first + count)], cells.sines[first:]
    faces, face_columns, face_rows = pixels.places_of_components(components)
    kinds, corner_columns, corner_rows = np.empty(count, int32), np.empty(count, int32), np.empty(count, int32)
    columns, rows = np.empty(count, float32), np.empty(count, float32)
    easts, north_columns, north_rows = np.empty(count, float32), np.empty(count, float32), np.empty(count, float32)
    for i in range(count):
        z, column, row = components[uint64(3 * i + 2)], face_columns[i], face_rows[i]
        flat = np.sqrt(1 - z * z)
        east, north_column, north_row = pixels.face_slopes(flat, z, column, row)
        reach = min(_REACH * sines[i] * np.sqrt(east**2 + max(north_column, north_row) ** 2), 1.0)
        is_in_face = max(abs(column - 0.5), abs(row - 0.5)) + reach < 0.5
        is_linear = (abs(abs(z) - 2 / 3) > 0.8 * sines[i]) & (sines[i] < cells.widest * flat)
        kinds[i] = _FLAT if is_linear & is_in_face else (_CROSSING if is_linear & (abs(z) < 2 / 3) else _BENT)
        size = sines[i] * side
        easts[i], north_columns[i], north_rows[i] = east * size, north_column * size, north_row * size
        corner_columns[i], corner_rows[i] = int32((column - reach) * side) - 1, int32((row - reach) * side) - 1
        columns[i], rows[i] = column * side - corner_columns[i], row * side - corner_rows[i]
    return Aims(first, kinds, faces, corner_columns, corner_rows, columns, rows, easts, north_columns, north_rows)


@inner
def trace(frames: Frames, cells: Looks, aims: Aims, i: np.uint64, lines: Lines, at: int) -> None:
    """Write all the lines of the cell `i` of `aims`, from the entry `at` on."""
    if aims.kinds[i] == _BENT:
        for group in range(len(cells.patterns)):
            _trace_bent(frames, cells, uint64(aims.first) + i, group, lines, at + group * cells.patterns.shape[2])
        return
    _trace_flat(frames, cells, aims, i, lines, at)
    if aims.kinds[i] == _CROSSING:
        for line in range(uint64(at), uint64(at + len(cells.patterns) * cells.patterns.shape[2])):
            column, row = aims.corner_columns[i] + int(lines.columns[line]), aims.corner_rows[i] + int(lines.rows[line])
            across, up = (column >= frames.side) - (column < 0), (row >= frames.side) - (row < 0)
            face = pixels.face_beside(aims.faces[i], across, up)
            lines.pixels[line] = flat_index(frames, face, column & frames.side - 1, row & frames.side - 1)


@inner
def _trace_bent(frames: Frames, cells: Looks, cell: np.uint64, group: int, lines: Lines, at: int) -> None:
    """Write the lines of one pattern from their own directions."""
    components = cells.components[3 * int64(cell) :]
    centre = components[0], components[1], components[2]
    turn, pattern = _turn_of(cells, cell, group), cells.patterns[group]
    view = view_of(centre, cells.sines[cell], _COSINES[turn], _SINES[turn])
    for n in range(uint64(pattern.shape[1])):  # a loop of its own, which is vectorised
        x, y, z = line_of(view, pattern[0, n], pattern[1, n], pattern[2, n])
        lines.faces[n], lines.face_columns[n], lines.face_rows[n] = pixels.face_place(x, y, z)
    for n in range(uint64(pattern.shape[1])):
        column, row = lines.face_columns[n] * frames.side, lines.face_rows[n] * frames.side
        line = uint64(at) + n
        lines.pixels[line] = flat_index(frames, lines.faces[n], int(column), int(row))
        lines.columns[line], lines.rows[line] = (column - int(column)) * _ALMOST_ONE, (row - int(row)) * _ALMOST_ONE


@inner
def _trace_flat(frames: Frames, cells: Looks, aims: Aims, i: np.uint64, lines: Lines, at: int) -> None:
    """Write the lines of a cell as steps in its own face. A float32 holds any pixel's index."""
    groups, _, count = cells.patterns.shape
    cell, face = uint64(aims.first) + i, uint64(aims.faces[i])
    left = simd.splat(float32(aims.corner_columns[i] - frames.first_columns[face]))
    bottom = simd.splat(float32(aims.corner_rows[i] - frames.first_rows[face]))
    width, height = simd.splat(float32(frames.columns[face])), simd.splat(float32(frames.rows[face]))
    start, nearing = simd.splat(float32(frames.starts[face])), simd.splat(float32(-cells.sines[cell]))
    for group in range(groups):
        turn = _turn_of(cells, cell, group)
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
def _turn_of(cells: Looks, cell: np.uint64, group: int) -> int:
    """The steps by which one pattern is turned in one cell."""
    if cells.key == UNTURNED:
        return 0
    return int(uniform_at(cells.key, int64(cell) * len(cells.patterns) + group) * _TURNS)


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
