"""The kernel that follows the sight lines of cells across a drawn mask, and averages what they meet."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.vectors import simd
from cellmoments.kernels.vectors.gather import gather
from cellmoments.survey.footprints.raster_layer import (
    SIDES_PER_RADIAN,
    UNSAMPLED,
    Frames,
    Layer,
    clear_sine,
    flat_index,
    within_mixed,
)

WIDEST = 0.07  # radians, times the cosine of the latitude: a face's coordinates bend by 5% across such a cell
WIDEST_CIRCLE = 0.02  # the density in wide circles varies so little that their completeness has to be known better
TURNS = 1024  # the equal steps by which a pattern can be turned

_COSINES = np.cos(2 * np.pi * np.arange(TURNS) / TURNS).astype(np.float32)
_SINES = np.sin(2 * np.pi * np.arange(TURNS) / TURNS).astype(np.float32)
_CELLS_AT_ONCE = 256  # their aims stay in the first-level cache


class Looks(NamedTuple):
    """Cells to look through, and the sight lines to do it along."""

    components: Array  # of their directions, as one flat array
    sines: Array
    patterns: Array  # (pattern, 3, line), in float32
    turns: Array  # (cell, pattern): from 0 to `TURNS` - 1
    widest: float  # as `WIDEST`: wider cells are not followed across the pixels


class Mixed(NamedTuple):
    """Sight lines that met a mixed pixel: the flat index of the mean that each belongs to, and its place in pixels."""

    means: Array
    faces: Array
    columns: Array
    rows: Array
    scratch: Array  # for three vectors


class _Aims(NamedTuple):
    """Where some cells lie in the HEALPix faces, and `pixels.face_slopes` for a step of one radius, all in pixels."""

    first: int  # the number of the first cell
    faces: Array
    columns: Array
    rows: Array
    easts: Array  # NaN if the face's coordinates bend or end within the cell
    north_columns: Array
    north_rows: Array
    unclear: Array  # scratch: the cells that need their sight lines


class _Axis(NamedTuple):
    """How the sight lines of one cell run along the columns, or along the rows, of its frame."""

    east: float  # in pixels for each radius
    north: float
    start: float  # the place of the cell's centre, from `origin`
    origin: int  # the frame's column or row from which all the lines' places are positive
    length: int  # of the frame


@kernel
def look(layer: Layer, frames: Frames, cells: Looks, first: int, means: Array, mixed: Mixed) -> tuple[int, int]:
    """Set `means`, (cell, pattern), to the mean value along the sight lines, from the cell `first` on.

    Lines that meet a mixed pixel are listed in `mixed`, and the caller adds their part. It stops when that is full, and
    returns the next cell and the number of lines listed. A cell that the pixels cannot follow gets NaN.
    """
    left = 0
    while first < len(means):
        aims = _aims(cells, first, min(_CELLS_AT_ONCE, len(means) - first), frames.side)
        done, left = _follow(layer, frames, cells, aims, means, mixed, left)
        first += done
        if done < len(aims.faces):
            break
    return first, left


@kernel
def add_lines(means: Array, mixed: Mixed, values: Array, lines: int) -> None:
    """Add the `values` along the first lines of `mixed` to their flat `means`, each of which is over so many."""
    share = 1 / lines
    for i in range(len(values)):
        means[uint64(mixed.means[i])] += values[i] * share


@kernel
def _aims(cells: Looks, first: int, count: int, side: int) -> _Aims:
    components, sines = cells.components[3 * first :], cells.sines[first:]
    faces, columns, rows = np.empty(count, np.int32), np.empty(count), np.empty(count)
    easts, north_columns, north_rows = np.empty(count, float32), np.empty(count, float32), np.empty(count, float32)
    for i in range(count):
        x, y, z = components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)]
        face, column, row = pixels.face_place(x, y, z)
        flat = np.sqrt(x * x + y * y)
        east, north_column, north_row = pixels.face_slopes(flat, z, column, row)
        size = sines[i] * side
        faces[i], columns[i], rows[i] = face, column * side, row * side
        easts[i] = east * size if _is_flat(sines[i], z, column, row) & (sines[i] < cells.widest * flat) else np.nan
        north_columns[i], north_rows[i] = north_column * size, north_row * size
    return _Aims(first, faces, columns, rows, easts, north_columns, north_rows, np.empty(count, np.int64))


@inner
def _is_flat(sine: float, z: float, column: float, row: float) -> bool:
    """Whether a cell lies within one face, and on one side of the latitude where the face's coordinates have a kink."""
    margin = 0.5 - max(abs(column - 0.5), abs(row - 0.5))
    return (margin > 1.1 * SIDES_PER_RADIAN * sine) & (abs(abs(z) - 2 / 3) > 0.8 * sine)


@lean_kernel
def _follow(
    layer: Layer, frames: Frames, cells: Looks, aims: _Aims, means: Array, mixed: Mixed, left: int
) -> tuple[int, int]:
    """Does the work of `look` for the cells of `aims`. Returns how many are done, and the new number of mixed lines."""
    groups, _, lines = cells.patterns.shape
    for listed in range(_settle_clear(layer, frames, cells, aims, means)):
        i = aims.unclear[listed]
        cell = aims.first + i
        if left + groups * lines > len(mixed.means):
            return i, left
        if np.isnan(aims.easts[i]):
            means[cell, 0] = np.nan
            continue
        for group in range(groups):
            total, left = _sum_lines(layer, frames, cells, aims, i, group, mixed, left)
            means[uint64(cell), group] = total / lines
    return len(aims.faces), left


@inner
def _settle_clear(layer: Layer, frames: Frames, cells: Looks, aims: _Aims, means: Array) -> int:
    """Give each cell the value at its centre. Lists those that come near a change, and returns their number.

    It has no branch to mispredict, so that the processor fetches the pixels of many cells at once.
    """
    count = 0
    for i in range(len(aims.faces)):
        cell = uint64(aims.first + i)
        pixel = flat_index(frames, aims.faces[i], int(aims.columns[i]), int(aims.rows[i]))
        for group in range(means.shape[1]):
            means[cell, group] = layer.values[uint64(max(pixel, 0))]
        aims.unclear[uint64(count)] = i
        count += (cells.sines[cell] > clear_sine(layer, frames, pixel)) | (cells.sines[cell] <= 0)
    return count


@inner
def _sum_lines(
    layer: Layer, frames: Frames, cells: Looks, aims: _Aims, i: int, group: int, mixed: Mixed, left: int
) -> tuple[float, int]:
    """The sum of the values along one pattern's lines through cell `i` of `aims`, and the new number of mixed lines.

    In a cell that is wider than a pixel, a mixed one stands for its mean if that was sampled.
    """
    cell, face = uint64(aims.first + i), np.int64(aims.faces[i])
    sine, turn = cells.sines[cell], cells.turns[cell, group]
    size = sine * frames.side
    margin = int(1.1 * SIDES_PER_RADIAN * size) + 2
    east, first_column, first_row = aims.easts[i], frames.first_columns[face], frames.first_rows[face]
    across = _axis(east, aims.north_columns[i], aims.columns[i] - first_column, margin, frames.columns[face])
    up = _axis(-east, aims.north_rows[i], aims.rows[i] - first_row, margin, frames.rows[face])
    lowest = simd.splat(float32(UNSAMPLED + 0.5 if size >= 1 else 0))
    sums, total = simd.splat(float32(0)), 0.0
    for n in range(0, cells.patterns.shape[2], simd.LANES):
        columns, rows = (
            _trace(cells.patterns, group, n, turn, sine, across),
            _trace(cells.patterns, group, n, turn, sine, up),
        )
        values = _read(layer, frames.starts[face], across, columns, up, rows)
        decoded = simd.least_non_negative(values, simd.splat(float32(-1)) - values)
        sums = sums + simd.unless_negative(decoded, values - lowest)
        unknown = simd.signs(values - lowest)
        if unknown:
            simd.store(mixed.scratch, 0, columns)
            simd.store(mixed.scratch, simd.LANES, rows)
            simd.store(mixed.scratch, 2 * simd.LANES, values)
            corner = face, first_column + across.origin, first_row + up.origin
            known, left = _sum_mixed(
                layer, mixed, left, unknown, (aims.first + i) * len(cells.patterns) + group, corner
            )
            total += known
    return total + simd.total(sums), left


@inner
def _sum_mixed(
    layer: Layer, mixed: Mixed, left: int, lanes: int, mean: int, corner: tuple[int, int, int]
) -> tuple[float, int]:
    """Sum the lines whose bits are set in `lanes` as far as the subpixels tell, and append the others to `mixed`.

    Its `scratch` has their columns, rows and pixels' values. The places are from the `corner`: a face, column and row.
    """
    total = 0.0
    while lanes:
        lane = uint64(simd.bit_count(~lanes & lanes - 1))
        lanes &= lanes - 1
        column, row = np.float64(mixed.scratch[lane]), np.float64(mixed.scratch[lane + uint64(simd.LANES)])
        value = within_mixed(layer, mixed.scratch[lane + uint64(2 * simd.LANES)], column, row)
        total += max(value, 0.0)
        mixed.means[uint64(left)], mixed.faces[uint64(left)] = mean, corner[0]
        mixed.columns[uint64(left)], mixed.rows[uint64(left)] = corner[1] + column, corner[2] + row
        left += value < 0
    return total, left


@inner
def _axis(east: float, north: float, place: float, margin: int, length: int) -> _Axis:
    origin = int(place) - margin
    return _Axis(east, north, place - origin, origin, length)


@inner
def _trace(patterns: Array, group: int, first: int, turn: int, sine: float, axis: _Axis) -> simd.Vector:
    """The places along one axis, in pixels from its origin, of a pattern's sixteen lines from `first` on."""
    lines = patterns.shape[2]
    at = 3 * group * lines + first
    along_first = simd.splat(float32(axis.east * _COSINES[turn] + axis.north * _SINES[turn]))
    along_second = simd.splat(float32(axis.north * _COSINES[turn] - axis.east * _SINES[turn]))
    step = simd.multiply_add(along_first, simd.load(patterns, at), along_second * simd.load(patterns, at + lines))
    shrink = simd.multiply_add(simd.splat(float32(-sine)), simd.load(patterns, at + 2 * lines), simd.splat(float32(1)))
    return simd.multiply_add(step, shrink, simd.splat(float32(axis.start)))


@inner
def _read(layer: Layer, start: int, across: _Axis, columns: simd.Vector, up: _Axis, rows: simd.Vector) -> simd.Vector:
    """The values at these places in the frame that begins at the pixel `start`, and 0 outside it.

    A float32 holds the number of any pixel exactly.
    """
    column, column_room = _in_frame(across, columns)
    row, row_room = _in_frame(up, rows)
    room = simd.integer_minimum(column_room, row_room)
    pixel = simd.multiply_add(row, simd.splat(float32(across.length)), column + simd.splat(float32(start)))
    return simd.unless_negative(gather(layer.values, simd.to_integers(simd.unless_negative(pixel, room))), room)


@inner
def _in_frame(axis: _Axis, places: simd.Vector) -> tuple[simd.Vector, simd.Vector]:
    """The frame's column or row at each place, and a number that is negative where the frame has none."""
    whole = simd.to_floats(simd.to_integers(places)) + simd.splat(float32(axis.origin))
    return whole, simd.integer_minimum(whole, simd.splat(float32(axis.length - 1)) - whole)
