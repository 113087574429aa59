"""A mask drawn once on fine HEALPix pixels, which makes looking through cells cheap.

Each pixel holds its value, or a mark that it is mixed, and its distance to the nearest change. A cell that keeps
clear of any change takes one look-up. Any other follows its sight lines across the pixels, and asks the mask
itself only in those that are mixed. So the raster changes how fast a completeness is found, not what is found.
"""

import threading
from collections.abc import Callable

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.survey.footprints.raster_aims import TURNS, WIDEST, Looks
from cellmoments.survey.footprints.raster_layer import (
    Each,
    Layer,
    Mask,
    clear_sines,
    drawn_layer,
    drawn_values,
    frames_for,
)
from cellmoments.survey.footprints.raster_looks import Mixed, add_lines, look
from cellmoments.survey.footprints.sight_lines import sight_lines

_LINES_AT_ONCE = 1 << 15  # of those that need a direction each


def _in_turn(task: Callable[[int], None], count: int) -> None:
    for unit in range(count):
        task(unit)


class Raster:
    """Averages a `mask` that is zero outside `cover` over cells.

    With `takes_means`, a mixed pixel stands for its sampled mean in cells that are wider than it.
    """

    def __init__(self, cover: Cover, mask: Mask, *, takes_means: bool) -> None:
        self._cover = cover
        self._mask = mask
        self._takes_means = takes_means
        self._frames = frames_for(cover)
        self._layer: Layer | None = None
        self._drawing = threading.Lock()

    def drawn(self, each: Each = _in_turn) -> Layer:
        """The drawing, which the first call makes. `each` runs its parts, and must not be busy with looks at it."""
        if self._layer is None:
            with self._drawing:
                if self._layer is None:
                    self._layer = drawn_layer(
                        self._frames, self._cover, self._mask, each, takes_means=self._takes_means
                    )
        return self._layer

    def clearance(self, directions: Array) -> Array:
        """A lower bound on the sine of the angle to the nearest change, or 0 where the value is 0."""
        return clear_sines(self.drawn(), self._frames, *pixels.face_places(directions))

    def means(
        self, directions: Array, sines: Array, patterns: Array, rng: np.random.Generator | None, widest: float = WIDEST
    ) -> Array:
        """The mean over each pattern's sight lines through each cell, of shape (cell, pattern).

        `sines` are the cells' radii over their distances. With `rng`, the patterns are turned at random.
        """
        means = np.empty((len(sines), len(patterns)))
        turns = (
            np.zeros(means.shape, np.uint16) if rng is None else rng.integers(TURNS, size=means.shape, dtype=np.uint16)
        )
        components = np.ascontiguousarray(directions).ravel()
        looks = Looks(components, np.ascontiguousarray(sines), patterns.astype(np.float32), turns, widest)
        self._follow(looks, means.ravel())
        bent = np.flatnonzero(np.isnan(means[:, 0]))  # cells that the raster cannot follow
        step = max(_LINES_AT_ONCE // patterns.shape[2], 1)
        for first in range(0, len(bent), step):
            some = bent[first : first + step]
            cells = directions.take(some, axis=0), sines[some]
            for group, pattern in enumerate(patterns):
                lines = sight_lines(*cells, pattern, turns[some, group] / TURNS)
                means[some, group] = self._values_at(lines).reshape(len(some), -1).mean(axis=1)
        return means

    def _follow(self, cells: Looks, means: Array) -> None:
        """Fill in the flat `means` of all cells but those that `look` gives NaN."""
        groups, _, lines = cells.patterns.shape
        room = max(_LINES_AT_ONCE, groups * lines)
        mixed = Mixed(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room))
        first = 0
        while first < len(cells.sines):
            first, left = look(self.drawn(), self._frames, cells, first, means, mixed)
            if left:
                directions = pixels.directions_at(mixed.faces[:left], mixed.columns[:left], mixed.rows[:left])
                add_lines(means, mixed, self._mask.exact(directions).astype(np.float64, copy=False), lines)

    def _values_at(self, directions: Array) -> Array:
        """The mask in these directions. It is asked only where the drawing does not tell."""
        values = drawn_values(self.drawn(), self._frames, *pixels.face_places(directions))
        if len(mixed := np.flatnonzero(values < 0)):
            values[mixed] = self._mask.exact(directions.take(mixed, axis=0))
        return values
