"""The kernel that follows the sight lines of cells across a drawn mask, and averages what they meet."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints.raster_layer import (
    SIDES_PER_RADIAN,
    UNSAMPLED,
    Frames,
    Layer,
    clear_sine,
    flat_index,
)

WIDEST = 0.07  # radians, times the cosine of the latitude: a face's coordinates bend by 5% across such a cell
WIDEST_CIRCLE = 0.02  # the density in wide circles varies so little that their completeness has to be known better


class Looks(NamedTuple):
    """Cells to look through: the places of their centres in the HEALPix faces, and how their patterns are turned."""

    directions: Array
    sines: Array
    faces: Array
    columns: Array
    rows: Array
    turn_cosines: Array  # (cell, pattern)
    turn_sines: Array
    widest: float  # as `WIDEST`: wider cells are not followed across the pixels


class Mixed(NamedTuple):
    """Sight lines that met a mixed pixel: the flat index of the mean that each belongs to, and its place."""

    means: Array
    faces: Array
    columns: Array
    rows: Array


@lean_kernel
def look(layer: Layer, frames: Frames, cells: Looks, patterns: Array, means: Array, mixed: Mixed, work: Array) -> int:
    """Set `means`, (cell, pattern), to the mean value along the sight lines, and return how many of those are left.

    The lines that are left met a mixed pixel. They are listed in `mixed`, and the caller adds their part. A cell
    gets NaN if the face's coordinates bend or end within it.
    """
    left = 0
    lines = patterns.shape[2]
    across, up, found = work[0], work[1], work[2]
    for cell in range(len(means)):
        face = cells.faces[cell]
        size = cells.sines[cell] * frames.side
        column, row = cells.columns[cell] * frames.side, cells.rows[cell] * frames.side
        pixel = flat_index(frames, face, int(column), int(row))
        if 0 < cells.sines[cell] <= clear_sine(layer, frames, pixel):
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
            _read(layer, frames, face, int(column), int(row), SIDES_PER_RADIAN * 1.1 * size + 1, across, up, found)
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
    """The sum of the values, with mixed pixels at their sampled means, and whether that sum may be used.

    It may not if a pixel is unsampled, or is mixed at all without `takes_means`.
    """
    lowest = simd.splat(float32(UNSAMPLED + 0.5 if takes_means else 0))
    sums = simd.splat(float32(0))
    is_unknown = 0
    for n in range(0, len(found), simd.LANES):
        values = simd.load(found, n)
        sums = sums + simd.least_non_negative(values, simd.splat(float32(-1)) - values)
        is_unknown |= simd.signs(values - lowest)
    return float(simd.total(sums)), not is_unknown


@inner
def _is_flat(cells: Looks, cell: int) -> bool:
    """Whether the cell lies within one face, and the face's coordinates are linear across it."""
    sine = cells.sines[cell]
    z = abs(cells.directions[cell, 2])
    margin = 0.5 - max(abs(cells.columns[cell] - 0.5), abs(cells.rows[cell] - 0.5))
    is_narrow = sine**2 < cells.widest**2 * (1 - z * z)
    return margin > 1.1 * SIDES_PER_RADIAN * sine and abs(z - 2 / 3) > 0.8 * sine and is_narrow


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
    """Set `across` and `up` to the places of a cell's sight lines, in pixels from the corner of its centre's pixel.

    `size` is `sine` times the pixels along a face's side, and `start` is the centre's place within its pixel.
    """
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
    """Set `found` to the values at the offsets `across` and `up` from a pixel. They are at most `reach` pixels."""
    margin = int(reach) + 1
    corner = flat_index(frames, face, column - margin, row - margin)
    if corner < 0 or flat_index(frames, face, column + margin, row + margin) < 0:
        for n in range(len(found)):
            pixel = flat_index(frames, face, column + int(np.floor(across[n])), row + int(np.floor(up[n])))
            found[n] = layer.values[uint64(pixel)] if pixel >= 0 else 0
        return
    width = frames.columns[face]
    for n in range(uint64(len(found))):
        offset = int(up[n] + float32(margin)) * width + int(across[n] + float32(margin))
        found[n] = layer.values[uint64(corner + offset)]
