"""What every footprint answers, and what follows from the answers.

A footprint says how far a direction is from its edge, and how complete it is there. An analytic shape has
a sharp edge that no cell may cross. A patchy footprint (a mask) has too many edges for that: a cell is
accepted up to a masked fraction, and its expected count is scaled by its completeness.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError
from cellmoments.survey import pixels
from cellmoments.survey.sky import SQUARE_DEGREES

T = TypeVar("T")

_COVER_PIXELS = 16384  # at least: the cover then hugs a compact footprint to a few per cent
_COVER_ORDER = 24  # at most
_AREA_DIRECTIONS = 1 << 20
_NODES = 64  # sight lines through a cell: a masked fraction is then good to a few hundredths
_CELLS_AT_ONCE = 256  # their sight lines then stay in the second-level cache


@dataclass(frozen=True)
class Cover:
    """HEALPix pixels of one order that together contain a footprint."""

    order: int
    pixels: Array

    @property
    def solid_angle(self) -> float:
        return np.pi / 3 * len(self.pixels) / 4**self.order

    def directions(self, fractions: Array) -> Array:
        """Uniform fractions give uniform directions, and close fractions give close ones."""
        return pixels.directions_along(self.pixels, pixels.range_bits(self.order), fractions)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """One random direction in each of `count` equal parts."""
        return self.directions((np.arange(count) + rng.random(count)) / count)


class Footprint(ABC):
    """A region of the sky. Directions are (n, 3) ICRS unit vectors."""

    is_patchy = False

    @property
    def fullest(self) -> float:
        """A bound on the completeness."""
        return 1.0

    @abstractmethod
    def edge_sine(self, directions: Array) -> Array:
        """The sine of the angle to the sharp edge: 1 from 90° on, negative outside, inf with no edge."""

    def completeness(self, directions: Array) -> Array:
        """The fraction of galaxies that is observed in each direction: 0 outside."""
        return (self.edge_sine(directions) >= 0).astype(np.float64)

    def is_open(self, directions: Array) -> Array:
        """Whether each direction counts as unmasked."""
        return self.completeness(directions) > 0

    def touches(self, order: int, indices: Array) -> Array:
        """Whether each NESTED pixel may hold part of the footprint."""
        return self.edge_sine(pixels.pixel_centres(order, indices)) >= -pixels.pixel_radius(order)

    @cached_property
    def cover(self) -> Cover:
        order, kept = 0, np.arange(12)
        while len(kept) < _COVER_PIXELS and order < _COVER_ORDER:
            order, kept = order + 1, pixels.children(kept)
            kept = kept[self.touches(order, kept)]
            if not len(kept):
                raise InputError(f"the footprint ({self}) has no area; check its limits, weights and vetoes")
        return Cover(order, kept)

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        """In steradians: that of the footprint, and the same weighted by completeness."""
        values = self.completeness(self.cover.sample(_AREA_DIRECTIONS, np.random.default_rng(0)))
        return self.cover.solid_angle * float(np.mean(values > 0)), self.cover.solid_angle * float(values.mean())

    @property
    def area(self) -> float:
        """In square degrees."""
        return self.solid_angles[0] * SQUARE_DEGREES

    @property
    def weighted_area(self) -> float:
        """In square degrees, weighted by completeness."""
        return self.solid_angles[1] * SQUARE_DEGREES

    def open_directions(self, count: int) -> tuple[Array, Array]:
        """About `count` directions that fill the footprint evenly, and the completeness in each."""
        sparseness = min(self.cover.solid_angle / self.solid_angles[0], 8)
        directions = self.cover.sample(int(count * sparseness), np.random.default_rng(0))
        weights = self.completeness(directions)
        return directions[weights > 0], weights[weights > 0]

    def remembered(self, compute: Callable[..., T], *arguments: Hashable) -> T:
        """compute(self, *arguments), kept for the next catalog in this footprint."""
        memory: dict[Hashable, Any] = self.__dict__.setdefault("_memory", {})
        key = compute, arguments
        return memory[key] if key in memory else memory.setdefault(key, compute(self, *arguments))

    def admits(self, directions: Array, sines: Array, max_masked: float) -> Array:
        """Whether cells fit whose radius over distance is `sines`."""
        fits = self.edge_sine(directions) >= sines
        if self.is_patchy:
            fits &= sines < 1
            for rows in _pieces(np.flatnonzero(fits)):
                lines = _sight_lines(directions[rows], sines[rows], np.zeros(len(rows)), 0.5)
                masked = _NODES - self.is_open(lines).reshape(-1, _NODES).sum(axis=1)
                fits[rows] = masked <= max_masked * _NODES
        return fits

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        """(cells, orders): the powers 0, 1, ... of the completeness averaged over each cell.

        Two independent sets of sight lines measure their own noise, which would otherwise raise the powers.
        Neither is the set that admitted the cell, which would favour cells that look more open than they are.
        """
        k = np.arange(orders)
        powers = np.empty((len(sines), orders))
        for rows in _pieces(np.arange(len(sines))):
            first, second = (
                self.completeness(_sight_lines(directions[rows], sines[rows], rng.random(len(rows)), phase))
                .reshape(-1, _NODES)
                .mean(axis=1, keepdims=True)
                for phase in (0.25, 0.75)
            )
            noise = ratio(first - second, first + second) ** 2
            powers[rows] = ((first + second) / 2) ** k * np.exp(-noise * k * (k - 1) / 2)
        return powers


class PatchyFootprint(Footprint):
    """A footprint that is given by its completeness alone."""

    is_patchy = True

    def edge_sine(self, directions: Array) -> Array:
        return np.full(len(directions), np.inf)

    @abstractmethod
    def completeness(self, directions: Array) -> Array: ...

    @abstractmethod
    def touches(self, order: int, indices: Array) -> Array: ...


class Vetoed(Footprint):
    """`base` without the regions where any of `vetoes` has a completeness above zero."""

    is_patchy = True

    def __init__(self, base: Footprint, *vetoes: Footprint) -> None:
        self.base, self.vetoes = base, vetoes

    def __repr__(self) -> str:
        return f"{self.base}, less {' and '.join(map(str, self.vetoes))}"

    @property
    def fullest(self) -> float:
        return self.base.fullest

    def edge_sine(self, directions: Array) -> Array:
        return self.base.edge_sine(directions)

    def completeness(self, directions: Array) -> Array:
        return self.base.completeness(directions) * spared(self.vetoes, directions)

    def is_open(self, directions: Array) -> Array:
        return self.base.is_open(directions) & spared(self.vetoes, directions)

    def touches(self, order: int, indices: Array) -> Array:
        return self.base.touches(order, indices)


def spared(vetoes: tuple[Footprint, ...], directions: Array) -> Array:
    """Whether each direction is outside all the vetoes."""
    outside = np.ones(len(directions), bool)
    for veto in vetoes:
        outside &= veto.completeness(directions) == 0
    return outside


def _pieces(rows: Array) -> list[Array]:
    return [rows[start : start + _CELLS_AT_ONCE] for start in range(0, len(rows), _CELLS_AT_ONCE)]


@kernel
def _sight_lines(directions: Array, sines: Array, turns: Array, phase: float) -> Array:
    """Directions to points that fill each cell evenly: a sunflower pattern, turned about the line of sight."""
    steps = np.arange(_NODES)
    depths = (1 - (steps + phase) / _NODES) ** (1 / 3)  # half the chord, in cell radii
    spreads, azimuths = np.sqrt(1 - depths**2), steps * np.pi * (3 - np.sqrt(5))
    across, up = spreads * np.cos(azimuths), spreads * np.sin(azimuths)
    along = depths * (2 * ((steps * np.sqrt(2) + phase) % 1) - 1)
    lines = np.empty(len(sines) * _NODES * 3)
    for i in range(len(sines)):
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        flat = np.sqrt(x * x + y * y)
        ex, ey = (-y / flat, x / flat) if flat > 0 else (0.0, 1.0)
        cosine, sine = sines[i] * np.cos(2 * np.pi * turns[i]), sines[i] * np.sin(2 * np.pi * turns[i])
        size = sines[i]
        for n in range(_NODES):
            east, north = cosine * across[n] - sine * up[n], sine * across[n] + cosine * up[n]
            out = 1 + size * along[n]
            shrink = 1 / np.sqrt(out * out + east * east + north * north)
            line = 3 * (i * _NODES + n)
            lines[uint64(line)] = (out * x + east * ex - north * z * ey) * shrink
            lines[uint64(line + 1)] = (out * y + east * ey + north * z * ex) * shrink
            lines[uint64(line + 2)] = (out * z + north * flat) * shrink
    return lines.reshape(-1, 3)
