"""Directions to points that fill a cell evenly. The mean of a mask over them is its mean over the cell."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel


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
    `phase` of the way through it. With random phases and a random turn, the mean over them is unbiased.
    """
    steps = np.arange(lines)
    versines = 2 * np.sin(radius / 2) ** 2 * (steps + phase) / lines
    spreads, azimuths = np.sqrt(versines * (2 - versines)), steps * np.pi * (3 - np.sqrt(5))
    return np.array([spreads * np.cos(azimuths), spreads * np.sin(azimuths), -versines]) / np.sin(radius)


@kernel
def sight_lines(directions: Array, sines: Array, pattern: Array, turns: Array) -> Array:
    """The directions to the pattern's points in each cell, (cell × line, 3).

    `sines` are the cells' radii over their distances. `turns` rotate the pattern in each, in whole turns.
    """
    count = pattern.shape[1]
    lines = np.empty(len(sines) * count * 3)
    for i in range(len(sines)):
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        flat = np.sqrt(x * x + y * y)
        ex, ey = (-y / flat, x / flat) if flat > 0 else (0.0, 1.0)
        size = sines[i]
        cosine, sine = size * np.cos(2 * np.pi * turns[i]), size * np.sin(2 * np.pi * turns[i])
        for n in range(count):
            east = cosine * pattern[0, n] - sine * pattern[1, n]
            north = sine * pattern[0, n] + cosine * pattern[1, n]
            out = 1 + size * pattern[2, n]
            shrink = 1 / np.sqrt(out * out + east * east + north * north)
            line = 3 * (i * count + n)
            lines[uint64(line)] = (out * x + east * ex - north * z * ey) * shrink
            lines[uint64(line + 1)] = (out * y + east * ey + north * z * ex) * shrink
            lines[uint64(line + 2)] = (out * z + north * flat) * shrink
    return lines.reshape(-1, 3)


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
        fourth = a * b * c * d - 3 * second**2
        power, one_back, two_back, three_back = 1.0, 0.0, 0.0, 0.0
        for k in range(orders):
            powers[i, k] = power
            earlier = k * (second * one_back + (k - 1) / 2 * (third * two_back + (k - 2) / 3 * fourth * three_back))
            power, one_back, two_back, three_back = mean * power + earlier, power, one_back, two_back
    return powers
