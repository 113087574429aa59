"""A footprint that is known only through a random catalog.

A pixel map of the randoms gives the outline. It is too coarse and too noisy to give a cell's completeness,
so that comes from the randoms themselves, in `randoms_grid`.
"""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.messages import InputError
from cellmoments.kernels import pixel_ranges, pixels
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.healpix import HealpixMask
from cellmoments.survey.footprints.randoms_grid import RandomsGrid
from cellmoments.survey.footprints.vetoed import CutByVetoes

_PER_PIXEL = 24  # randoms, at least: a pixel of a third the usual completeness is then rarely empty by chance
_DEEPEST = 16  # HEALPix order
_FEWEST_INTERIOR = 4  # pixels
_ONLY_AN_OUTLINE = "a saved survey keeps only an outline of its randoms; make the survey from them again"


class RandomsOutline(CutByVetoes):
    """The pixel map of a random catalog, which is all that a result file keeps of it.

    `density` is the randoms' relative density. Pixels outside its `interior` may be part-filled, and count as masked.
    """

    is_sampled = True

    def __init__(self, density: HealpixMask, interior: HealpixMask, vetoes: tuple[Footprint, ...]) -> None:
        super().__init__(density, interior, vetoes)
        self.density = density
        self.interior = interior

    def __repr__(self) -> str:
        return "random catalog"

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        """The weighted solid angle for both, since a pixel of the rim should count only by how full it is."""
        return self.density.solid_angles[1], self.density.solid_angles[1]

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        raise InputError(_ONLY_AN_OUTLINE)

    def circle_completeness(
        self, directions: Array, radius: float, lines: int, orders: int, rng: np.random.Generator
    ) -> Array:
        raise InputError(_ONLY_AN_OUTLINE)

    def as_map(self) -> "RandomsMap":
        """The outline as a completeness map. Each interior pixel is averaged with its interior neighbours.

        That takes out most of the shot noise.
        """
        import healpy

        order = max(pixel_ranges.order_of(each.starts, each.stops) for each in (self.density, self.interior))
        bits = pixels.range_bits(order)
        sizes = self.density.stops - self.density.starts >> bits
        occupied = np.repeat((self.density.starts >> bits) - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        values = np.repeat(self.density.values, sizes)
        inner = pixel_ranges.overlap(self.interior.starts, self.interior.stops, order, occupied)
        around = np.vstack([occupied[inner], healpy.get_all_neighbours(2**order, occupied[inner], nest=True)])
        places = np.minimum(np.searchsorted(occupied, around), len(occupied) - 1)
        values[inner] = np.average(values[places], axis=0, weights=inner[places] & (occupied[places] == around))
        smoothed = HealpixMask.from_ranges(occupied << bits, occupied + 1 << bits, values)
        return RandomsMap(smoothed, self.interior, self.vetoes)


class RandomsMap(RandomsOutline):
    """An outline taken as the true completeness. Mocks are drawn and measured in it when the randoms are gone."""

    cell_completeness = Footprint.cell_completeness
    circle_completeness = Footprint.circle_completeness


class RandomsFootprint(RandomsOutline):
    """The footprint of randoms, none of which lies in `vetoes`. Its interior has a mean completeness of 1.

    It keeps their order-29 pixel `indices` and their `weights`, so that it can be cut to another tracer's footprint.
    """

    def __init__(self, directions: Array, weights: Array | None, vetoes: tuple[Footprint, ...] = ()) -> None:
        indices = pixels.indices_of(directions)
        order, occupied, counts = _map_of(np.sort(indices))
        inner = _has_all_neighbours(order, occupied)
        if inner.sum() < _FEWEST_INTERIOR:
            raise InputError(
                f"{len(indices):,} randoms are too few to outline their footprint; give more, or give a mask"
            )
        starts, stops = occupied << pixels.range_bits(order), occupied + 1 << pixels.range_bits(order)
        totals = counts
        if weights is not None:
            totals = np.bincount(pixel_ranges.RangeTable(starts, stops).find(directions), weights)
        super().__init__(
            HealpixMask.from_ranges(starts, stops, totals / totals[inner].mean()),
            HealpixMask.from_ranges(starts[inner], stops[inner], np.ones(inner.sum())),
            vetoes,
        )
        area = pixels.pixel_area(order)
        self.indices, self.weights = indices, weights
        self._unit_share = area / totals[inner].mean()
        self._per_steradian = counts[inner].mean() / area
        self._gather(directions)

    def _gather(self, directions: Array) -> None:
        """Make ready to sum the randoms, which lie in these directions, over cells."""
        shares = self.shares()
        self._grid = RandomsGrid(directions, shares, self._per_steradian, self.axes)
        self._noise = float(np.sum(shares**2) / np.sum(shares))

    def directions(self) -> Array:
        """The direction of each random, to a milliarcsecond."""
        return pixels.pixel_centres(pixels.DEEPEST, self.indices)

    def shares(self) -> Array:
        """The solid angle that each random stands for."""
        return (np.ones(len(self.indices)) if self.weights is None else self.weights) * self._unit_share

    def reweighted(self, factors: Array, thinning: float) -> Self:
        """A copy with the same outline, and the randoms' weights multiplied by `factors`.

        `thinning` is the share of them that this leaves where they are still needed.
        """
        if np.all(factors == 1):
            return self
        other = copy.copy(self)
        kept = factors > 0
        other.indices = self.indices[kept]
        other.weights = factors[kept] if self.weights is None else factors[kept] * self.weights[kept]
        other._per_steradian *= thinning
        other._gather(other.directions())
        return other

    def sampled_completeness(self, directions: Array, sines: Array, *, flat: bool = False) -> Array:
        """The mean completeness of each cell, raised by its own shot noise so that its inverse is unbiased."""
        powers = self._grid.powers(directions, sines, 3, flat=flat)
        return 2 * powers[:, 1] - ratio(powers[:, 2], powers[:, 1])

    def variance_in(self, solid_angle: float) -> float:
        return self._noise / solid_angle

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        return self._grid.powers(directions, sines, orders)

    def circle_completeness(
        self, directions: Array, radius: float, lines: int, orders: int, rng: np.random.Generator
    ) -> Array:
        return self._grid.powers(directions, np.full(len(directions), np.sin(radius)), orders, flat=True)


def _map_of(ordered: Array) -> tuple[int, Array, Array]:
    """Bin the randoms at the deepest order at which the typical occupied pixel still holds enough of them.

    `ordered` has their sorted order-29 indices. Returns the order, the occupied pixels and their counts.
    """

    def occupied(order: int, candidates: Array) -> tuple[int, Array, Array]:
        bits = pixels.range_bits(order)
        counts = np.searchsorted(ordered, candidates + 1 << bits) - np.searchsorted(ordered, candidates << bits)
        return order, candidates[counts > 0], counts[counts > 0]

    best = occupied(0, np.arange(12))
    for order in range(1, _DEEPEST + 1):
        finer = occupied(order, pixels.children(best[1]))
        _, _, counts = finer
        if not len(counts) or np.median(counts) < _PER_PIXEL:
            break
        best = finer
    return best


def _has_all_neighbours(order: int, occupied: Array) -> Array:
    """Whether all of each pixel's neighbours are occupied too. One that a straight edge cuts has an empty one."""
    import healpy

    around = healpy.get_all_neighbours(2**order, occupied, nest=True)
    return np.asarray((np.isin(around, occupied) | (around < 0)).all(axis=0))
