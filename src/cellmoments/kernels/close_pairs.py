"""The pairs that two sets of points make at tiny separations. One set is hashed by cell, and the other streams past."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel

_MIXERS = uint64(0x9E3779B97F4A7C15), uint64(0xC2B2AE3D27D4EB4F), uint64(0x165667B19E3779F9)
_MOST_CELLS = 8  # that the reach of a point can touch


class Grid(NamedTuple):
    """A periodic box, cut into cells that are at least twice as wide as the longest separation that is wanted."""

    corner: float  # its lowest coordinate on every axis
    sides: Array
    cells: Array  # along each side
    depth: float  # if positive, points are compared by direction, where their distances agree to within this


@kernel
def close_pairs(probes: Array, others: Array, grid: Grid, radii: Array) -> tuple[Array, Array, Array]:
    """Finds the pairs of one of the (n, 3) `probes` and one of the `others` within the last of the ascending `radii`.

    Returns the number of pairs within each radius, and each probe's nearest partner and separation, or -1 and inf.
    """
    reach = radii[-1]
    scales = grid.cells / grid.sides
    shift = uint64(64 - int(np.log2(len(probes) + 1)) - 3)
    heads = np.full(1 << 64 - int(shift), -1, np.int64)  # by bucket: its last entry
    marks = np.zeros(len(heads), np.uint8)  # by bucket: a bit for each eighth of it. This one fits in the cache.
    earlier, owners = np.empty(_MOST_CELLS * len(probes), np.int64), np.empty(_MOST_CELLS * len(probes), np.int32)
    entries = 0
    for probe in range(len(probes)):
        x, y, z, _ = _place(probes, probe, grid)
        for i in range(int(np.floor((x - reach) * scales[0])), int((x + reach) * scales[0]) + 1):
            for j in range(int(np.floor((y - reach) * scales[1])), int((y + reach) * scales[1]) + 1):
                for k in range(int(np.floor((z - reach) * scales[2])), int((z + reach) * scales[2]) + 1):
                    bucket, bit = _bucket(i % grid.cells[0], j % grid.cells[1], k % grid.cells[2], shift)
                    marks[bucket] |= bit
                    if heads[bucket] < 0 or owners[heads[bucket]] != probe:
                        earlier[entries], owners[entries] = heads[bucket], probe
                        heads[bucket] = entries
                        entries += 1
    pairs = np.zeros(len(radii), np.int64)
    partners, separations = np.full(len(probes), -1, np.int64), np.full(len(probes), np.inf)
    last = grid.cells - 1
    for other in range(len(others)):
        place = _place(others, other, grid)
        i = min(int(place[0] * scales[0]), last[0])
        j = min(int(place[1] * scales[1]), last[1])
        k = min(int(place[2] * scales[2]), last[2])
        bucket, bit = _bucket(i, j, k, shift)
        entry = heads[bucket] if marks[bucket] & bit else -1
        while entry >= 0:
            owner = owners[entry]
            separation = _separation(_place(probes, owner, grid), place, grid)
            if separation <= reach:
                for rung in range(len(radii)):
                    pairs[rung] += separation <= radii[rung]
                if separation < separations[owner]:
                    partners[owner], separations[owner] = other, separation
            entry = earlier[entry]
    return pairs, partners, separations


@inner
def _place(points: Array, row: int, grid: Grid) -> tuple[float, float, float, float]:
    """A point's coordinates from the grid's corner, and its distance if it is compared by direction, or else 1."""
    x, y, z = points[row, 0], points[row, 1], points[row, 2]
    if not grid.depth:
        return x - grid.corner, y - grid.corner, z - grid.corner, 1.0
    distance = np.sqrt(x * x + y * y + z * z)
    inverse = 1 / distance
    return x * inverse - grid.corner, y * inverse - grid.corner, z * inverse - grid.corner, distance


@inner
def _bucket(i: int, j: int, k: int, shift: np.uint64) -> tuple[np.uint64, np.uint8]:
    """The bucket of a cell, and the bit of its eighth."""
    mixed = uint64(i) * _MIXERS[0] + uint64(j) * _MIXERS[1] + uint64(k) * _MIXERS[2]
    mixed = (mixed ^ mixed >> uint64(32)) * _MIXERS[0]
    return mixed >> shift, np.uint8(uint64(1) << (mixed >> shift - uint64(3) & uint64(7)))


@inner
def _separation(
    first: tuple[float, float, float, float], second: tuple[float, float, float, float], grid: Grid
) -> float:
    if abs(first[3] - second[3]) > grid.depth:
        return np.inf
    square = 0.0
    for a in range(3):
        apart = abs(first[a] - second[a])
        square += min(apart, grid.sides[a] - apart) ** 2
    return np.sqrt(square)
