"""A mask drawn once on fine HEALPix pixels, which makes looking through cells cheap.

Each pixel holds its value, or a mark that it is mixed, and its distance to the nearest change. A cell that keeps
clear of any change takes one look-up. Any other follows its sight lines across the pixels, and asks the mask
itself only in those that are mixed. So the raster changes how fast a completeness is found, not what is found.
"""

from collections.abc import Callable

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.survey.footprints.raster_layer import PixelValues, clear_sines, drawn_layer, drawn_values, frames_for
from cellmoments.survey.footprints.raster_looks import WIDEST, Looks, Mixed, look
from cellmoments.survey.footprints.sight_lines import sight_lines

_CELLS_AT_ONCE = 4096


class Raster:
    """Averages `exact`, a function of direction that is zero outside `cover`, over cells.

    `values_of` gives the same function by pixel. With `takes_means`, a mixed pixel stands for its sampled mean in
    cells that are wider than it.
    """

    def __init__(
        self, cover: Cover, values_of: PixelValues, exact: Callable[[Array], Array], *, takes_means: bool
    ) -> None:
        self._exact = exact
        self._frames = frames_for(cover)
        self._layer = drawn_layer(self._frames, cover, values_of, exact if takes_means else None)

    def clearance(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle to the nearest change, or 0 where the value is 0."""
        return clear_sines(self._layer, self._frames, *pixels.face_places(directions))

    def _values_at(self, directions: Array) -> Array:
        """`exact` in these directions, which is asked only in mixed pixels."""
        values = drawn_values(self._layer, self._frames, *pixels.face_places(directions))
        if len(mixed := np.flatnonzero(values < 0)):
            values[mixed] = self._exact(directions[mixed])
        return values

    def means(
        self, directions: Array, sines: Array, patterns: Array, rng: np.random.Generator | None, widest: float = WIDEST
    ) -> Array:
        """The mean over each pattern's sight lines through each cell, of shape (cell, pattern).

        `sines` are the cells' radii over their distances. With `rng`, the patterns are turned at random.
        """
        means = np.zeros((len(sines), len(patterns)))
        room = min(len(sines), _CELLS_AT_ONCE) * patterns[:, 0].size
        mixed = Mixed(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room))
        work = np.empty((3, patterns.shape[2]), np.float32)
        for first in range(0, len(sines), _CELLS_AT_ONCE):
            rows = slice(first, first + _CELLS_AT_ONCE)
            some = means[rows]
            turns = np.zeros(some.shape) if rng is None else rng.random(some.shape)
            angles = (2 * np.pi * turns).astype(np.float32)
            places = pixels.face_places(directions[rows])
            cells = Looks(directions[rows], sines[rows], *places, np.cos(angles), np.sin(angles), widest)
            if left := look(self._layer, self._frames, cells, patterns.astype(np.float32), some, mixed, work):
                values = self._exact(pixels.directions_at(mixed.faces[:left], mixed.columns[:left], mixed.rows[:left]))
                some += np.bincount(mixed.means[:left], values, some.size).reshape(some.shape) / patterns.shape[2]
            bent = np.flatnonzero(np.isnan(some[:, 0]))  # cells that the raster cannot follow
            if not len(bent):
                continue
            for group, pattern in enumerate(patterns):
                lines = sight_lines(cells.directions[bent], cells.sines[bent], pattern, turns[bent, group])
                some[bent, group] = self._values_at(lines).reshape(len(bent), -1).mean(axis=1)
        return means
