"""Directions sorted so that those near a ring of constant latitude are found in a few spans.

They are held as the points of a box are. x is the longitude as a 32-bit fraction of a turn, and y the latitude in fixed
point. z has the bits of the float32 secant of the latitude. One sorting serves every radius.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels.longitude import quarter_turns
from cellmoments.kernels.sweep.box_points import WHOLE_SIDE, BoxPoints, Grid, sort_box_points
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS

_HIGHEST = 2.0**31 - 1  # the fixed-point latitude of the northern end: the difference of two then fits in 31 bits
_STRIPS = 512  # of longitude, around the whole sky
_BINS_PER_SEPARATION = 4  # of latitude, in the mean distance between points
_MOST_BINS = 1 << 15
_POINTS_AT_ONCE = 1 << 16


class RingPoints(NamedTuple):
    """Directions in strips of longitude, and in each strip in bins of latitude."""

    fixed: BoxPoints
    south: float  # the latitude of y = 0, in radians
    per_radian: float  # the steps of y


def sort_ring_points(
    directions: Array,
    axes: Array,
    latitudes: tuple[float, float],
    area: float,
    workers: Workers,
    weights: Array = NO_WEIGHTS,
) -> RingPoints:
    """Sort (n, 3) unit vectors, and any signed weights, by longitude and latitude on the rows of `axes`.

    They and the rings lie between the two `latitudes`, in radians, and fill `area` steradians.
    """
    south, north = latitudes
    per_radian = _HIGHEST / (north - south)
    places = np.empty((len(directions), 3), np.uint32)
    starts = range(0, len(directions), _POINTS_AT_ONCE)

    def place_some(unit: int) -> None:
        rows = slice(starts[unit], starts[unit] + starts.step)
        _fill_places(directions[rows].ravel(), axes, south, per_radian, places[rows].ravel())

    workers.each(place_some, len(starts))
    separation = np.sqrt(area / len(directions))
    bins = int(np.clip(_BINS_PER_SEPARATION * WHOLE_SIDE / per_radian / separation, 2, _MOST_BINS))
    fixed = sort_box_points(places, np.full(3, WHOLE_SIDE), workers, weights, Grid(1, _STRIPS, bins))
    return RingPoints(fixed, float(south), float(per_radian))


@kernel
def _fill_places(components: Array, axes: Array, south: float, per_radian: float, places: Array) -> None:
    """Set x, y and z of each point in the flat `places`, from the flat `components` of its direction."""
    count = len(components) // 3
    turned = np.empty((3, count))
    for a in range(3):
        first, second, third = axes[a, 0], axes[a, 1], axes[a, 2]
        for i in range(count):
            x, y, z = components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)]
            turned[a, i] = x * first + y * second + z * third
    longitudes, latitudes, secants = np.empty(count), np.empty(count), np.empty(count, float32)
    for i in range(count):
        x, y, z = turned[0, i], turned[1, i], turned[2, i]
        flat = np.sqrt(x * x + y * y)
        longitudes[i] = quarter_turns(x, y) * (WHOLE_SIDE / 4) + 0.5
        latitude = np.copysign(quarter_turns(flat, abs(z)) * (np.pi / 2), z)
        latitudes[i] = min(max((latitude - south) * per_radian + 0.5, 0.0), _HIGHEST)
        secants[i] = 1 / max(flat, 1e-30)
    bits = secants.view(np.uint32)
    for i in range(count):
        places[uint64(3 * i)] = int(longitudes[i]) & 0xFFFFFFFF
        places[uint64(3 * i + 1)] = int(latitudes[i])
        places[uint64(3 * i + 2)] = bits[i]
