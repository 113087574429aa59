"""Directions to points that fill a cell evenly. The mean of a mask over them is its mean over the cell."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel


class Sight(NamedTuple):
    """The patterns of sight lines that admit a cell, each as (1, 3, lines)."""

    admitting: Array  # a masked fraction from these is good to a few hundredths
    glancing: Array  # fewer lines, for a first look


def sight_of(pattern_of: Callable[[int, float], Array]) -> Sight:
    """The sight through cells that `pattern_of` fills, given the number of lines and a phase."""
    return Sight(pattern_of(64, 0.5)[None], pattern_of(16, 0.5)[None])


@cache
def pattern(lines: int, phase: float) -> Array:
    """Points that fill the unit ball evenly, (3, lines): east, north and along the line of sight.

    Seen along the line of sight they form a sunflower spiral. Each `phase` from 0 to 1 gives another set.
    """
    steps = np.arange(lines)
    depths = (1 - (steps + phase) / lines) ** (1 / 3)  # half the chord
    spreads, azimuths = np.sqrt(1 - depths**2), steps * np.pi * (3 - np.sqrt(5))
    along = depths * (2 * ((steps * np.sqrt(2) + phase) % 1) - 1)
    return np.array([spreads * np.cos(azimuths), spreads * np.sin(azimuths), along])


def cap_pattern(lines: int, phase: float | Array, radius: float) -> Array:
    """Points that fill a cap of the unit sphere evenly, in the form of `pattern`. `radius` is in radians.

    They are offsets from the cap's centre, over the sine of the radius. Each lies in a ring of its own, the share
    `phase` of the way through it. With random phases and a random turn, the mean over them is unbiased. Any
    axes of `phase` before that of the lines give as many patterns.
    """
    steps = np.arange(lines)
    versines = 2 * np.sin(radius / 2) ** 2 * (steps + phase) / lines
    spreads, azimuths = np.sqrt(versines * (2 - versines)), steps * np.pi * (3 - np.sqrt(5))
    return np.stack([spreads * np.cos(azimuths), spreads * np.sin(azimuths), -versines], axis=-2) / np.sin(radius)


@kernel
def sight_lines(directions: Array, sines: Array, pattern: Array, turns: Array) -> Array:
    """The directions to the pattern's points in each cell, (cell × line, 3).

    `sines` are the cells' radii over their distances. `turns` rotate the pattern in each, in whole turns.
    """
    count = pattern.shape[1]
    lines = np.empty(len(sines) * count * 3)
    for i in range(len(sines)):
        centre = directions[i, 0], directions[i, 1], directions[i, 2]
        view = view_of(centre, sines[i], np.cos(2 * np.pi * turns[i]), np.sin(2 * np.pi * turns[i]))
        for n in range(count):
            line = 3 * (i * count + n)
            direction = line_of(view, pattern[0, n], pattern[1, n], pattern[2, n])
            lines[uint64(line)], lines[uint64(line + 1)], lines[uint64(line + 2)] = direction
    return lines.reshape(-1, 3)


class View(NamedTuple):
    """A cell at unit distance, and how its pattern is turned."""

    x: float
    y: float
    z: float
    flat: float  # the cosine of its latitude
    east_x: float
    east_y: float
    size: float  # its radius
    cosine: float  # of the turn, times the size
    sine: float


@inner
def view_of(centre: tuple[float, float, float], size: float, cosine: float, sine: float) -> View:
    x, y, z = centre
    flat = np.sqrt(x * x + y * y)
    east_x, east_y = (-y / flat, x / flat) if flat > 0 else (0.0, 1.0)
    return View(x, y, z, flat, east_x, east_y, size, size * cosine, size * sine)


@inner
def line_of(view: View, first: float, second: float, along: float) -> tuple[float, float, float]:
    """The direction to one point of a pattern."""
    east, north = view.cosine * first - view.sine * second, view.sine * first + view.cosine * second
    out = 1 + view.size * along
    shrink = 1 / np.sqrt(out * out + east * east + north * north)
    x = out * view.x + east * view.east_x - north * view.z * view.east_y
    y = out * view.y + east * view.east_y + north * view.z * view.east_x
    return x * shrink, y * shrink, (out * view.z + north * view.flat) * shrink


@kernel
def unbiased_powers(means: Array, orders: int) -> Array:
    """(cell, k): the powers of a value of which `means` has two independent estimates, free of their noise.

    With m their mean and d half their difference, the real part of (m + i d)^k is unbiased for Gaussian noise.
    """
    powers = np.empty((len(means), orders))
    for i in range(len(means)):
        factor = complex(means[i, 0] + means[i, 1], means[i, 0] - means[i, 1]) / 2
        power = complex(1)
        for k in range(orders):
            powers[i, k] = power.real
            power *= factor
    return powers


@kernel
def unbiased_powers_of_four(means: Array, orders: int) -> Array:
    """(cell, k): the powers of a value of which `means` has four independent estimates, free of their noise.

    Up to k = 4 they are the mean products of k different estimates, which are unbiased for any noise. The small
    cumulants of a dense catalog need that. The higher ones follow with no further cumulants.
    """
    powers = np.empty((len(means), orders))
    for i in range(len(means)):
        mean = (means[i, 0] + means[i, 1] + means[i, 2] + means[i, 3]) / 4
        a, b, c, d = means[i, 0] - mean, means[i, 1] - mean, means[i, 2] - mean, means[i, 3] - mean
        second = (a * b + c * d + (a + b) * (c + d)) / 6
        third = (a * b * (c + d) + c * d * (a + b)) / 4
        fourth = a * b * c * d * (1 / 3) - second**2  # a third of that cumulant
        power, one_back, two_back, three_back = 1.0, 0.0, 0.0, 0.0
        for k in range(orders):
            powers[i, k] = power
            earlier = k * (second * one_back + (k - 1) / 2 * (third * two_back + (k - 2) * fourth * three_back))
            power, one_back, two_back, three_back = mean * power + earlier, power, one_back, two_back
    return powers
