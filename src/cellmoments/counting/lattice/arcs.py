"""Where the rings of a lattice on the sky go.

The sky is cut into bands of latitude and columns of longitude, which make the strata. Each has two combs of evenly
spaced rings, at independent random offsets, and their difference gives the sampling error.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.lattice.windows import Windows
from cellmoments.kernels.sweep.rings import ARC_CELLS, MOST_RING_CELLS
from cellmoments.kernels.sweep.runs import MAX_STEPS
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


class Strata(NamedTuple):
    """The edges of the bands, in radians, and of the columns, in turns."""

    bands: Array
    columns: Array


class Rings:
    """Rings about `apart` radians from each other, with circles about `step` apart on them, within some windows.

    The part of a ring in one column counts as a ring. They are numbered stratum by stratum, and the combs take turns.
    """

    def __init__(self, windows: Windows, strata: Strata, apart: float, step: float, rng: np.random.Generator) -> None:
        self._windows = windows
        self._strata = strata
        self._cell_area = apart * step
        columns = len(strata.columns) - 1
        self._teeth = np.maximum(np.rint(np.diff(strata.bands) / (2 * apart)), 1).astype(np.int64)  # by band
        self._starts = np.r_[0, np.cumsum(2 * self._teeth.repeat(columns))]
        self._offsets = rng.random((len(self._starts) - 1, 2))
        self.count = int(self._starts[-1])

    def arcs(self, first: int, last: int, rng: np.random.Generator) -> Arcs:
        """The arcs of the rings from `first` to before `last`. A ring has one in each window, or more if it is long."""
        strata = np.searchsorted(self._starts, np.arange(first, last), "right") - 1
        teeth, combs = np.divmod(np.arange(first, last) - self._starts[strata], 2)
        bands, columns = np.divmod(strata, len(self._strata.columns) - 1)
        apart = (np.diff(self._strata.bands) / (2 * self._teeth))[bands]
        latitudes = self._strata.bands[bands] + 2 * apart * (teeth + self._offsets[strata, combs])
        ring_areas = 2 * np.pi * np.cos(latitudes) * apart
        ring_cells = np.clip(np.rint(ring_areas / self._cell_area), 1, MOST_RING_CELLS)
        phases = rng.random(last - first)
        ring, window, _ = cut_up(*self._windows.at(latitudes), 1)
        west = np.maximum(self._windows.west[window], self._strata.columns[columns[ring]])
        east = np.clip(self._windows.east[window], west, np.maximum(self._strata.columns[columns[ring] + 1], west))
        starts, stops = np.ceil(np.array([west, east]) * ring_cells[ring] - phases[ring]).astype(np.int64)
        whole, starts, stops = cut_up(starts, stops, MAX_STEPS)
        ring = ring[whole]
        return Arcs(
            places=np.column_stack([latitudes[ring], ring_cells[ring], stops - starts]),
            phases=starts + phases[ring],
            areas=(ring_areas / ring_cells * SQUARE_DEGREES)[ring],
            serials=(2 * strata + combs)[ring],
        )


def cut_up(starts: Array, stops: Array, longest: int) -> tuple[Array, Array, Array]:
    """Cuts ranges of whole numbers into parts of at most `longest`. Returns each part's range, start and stop."""
    parts = -(-(stops - starts) // longest)
    whole = np.arange(len(parts)).repeat(parts)
    firsts = (starts - (np.cumsum(parts) - parts) * longest)[whole] + np.arange(len(whole)) * longest
    return whole, firsts, np.minimum(firsts + longest, stops[whole])
