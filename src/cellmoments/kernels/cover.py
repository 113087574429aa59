"""HEALPix pixels that contain a footprint, and uniform directions within them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.pixel_ranges import RangeTable
from cellmoments.kernels.pixels import directions_along, pixel_area, range_bits


@dataclass(frozen=True)
class Cover:
    """Ascending HEALPix pixels of one order that together contain a footprint."""

    order: int
    pixels: Array

    @property
    def solid_angle(self) -> float:
        return len(self.pixels) * pixel_area(self.order)

    def at(self, order: int) -> Array:
        """The pixels of another order that do the same."""
        if order <= self.order:
            parents = self.pixels >> 2 * (self.order - order)
            return parents[np.diff(parents, prepend=-1) > 0]
        parts = 4 ** (order - self.order)
        return (parts * self.pixels[:, None] + np.arange(parts)).ravel()

    def count_at(self, order: int) -> int:
        return len(self.at(min(order, self.order))) * 4 ** max(order - self.order, 0)

    def holds(self, directions: Array) -> Array:
        return self._table.find(directions) >= 0

    @cached_property
    def _table(self) -> RangeTable:
        """Of the unbroken runs of pixels, since a table grows with the number of its ranges."""
        gaps = np.flatnonzero(np.diff(self.pixels) > 1)
        firsts, lasts = self.pixels[np.r_[0, gaps + 1]], self.pixels[np.r_[gaps, -1]]
        return RangeTable(firsts << range_bits(self.order), lasts + 1 << range_bits(self.order))

    def directions(self, fractions: Array) -> Array:
        """Uniform fractions give uniform directions, and close fractions give close ones."""
        return directions_along(self.pixels, range_bits(self.order), fractions)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """One random direction in each of `count` equal parts."""
        return self.directions((np.arange(count) + rng.random(count)) / count)
