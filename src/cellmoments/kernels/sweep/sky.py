"""The sweep along sight lines from the observer, through one slab of distance.

Directions and distances are fixed-point numbers, whose differences are exact. Only such differences are turned
into float32, whose rounding is then relative to the cell's radius.
"""

import numpy as np
from numba import int64
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.kernels.longitude import quarter_turns
from cellmoments.kernels.sweep.runs import (
    CHORDS_AT_ONCE,
    LINES_AHEAD,
    Marks,
    Runs,
    close_line,
    is_full,
    list_hits,
    mark,
)
from cellmoments.kernels.sweep.sky_points import ANGLE_SLACK, DEPTH_BITS, FIXED_ONE, Grid, SkyPoints
from cellmoments.kernels.sweep.weighing import Weighing, close_weighed_line, weigh_chords
from cellmoments.kernels.vectors import simd

SMALLEST_RADIUS = 1e-3  # as a share of the distance: for less, the rounding of a direction could pass 10⁻⁶ ℓ
THINNEST_SLAB = 1e-3  # in cell radii
THICKEST_SLAB = 200  # in cell radii: for more, the rounding of a depth could pass 10⁻⁶ ℓ

_BEHIND = 3.0 * 2**DEPTH_BITS  # a foot this far short of its point lies before the slab
# The rows of `Marks.reaches`: a line's first and last strip, its longitude, and a factor. That factor takes the squared
# chord between two longitudes near the line to a bound on the squared chord between them on the equator.
_SOUTH, _NORTH, _TURNS, _STRETCH = range(4)


@lean_kernel
def sweep_sky(
    points: SkyPoints,
    radius: float,
    steps: int,
    directions: Array,
    phases: Array,
    runs: Runs,
    marks: Marks,
    weighing: Weighing | None,
) -> int:
    """Fill `runs` with the counts along as many sight lines as fit, and return the number of those lines.

    `directions` are on the points' axes. Cell j of line i is the share (j + phases[i]) / steps of the way through the
    slab. With `weighing` None, numba compiles the sweep without the code for weights.
    """
    # The sine of the angular radius of the nearest cell, or 2 if that cell holds the observer.
    sine = radius / points.near + ANGLE_SLACK if points.near > radius else 2.0
    line = 0
    while line < len(phases):
        ahead = min(len(phases) - line, LINES_AHEAD)
        _find_reaches(points.grid, sine, directions[line : line + ahead], marks.reaches)
        span = 0
        for i in range(_find_spans(points, sine, directions[line : line + ahead], marks)):
            if is_full(runs, line):
                return line
            direction = directions[line, 0], directions[line, 1], directions[line, 2]
            origin = (phases[line] - 1) * ((1 << points.bits) / steps)  # one step before the first cell
            pending = 0
            is_whole = True
            while span < marks.span_ends[uint64(i)]:
                start, stop = int64(marks.spans[uint64(span), 0]), int64(marks.spans[uint64(span), 1])
                span += 1
                while start < stop:
                    count = min(stop - start, CHORDS_AT_ONCE)
                    _find_chords(points, start, count, direction, origin, radius, steps, marks, pending)
                    if weighing is not None:
                        for j in range(0, count, simd.LANES):
                            simd.store(weighing.chord_weights, pending + j, simd.load(points.weights, start + j))
                    start += count
                    pending += count
                    if pending > CHORDS_AT_ONCE:
                        _mark_chords(marks, weighing, pending, steps)
                        pending = 0
                        is_whole = False
            if weighing is None:
                close_line(runs, line, marks, 0, _keep_hits(marks, pending), is_whole, steps, 0)
            else:
                weigh_chords(marks, weighing, pending, steps)
                close_weighed_line(runs, line, marks, weighing, steps)
            line += 1
    return len(phases)


@inner
def _mark_chords(marks: Marks, weighing: Weighing | None, chords: int, steps: int) -> None:
    """Mark the first `chords` chords, with their weights if there are any."""
    if weighing is None:
        mark(marks, 0, _keep_hits(marks, chords))
    else:
        weigh_chords(marks, weighing, chords, steps)


@inner
def _find_reaches(grid: Grid, sine: float, directions: Array, reaches: Array) -> None:
    """Fill `reaches` with the part of the grid that each line can reach. `sine` is that of a cell's angular radius.

    Several lines are done at once, so that no branch has to wait for these square roots.
    """
    cosine = np.sqrt(1 - sine * sine) if sine < 1 else -1.0
    for i in range(uint64(len(directions))):
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        flat = np.sqrt(x * x + y * y)
        south = z * cosine - flat * sine if -z < cosine else -1.0
        north = z * cosine + flat * sine if z < cosine else 1.0
        reaches[_SOUTH, i] = (south - grid.south) * grid.strips_per_sine
        reaches[_NORTH, i] = (north - grid.south) * grid.strips_per_sine
        reaches[_TURNS, i] = quarter_turns(x, y)
        reaches[_STRETCH, i] = 1 / max(flat * (flat * cosine - abs(z) * sine), 1e-100)


@inner
def _find_spans(points: SkyPoints, sine: float, directions: Array, marks: Marks) -> int:
    """List in `marks.spans` the points that may be near each line, and return for how many lines there was room."""
    grid = points.grid
    strips, bins = points.starts.shape[0], points.starts.shape[1] - 1
    chord_squared = 2 * sine * sine / (1 + np.sqrt(1 - sine * sine)) if sine < 1 else 5.0
    strip_height = 1 / grid.strips_per_sine
    found = 0
    for i in range(len(directions)):
        if found + 2 * strips > len(marks.spans):
            return i
        z = directions[i, 2]
        reach = marks.reaches[:, i]
        for strip in range(max(int(reach[_SOUTH]), 0), min(int(reach[_NORTH]) + 1, strips)):
            gap = max(abs(grid.south + (strip + 0.5) * strip_height - z) - strip_height / 2, 0.0)
            along = max(chord_squared - gap * gap, 0.0) * reach[_STRETCH]
            direct, around = _bin_spans(grid, bins, reach[_TURNS], along)
            found = _list_span(points.starts[uint64(strip)], direct, marks.spans, found)
            if around[0] < around[1]:
                found = _list_span(points.starts[uint64(strip)], around, marks.spans, found)
        marks.span_ends[i] = found
    return len(directions)


@inner
def _list_span(starts: Array, bins: tuple[int, int], spans: Array, found: int) -> int:
    """Append the points of a strip's range of `bins` to `spans`, unless there are none. Returns the new length."""
    start, stop = starts[uint64(bins[0])], starts[uint64(bins[1])]
    spans[uint64(found), 0], spans[uint64(found), 1] = start, stop
    return found + (start < stop)


@inner
def _bin_spans(grid: Grid, bins: int, turns: float, chord_squared: float) -> tuple[tuple[int, int], tuple[int, int]]:
    """The range of bins near the longitude `turns`, and the range that is reached across longitude 0.

    Near is within the arc of the equator whose chord is √chord_squared.
    """
    if chord_squared >= 3.9:
        return (0, bins), (0, 0)
    reach = np.sqrt(chord_squared) * (2 / np.pi + 0.091 * chord_squared) + ANGLE_SLACK  # a bound on the chord's arc
    west, east = turns - reach - grid.west, turns + reach - grid.west
    first, last = _bin_edge(grid, bins, west, 0), _bin_edge(grid, bins, east, 1)
    if turns < reach:
        return (first, last), (max(_bin_edge(grid, bins, west + 4, 0), last), bins)
    if turns + reach > 4:
        return (first, last), (0, min(_bin_edge(grid, bins, east - 4, 1), first))
    return (first, last), (0, 0)


@inner
def _bin_edge(grid: Grid, bins: int, turns: float, side: int) -> int:
    """The bin that lies `turns` east of the grid's edge or, with `side` = 1, the next. It is clipped to 0 to `bins`."""
    return int(min(max(turns * grid.bins_per_turn + side, 0.0), bins))


@inner
def _offsets(fixed: simd.Vector, component: float) -> simd.Vector:
    """One component of the points' directions less that of the line's, as floats in the fixed-point unit."""
    whole = int(component * FIXED_ONE)
    apart = simd.to_floats(simd.integer_difference(fixed, simd.splat_integer(whole)))
    return apart - simd.splat(float32(component * FIXED_ONE - whole))


@inner
def _find_chords(
    points: SkyPoints,
    start: int,
    count: int,
    direction: tuple[float, float, float],
    origin: float,
    radius: float,
    steps: int,
    marks: Marks,
    pending: int,
) -> None:
    """Store the chords of `count` points from `start` on, after the `pending` chords in `marks`. A miss has no length.

    `origin` is the depth one step before the line's first cell. It and all lengths within are in the points' unit.
    """
    near = simd.splat(float32(points.near / points.unit))
    radius_squared = float32((radius / points.unit) ** 2)
    first, last = simd.splat_integer(0), simd.splat_integer(1 << points.bits)
    cells = simd.splat_integer(steps << 32 - points.bits)
    for i in range(0, count, simd.LANES):
        dx = _offsets(simd.load(points.x, start + i), direction[0])
        dy = _offsets(simd.load(points.y, start + i), direction[1])
        dz = _offsets(simd.load(points.z, start + i), direction[2])
        versine = simd.multiply_add(dx, dx, simd.multiply_add(dy, dy, dz * dz)) * simd.splat(
            float32(0.5 / FIXED_ONE**2)
        )
        depth = simd.load(points.depths, start + i)
        distance = simd.to_floats(depth) + near
        drop = distance * versine  # from the point's distance to that of its foot on the line
        half = simd.square_root(simd.excess(simd.splat(radius_squared), drop * (distance + distance - drop)))
        drop = simd.least_non_negative(simd.excess(drop, first), simd.splat(float32(_BEHIND)))
        drop = drop + simd.splat(float32(origin - int(origin)))
        depth = simd.integer_difference(depth, simd.splat_integer(int(origin)))
        for ends, step in ((marks.entries, drop + half), (marks.exits, drop - half)):
            place = simd.integer_difference(depth, simd.to_integers(step))
            place = simd.integer_minimum(simd.integer_maximum(place, first), last)
            simd.store(ends, pending + i, simd.fraction_of(place, cells))


@inner
def _keep_hits(marks: Marks, chords: int) -> int:
    """Move the chords that hold a cell to the front of `marks`, and return their number."""
    found = list_hits(marks, chords)
    for i in range(uint64(found)):
        hit = marks.hits[i]
        marks.entries[i], marks.exits[i] = marks.entries[hit], marks.exits[hit]
    return found
