"""How many galaxies a cell should hold, and how much of it lies outside the survey, wherever it is.

The survey's depth and n(r) are integrated over the cell exactly. The footprint is averaged over points that fill the
cell evenly, unless it is the same all across the cell.
"""

from collections.abc import Iterator
from functools import singledispatch
from itertools import islice
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, ball_volume, ratio
from cellmoments.base.jit import inner, kernel
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.footprints.sight_lines import cap_pattern, pattern, sight_lines
from cellmoments.survey.region import Region
from cellmoments.survey.sky import lengths
from cellmoments.survey.survey import Survey

_CELLS_AT_ONCE = 2048
_POINTS = 256  # in a cell: the share of one that an edge cuts off is then good to a hundredth
_GALAXIES_PER_POINT = 4  # a crowded circle gets more points, so that their noise stays below its shot noise
_MOST_POINTS = 16384
_POINTS_AT_ONCE = 1 << 16  # they take some 6 MB on each thread
_STEPS = 128  # in distance, through a cell
_EQUAL_SPREAD = np.sqrt(5 / 4)  # a sphere this many times as wide as a cylinder spreads as far on the sky


class Shape(NamedTuple):
    """A cell: a sphere or a cylinder along the line of sight, in h⁻¹Mpc, or else a circle on the sky, in degrees."""

    radius: float
    half_length: float  # 0 for a sphere or a circle

    @property
    def volume(self) -> float:
        if not self.half_length:
            return float(ball_volume(self.radius))
        return float(2 * np.pi * self.radius**2 * self.half_length)

    def points(self) -> Array:
        """Points that fill the cell evenly, as (3, point): east, north and along the line of sight from its centre."""
        if not self.half_length:
            return self.radius * pattern(_POINTS, 0.5)
        steps = np.arange(_POINTS)
        spreads = self.radius * np.sqrt((steps + 0.5) / _POINTS)
        azimuths = steps * np.pi * (3 - np.sqrt(5))
        along = self.half_length * (2 * ((steps * np.sqrt(2) + 0.5) % 1) - 1)
        return np.array([spreads * np.cos(azimuths), spreads * np.sin(azimuths), along])


class Exposure(NamedTuple):
    """Each cell's expected count, and the share of its volume that is masked or outside the survey."""

    expected: Array
    masked: Array


def exposures_in_turn(
    region: Region, centres: Array, shapes: list[Shape], lengths: list[int], workers: Workers
) -> Iterator[Exposure]:
    """The exposure as (shape, centre), for runs of the centres with these `lengths`. It does not depend on those."""

    def of_some(first: int) -> Array:
        some = centres[first : first + _CELLS_AT_ONCE]
        return np.stack([exposure_of(region, some, shape, np.random.default_rng(first)) for shape in shapes], axis=1)

    held = of_some(0)  # alone, so that a mask's tables are made once
    coming = workers.local_map(of_some, range(_CELLS_AT_ONCE, len(centres), _CELLS_AT_ONCE))
    for length in lengths:
        lacking = max(length - held.shape[2], 0)
        joined = np.concatenate([held, *islice(coming, -(-lacking // _CELLS_AT_ONCE))], axis=2)
        held = joined[..., length:]
        yield Exposure(*joined[..., :length])


@singledispatch
def exposure_of(region: Region, centres: Array, shape: Shape, rng: np.random.Generator) -> Exposure:
    """The exposure of cells at `centres` (n, 3)."""
    raise InputError(f"a {type(region).__name__} gives no expected counts; use one of the package's own regions")


@exposure_of.register
def _(box: PeriodicBox, centres: Array, shape: Shape, rng: np.random.Generator) -> Exposure:
    return Exposure(box.density(np.zeros(len(centres))) * shape.volume, np.zeros(len(centres)))


@exposure_of.register
def _(survey: AngularSurvey, centres: Array, shape: Shape, rng: np.random.Generator) -> Exposure:
    footprint = survey.footprint
    galaxies = float(survey.density(0)) * survey.cell.volume(shape.radius)
    angle = np.radians(shape.radius)
    sines = np.full(len(centres), np.sin(angle))
    completeness = footprint.completeness(centres)
    openness = np.ones(len(centres))
    uneven = np.flatnonzero(footprint.evenness(centres) < sines)
    count = int(np.clip(galaxies / _GALAXIES_PER_POINT, _POINTS, _MOST_POINTS))
    points = cap_pattern(count, 0.5, angle)
    for some in np.array_split(uneven, 1 + len(uneven) * count // _POINTS_AT_ONCE):
        lines = sight_lines(centres[some], sines[some], points, rng.random(len(some)))
        values = footprint.completeness(lines)
        completeness[some] = values.reshape(-1, count).mean(axis=1)
        is_open = footprint.is_open(lines) if footprint.is_patchy else values > 0
        openness[some] = is_open.reshape(-1, count).mean(axis=1)
    if (sampled := footprint.sampled_completeness(centres, sines, flat=True)) is not None:
        completeness = sampled
    return Exposure(galaxies * completeness, 1 - openness)


@exposure_of.register
def _(survey: Survey, centres: Array, shape: Shape, rng: np.random.Generator) -> Exposure:
    footprint = survey.footprint
    profile = survey.profile
    distances, directions = lengths(centres), survey.projected(centres)
    galaxies, inside = _over_depth(distances, shape, profile.grid, profile.values)
    nearest = distances - shape.half_length  # at which the cell has its full width
    sines = np.where(nearest > shape.radius, ratio(shape.radius, nearest), np.inf)
    completeness = footprint.completeness(directions)
    openness = np.ones(len(centres))
    uneven = np.flatnonzero((footprint.evenness(directions) < sines) & (galaxies > 0))
    points = shape.points()
    for first in range(0, len(uneven), _POINTS_AT_ONCE // _POINTS):
        some = uneven[first : first + _POINTS_AT_ONCE // _POINTS]
        lines, depths = _points_in_cells(directions[some], distances[some], points, rng.random(len(some)))
        in_range = (depths >= survey.near) & (depths <= survey.far)
        in_range |= ~in_range.any(axis=1, keepdims=True)  # a cell that only just reaches into the range
        values = footprint.completeness(lines).reshape(depths.shape)
        completeness[some] = np.average(values, axis=1, weights=in_range * (survey.density(depths) + 1e-300))
        is_open = footprint.is_open(lines).reshape(depths.shape) if footprint.is_patchy else values > 0
        openness[some] = np.average(is_open, axis=1, weights=in_range)
    spread = shape.radius * (_EQUAL_SPREAD if shape.half_length else 1) / distances
    if (sampled := footprint.sampled_completeness(directions, np.minimum(spread, 1))) is not None:
        completeness = np.where(spread < 1, sampled, completeness)
    return Exposure(galaxies * completeness, 1 - inside * openness)


@kernel
def _over_depth(distances: Array, shape: Shape, grid: Array, densities: Array) -> tuple[Array, Array]:
    """n(r) integrated over the part of each cell that is within the grid's range, and that part's share of the cell."""
    galaxies, inside = np.zeros(len(distances)), np.zeros(len(distances))
    radius, half_length = shape
    whole = 2 * np.pi * radius**2 * half_length if half_length else 4 * np.pi / 3 * radius**3
    per_length = (len(grid) - 1) / (grid[-1] - grid[0])
    for i, distance in enumerate(distances):
        nearest = max(distance - (half_length or radius), 0.0)
        farthest = np.hypot(distance + half_length, radius) if half_length else distance + radius
        low, high = max(nearest, grid[0]), min(farthest, grid[-1])
        total = volume = 0.0
        for step in range(_STEPS if high > low else 0):
            r = low + (step + 0.5) / _STEPS * (high - low)
            part = _area_within(r, distance, shape) * (high - low) / _STEPS
            place = (r - grid[0]) * per_length
            node = min(int(place), len(grid) - 2)
            total += part * (densities[node] + (place - node) * (densities[node + 1] - densities[node]))
            volume += part
        inside[i] = 1.0 if (low, high) == (nearest, farthest) else min(volume / whole, 1.0)
        galaxies[i] = total / volume * inside[i] * whole if volume else 0.0
    return galaxies, inside


@inner
def _area_within(r: float, distance: float, shape: Shape) -> float:
    """The area of the sphere of radius r about the observer that lies within a cell at this distance.

    It goes as the range of the cosine of the angle from the cell's axis.
    """
    if not shape.half_length:
        lowest = (r * r + distance**2 - shape.radius**2) / (2 * r * distance)
        return 2 * np.pi * r * r * (1 - min(max(lowest, -1.0), 1.0))
    beside = np.sqrt(max(1 - (shape.radius / r) ** 2, 0.0))  # smaller cosines miss the cylinder's side
    low, high = max((distance - shape.half_length) / r, -1.0), min((distance + shape.half_length) / r, 1.0)
    return 2 * np.pi * r * r * (max(high - max(low, beside), 0.0) + max(-beside - low, 0.0))


@kernel
def _points_in_cells(directions: Array, distances: Array, points: Array, turns: Array) -> tuple[Array, Array]:
    """The directions (cell × point, 3) and distances (cell, point) of the `points` in every cell.

    Each cell rotates the points about its line of sight by its own fraction of a turn.
    """
    count = points.shape[1]
    lines, depths = np.empty((len(distances) * count, 3)), np.empty((len(distances), count))
    for i in range(len(distances)):
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        flat = np.sqrt(x * x + y * y)
        east_x, east_y = (-y / flat, x / flat) if flat > 0 else (0.0, 1.0)
        cosine, sine = np.cos(2 * np.pi * turns[i]), np.sin(2 * np.pi * turns[i])
        for n in range(count):
            east, north = cosine * points[0, n] - sine * points[1, n], sine * points[0, n] + cosine * points[1, n]
            out = distances[i] + points[2, n]
            depths[i, n] = np.sqrt(out * out + east * east + north * north)
            line = lines[i * count + n]
            shrink = 1 / depths[i, n]
            line[0] = (out * x + east * east_x - north * z * east_y) * shrink
            line[1] = (out * y + east * east_y + north * z * east_x) * shrink
            line[2] = (out * z + north * flat) * shrink
    return lines, depths
