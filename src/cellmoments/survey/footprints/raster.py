"""A mask drawn once on fine HEALPix pixels, which makes looking through cells cheap.

Each pixel holds its value, or a mark that it is mixed, and its distance to the nearest change. A cell that keeps
clear of any change takes one look-up. Any other follows its sight lines across the pixels, and asks the mask
itself only in those that are mixed. So the raster changes how fast a completeness is found, not what is found.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints.sight_lines import sight_lines

PixelValues = Callable[[int, Array], Array]  # see `Footprint.pixel_values`

_MOST_PIXELS = 1 << 23
_DEEPEST = 14
_SIDES_PER_RADIAN = 1.5  # at most: how fast a coordinate of a HEALPix face changes
_WIDEST = 0.07  # radians, times the cosine of the latitude: a face's coordinates bend by 5% across such a cell
_SAMPLES = np.array([[0.125, 0.375, 0.625, 0.875], [0.375, 0.875, 0.125, 0.625]])  # of a mixed pixel
_MOST_SAMPLED = 1 << 21
_UNSAMPLED = -3.0
_CELLS_AT_ONCE = 4096


class Frames(NamedTuple):
    """By HEALPix face: the rectangle of its pixels that is drawn, and where that starts in the flat arrays."""

    first_columns: Array
    first_rows: Array
    columns: Array
    rows: Array
    starts: Array
    side: int  # of a face, in pixels


class Layer(NamedTuple):
    values: Array  # a mixed pixel has -1 less its sampled mean, or _UNSAMPLED
    clearances: Array  # in pixels, to the nearest that is mixed or borders on another value


class Looks(NamedTuple):
    """Cells to look through, with the places of their centres."""

    directions: Array
    sines: Array
    faces: Array
    columns: Array
    rows: Array
    turn_cosines: Array  # (cell, pattern)
    turn_sines: Array


class Mixed(NamedTuple):
    """Sight lines that met a mixed pixel: the flat index of the mean that each belongs to, and its place."""

    means: Array
    faces: Array
    columns: Array
    rows: Array


def squares(values_of: PixelValues, order: int, indices: Array, deepest: int) -> Iterator[tuple[int, Array, Array]]:
    """The pixels split until each has one value: by order, their indices and values. The last may hold NaN."""
    while len(indices):
        values = values_of(order, indices)
        is_done = ~np.isnan(values) | (order == deepest)
        yield order, indices[is_done], values[is_done]
        order, indices = order + 1, pixels.children(indices[~is_done])


class Raster:
    """Of a function `exact` of direction, which is zero outside `cover`.

    With `takes_means`, a mixed pixel stands for its sampled mean in cells that are wider than it.
    """

    def __init__(
        self, cover: Cover, values_of: PixelValues, exact: Callable[[Array], Array], *, takes_means: bool
    ) -> None:
        self._exact = exact
        self._frames = _frames_for(cover)
        deepest = self._frames.side.bit_length() - 1
        drawn = np.zeros(self._frames.starts[-1], np.float32)
        first = min(cover.order, deepest)
        for order, indices, values in squares(values_of, first, cover.at(first), deepest):
            mixed = np.flatnonzero(np.isnan(values))
            values[mixed] = _UNSAMPLED
            if takes_means and 0 < len(mixed) < _MOST_SAMPLED:
                found = [exact(pixels.directions_within(order, indices[mixed], *place)) for place in _SAMPLES.T]
                values[mixed] = -1 - np.mean(found, axis=0)
            _draw(drawn, self._frames, *pixels.face_pixels(order, indices), 1 << deepest - order, values)
        self._layer = Layer(drawn, _clearances(drawn, self._frames))

    def clearance(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle to the nearest change, or 0 where the value is 0."""
        return _clearance(self._layer, self._frames, *pixels.face_places(directions))

    def means(self, directions: Array, sines: Array, patterns: Array, rng: np.random.Generator | None) -> Array:
        """(cell, pattern): over each pattern's sight lines. With `rng` they are turned at random."""
        means = np.zeros((len(sines), len(patterns)))
        room = min(len(sines), _CELLS_AT_ONCE) * patterns[:, 0].size
        mixed = Mixed(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room))
        work = np.empty((3, patterns.shape[2]), np.float32)
        for first in range(0, len(sines), _CELLS_AT_ONCE):
            rows = slice(first, first + _CELLS_AT_ONCE)
            some = means[rows]
            turns = np.zeros(some.shape) if rng is None else rng.random(some.shape)
            angles = (2 * np.pi * turns).astype(np.float32)
            places = pixels.face_places(directions[rows])
            cells = Looks(directions[rows], sines[rows], *places, np.cos(angles), np.sin(angles))
            if left := _look(self._layer, self._frames, cells, patterns.astype(np.float32), some, mixed, work):
                values = self._exact(pixels.directions_at(mixed.faces[:left], mixed.columns[:left], mixed.rows[:left]))
                some += np.bincount(mixed.means[:left], values, some.size).reshape(some.shape) / patterns.shape[2]
            bent = np.flatnonzero(np.isnan(some[:, 0]))
            for group, pattern in enumerate(patterns if len(bent) else ()):
                lines = sight_lines(cells.directions[bent], cells.sines[bent], pattern, turns[bent, group])
                some[bent, group] = self._exact(lines).reshape(len(bent), -1).mean(axis=1)
        return means


def _frames_for(cover: Cover) -> Frames:
    """At the deepest order that the memory allows."""
    faces, columns, rows = pixels.face_pixels(cover.order, cover.pixels)
    low, high = np.zeros((2, 2, 12))
    for face in np.unique(faces):
        inside = np.array([columns[faces == face], rows[faces == face]])
        low[:, face], high[:, face] = inside.min(axis=1), inside.max(axis=1) + 1
    for order in range(_DEEPEST, -1, -1):
        scale = 2.0 ** (order - cover.order)
        first = np.floor(low * scale).astype(np.int64)
        sizes = np.ceil(high * scale).astype(np.int64) - first
        if sizes.prod(axis=0).sum() <= _MOST_PIXELS:
            break
    return Frames(first[0], first[1], sizes[0], sizes[1], np.r_[0, np.cumsum(sizes.prod(axis=0))], 1 << order)


@inner
def _pixel(frames: Frames, face: int, column: int, row: int) -> int:
    """Its place in the flat arrays, or -1 outside the frames."""
    across, up = column - frames.first_columns[face], row - frames.first_rows[face]
    is_inside = (uint64(across) < uint64(frames.columns[face])) & (uint64(up) < uint64(frames.rows[face]))
    return frames.starts[face] + up * frames.columns[face] + across if is_inside else -1


@kernel
def _draw(drawn: Array, frames: Frames, faces: Array, columns: Array, rows: Array, size: int, values: Array) -> None:
    for i in range(len(values)):
        for row in range(rows[i] * size, (rows[i] + 1) * size if values[i] else 0):
            start = _pixel(frames, faces[i], columns[i] * size, row)
            for pixel in range(start, start + size):
                drawn[uint64(pixel)] = values[i]


@kernel
def _clearances(values: Array, frames: Frames) -> Array:
    """In the moves of a chess king, by one pass up the rows and one down. A frame's border counts as a change."""
    found = np.zeros(len(values), np.uint8)
    for face in range(12):
        width, start = frames.columns[face], frames.starts[face]
        rows = range(start + width, frames.starts[face + 1] - width, max(width, 1))
        for row in rows:
            here, below, above = values[row:], values[row - width :], values[row + width :]
            line = found[row : row + width]
            for i in range(uint64(1), uint64(width - 1)):
                is_steady = (here[i] >= 0) & (here[i] == below[i]) & (here[i] == above[i])
                is_steady &= (here[i] == here[i - uint64(1)]) & (here[i] == here[i + uint64(1)])
                line[i] = 254 * is_steady
            _spread(line, found[row - width : row])
        for step in range(len(rows)):
            row = start + (len(rows) - step) * width
            _spread(found[row : row + width], found[row + width : row + 2 * width])
    return found


@inner
def _spread(line: Array, neighbour: Array) -> None:
    """No pixel is more than one farther than those that touch it, in `neighbour` and in its own line."""
    for i in range(uint64(1), uint64(len(line) - 1)):
        line[i] = min(line[i], np.uint8(min(neighbour[i - uint64(1)], neighbour[i], neighbour[i + uint64(1)]) + 1))
    for i in range(uint64(1), uint64(len(line))):
        line[i] = min(line[i], np.uint8(line[i - uint64(1)] + 1))
    for i in range(len(line) - 2, -1, -1):
        line[uint64(i)] = min(line[uint64(i)], np.uint8(line[uint64(i + 1)] + 1))


@inner
def _clear_sine(layer: Layer, frames: Frames, pixel: int) -> float:
    angle = layer.clearances[uint64(pixel)] / (_SIDES_PER_RADIAN * frames.side) if pixel >= 0 else 0.0
    return angle / (1 + angle * angle / 2)  # a bound on its sine


@kernel
def _clearance(layer: Layer, frames: Frames, faces: Array, columns: Array, rows: Array) -> Array:
    sines = np.zeros(len(faces))
    for i in range(len(faces)):
        pixel = _pixel(frames, faces[i], int(columns[i] * frames.side), int(rows[i] * frames.side))
        if pixel >= 0 and layer.values[pixel] > 0:
            sines[i] = _clear_sine(layer, frames, pixel)
    return sines


@lean_kernel
def _look(layer: Layer, frames: Frames, cells: Looks, patterns: Array, means: Array, mixed: Mixed, work: Array) -> int:
    """Fills `means` but for the lines that it lists in `mixed`, and returns the number of those.

    A cell gets NaN if the face's coordinates bend or end within it.
    """
    left, lines = 0, patterns.shape[2]
    across, up, found = work[0], work[1], work[2]
    for cell in range(len(means)):
        face, size = cells.faces[cell], cells.sines[cell] * frames.side
        column, row = cells.columns[cell] * frames.side, cells.rows[cell] * frames.side
        pixel = _pixel(frames, face, int(column), int(row))
        if 0 < cells.sines[cell] <= _clear_sine(layer, frames, pixel):
            for group in range(len(patterns)):
                means[cell, group] = layer.values[uint64(pixel)]
            continue
        if not _is_flat(cells, cell):
            means[cell, 0] = np.nan
            continue
        slopes = pixels.face_slopes(cells.directions[cell], cells.columns[cell], cells.rows[cell])
        for group in range(len(patterns)):
            start = column - int(column), row - int(row)
            turn = cells.turn_cosines[cell, group], cells.turn_sines[cell, group]
            _trace(patterns[group], turn, cells.sines[cell], size, slopes, start, across, up)
            _read(layer, frames, face, int(column), int(row), _SIDES_PER_RADIAN * 1.1 * size + 1, across, up, found)
            total, is_known = _sum(found, size >= 1)
            if not is_known:
                total = 0.0
                for n in range(lines):
                    total += max(found[n], 0)
                    mixed.means[left], mixed.faces[left] = cell * len(patterns) + group, face
                    mixed.columns[left] = (int(column) + float(across[n])) / frames.side
                    mixed.rows[left] = (int(row) + float(up[n])) / frames.side
                    left += found[n] < 0
            means[cell, group] = total / lines
    return left


@inner
def _sum(found: Array, takes_means: bool) -> tuple[float, bool]:
    """With mixed pixels at their means, and whether that may stand."""
    lowest = simd.splat(float32(_UNSAMPLED + 0.5 if takes_means else 0))
    sums, is_unknown = simd.splat(float32(0)), 0
    for n in range(0, len(found), simd.LANES):
        values = simd.load(found, n)
        sums = sums + simd.least_non_negative(values, simd.splat(float32(-1)) - values)
        is_unknown |= simd.signs(values - lowest)
    return float(simd.total(sums)), not is_unknown


@inner
def _is_flat(cells: Looks, cell: int) -> bool:
    """Whether the cell lies within one face, and the face's coordinates are linear across it."""
    sine, z = cells.sines[cell], abs(cells.directions[cell, 2])
    margin = 0.5 - max(abs(cells.columns[cell] - 0.5), abs(cells.rows[cell] - 0.5))
    return (
        margin > 1.1 * _SIDES_PER_RADIAN * sine and abs(z - 2 / 3) > 0.8 * sine and sine**2 < _WIDEST**2 * (1 - z * z)
    )


@inner
def _trace(
    pattern: Array,
    turn: tuple[float, float],
    sine: float,
    size: float,
    slopes: tuple[float, float, float, float],
    start: tuple[float, float],
    across: Array,
    up: Array,
) -> None:
    """Sets `across` and `up` to the places of the lines, in pixels from the corner of the one that holds the centre."""
    cosine, turned = turn
    for places, axis in ((across, 0), (up, 1)):
        east, north = size * slopes[axis], size * slopes[2 + axis]
        first = simd.splat(float32(east * cosine + north * turned))
        second = simd.splat(float32(north * cosine - east * turned))
        for n in range(0, len(places), simd.LANES):
            step = simd.multiply_add(first, simd.load(pattern[0], n), second * simd.load(pattern[1], n))
            shrink = simd.splat(float32(1)) - simd.splat(float32(sine)) * simd.load(pattern[2], n)
            simd.store(places, n, simd.multiply_add(step, shrink, simd.splat(float32(start[axis]))))


@inner
def _read(
    layer: Layer, frames: Frames, face: int, column: int, row: int, reach: float, across: Array, up: Array, found: Array
) -> None:
    """Sets `found` to the values at these places, which are within `reach` of a pixel."""
    margin = int(reach) + 1
    corner = _pixel(frames, face, column - margin, row - margin)
    if corner < 0 or _pixel(frames, face, column + margin, row + margin) < 0:
        for n in range(len(found)):
            pixel = _pixel(frames, face, column + int(np.floor(across[n])), row + int(np.floor(up[n])))
            found[n] = layer.values[uint64(pixel)] if pixel >= 0 else 0
        return
    width = frames.columns[face]
    for n in range(uint64(len(found))):
        offset = int(up[n] + float32(margin)) * width + int(across[n] + float32(margin))
        found[n] = layer.values[uint64(corner + offset)]
