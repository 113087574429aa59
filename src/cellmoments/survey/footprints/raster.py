"""A mask drawn once on fine HEALPix pixels, which makes looking through cells cheap.

Each pixel holds its value, or a mark that it is mixed, and its distance to the nearest change. A cell that keeps
clear of any change takes one look-up. Any other follows its sight lines across the pixels, then across the subpixels
of the mixed ones, and asks the mask itself only where those are mixed too. So the raster changes how fast a
completeness is found, not what is found.
"""

import threading

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.kernels import pixels
from cellmoments.kernels.cover import Cover
from cellmoments.survey.footprints.raster_aims import UNTURNED, WIDEST, Looks
from cellmoments.survey.footprints.raster_layer import Layer, Mask, clear_sines, drawn_layer, frames_for
from cellmoments.survey.footprints.raster_looks import Mixed, add_lines, look

_MIXED_AT_ONCE = 1 << 15  # sight lines for which the mask itself is asked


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

    def drawn(self, workers: Workers | None = None) -> Layer:
        """The drawing, which the first call makes. Any `workers` share it, and must not be busy with looks at it."""
        if self._layer is None:
            with self._drawing:
                if self._layer is None:
                    self._layer = drawn_layer(
                        self._frames, self._cover, self._mask, workers, takes_means=self._takes_means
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
        groups, _, lines = patterns.shape
        means = np.empty(len(sines) * groups)
        key = UNTURNED if rng is None else int(rng.random() * 2**53)
        components = np.ascontiguousarray(directions).ravel()
        cells = Looks(components, np.ascontiguousarray(sines), patterns.astype(np.float32), key, widest)
        room = max(_MIXED_AT_ONCE, groups * lines)
        mixed = Mixed(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room), np.empty(room))
        first = 0
        while first < len(sines):
            first, left = look(self.drawn(), self._frames, cells, first, means, mixed)
            if left:
                asked = pixels.directions_at(mixed.faces[:left], mixed.columns[:left], mixed.rows[:left])
                add_lines(means, mixed, self._mask.exact(asked).astype(np.float64, copy=False), lines)
        return means.reshape(len(sines), groups)
