"""The sweep of circles along rings of constant latitude.

A point at the latitude b lies in those circles of the ring at c that are within Δ of its longitude, where
hav Δ = (hav θ - hav(b - c)) / (cos b cos c). Near a pole that can be the whole ring. A line is an arc of a ring.
"""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.kernels.longitude import quarter_turns, sine
from cellmoments.kernels.sweep.box_points import WHOLE_SIDE, BoxPoints, fixed_point
from cellmoments.kernels.sweep.closed_lines import first_lanes, sweep_of_closed_line
from cellmoments.kernels.sweep.ring_points import RingPoints
from cellmoments.kernels.sweep.runs import Marks, Runs, is_full
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.kernels.vectors import simd

SMALLEST_RADIUS = 4e-6  # radians, just under an arcsecond: a longitude is rounded to 0.3 milliarcseconds
MOST_RING_CELLS = 2**30
LATITUDE, RING_CELLS, ARC_CELLS = range(3)  # the columns of `arcs`

_SERIES_HOLD = 0.04  # the hav Δ up to which the short series of `_narrow_halves` are good to 10⁻⁷
_SLACK = 1e-8  # radians added to the reach of a search, for rounding


class _Arc(NamedTuple):
    """An arc and its circles. The vectors have one number in all their lanes."""

    x: simd.Vector  # the longitude one step before the first circle, in fixed point
    y: simd.Vector  # the latitude in fixed point
    ring_cells: simd.Vector  # integers: the circles that the whole ring would have,
    arc_cells: simd.Vector  # and those that the arc has
    latitude: int  # as `y`
    half_step: float  # half the angle of one step of y
    haversine: float  # of the radius
    secant: float  # of the latitude
    is_narrow: bool  # whether every chord is short enough for the series


@lean_kernel
def sweep_rings(
    points: RingPoints, radius: float, arcs: Array, phases: Array, runs: Runs, marks: Marks, weighing: Weighing | None
) -> int:
    """Fill `runs` with the counts along as many arcs as fit, and return the number of those arcs.

    Circle j of arc i is at the longitude (j + phases[i]) / arcs[i, RING_CELLS], in turns from 0 to 1. Angles are in
    radians, on the points' axes. With `weighing` None, numba compiles the sweep without the code for weights.
    """
    haversine = np.sin(radius / 2) ** 2
    for i in range(len(phases)):
        if is_full(runs, i):
            return i
        latitude, ring_cells, steps = arcs[i, LATITUDE], arcs[i, RING_CELLS], int(arcs[i, ARC_CELLS])
        fixed_latitude = int((latitude - points.south) * points.per_radian + 0.5)
        cosine = np.cos(latitude)
        arc = _Arc(
            simd.splat_integer(fixed_point((phases[i] - 1) / ring_cells)),
            simd.splat_integer(fixed_latitude),
            simd.splat_integer(int(ring_cells)),
            simd.splat_integer(steps),
            fixed_latitude,
            0.5 / points.per_radian,
            haversine,
            1 / cosine,
            haversine < _SERIES_HOLD * cosine * np.cos(abs(latitude) + radius),
        )
        holds_pole = abs(latitude) + radius + _SLACK >= np.pi / 2
        reach = 0.5 if holds_pole else (np.arcsin(np.sin(radius) / cosine) + _SLACK) / (2 * np.pi)
        longitudes = phases[i] / ring_cells - reach, (phases[i] + steps - 1) / ring_cells + reach
        spans = _find_spans(points, longitudes, (latitude - radius - _SLACK, latitude + radius + _SLACK), marks.spans)
        _sweep_line(points.fixed, arc, spans, steps, runs, i, marks, weighing)
    return len(phases)


@inner
def _find_spans(
    points: RingPoints, longitudes: tuple[float, float], latitudes: tuple[float, float], spans: Array
) -> int:
    """List in `spans` the points between two longitudes, in turns, and two latitudes. Returns the number of spans."""
    starts = points.fixed.starts
    strips, bins = starts.shape[0], starts.shape[1] - 1
    bins_per_radian = points.per_radian * bins / WHOLE_SIDE
    first_bin = int(min(max((latitudes[0] - points.south) * bins_per_radian, 0.0), bins))
    last_bin = int(min(max((latitudes[1] - points.south) * bins_per_radian + 1, 0.0), bins))
    first_strip = int(np.floor(longitudes[0] * strips))
    touched = int(np.floor(longitudes[1] * strips)) + 1 - first_strip
    found = 0
    for strip in range(first_strip, first_strip + min(touched, strips)):
        own = starts[uint64(strip % strips)]
        start, stop = own[uint64(first_bin)], own[uint64(last_bin)]
        spans[uint64(found), 0], spans[uint64(found), 1] = start, stop
        found += start < stop
    return found


@inner
def _find_chords(points: BoxPoints, arc: _Arc, start: int, count: int, marks: Marks, place: int) -> simd.Vector:
    """Store the chords of `count` points, at most 16, from `place` on in `marks`. A miss has no length.

    Returns integer lanes: -1 for each chord that holds the place one step before the arc, and else 0.
    """
    foot = simd.integer_difference(simd.load(points.x, start), arc.x)
    if arc.is_narrow:
        half = _narrow_halves(points, arc, start, count)
        is_whole_ring = simd.splat_integer(0)
    else:
        _fill_wide_halves(points, arc, start, count, marks.entries[place:])
        half = simd.load(marks.entries, place)
        is_whole_ring = simd.where_below(simd.splat_integer(2**31 - 1), half)
    low, high = simd.integer_difference(foot, half), simd.integer_sum(foot, half)
    simd.store(marks.entries, place, simd.integer_minimum(simd.fraction_of(low, arc.ring_cells), arc.arc_cells))
    simd.store(marks.exits, place, simd.integer_minimum(simd.fraction_of(high, arc.ring_cells), arc.arc_cells))
    return simd.integer_minimum(simd.where_below(high, low), is_whole_ring)


@inner
def _narrow_halves(points: BoxPoints, arc: _Arc, start: int, count: int) -> simd.Vector:
    """Δ of 16 points in fixed point, from short series of the haversine and of its inverse."""
    apart = simd.to_floats(simd.integer_difference(simd.load(points.y, start), arc.y)) * _all(arc.half_step)
    square = apart * apart
    haversines = square * simd.multiply_add(square, simd.multiply_add(square, _all(2 / 45), _all(-1 / 3)), _all(1))
    secants = simd.load(points.z, start) * _all(arc.secant)
    along = simd.excess(_all(arc.haversine) * first_lanes(count), haversines) * secants
    scale = WHOLE_SIDE / np.pi
    series = simd.multiply_add(along, _all(15 / 336 * scale), _all(3 / 40 * scale))
    series = simd.multiply_add(along, simd.multiply_add(along, series, _all(scale / 6)), _all(scale))
    return simd.to_integers(simd.square_root(along) * series)


@inner
def _all(value: float) -> simd.Vector:
    return simd.splat(float32(value))


@inner
def _fill_wide_halves(points: BoxPoints, arc: _Arc, start: int, count: int, halves: Array) -> None:
    """Set the first 16 `halves` to Δ in fixed point, in float64. Half a turn is the whole ring."""
    for lane in range(uint64(simd.LANES)):
        point = uint64(start) + lane
        haversine = sine((int64(points.y[point]) - arc.latitude) * arc.half_step) ** 2
        secant = float(np.uint32(points.z[point]).view(float32))
        along = min(max(arc.haversine - haversine, 0.0) * secant * arc.secant, 1.0) if lane < uint64(count) else 0.0
        halves[lane] = int64(quarter_turns(np.sqrt(1 - along), np.sqrt(along)) * (WHOLE_SIDE / 2))


_sweep_line = sweep_of_closed_line(_find_chords)
