"""The sweep along lines parallel to z, in a periodic box.

Coordinates are 32-bit fractions of the box, so their differences are exact and wrap by themselves. Only such
differences are turned into float32, whose rounding is then relative to the cell's radius.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, int64, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels.sweep.runs import CHORDS_AT_ONCE, MOST_STRIPS, Marks, Runs, close_line, is_full, mark
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS, Weighing, close_weighed_line, weigh_chords
from cellmoments.kernels.vectors import simd

SMALLEST_RADIUS = 6e-4  # of the longest side: for less, the rounding of a coordinate could pass 10⁻⁶ ℓ

_WHOLE = 2.0**32  # a side
_POINTS_PER_SQUARE = 12  # in a square column of a strip's width: it balances a strip's overhead against its misses
_BINS_PER_WIDTH = 4
_POINTS_AT_ONCE = 1 << 18
_BLOCK = 512  # points whose strips are found before any is moved
_MOST_PARTS = 64  # that the sorting is cut into
_AHEAD = 128  # points that are on their way from memory
_LAG = 48  # chords
_VALID_LANES = np.r_[np.ones(simd.LANES), np.zeros(simd.LANES)].astype(np.float32)


class BoxPoints(NamedTuple):
    """Points in strips across x, and in each strip in bins along y."""

    x: Array
    y: Array
    z: Array
    weights: Array  # signed, as in `SweptWeights`. Empty without weights.
    starts: Array  # (strip, bin + 1): of each bin's run of points
    sides: Array


def sort_box_points(points: Array, sides: Array, workers: Workers, weights: Array = NO_WEIGHTS) -> BoxPoints:
    """First by strip and then within each, so that neither step writes to more places than the cache holds."""
    width = np.sqrt(_POINTS_PER_SQUARE * sides[0] * sides[1] / len(points))
    strips, bins = np.clip(sides[:2] / width * [1, _BINS_PER_WIDTH], 1, [MOST_STRIPS, len(points)]).astype(int)
    parts = np.array_split(points, min(1 + len(points) // _POINTS_AT_ONCE, _MOST_PARTS))
    sizes = np.array(list(workers.local_map(lambda i: _strip_sizes(parts[i], sides, strips), range(len(parts)))))
    cursors = np.ascontiguousarray((np.cumsum(sizes.T) - sizes.T.ravel()).reshape(strips, -1).T)
    edges = np.r_[cursors[0], len(points)]
    x, y, z = np.zeros((3, len(points) + simd.LANES), np.uint32)
    sorted_weights = np.zeros(len(x) if len(weights) else 0, np.float32)
    sorted_points = BoxPoints(x, y, z, sorted_weights, np.empty((strips, bins + 1), np.int32), sides)
    part_weights = np.array_split(weights, len(parts))
    workers.each(lambda i: _deal_to_strips(parts[i], part_weights[i], cursors[i], sorted_points), len(parts))
    workers.each(lambda i: _sort_strips(sorted_points, edges, i, len(parts)), len(parts))
    return sorted_points


@inner
def _fixed(fraction: float) -> int:
    """Of a fraction above -1."""
    return int(fraction * _WHOLE + (_WHOLE + 0.5)) & 0xFFFFFFFF


@kernel
def _strip_sizes(points: Array, sides: Array, strips: int) -> Array:
    sizes, own = np.zeros(strips, np.int64), np.empty(_BLOCK, np.uint32)
    for first in range(0, len(points), _BLOCK):
        block, per_length = points[first : first + _BLOCK], 1 / sides[0]
        for i in range(len(block)):
            own[i] = _fixed(block[i, 0] * per_length) * strips >> 32
        for i in range(len(block)):
            sizes[own[i]] += 1
    return sizes


@kernel
def _deal_to_strips(points: Array, weights: Array, cursors: Array, target: BoxPoints) -> None:
    fixed, own = np.empty((3, _BLOCK), np.uint32), np.empty(_BLOCK, np.uint32)
    per_x, per_y, per_z = 1 / target.sides[0], 1 / target.sides[1], 1 / target.sides[2]
    for first in range(0, len(points), _BLOCK):
        block = points[first : first + _BLOCK]
        for i in range(len(block)):
            fixed[0, i] = _fixed(block[i, 0] * per_x)
            fixed[1, i] = _fixed(block[i, 1] * per_y)
            fixed[2, i] = _fixed(block[i, 2] * per_z)
            own[i] = int64(fixed[0, i]) * len(cursors) >> 32
        for i in range(len(block)):
            strip, x, y, z = own[i], fixed[0, i], fixed[1, i], fixed[2, i]
            place = uint64(cursors[strip])
            cursors[strip] += 1
            target.x[place], target.y[place], target.z[place] = x, y, z
            if len(weights):
                target.weights[place] = weights[uint64(first + i)]


@kernel
def _sort_strips(points: BoxPoints, edges: Array, part: int, parts: int) -> None:
    strips, bins = points.starts.shape[0], points.starts.shape[1] - 1
    cursors = np.empty(bins, np.int64)
    for strip in range(part * strips // parts, (part + 1) * strips // parts):
        rows = slice(edges[strip], edges[strip + 1])
        x, y, z = points.x[rows].copy(), points.y[rows].copy(), points.z[rows].copy()
        weights = points.weights[rows].copy()
        own = np.empty(len(y), np.uint32)
        for i in range(len(y)):
            own[i] = int64(y[i]) * bins >> 32
        cursors[:] = 0
        for i in range(len(y)):
            cursors[own[i]] += 1
        points.starts[strip, 0] = edges[strip]
        for b in range(bins):
            points.starts[strip, b + 1] = points.starts[strip, b] + cursors[b]
            cursors[b] = points.starts[strip, b]
        for i in range(len(y)):
            own_bin, point = own[i], (x[i], y[i], z[i])
            place = uint64(cursors[own_bin])
            cursors[own_bin] += 1
            points.x[place], points.y[place], points.z[place] = point
            if len(weights):
                points.weights[place] = weights[i]


class _Line(NamedTuple):
    """A line and its cells, in the vector unit's terms. Lengths are in the units of z."""

    x: simd.Vector
    y: simd.Vector
    z: simd.Vector  # one step before its first cell
    x_scale: simd.Vector
    y_scale: simd.Vector
    radius_squared: simd.Vector
    steps: simd.Vector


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
    """Fills `runs` for as many lines as fit, and returns their number.

    Line i is at (x, y) = places[i], in fractions of the sides, and its cell j at z = (j + phases[i]) / steps.
    """
    sides = points.sides
    scales = float32(sides[0] / sides[2]), float32(sides[1] / sides[2])
    radius_squared = float32(min(radius / sides[2] * _WHOLE, _WHOLE / 2 - 256) ** 2)
    reach = radius / sides[0] * len(points.starts), radius / sides[1] * (points.starts.shape[1] - 1)
    for i in range(len(phases)):
        if is_full(runs, i):
            return i
        line = _Line(
            simd.splat_integer(_fixed(places[i, 0])),
            simd.splat_integer(_fixed(places[i, 1])),
            simd.splat_integer(_fixed((phases[i] - 1) / steps)),
            simd.splat(scales[0]),
            simd.splat(scales[1]),
            simd.splat(radius_squared),
            simd.splat_integer(steps),
        )
        spans = _find_spans(points, places[i, 0], places[i, 1], reach, marks.spans)
        if weighing is None:
            chords, marked, found, wrapping = _mark_spans(points, line, spans, marks)
            close_line(runs, i, marks, marked, found, found - marked == chords, steps, wrapping)
        else:
            _weigh_spans(points, line, spans, marks, weighing, steps)
            close_weighed_line(runs, i, marks, weighing, steps)
    return len(phases)


@inner
def _find_spans(points: BoxPoints, x: float, y: float, reach: tuple[float, float], spans: Array) -> int:
    """Lists the runs of points that may be near a line, and returns their number. `reach` is in strips and bins."""
    strips, bins = points.starts.shape[0], points.starts.shape[1] - 1
    across, along, bins_per_strip = x * strips, y * bins, reach[1] / reach[0]
    first_strip = int(across - reach[0] + strips) - strips
    touched = int(across + reach[0]) + 1 - first_strip
    found = uint64(0)
    for strip in range(first_strip, first_strip + min(touched, strips)):
        gap = max(strip - across, across - strip - 1, 0.0) if touched <= strips else 0.0
        half_width = np.sqrt(max(reach[0] * reach[0] - gap * gap, 0.0)) * bins_per_strip
        starts = points.starts[uint64(strip + strips * ((strip < 0) - (strip >= strips)))]
        first_bin = int(along - half_width + bins) - bins
        count = min(int(along + half_width) + 1 - first_bin, bins)
        first_bin += bins * (first_bin < 0)
        spans[found, 0], spans[found, 1] = starts[uint64(first_bin)], starts[uint64(min(first_bin + count, bins))]
        found += uint64(1)
        if first_bin + count > bins:  # around the box
            spans[found, 0], spans[found, 1] = starts[0], starts[uint64(first_bin + count - bins)]
            found += uint64(1)
    return int(found)


@inner
def _mark_spans(points: BoxPoints, line: _Line, spans: int, marks: Marks) -> tuple[int, int, int, int]:
    """Returns the number of chords with the misses, the range still to mark, and how many wrap around the box.

    Chords are marked a little after they are found, so that the vector and the scalar unit work at once.
    """
    wrapping = simd.splat_integer(0)
    chords = found = marked = 0
    for span in range(spans):
        start, stop = int(marks.spans[uint64(span), 0]), int(marks.spans[uint64(span), 1])
        following = int(marks.spans[uint64(min(span + 1, spans - 1)), 0])
        chords += stop - start
        for i in range(start, stop, simd.LANES):
            _prefetch(points, i, start, stop, following)
            count = min(stop - i, simd.LANES)
            wrapping = simd.integer_difference(wrapping, _find_chords(points, line, i, count, marks, found))
            found += count
            if found - marked >= _LAG:
                mark(marks, marked, marked + simd.LANES)
                marked += simd.LANES
            if found > CHORDS_AT_ONCE:
                mark(marks, marked, found)
                found = marked = 0
    return chords, marked, found, simd.integer_total(wrapping)


@inner
def _weigh_spans(points: BoxPoints, line: _Line, spans: int, marks: Marks, weighing: Weighing, steps: int) -> None:
    """The same with weights. A chord that wraps around the box gets its exit a whole line further on."""
    found = 0
    for span in range(spans):
        start, stop = int(marks.spans[uint64(span), 0]), int(marks.spans[uint64(span), 1])
        following = int(marks.spans[uint64(min(span + 1, spans - 1)), 0])
        for i in range(start, stop, simd.LANES):
            simd.prefetch(points.weights, _prefetch(points, i, start, stop, following))
            count = min(stop - i, simd.LANES)
            wraps = _find_chords(points, line, i, count, marks, found)
            further = simd.integer_difference(line.steps, simd.unless_negative(line.steps, wraps))
            simd.store(marks.exits, found, simd.integer_sum(simd.load(marks.exits, found), further))
            simd.store(weighing.chord_weights, found, simd.load(points.weights, i))
            found += count
            if found > CHORDS_AT_ONCE:
                weigh_chords(marks, weighing, found, steps)
                found = 0
    weigh_chords(marks, weighing, found, steps)


@inner
def _prefetch(points: BoxPoints, current: int, start: int, stop: int, following: int) -> int:
    """Starts to load a point that is soon needed, in this span or the `following` one. Returns its place."""
    ahead = current + _AHEAD
    if ahead >= stop:
        ahead = following + min(ahead - stop, current - start)
    for coordinates in (points.x, points.y, points.z):
        simd.prefetch(coordinates, ahead)
    return ahead


@inner
def _find_chords(points: BoxPoints, line: _Line, start: int, count: int, marks: Marks, place: int) -> simd.Vector:
    """Stores those of up to 16 points, and returns -1 for each that wraps around the box. A miss has no length."""
    dx = simd.to_floats(simd.integer_difference(simd.load(points.x, start), line.x)) * line.x_scale
    dy = simd.to_floats(simd.integer_difference(simd.load(points.y, start), line.y)) * line.y_scale
    radius_squared = line.radius_squared * simd.load(_VALID_LANES, simd.LANES - count)
    half = simd.to_integers(simd.square_root(simd.excess(radius_squared, simd.multiply_add(dx, dx, dy * dy))))
    foot = simd.integer_difference(simd.load(points.z, start), line.z)
    low, high = simd.integer_difference(foot, half), simd.integer_sum(foot, half)
    simd.store(marks.entries, place, simd.fraction_of(low, line.steps))
    simd.store(marks.exits, place, simd.fraction_of(high, line.steps))
    return simd.where_below(high, low)
