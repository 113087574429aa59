"""HEALPix pixels that contain a footprint, and uniform directions within them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.pixel_ranges import RangeTable
from cellmoments.kernels.pixels import DEEPEST, indices_along, pixel_area, pixel_centres, range_bits


@dataclass(frozen=True)
class Cover:
    """Ascending HEALPix pixels of one order that together contain a footprint."""

    order: int
    pixels: Array

    @property
    def solid_angle(self) -> float:
        """The area of all the pixels, in steradians."""
        return len(self.pixels) * pixel_area(self.order)

    def at(self, order: int) -> Array:
        """The ascending pixels of another order that together contain this cover."""
        if order <= self.order:
            parents = self.pixels >> 2 * (self.order - order)
            return parents[np.diff(parents, prepend=-1) > 0]
        parts = 4 ** (order - self.order)
        return (parts * self.pixels[:, None] + np.arange(parts)).ravel()

    def count_at(self, order: int) -> int:
        """The length of `at(order)`, found without listing pixels finer than those of the cover."""
        return len(self.at(min(order, self.order))) * 4 ** max(order - self.order, 0)

    def holds(self, directions: Array) -> Array:
        """Whether each of the (n, 3) directions lies in one of the pixels."""
        return self._table.find(directions) >= 0

    @cached_property
    def _table(self) -> RangeTable:
        """A table with one range for each unbroken run of pixels, since a table grows with the number of its ranges."""
        gaps = np.flatnonzero(np.diff(self.pixels) > 1)
        firsts, lasts = self.pixels[np.r_[0, gaps + 1]], self.pixels[np.r_[gaps, -1]]
        return RangeTable(firsts << range_bits(self.order), lasts + 1 << range_bits(self.order))

    def directions(self, fractions: Array) -> Array:
        """The directions at `fractions` (0 to 1) of the way along the space-filling curve through the cover.

        Uniform fractions give uniform directions, and close fractions mostly give close ones.
        """
        indices = indices_along(self.pixels, range_bits(self.order), np.ascontiguousarray(fractions))
        return pixel_centres(DEEPEST, indices)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """One random direction in each of `count` parts of equal area."""
        return self.directions((np.arange(count) + rng.random(count)) / count)
