"""A cell's completeness from randoms, without the bias of their shot noise.

The sum over distinct k-tuples of the randoms seen through a cell is an unbiased estimate of its completeness to the
k-th power. Newton's identities give it from the power sums of their shares. The randoms are gathered in pixels of
latitude and longitude, at a ladder of sizes, so that every cell takes a few dozen pixels.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.footprints.randoms_levels import TILE, ladder
from cellmoments.survey.footprints.randoms_sums import Work, fill_means, fill_powers, windows_of
from cellmoments.survey.sky import rotated

_FEWEST = 16  # randoms seen through a cell: a narrower cell is widened
_PIXELS_PER_RADIUS = 2.0  # a cell takes the level at which its radius spans from this many pixels to twice as many
_PIXELS_PER_FLAT_RADIUS = 4.0  # a circle takes whole pixels, and so needs finer ones
_MOST_COLUMNS = 1 << 18


class RandomsGrid:
    """Randoms in pixels, ready to be summed over cells.

    Each random stands for the solid angle in `shares`, and `per_steradian` is their mean density. `axes` should keep
    the poles away from the survey.
    """

    def __init__(self, directions: Array, shares: Array, per_steradian: float, axes: Array) -> None:
        self._axes = axes
        self._narrowest = min(np.sqrt(_FEWEST / (np.pi * per_steradian)), 1.0)
        tile_rows = min(np.pi * _PIXELS_PER_RADIUS / self._narrowest, _MOST_COLUMNS / 2) / TILE
        halvings = max(int(np.log2(tile_rows / 4)), 0)
        rows = int(np.ceil(tile_rows / 2**halvings)) * TILE << halvings
        self._levels = ladder(directions, shares, axes, rows, halvings)

    def powers(self, directions: Array, sines: Array, orders: int, *, flat: bool = False) -> Array:
        """Unbiased estimates of the powers 0 to `orders` - 1 of each cell's completeness, of shape (cells, orders).

        `sines` are the cells' radii over their distances. `flat` cells are circles, and the others spheres.
        """
        sines = np.clip(sines, self._narrowest, 1)
        finest = np.pi / len(self._levels[0].sines)
        per_radius = _PIXELS_PER_FLAT_RADIUS if flat else _PIXELS_PER_RADIUS
        levels = np.clip(np.log2(sines / finest / per_radius), 0, len(self._levels) - 1).astype(int)
        sines = np.maximum(sines, _PIXELS_PER_RADIUS * finest)
        powers = np.empty((len(sines), orders))
        turned = rotated(directions, self._axes)
        widest = 2 * len(self._levels[-1].sines) ** 2 + 64 * len(self._levels[0].sines)  # pixels: at a pole, or of all
        terms, factors = np.empty((2, widest), np.float32)
        work = Work(terms, factors, np.empty(orders))
        for number in np.flatnonzero(np.bincount(levels)):
            level = self._levels[number]
            cells = np.flatnonzero(levels == number)
            windows = windows_of(turned, sines, cells, len(level.sines), flat)
            if orders == 2:
                fill_means(level, windows, cells, powers)
            else:
                fill_powers(level, windows, cells, powers, work)
        return powers
