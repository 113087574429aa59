"""The kernel that follows the sight lines of cells across a drawn mask, and averages what they meet.

Most of its time would go in waiting for memory. So each step is a short loop over many lines, with no branch to
mispredict, in which the processor fetches many pixels at once.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints.raster_aims import Aims, Lines, Looks, aims_of, empty_lines, trace
from cellmoments.survey.footprints.raster_layer import (
    UNSAMPLED,
    Frames,
    Layer,
    clear_sine,
    flat_index,
    pixel_at,
    within_mixed,
)

_CELLS_AT_ONCE = 256  # their aims stay in the first-level cache,
_LINES_AT_ONCE = 1024  # and so do these


class Mixed(NamedTuple):
    """Sight lines whose value the drawing does not tell: the flat index of each one's mean, and its place."""

    means: Array
    faces: Array
    columns: Array
    rows: Array


class _Work(NamedTuple):
    """Scratch arrays."""

    unclear: Array  # the cells of the aims that need their sight lines
    lines: Lines
    values: Array  # by line: that of its pixel
    owners: Array  # by vector of lines: the flat index of their mean
    listed: Array  # lines whose pixel does not tell their value
    unknown: Array  # and those whose subpixel does not either


@kernel
def look(layer: Layer, frames: Frames, cells: Looks, first: int, means: Array, mixed: Mixed) -> tuple[int, int]:
    """Set `means`, which is (cell, pattern) made flat, to the mean along the sight lines, from the cell `first` on.

    The caller adds the part of the lines that are listed in `mixed`. It stops before that overflows, and returns the
    next cell and the number of lines listed. No cell may have more lines than `mixed` holds, or than 2¹⁶.
    """
    most = max(_LINES_AT_ONCE, len(cells.patterns) * cells.patterns.shape[2])
    work = _Work(
        np.empty(_CELLS_AT_ONCE, np.int64),
        empty_lines(most),
        np.empty(most, float32),
        np.empty(most // simd.LANES, np.uint64),
        np.empty(most + simd.LANES, np.uint16),
        np.empty(most, np.uint16),
    )
    left = 0
    while first < len(cells.sines) and left + most <= len(mixed.means):
        aims = aims_of(cells, first, min(_CELLS_AT_ONCE, len(cells.sines) - first), frames.side)
        done, left = _follow(layer, frames, cells, aims, means, mixed, left, work)
        first += done
    return first, left


@kernel
def add_lines(means: Array, mixed: Mixed, values: Array, lines: int) -> None:
    """Add the `values` along the first lines of `mixed` to their flat `means`, each of which is over so many."""
    for i in range(len(values)):
        means[uint64(mixed.means[i])] += values[i] * (1 / lines)


@lean_kernel
def _follow(
    layer: Layer, frames: Frames, cells: Looks, aims: Aims, means: Array, mixed: Mixed, left: int, work: _Work
) -> tuple[int, int]:
    """Does the work of `look` for the cells of `aims`. Returns how many are done, and the new number of mixed lines."""
    per_cell = len(cells.patterns) * cells.patterns.shape[2]
    unclear = _settle_clear(layer, frames, cells, aims, means, work)
    at_once = len(work.values) // per_cell
    for first in range(0, unclear, at_once):
        if left + len(work.values) > len(mixed.means):
            return work.unclear[first], left
        some = work.unclear[first : min(first + at_once, unclear)]
        for n in range(len(some)):
            trace(frames, cells, aims, uint64(some[n]), work.lines, n * per_cell)
        for line in range(uint64(len(some) * per_cell)):
            work.values[line] = layer.values[work.lines.pixels[line]]
        listed = _add_pixels(cells, aims.first, some, frames.side, means, work)
        unknown = _add_subpixels(layer, listed, 1 / cells.patterns.shape[2], means, work)
        left = _append_mixed(frames, unknown, mixed, left, work)
    return len(aims.faces), left


@inner
def _settle_clear(layer: Layer, frames: Frames, cells: Looks, aims: Aims, means: Array, work: _Work) -> int:
    """Give each cell the value at its centre. Lists those that come near a change, and returns their number."""
    groups = uint64(len(cells.patterns))
    count = 0
    for i in range(uint64(len(aims.faces))):
        cell = uint64(aims.first) + i
        column, row = aims.corner_columns[i] + int(aims.columns[i]), aims.corner_rows[i] + int(aims.rows[i])
        pixel = flat_index(frames, aims.faces[i], column, row)
        is_clear = (cells.sines[cell] > 0) & (cells.sines[cell] <= clear_sine(layer, frames, pixel))
        for group in range(groups):
            means[cell * groups + group] = layer.values[pixel]
        work.unclear[uint64(count)] = i
        count += ~is_clear
    return count


@inner
def _add_pixels(cells: Looks, first: int, some: Array, side: int, means: Array, work: _Work) -> int:
    """Set the means of `some` cells from the lines whose pixels tell their value. Returns the number of the others.

    In a cell that is wider than a pixel, a mixed one stands for its mean if that was sampled.
    """
    groups, _, count = cells.patterns.shape
    line, listed = 0, 0
    for n in range(len(some)):
        cell = uint64(first + some[n])
        lowest = simd.splat(float32(UNSAMPLED + 0.5 if cells.sines[cell] * side >= 1 else 0))
        for mean in range(cell * uint64(groups), (cell + uint64(1)) * uint64(groups)):
            sums = simd.splat(float32(0))
            for _ in range(count // simd.LANES):
                values = simd.load(work.values, line)
                decoded = simd.least_non_negative(values, simd.splat(float32(-1)) - values)
                sums = sums + simd.unless_negative(decoded, values - lowest)
                unknown = simd.signs(values - lowest)
                if unknown | listed:  # predictable, whether such lines are rare or common
                    listed = simd.append_lanes(work.listed, listed, unknown, line)
                    work.owners[uint64(line) // uint64(simd.LANES)] = mean
                line += simd.LANES
            means[mean] = simd.total(sums) * (1 / count)
    return listed


@inner
def _add_subpixels(layer: Layer, listed: int, share: float, means: Array, work: _Work) -> int:
    """Add the `listed` lines whose subpixels tell their value, each with this share. Returns how many are unknown."""
    kept = 0
    for n in range(uint64(listed)):
        line = work.listed[n]
        value = within_mixed(layer, work.values[line], work.lines.columns[line], work.lines.rows[line])
        means[work.owners[uint64(line) // uint64(simd.LANES)]] += max(value, 0.0) * share
        work.unknown[uint64(kept)] = line
        kept += value < 0
    return kept


@inner
def _append_mixed(frames: Frames, unknown: int, mixed: Mixed, left: int, work: _Work) -> int:
    """Append the `unknown` lines to the `left` ones in `mixed`."""
    for n in range(unknown):
        line = work.unknown[n]
        face, column, row = pixel_at(frames, work.lines.pixels[line])
        across, up = work.lines.columns[line], work.lines.rows[line]
        mixed.means[left + n], mixed.faces[left + n] = work.owners[line // simd.LANES], face
        mixed.columns[left + n] = (column - int(across) + np.float64(across)) * (1 / frames.side)
        mixed.rows[left + n] = (row - int(up) + np.float64(up)) * (1 / frames.side)
    return left + unknown
