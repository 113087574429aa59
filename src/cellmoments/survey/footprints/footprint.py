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
from cellmoments.base.workers import Workers
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.survey.footprints import outline, subpixels
from cellmoments.survey.footprints.outline import Holes, Outline
from cellmoments.survey.footprints.raster import Raster
from cellmoments.survey.footprints.raster_aims import WIDEST, WIDEST_CIRCLE
from cellmoments.survey.footprints.raster_layer import Mask
from cellmoments.survey.footprints.sight_lines import (
    Sight,
    cap_pattern,
    pattern,
    sight_of,
    unbiased_powers,
    unbiased_powers_of_four,
)
from cellmoments.survey.sky import SQUARE_DEGREES

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

_COVER_PIXELS = 16384  # at least: the cover then hugs a compact footprint to a few per cent
_COVER_ORDER = 24  # at most
_AREA_DIRECTIONS = 1 << 20
_MOST_OVERSAMPLING = 8  # directions drawn in the cover for each that is wanted in the footprint
_THROUGH_SPHERES = sight_of(pattern)
_GLANCE_ERROR = 0.07  # a masked fraction from few lines that is this near the limit is looked at again
_MEASURING = np.array([pattern(16, 0.25), pattern(16, 0.75)])  # their noise averages out over the cells
_CIRCLES_PER_PATTERN = 4096  # after so many, the sight lines get new distances from the centre
_BELOW_ONE = 1 - 1e-12  # a cell in a mask may not hold the observer
_WORKED_OUT = ("_memory", "_open_raster", "_completeness_raster", "_holes")  # attributes that a pickle leaves out


class Footprint(ABC):
    """A part of the sky, with its completeness.

    A new shape needs only `edge_sine`, and a new mask extends `PatchyFootprint`. All else follows from those, and may
    be overridden to be exact or faster. To be saved, a footprint also needs an entry in `io.saved.survey`.

    `directions` are (n, 3) ICRS unit vectors. A cell is given by the direction of its centre and by its entry in
    `sines`: its radius over its distance, which is the sine of its angular radius. Pixels are given by a HEALPix
    `order` and their NESTED `indices`.
    """

    is_patchy = False  # whether it has masked parts or a varying completeness, which cells may overlap
    is_sampled = False  # whether it is known only through randoms, and so with their noise
    inputs: tuple[InputFile, ...] = ()  # the file that it was read from

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out the tables that were worked out along the way, which are large and hold closures."""
        return {name: value for name, value in vars(self).items() if name not in _WORKED_OUT}

    @property
    def fullest(self) -> float:
        """An upper bound on the completeness."""
        return 1.0

    @property
    def for_patches(self) -> "Footprint":
        """The footprint that is cut into this one's patches."""
        return self

    def as_map(self) -> "Footprint":
        """The footprint with a completeness that needs no randoms."""
        return self

    def variance_in(self, solid_angle: float) -> float:
        """The relative variance of the mean completeness over so many steradians. It is 0 where that is exact."""
        return 0.0

    @abstractmethod
    def edge_sine(self, directions: Array) -> Array:
        """The sine of the angle from each direction to the sharp edge, which no cell may cross.

        It is 1 from 90° on, negative outside the footprint, and inf if there is no such edge.
        """

    def completeness(self, directions: Array) -> Array:
        """The fraction of galaxies that is observed in each direction: 0 outside."""
        return (self.edge_sine(directions) >= 0).astype(np.float64)

    def is_open(self, directions: Array) -> Array:
        """Whether each direction counts as unmasked, in a cell's masked fraction."""
        return self.completeness(directions) > 0

    def touches(self, order: int, indices: Array) -> Array:
        """Whether each pixel may hold part of the footprint. It may err towards true, but never towards false."""
        return self.edge_sine(pixels.pixel_centres(order, indices)) >= -pixels.pixel_radius(order)

    def pixel_values(self, order: int, indices: Array) -> Array:
        """The completeness of each pixel, or NaN where it may vary within the pixel."""
        sines = self.edge_sine(pixels.pixel_centres(order, indices))
        return np.where(np.abs(sines) > pixels.pixel_radius(order), sines > 0, np.nan)

    def open_pixels(self, order: int, indices: Array) -> Array:
        """1 for each pixel that is wholly open, 0 for one that is wholly masked, and NaN where it may be mixed."""
        return np.sign(self.pixel_values(order, indices))

    def subpixel_values(self, order: int, indices: Array) -> Array:
        """What is known of the completeness on the `subpixels` of each pixel, for an order of 9 or more."""
        return subpixels.of_whole_pixels(self.pixel_values(order, indices))

    def open_subpixels(self, order: int, indices: Array) -> Array:
        """As `subpixel_values`, with 1 for open and 0 for masked."""
        return subpixels.of_whole_pixels(self.open_pixels(order, indices))

    def outline(self) -> Outline:
        """Points along the borders between the open and the masked parts."""
        return outline.of_shape(self.open_pixels)

    @cached_property
    def axes(self) -> Array:
        """The x, y and z axes, as rows, of a frame in which the footprint lies along the equator, around 180°."""
        directions = pixels.pixel_centres(self.cover.order, self.cover.pixels)
        pole, _, middle = np.linalg.eigh(np.einsum("ij,ik->jk", directions, directions))[1].T
        origin = middle if middle @ directions.sum(axis=0) < 0 else -middle
        return np.array([origin, np.cross(pole, origin), pole])

    @cached_property
    def cover(self) -> Cover:
        """HEALPix pixels of one order that together contain the footprint. Raises if it has no area."""
        order = 0
        kept = np.arange(12)
        while len(kept) < _COVER_PIXELS and order < _COVER_ORDER:
            order += 1
            kept = pixels.children(kept)
            kept = kept[self.touches(order, kept)]
            if not len(kept):
                raise InputError(f"the footprint ({self}) has no area; check its limits, weights and vetoes")
        return Cover(order, kept)

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        """The solid angle in steradians: plain, and weighted by completeness. By default both are sampled."""
        values = self.completeness(self.cover.sample(_AREA_DIRECTIONS, np.random.default_rng(0)))
        return self.cover.solid_angle * float(np.mean(values > 0)), self.cover.solid_angle * float(values.mean())

    @property
    def area(self) -> float:
        """The area in square degrees."""
        return self.solid_angles[0] * SQUARE_DEGREES

    @property
    def weighted_area(self) -> float:
        """The area in square degrees, weighted by completeness."""
        return self.solid_angles[1] * SQUARE_DEGREES

    def open_directions(self, count: int) -> tuple[Array, Array]:
        """About `count` directions that fill the footprint evenly, and the completeness in each."""
        sparseness = min(self.cover.solid_angle / self.solid_angles[0], _MOST_OVERSAMPLING)
        directions = self.cover.sample(int(count * sparseness), np.random.default_rng(0))
        weights = self.completeness(directions)
        return directions[weights > 0], weights[weights > 0]

    def remembered(self, compute: Callable[["Footprint", *Arguments], T], *arguments: *Arguments) -> T:
        """The result of `compute(self, *arguments)`, which is worked out once and kept for later catalogs.

        The arguments have to be hashable.
        """
        memory: dict[Hashable, T] = self.__dict__.setdefault("_memory", {})
        key = compute, arguments
        return memory[key] if key in memory else memory.setdefault(key, compute(self, *arguments))

    def draw(self, workers: Workers) -> None:
        """Make the tables for looking through cells now, on these workers. Otherwise the first look makes them."""
        if self.is_patchy:
            self._open_raster.drawn(workers)
        if self.is_patchy and not self.is_sampled:
            self._completeness_raster.drawn(workers)

    def widest_cell(self, directions: Array, max_masked: float, enough: float) -> Array:
        """The largest radius over distance at which a cell in each direction crosses no edge; negative outside.

        Values beyond `enough` need not be right. If `max_masked` is 0, the border of every hole is an edge.
        """
        sines = self.edge_sine(directions)
        if self.is_patchy and not max_masked:
            near = np.flatnonzero(self.clearance(directions) < enough)
            is_open, clear = self.is_open(directions[near]), np.full(len(near), -1.0)
            clear[is_open] = self._holes.sines(directions[near[is_open]], enough)
            sines[near] = np.minimum(sines[near], clear)
        return np.minimum(sines, _BELOW_ONE) if self.is_patchy else sines

    def clearance(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle from each direction to the edge, and to anything masked."""
        sines = self.edge_sine(directions)
        return np.minimum(sines, self._open_raster.clearance(directions)) if self.is_patchy else sines

    def admits(self, directions: Array, sines: Array, max_masked: float) -> Array:
        """Whether each cell crosses no edge, and has at most the fraction `max_masked` of its volume masked."""
        fits = self.widest_cell(directions, max_masked, min(sines.max(initial=0), 1)) >= sines
        if self.is_patchy and max_masked:
            rows = slice(None) if fits.all() else np.flatnonzero(fits)
            fits[rows] = self.masked_fraction(directions[rows], sines[rows], near=max_masked) <= max_masked
        return fits

    def roughly_admits(self, directions: Array, sines: Array, max_masked: float) -> Array:
        """A quicker `admits`, from fewer sight lines. It may err where a masked fraction is near the limit."""
        if not (self.is_patchy and max_masked):
            return self.admits(directions, sines, max_masked)
        fits = self.widest_cell(directions, max_masked, 1.0) >= sines
        return fits & (self.masked_fraction(directions, np.minimum(sines, _BELOW_ONE), near=np.inf) <= max_masked)

    def masked_fraction(
        self, directions: Array, sines: Array, near: float | None = None, sight: Sight = _THROUGH_SPHERES
    ) -> Array:
        """The fraction of each cell's volume that is masked.

        With `near`, a fraction that is far from that value comes from fewer sight lines, and is only rough.
        """
        if near is None:
            return 1 - self.mean_openness(directions, sines, sight.admitting)[:, 0]
        masked = 1 - self.mean_openness(directions, sines, sight.glancing)[:, 0]
        doubtful = np.flatnonzero(np.abs(masked - near) < _GLANCE_ERROR)
        masked[doubtful] = self.masked_fraction(directions.take(doubtful, axis=0), sines[doubtful], sight=sight)
        return masked

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        """The powers 0 to `orders` - 1 of the completeness averaged over each sphere, of shape (cells, orders).

        Two independent sets of sight lines measure their own noise, which would otherwise raise the powers.
        Neither is the set that admitted the cell, which would favour cells that look more open than they are.
        """
        return unbiased_powers(self.mean_completeness(directions, sines, _MEASURING, rng), orders)

    def circle_completeness(
        self, directions: Array, radius: float, lines: int, orders: int, rng: np.random.Generator
    ) -> Array:
        """As `cell_completeness`, for circles of this `radius` in radians, from four sets of so many sight `lines`."""
        means = np.empty((len(directions), 4))
        firsts = range(0, len(directions), _CIRCLES_PER_PATTERN)
        sines = np.full(len(directions), np.sin(radius))
        for first, patterns in zip(firsts, cap_pattern(lines, rng.random((len(firsts), 4, lines)), radius)):
            rows = slice(first, first + _CIRCLES_PER_PATTERN)
            means[rows] = self.mean_completeness(directions[rows], sines[rows], patterns, rng, WIDEST_CIRCLE)
        return unbiased_powers_of_four(means, orders)

    def mean_openness(self, directions: Array, sines: Array, patterns: Array) -> Array:
        """The share of each pattern's sight lines through each cell that is open, as (cell, pattern)."""
        return self._open_raster.means(directions, sines, patterns, None)

    def mean_completeness(
        self, directions: Array, sines: Array, patterns: Array, rng: np.random.Generator | None, widest: float = WIDEST
    ) -> Array:
        """The mean completeness along each pattern's sight lines through each cell, as in `Raster.means`."""
        return self._completeness_raster.means(directions, sines, patterns, rng, widest)

    def evenness(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle around each direction within which the completeness is constant."""
        sines = self.clearance(directions)
        return np.minimum(sines, self._completeness_raster.clearance(directions)) if self.is_patchy else sines

    def sampled_completeness(self, directions: Array, sines: Array, *, flat: bool = False) -> Array | None:
        """The mean completeness of each cell, from the points that sample the footprint, or None if none do.

        `flat` cells are circles, and the others spheres. Where such points exist, `completeness` is only a rough map of
        them.
        """
        return None

    @cached_property
    def _open_raster(self) -> Raster:
        """The raster of `is_open`. Its mixed pixels may stand for their means, since it only admits cells.

        Whichever cells are admitted, their completeness is found without that shortcut.
        """
        return Raster(self.cover, Mask(self.open_pixels, self.open_subpixels, self.is_open), takes_means=True)

    @cached_property
    def _completeness_raster(self) -> Raster:
        """The raster of `completeness`, which asks the footprint itself in every mixed subpixel."""
        return Raster(self.cover, Mask(self.pixel_values, self.subpixel_values, self.completeness), takes_means=False)

    @cached_property
    def _holes(self) -> Holes:
        """The masked side of the outline, for cells of which nothing may be masked."""
        return Holes(self.outline(), self.is_open)


class PatchyFootprint(Footprint):
    """A mask: a footprint without a sharp edge. A subclass gives `completeness` and `touches`.

    It is faster if it also gives `pixel_values`, since by default every pixel that it touches counts as mixed.
    """

    is_patchy = True

    def edge_sine(self, directions: Array) -> Array:
        return np.full(len(directions), np.inf)

    @abstractmethod
    def completeness(self, directions: Array) -> Array:
        """The fraction of galaxies that is observed in each direction: 0 outside."""

    @abstractmethod
    def touches(self, order: int, indices: Array) -> Array:
        """Whether each pixel may hold part of the mask. It may err towards true, but never towards false."""

    def pixel_values(self, order: int, indices: Array) -> Array:
        return np.where(self.touches(order, indices), np.nan, 0)
