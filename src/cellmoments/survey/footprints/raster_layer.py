"""Drawing a mask on fine HEALPix pixels: the value of each, and its distance to the nearest change."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover

PixelValues = Callable[[int, Array], Array]  # see `Footprint.pixel_values`

SIDES_PER_RADIAN = 1.5  # at most: how fast a coordinate of a HEALPix face changes
UNSAMPLED = -3.0  # the value of a mixed pixel whose mean is unknown

_MOST_PIXELS = 1 << 23
_DEEPEST = 14  # HEALPix order
_SAMPLES = np.array([[0.125, 0.375, 0.625, 0.875], [0.375, 0.875, 0.125, 0.625]])  # four places in a mixed pixel
_MOST_SAMPLED = 1 << 21  # with so many mixed pixels, none is sampled


class Frames(NamedTuple):
    """By HEALPix face: the rectangle of its pixels that is drawn, and where that starts in the flat arrays."""

    first_columns: Array
    first_rows: Array
    columns: Array
    rows: Array
    starts: Array
    side: int  # of a face, in pixels


class Layer(NamedTuple):
    """A drawn mask, as flat arrays over the pixels of its `Frames`."""

    values: Array  # a mixed pixel has -1 less its sampled mean, or UNSAMPLED
    clearances: Array  # in pixels, to the nearest that is mixed or borders on another value


def squares(values_of: PixelValues, order: int, indices: Array, deepest: int) -> Iterator[tuple[int, Array, Array]]:
    """Split the pixels until each has one value, and yield the finished ones of each order: (order, indices, values).

    Splitting stops at the order `deepest`, whose values may be NaN.
    """
    while len(indices):
        values = values_of(order, indices)
        is_done = ~np.isnan(values) | (order == deepest)
        yield order, indices[is_done], values[is_done]
        order += 1
        indices = pixels.children(indices[~is_done])


def drawn_layer(frames: Frames, cover: Cover, values_of: PixelValues, exact: Callable[[Array], Array] | None) -> Layer:
    """Draw a mask in the frames. If its `exact` function of direction is given, the mixed pixels' means are sampled."""
    deepest = frames.side.bit_length() - 1
    drawn = np.zeros(frames.starts[-1], np.float32)
    first = min(cover.order, deepest)
    for order, indices, values in squares(values_of, first, cover.at(first), deepest):
        mixed = np.flatnonzero(np.isnan(values))
        values[mixed] = UNSAMPLED
        if exact is not None and 0 < len(mixed) < _MOST_SAMPLED:
            found = [exact(pixels.directions_within(order, indices[mixed], *place)) for place in _SAMPLES.T]
            values[mixed] = -1 - np.mean(found, axis=0)
        _draw(drawn, frames, *pixels.face_pixels(order, indices), 1 << deepest - order, values)
    return Layer(drawn, _clearances(drawn, frames))


def frames_for(cover: Cover) -> Frames:
    """The frames around a cover, at the deepest order at which they hold no more than `_MOST_PIXELS`."""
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
def flat_index(frames: Frames, face: int, column: int, row: int) -> int:
    """A pixel's index in a layer's arrays, or -1 outside the frames."""
    across, up = column - frames.first_columns[face], row - frames.first_rows[face]
    is_inside = (uint64(across) < uint64(frames.columns[face])) & (uint64(up) < uint64(frames.rows[face]))
    return frames.starts[face] + up * frames.columns[face] + across if is_inside else -1


@kernel
def _draw(drawn: Array, frames: Frames, faces: Array, columns: Array, rows: Array, size: int, values: Array) -> None:
    """Paint coarse pixels, each `size` fine ones wide, with their `values`. Zeros are skipped."""
    for i in range(len(values)):
        for row in range(rows[i] * size, (rows[i] + 1) * size if values[i] else 0):
            start = flat_index(frames, faces[i], columns[i] * size, row)
            for pixel in range(start, start + size):
                drawn[uint64(pixel)] = values[i]


@kernel
def _clearances(values: Array, frames: Frames) -> Array:
    """Each pixel's distance to the nearest change, in the moves of a chess king and at most 254.

    It takes one pass up the rows and one down. A frame's border counts as a change.
    """
    found = np.zeros(len(values), np.uint8)
    for face in range(12):
        width = frames.columns[face]
        start = frames.starts[face]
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
    """Lower each clearance in `line` to at most one more than those that touch it, there and in `neighbour`."""
    for i in range(uint64(1), uint64(len(line) - 1)):
        line[i] = min(line[i], np.uint8(min(neighbour[i - uint64(1)], neighbour[i], neighbour[i + uint64(1)]) + 1))
    for i in range(uint64(1), uint64(len(line))):
        line[i] = min(line[i], np.uint8(line[i - uint64(1)] + 1))
    for i in range(len(line) - 2, -1, -1):
        line[uint64(i)] = min(line[uint64(i)], np.uint8(line[uint64(i + 1)] + 1))


@inner
def clear_sine(layer: Layer, frames: Frames, pixel: int) -> float:
    """A lower bound on the sine of the angle from a pixel to the nearest change. It is 0 outside the frames."""
    angle = layer.clearances[uint64(pixel)] / (SIDES_PER_RADIAN * frames.side) if pixel >= 0 else 0.0
    return angle / (1 + angle * angle / 2)  # a bound on its sine


@kernel
def clear_sines(layer: Layer, frames: Frames, faces: Array, columns: Array, rows: Array) -> Array:
    """`clear_sine` at places in the HEALPix faces, or 0 where the mask is 0 or mixed."""
    sines = np.zeros(len(faces))
    for i in range(len(faces)):
        pixel = flat_index(frames, faces[i], int(columns[i] * frames.side), int(rows[i] * frames.side))
        if pixel >= 0 and layer.values[pixel] > 0:
            sines[i] = clear_sine(layer, frames, pixel)
    return sines


@kernel
def drawn_values(layer: Layer, frames: Frames, faces: Array, columns: Array, rows: Array) -> Array:
    """The layer's values at places in the HEALPix faces: negative in a mixed pixel, and 0 outside the frames."""
    values = np.empty(len(faces))
    for i in range(len(faces)):
        pixel = flat_index(frames, faces[i], int(columns[i] * frames.side), int(rows[i] * frames.side))
        values[i] = layer.values[uint64(pixel)] if pixel >= 0 else 0.0
    return values
