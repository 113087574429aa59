"""Sight lines in HEALPix tiles, each of which is cut into its own number of strata.

A stratum has two independent halves, whose difference gives the sampling error for any catalog. A half is a random
line and its mirror image about the stratum's middle, which cancels the gradient across the stratum.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover

LINES_PER_STRATUM = 4
CONVERGENCE = 1.07  # close lines are needed as the error to minus this power

_STRATA_PER_TILE = 4  # at least, where all tiles are alike
_MOST_WASTE = 64  # the most that the tiles' area may be, over the cover's


class Tiles:
    """NESTED pixels of one order, with one stratum or more in each. `strata` need not be whole numbers."""

    def __init__(self, order: int, indices: Array, strata: Array) -> None:
        self.order = order
        self.indices = indices
        self.tile_area = pixels.pixel_area(order)
        self._starts = np.r_[0, np.floor(np.cumsum(np.maximum(strata, 1)) + 0.5)].astype(np.int64)
        self.strata = int(self._starts[-1])
        self.lines = LINES_PER_STRATUM * self.strata

    @property
    def stratum_area(self) -> float:
        """The mean solid angle of a stratum."""
        return float(self.tile_area * len(self.indices) / self.strata)

    @property
    def spacing(self) -> float:
        """The angle between neighbouring lines, averaged over the lines."""
        in_tile = LINES_PER_STRATUM * np.diff(self._starts)
        return float(np.sqrt(self.tile_area * in_tile).sum() / self.lines)

    def place(self, first: int, last: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The directions of the lines of these strata, and the solid angle that each stands for."""
        tile = self._starts.searchsorted(first, "right") - 1
        draws = rng.random((last - first, 2, 2))
        return _in_tiles(self._starts[tile:], self.indices[tile:], self.order, self.tile_area, first, draws)


def even_tiles(cover: Cover, lines_per_steradian: float) -> Tiles:
    """Tiles over the cover that all have about this density of lines."""
    per_steradian = lines_per_steradian / LINES_PER_STRATUM
    order = int(np.clip(np.log2(pixels.pixel_area(0) * per_steradian / _STRATA_PER_TILE) / 2, 0, cover.order))
    while cover.count_at(order) * pixels.pixel_area(order) > _MOST_WASTE * cover.solid_angle:
        order += 1
    indices = cover.at(order)
    return Tiles(order, indices, np.full(len(indices), per_steradian * pixels.pixel_area(order)))


@kernel
def _in_tiles(starts: Array, indices: Array, order: int, area: float, first: int, draws: Array) -> tuple[Array, Array]:
    """The kernel of `Tiles.place`. The `starts` and the `indices` begin with the tile of the stratum `first`.

    A tile's strata stand in bands, which are as wide as they are many, so that all have equal areas.
    """
    side = 1 / (1 << order)
    lines = LINES_PER_STRATUM * len(draws)
    tile = 0
    faces, columns, rows, areas = np.empty(lines, np.int64), np.empty(lines), np.empty(lines), np.empty(lines)
    for s in range(len(draws)):
        while first + s >= starts[tile + 1]:
            tile += 1
        face, column, row = pixels.face_pixel(order, indices[tile])
        stratum = first + s - starts[tile]
        strata = starts[tile + 1] - starts[tile]
        bands = int(np.sqrt(strata) + 0.5)
        band = ((stratum + 1) * bands - 1) // strata
        before = band * strata // bands
        in_band = (band + 1) * strata // bands - before
        for i in range(LINES_PER_STRATUM):
            line = LINES_PER_STRATUM * s + i
            across, along = draws[s, i >> 1, 0], draws[s, i >> 1, 1]
            if i & 1:
                across, along = 1 - across, 1 - along
            faces[line] = face
            columns[line] = (column + (before + in_band * across) / strata) * side
            rows[line] = (row + (stratum - before + along) / in_band) * side
            areas[line] = area / (LINES_PER_STRATUM * strata)
    return pixels.directions_at(faces, columns, rows), areas
