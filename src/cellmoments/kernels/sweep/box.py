"""The sweep along lines parallel to z, in a periodic box.

Coordinates are 32-bit fractions of the box, so their differences are exact and wrap by themselves. Only such
differences are turned into float32, whose rounding is then relative to the cell's radius.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.kernels.sweep.box_points import WHOLE_SIDE, BoxPoints, fixed_point
from cellmoments.kernels.sweep.closed_lines import first_lanes, marking_of, sweep_of_closed_line
from cellmoments.kernels.sweep.runs import Marks, Runs, is_full, mark
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.kernels.vectors import simd

SMALLEST_RADIUS = 6e-4  # as a share of the longest side: for less, the rounding of a coordinate could pass 10⁻⁶ ℓ


class _Line(NamedTuple):
    """A line and its cells, with each number in all the lanes. Lengths are in the fixed-point unit of z."""

    x: simd.Vector  # in fixed point; so are y and z
    y: simd.Vector
    z: simd.Vector  # the place one step before the line's first cell
    x_scale: simd.Vector  # the side along x over that along z
    y_scale: simd.Vector
    radius_squared: simd.Vector
    steps: simd.Vector  # the number of cells, as an integer


@lean_kernel
def sweep_box(
    points: BoxPoints,
    radius: float,
    steps: int,
    places: Array,
    phases: Array,
    runs: Runs,
    marks: Marks,
    weighing: Weighing | None,
) -> int:
    """Fill `runs` with the counts along as many lines as fit, and return the number of those lines.

    Line i is at (x, y) = places[i], in fractions of the sides, and its cell j at z = (j + phases[i]) / steps. With
    `weighing` None, numba compiles the sweep without the code for weights. The points must include the slices within
    `margin_in_slices` of every line.
    """
    for i in range(len(phases)):
        if is_full(runs, i):
            return i
        x, y = places[i, 0], places[i, 1]
        spans = _find_spans(points, x, y, radius, marks.spans)
        _sweep_line(
            points, _line_at(points.sides, radius, steps, x, y, phases[i]), spans, steps, runs, i, marks, weighing
        )
    return len(phases)


@inner
def mark_line(points: BoxPoints, radius: float, steps: int, x: float, y: float, phase: float, marks: Marks) -> int:
    """Mark the chords of one line, placed as in `sweep_box`, and return the count before its first cell.

    The caller turns `marks.changes` into counts, and clears them.
    """
    spans = _find_spans(points, x, y, radius, marks.spans)
    _, marked, found, wrapping = _mark_spans(points, _line_at(points.sides, radius, steps, x, y, phase), spans, marks)
    mark(marks, marked, found)
    return wrapping


@inner
def _line_at(sides: Array, radius: float, steps: int, x: float, y: float, phase: float) -> _Line:
    return _Line(
        simd.splat_integer(fixed_point(x)),
        simd.splat_integer(fixed_point(y)),
        simd.splat_integer(fixed_point((phase - 1) / steps)),
        simd.splat(float32(sides[0] / sides[2])),
        simd.splat(float32(sides[1] / sides[2])),
        simd.splat(float32(min(radius / sides[2] * WHOLE_SIDE, WHOLE_SIDE / 2 - 256) ** 2)),
        simd.splat_integer(steps),
    )


@inner
def _find_spans(points: BoxPoints, x: float, y: float, radius: float, spans: Array) -> int:
    """List in `spans` the points that may be near the line at (x, y), and return the number of spans.

    `x` and `y` are fractions of the sides.
    """
    strips, bins = points.strips, points.starts.shape[1] - 1
    reach = radius / points.sides[0] * strips, radius / points.sides[1] * bins
    across, along = x * strips, y * bins
    bins_per_strip = reach[1] / reach[0]
    first_strip = int(across - reach[0] + strips) - strips
    touched = int(across + reach[0]) + 1 - first_strip
    found = uint64(0)
    for strip in range(first_strip, first_strip + min(touched, strips)):
        gap = max(strip - across, across - strip - 1, 0.0) if touched <= strips else 0.0
        half_width = np.sqrt(max(reach[0] * reach[0] - gap * gap, 0.0)) * bins_per_strip
        held = strip + strips * ((strip < 0) - (strip >= strips)) - points.first_strip
        held += strips * (held < 0)
        if held >= len(points.starts):
            raise ValueError("a line reaches beyond the slices that it was given")
        starts = points.starts[uint64(held)]
        first_bin = int(along - half_width + bins) - bins
        count = min(int(along + half_width) + 1 - first_bin, bins)
        first_bin += bins * (first_bin < 0)
        spans[found, 0], spans[found, 1] = starts[uint64(first_bin)], starts[uint64(min(first_bin + count, bins))]
        found += uint64(1)
        if first_bin + count > bins:  # the bins wrap around the box
            spans[found, 0], spans[found, 1] = starts[0], starts[uint64(first_bin + count - bins)]
            found += uint64(1)
    return int(found)


@inner
def _find_chords(points: BoxPoints, line: _Line, start: int, count: int, marks: Marks, place: int) -> simd.Vector:
    """Store the chords of `count` points, at most 16, from `place` on in `marks`. A miss has no length.

    Returns integer lanes: -1 for each chord that wraps around the box, and else 0.
    """
    dx = simd.to_floats(simd.integer_difference(simd.load(points.x, start), line.x)) * line.x_scale
    dy = simd.to_floats(simd.integer_difference(simd.load(points.y, start), line.y)) * line.y_scale
    radius_squared = line.radius_squared * first_lanes(count)
    half = simd.to_integers(simd.square_root(simd.excess(radius_squared, simd.multiply_add(dx, dx, dy * dy))))
    foot = simd.integer_difference(simd.load(points.z, start), line.z)
    low, high = simd.integer_difference(foot, half), simd.integer_sum(foot, half)
    simd.store(marks.entries, place, simd.fraction_of(low, line.steps))
    simd.store(marks.exits, place, simd.fraction_of(high, line.steps))
    return simd.where_below(high, low)


_mark_spans = marking_of(_find_chords)
_sweep_line = sweep_of_closed_line(_find_chords)
