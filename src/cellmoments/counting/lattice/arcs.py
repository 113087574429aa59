"""Where the rings of a lattice on the sky go.

A stratum is a band of latitude within one window. It has two combs of evenly spaced rings, at independent random
offsets, and their difference gives the sampling error.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.lattice.windows import MOST_ROWS, latitudes_of, windows_of
from cellmoments.kernels.sweep.rings import ARC_CELLS, MOST_RING_CELLS
from cellmoments.kernels.sweep.runs import MAX_STEPS
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.sky import SQUARE_DEGREES


class Arcs(NamedTuple):
    """Lines of evenly spaced circles along rings."""

    places: Array  # (arc, 3), and the next: as `sweep_rings` takes them
    phases: Array
    areas: Array  # that each circle stands for, in square degrees
    serials: Array  # 2 s and 2 s + 1 are the combs of stratum s

    @property
    def sizes(self) -> Array:
        return self.places[:, ARC_CELLS].astype(np.int64)

    def only(self, kept: Array) -> "Arcs":
        return Arcs(*(column[kept] for column in self))


class Rings:
    """Rings about `apart` radians from each other, with `teeth` in each comb, and circles about `step` apart on them.

    They are numbered stratum by stratum, and the two combs take turns.
    """

    def __init__(self, footprint: Footprint, apart: float, step: float, teeth: int, rng: np.random.Generator) -> None:
        south, north = latitudes_of(footprint)
        bands = max((north - south) / (2 * teeth * apart), 1)
        self._bands_in_row = int(np.ceil(bands / MOST_ROWS))
        self._windows = footprint.remembered(windows_of, round(bands / self._bands_in_row))
        self._height = self._windows.height / self._bands_in_row
        self._teeth = teeth
        self._step = step * apart / (self._height / (2 * teeth))  # so that a circle stands for the area asked
        strata = len(self._windows.south) * self._bands_in_row
        self._offsets = rng.random((strata, 2))
        self.count = 2 * teeth * strata
        turns = (self._windows.east - self._windows.west) * np.cos(self._windows.south + self._windows.height / 2)
        self.cells_in_ring = float(2 * np.pi * turns.mean() / self._step)

    def arcs(self, first: int, last: int, rng: np.random.Generator) -> Arcs:
        """The arcs of the rings from `first` to before `last`. A ring too long for the sweep has several."""
        strata, in_stratum = np.divmod(np.arange(first, last), 2 * self._teeth)
        combs = in_stratum & 1
        windows, bands = np.divmod(strata, self._bands_in_row)
        in_band = ((in_stratum >> 1) + self._offsets[strata, combs]) / self._teeth
        latitudes = self._windows.south[windows] + (bands + in_band) * self._height
        circumferences = 2 * np.pi * np.cos(latitudes)
        ring_cells = np.clip(np.rint(circumferences / self._step), 1, MOST_RING_CELLS)
        areas = circumferences / ring_cells * self._height / (2 * self._teeth) * SQUARE_DEGREES
        phases = rng.random(last - first)
        starts, stops = (
            np.ceil(end[windows] * ring_cells - phases).astype(np.int64)
            for end in (self._windows.west, self._windows.east)
        )
        ring, starts, stops = cut_up(starts, stops, MAX_STEPS)
        places = np.column_stack([latitudes[ring], ring_cells[ring], stops - starts])
        return Arcs(places, starts + phases[ring], areas[ring], (2 * strata + combs)[ring])


def cut_up(starts: Array, stops: Array, longest: int) -> tuple[Array, Array, Array]:
    """Cuts ranges of whole numbers into parts of at most `longest`. Returns each part's range, start and stop."""
    parts = -(-(stops - starts) // longest)
    whole = np.arange(len(parts)).repeat(parts)
    firsts = (starts - (np.cumsum(parts) - parts) * longest)[whole] + np.arange(len(whole)) * longest
    return whole, firsts, np.minimum(firsts + longest, stops[whole])
