"""Drawing a mask on fine HEALPix pixels: the value of each, and its distance to the nearest change."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.base.workers import Workers, on_threads
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.survey.footprints import subpixels

PixelValues = Callable[[int, Array], Array]  # see `Footprint.pixel_values`

UNSAMPLED = -3.0  # the value of a mixed pixel whose mean is unknown

_SIDES_PER_RADIAN = 1.5  # at most: how fast a coordinate of a HEALPix face changes
_MOST_PIXELS = 1 << 23
_PARTS = 64  # of a drawing, each a unit of work
_DEEPEST = 14  # HEALPix order
_SAMPLES = np.array([[0.125, 0.375, 0.625, 0.875], [0.375, 0.875, 0.125, 0.625]])  # four places in a mixed pixel
_MOST_MIXED = 1 << 22  # with so many mixed pixels, none is sampled or divided
_UNKNOWN = subpixels.of_whole_pixels(np.array([np.nan]))


class Mask(NamedTuple):
    """One function of direction, given in three ways."""

    by_pixel: PixelValues
    by_subpixel: PixelValues  # see `Footprint.subpixel_values`
    exact: Callable[[Array], Array]


class Frames(NamedTuple):
    """By HEALPix face: the rectangle of its pixels that is drawn, and where that starts in the flat arrays.

    Their entry 0 stands for all that is outside the frames.
    """

    first_columns: Array
    first_rows: Array
    columns: Array
    rows: Array
    starts: Array
    side: int  # of a face, in pixels


class Layer(NamedTuple):
    """A drawn mask, as flat arrays over the pixels of its `Frames`."""

    values: Array  # a mixed pixel has -1 less its sampled mean, or UNSAMPLED less the number of its `subpixels`
    clearances: Array  # in pixels, to the nearest that is mixed or borders on another value
    subpixels: Array  # of the first nothing is known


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


def drawn_layer(frames: Frames, cover: Cover, mask: Mask, workers: Workers | None, *, takes_means: bool) -> Layer:
    """Draw a mask in the frames. Its mixed pixels get their sampled means if it `takes_means`, and else subpixels."""
    deepest = frames.side.bit_length() - 1
    layer = Layer(np.zeros(frames.starts[-1], np.float32), np.zeros(frames.starts[-1], np.uint8), _UNKNOWN)
    first = min(cover.order, deepest)
    parts = np.array_split(cover.at(first), _PARTS)
    mixed = [np.empty(0, np.int64)] * _PARTS
    records = [_UNKNOWN[:0]] * _PARTS

    def draw(order: int, indices: Array, values: Array) -> None:
        _draw(layer.values, frames, *pixels.face_pixels(order, indices), 1 << deepest - order, values)

    def draw_part(part: int) -> None:
        for order, indices, values in squares(mask.by_pixel, first, parts[part], deepest):
            draw(order, indices, values)
            mixed[part] = indices[np.isnan(values)]

    def sample(part: int) -> None:
        draw(deepest, mixed[part], -1 - _sampled_means(mask, deepest, mixed[part]))

    def divide(part: int) -> None:
        found = mask.by_subpixel(deepest, mixed[part])
        is_of_use = (found["full"] | found["empty"]) != 0
        mixed[part], records[part] = mixed[part][is_of_use], found[is_of_use]

    def number(part: int) -> None:
        before = len(_UNKNOWN) + sum(map(len, records[:part]))
        draw(deepest, mixed[part], UNSAMPLED - before - np.arange(len(mixed[part])))

    on_threads(draw_part, range(_PARTS), workers)
    if 0 < sum(map(len, mixed)) < _MOST_MIXED:
        for step in (sample,) if takes_means else (divide, number):
            on_threads(step, range(_PARTS), workers)
    on_threads(lambda face: _find_clearances(layer, frames, face), range(12), workers)
    return layer._replace(subpixels=np.concatenate([_UNKNOWN, *records]))


def _sampled_means(mask: Mask, order: int, indices: Array) -> Array:
    """The mean of the mask at a few places in each pixel."""
    records = mask.by_subpixel(order, indices)
    total = np.zeros(len(indices))
    for place in _SAMPLES.T:
        values = subpixels.values_at(records, *place)
        unknown = np.flatnonzero(values < 0)
        values[unknown] = mask.exact(pixels.directions_within(order, indices[unknown], *place))
        total += values
    return total / _SAMPLES.shape[1]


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
    return Frames(first[0], first[1], sizes[0], sizes[1], np.cumsum(np.r_[1, sizes.prod(axis=0)]), 1 << order)


@inner
def flat_index(frames: Frames, face: int, column: int, row: int) -> np.uint64:
    """A pixel's index in a layer's arrays, or 0 outside the frames."""
    number = uint64(face)
    across, up = column - frames.first_columns[number], row - frames.first_rows[number]
    is_inside = (uint64(across) < uint64(frames.columns[number])) & (uint64(up) < uint64(frames.rows[number]))
    return uint64((frames.starts[number] + up * frames.columns[number] + across) * is_inside)


@inner
def pixel_at(frames: Frames, index: int) -> tuple[int, int, int]:
    """The face, column and row of a pixel in the frames: the inverse of `flat_index`."""
    face = 0
    for later in range(1, 12):
        face += frames.starts[later] <= index
    up = int((index - frames.starts[face] + 0.5) / frames.columns[face])
    across = index - frames.starts[face] - up * frames.columns[face]
    return face, frames.first_columns[face] + across, frames.first_rows[face] + up


@kernel
def _draw(drawn: Array, frames: Frames, faces: Array, columns: Array, rows: Array, size: int, values: Array) -> None:
    """Paint coarse pixels, each `size` fine ones wide, with their `values`. NaN marks a mixed one."""
    for i in range(len(values)):
        value = UNSAMPLED if np.isnan(values[i]) else values[i]
        for row in range(rows[i] * size, (rows[i] + 1) * size if value else 0):
            start = flat_index(frames, faces[i], columns[i] * size, row)
            for pixel in range(start, start + uint64(size)):
                drawn[pixel] = value


@lean_kernel
def _find_clearances(layer: Layer, frames: Frames, face: int) -> None:
    """Set the distance from each pixel of a face to the nearest change, in the moves of a chess king and at most 254.

    It takes one pass up the rows and one down. A frame's border counts as a change.
    """
    values, found = layer.values, layer.clearances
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
        _spread(line, found[row - width : row], 0, 1)
    for step in range(len(rows)):
        row = start + (len(rows) - step) * width
        _spread(found[row : row + width], found[row + width : row + 2 * width], width - 1, -1)


@inner
def _spread(line: Array, neighbour: Array, first: int, step: int) -> None:
    """Lower each clearance in `line` to at most one more than those that touch it in `neighbour`, or come before it.

    The line is gone through from its end `first`, in steps of 1 or -1.
    """
    for i in range(uint64(1), uint64(len(line) - 1)):
        line[i] = min(line[i], np.uint8(min(neighbour[i - uint64(1)], neighbour[i], neighbour[i + uint64(1)]) + 1))
    before = 0
    for n in range(len(line)):
        before = min(int(line[uint64(first + n * step)]), before + 1)
        line[uint64(first + n * step)] = before


@inner
def clear_sine(layer: Layer, frames: Frames, pixel: np.uint64) -> float:
    """A lower bound on the sine of the angle from a pixel to the nearest change. It is 0 outside the frames."""
    angle = layer.clearances[pixel] * (1 / (_SIDES_PER_RADIAN * frames.side))
    return angle * (1 - angle * angle / 6)


@kernel
def clear_sines(layer: Layer, frames: Frames, faces: Array, columns: Array, rows: Array) -> Array:
    """`clear_sine` at places in the HEALPix faces, or 0 where the mask is 0 or mixed."""
    sines = np.zeros(len(faces))
    for i in range(len(faces)):
        pixel = flat_index(frames, faces[i], int(columns[i] * frames.side), int(rows[i] * frames.side))
        if layer.values[pixel] > 0:
            sines[i] = clear_sine(layer, frames, pixel)
    return sines


@inner
def within_mixed(layer: Layer, value: float, column: float, row: float) -> float:
    """The mask at a place, in pixels, whose pixel has this negative value; or -1 if that is unknown."""
    return subpixels.value_at(layer.subpixels, max(int(UNSAMPLED - value), 0), column, row)
