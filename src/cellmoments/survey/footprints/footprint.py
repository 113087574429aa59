"""What every footprint answers, and what follows from the answers.

A footprint says how far a direction is from its edge, and how complete it is there. An analytic shape has
a sharp edge that no cell may cross. A patchy footprint (a mask) has too many edges for that: a cell is
accepted up to a masked fraction, and its expected count is scaled by its completeness.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TypeVar, TypeVarTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import InputFile
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.survey.footprints import outline
from cellmoments.survey.footprints.outline import Holes, Outline
from cellmoments.survey.footprints.raster import Raster
from cellmoments.survey.footprints.sight_lines import pattern, unbiased_powers
from cellmoments.survey.sky import SQUARE_DEGREES

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_COVER_PIXELS = 16384  # at least: the cover then hugs a compact footprint to a few per cent
_COVER_ORDER = 24  # at most
_AREA_DIRECTIONS = 1 << 20
_ADMITTING = np.array([pattern(64, 0.5)])  # sight lines through a cell: a masked fraction is good to a few hundredths
_GLANCING = np.array([pattern(16, 0.5)])
_GLANCE_ERROR = 0.07
_MEASURING = np.array([pattern(16, 0.25), pattern(16, 0.75)])  # their noise averages out over the cells
_BELOW_ONE = 1 - 1e-12  # a cell in a mask may not hold the observer
_WORKED_OUT = ("_memory", "_open_raster", "_completeness_raster", "_holes")


class Footprint(ABC):
    """A region of the sky. Directions are (n, 3) ICRS unit vectors."""

    is_patchy = False
    inputs: tuple[InputFile, ...] = ()  # the file that it was read from

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out the tables that were worked out along the way, which are large and hold closures."""
        return {name: value for name, value in vars(self).items() if name not in _WORKED_OUT}

    @property
    def fullest(self) -> float:
        """A bound on the completeness."""
        return 1.0

    def variance_in(self, solid_angle: float) -> float:
        """The relative variance with which the mean completeness of a region is known."""
        return 0.0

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

    def pixel_values(self, order: int, indices: Array) -> Array:
        """The completeness of each NESTED pixel, or NaN where it may vary within it."""
        sines = self.edge_sine(pixels.pixel_centres(order, indices))
        return np.where(np.abs(sines) > pixels.pixel_radius(order), sines > 0, np.nan)

    def open_pixels(self, order: int, indices: Array) -> Array:
        """The same for `is_open`, as 1 and 0."""
        return np.sign(self.pixel_values(order, indices))

    def outline(self) -> Outline:
        """Of the open part."""
        return outline.of_shape(self.open_pixels)

    @cached_property
    def axes(self) -> Array:
        """As rows. They put the footprint along the equator, around longitude 180°."""
        directions = pixels.pixel_centres(self.cover.order, self.cover.pixels)
        pole, _, middle = np.linalg.eigh(np.einsum("ij,ik->jk", directions, directions))[1].T
        origin = middle if middle @ directions.sum(axis=0) < 0 else -middle
        return np.array([origin, np.cross(pole, origin), pole])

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

    def remembered(self, compute: Callable[["Footprint", *Arguments], T], *arguments: *Arguments) -> T:
        """compute(self, *arguments), kept for the next catalog in this footprint."""
        memory: dict[Hashable, T] = self.__dict__.setdefault("_memory", {})
        key = compute, arguments
        return memory[key] if key in memory else memory.setdefault(key, compute(self, *arguments))

    def widest_cell(self, directions: Array, max_masked: float, enough: float) -> Array:
        """The radius over distance up to which a cell crosses no edge. It need not be right beyond `enough`.

        If nothing may be masked, the border of every hole is an edge.
        """
        sines = self.edge_sine(directions)
        if self.is_patchy and not max_masked:
            near = np.flatnonzero(self.clearance(directions) < enough)
            clear = np.where(self.is_open(directions[near]), self._holes.sines(directions[near], enough), -1)
            sines[near] = np.minimum(sines[near], clear)
        return np.minimum(sines, _BELOW_ONE) if self.is_patchy else sines

    def clearance(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle to the edge, and to anything masked."""
        sines = self.edge_sine(directions)
        return np.minimum(sines, self._open_raster.clearance(directions)) if self.is_patchy else sines

    def admits(self, directions: Array, sines: Array, max_masked: float) -> Array:
        """Whether cells fit whose radius over distance is `sines`."""
        fits = self.widest_cell(directions, max_masked, min(sines.max(initial=0), 1)) >= sines
        if self.is_patchy and max_masked:
            rows = slice(None) if fits.all() else np.flatnonzero(fits)
            fits[rows] = self.masked_fraction(directions[rows], sines[rows], near=max_masked) <= max_masked
        return fits

    def roughly_admits(self, directions: Array, sines: Array, max_masked: float) -> Array:
        """The same from a glance at each cell, which may err where its masked fraction is near the limit."""
        if not (self.is_patchy and max_masked):
            return self.admits(directions, sines, max_masked)
        fits = self.widest_cell(directions, max_masked, 1.0) >= sines
        return fits & (self.masked_fraction(directions, np.minimum(sines, _BELOW_ONE), near=np.inf) <= max_masked)

    def masked_fraction(self, directions: Array, sines: Array, near: float | None = None) -> Array:
        """Of each cell's volume. It may be rough where it is far from a value that it is wanted `near`."""
        if near is None:
            return 1 - self._open_raster.means(directions, sines, _ADMITTING, None)[:, 0]
        masked = 1 - self._open_raster.means(directions, sines, _GLANCING, None)[:, 0]
        doubtful = np.flatnonzero(np.abs(masked - near) < _GLANCE_ERROR)
        masked[doubtful] = Footprint.masked_fraction(self, directions.take(doubtful, axis=0), sines[doubtful])
        return masked

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        """(cells, orders): the powers 0, 1, ... of the completeness averaged over each cell.

        Two independent sets of sight lines measure their own noise, which would otherwise raise the powers.
        Neither is the set that admitted the cell, which would favour cells that look more open than they are.
        """
        return unbiased_powers(self._completeness_raster.means(directions, sines, _MEASURING, rng), orders)

    def evenness(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle within which the completeness stays what it is."""
        sines = self.clearance(directions)
        return np.minimum(sines, self._completeness_raster.clearance(directions)) if self.is_patchy else sines

    def sampled_completeness(self, directions: Array, sines: Array) -> Array | None:
        """The mean over cells, where points sample the footprint and `completeness` is only their rough map."""
        return None

    @cached_property
    def _open_raster(self) -> Raster:
        """Mixed pixels may stand for their means: whatever cells are admitted, their completeness is then right."""
        return Raster(self.cover, self.open_pixels, self.is_open, takes_means=True)

    @cached_property
    def _completeness_raster(self) -> Raster:
        return Raster(self.cover, self.pixel_values, self.completeness, takes_means=False)

    @cached_property
    def _holes(self) -> Holes:
        return Holes(self.outline(), self.is_open)


class PatchyFootprint(Footprint):
    """A footprint that is given by its completeness alone."""

    is_patchy = True

    def edge_sine(self, directions: Array) -> Array:
        return np.full(len(directions), np.inf)

    @abstractmethod
    def completeness(self, directions: Array) -> Array: ...

    @abstractmethod
    def touches(self, order: int, indices: Array) -> Array: ...

    def pixel_values(self, order: int, indices: Array) -> Array:
        return np.where(self.touches(order, indices), np.nan, 0)
