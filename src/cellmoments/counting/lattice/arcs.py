"""Where the rings of a lattice on the sky go.

The sky is cut into bands of latitude and columns of longitude, which make the strata. Each has two combs of evenly
spaced rings, at independent random offsets, and their difference gives the sampling error.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.counting.lattice.windows import Windows, windows_at
from cellmoments.kernels.scalars import Integer
from cellmoments.kernels.sweep.rings import ARC_CELLS, LATITUDE, MOST_RING_CELLS, RING_CELLS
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
        return Arcs(*(column.compress(kept, axis=0) for column in self))


class Strata(NamedTuple):
    """The edges of the bands, in radians, and of the columns, in turns."""

    bands: Array
    columns: Array


class Pieces(NamedTuple):
    """Ranges of the circles of arcs."""

    arcs: Array
    starts: Array
    stops: Array

    def middles(self) -> Array:
        return (self.starts + self.stops - 1) / 2


class Rings(NamedTuple):
    """Rings of circles within some windows.

    The part of a ring in one column counts as a ring. They are numbered stratum by stratum, and the combs take turns.
    """

    windows: Windows
    strata: Strata
    cell_area: float
    teeth: Array  # by band: the rings of a comb
    starts: Array  # by stratum, and for the end: its first ring
    offsets: Array  # (stratum, comb)

    @property
    def number(self) -> int:
        return int(self.starts[-1])

    def arcs(self, first: int, last: int, rng: np.random.Generator) -> Arcs:
        """The arcs of the rings from `first` to before `last`. A ring has one in each window, or more if it is long."""
        return _arcs_of(self, first, rng.random(last - first))


def random_rings(windows: Windows, strata: Strata, apart: float, step: float, rng: np.random.Generator) -> Rings:
    """Rings about `apart` radians from each other, with circles about `step` apart on them."""
    teeth = np.maximum(np.rint(np.diff(strata.bands) / (2 * apart)), 1).astype(np.int64)
    starts = np.r_[0, np.cumsum(2 * teeth.repeat(len(strata.columns) - 1))]
    return Rings(windows, strata, apart * step, teeth, starts, rng.random((len(starts) - 1, 2)))


class _Ring(NamedTuple):
    latitude: float
    cells: float  # around the whole sky
    area: float  # of each, in steradians
    serial: int
    west: float  # the edges of its column
    east: float


@kernel
def _arcs_of(rings: Rings, first: int, phases: Array) -> Arcs:
    windows = rings.windows
    room = 0
    for i in range(len(phases)):
        room += len(windows_at(windows, _ring(rings, first + i).latitude))
    whole = Pieces(np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64))  # of the rings
    found = 0
    for i in range(len(phases)):
        ring = _ring(rings, first + i)
        for window in windows_at(windows, ring.latitude):
            west = max(windows.west[window], ring.west)
            east = max(min(windows.east[window], ring.east), west)
            whole.arcs[found] = i
            whole.starts[found] = np.ceil(west * ring.cells - phases[i])
            whole.stops[found] = np.ceil(east * ring.cells - phases[i])
            found += 1
    numbers, starts, stops = cut_up(whole, np.int64(MAX_STEPS))
    count = len(numbers)
    arcs = Arcs(np.empty((count, 3)), np.empty(count), np.empty(count), np.empty(count, np.int64))
    for arc in range(count):
        ring = _ring(rings, first + numbers[arc])
        arcs.places[arc, LATITUDE] = ring.latitude
        arcs.places[arc, RING_CELLS] = ring.cells
        arcs.places[arc, ARC_CELLS] = stops[arc] - starts[arc]
        arcs.phases[arc] = starts[arc] + phases[numbers[arc]]
        arcs.areas[arc] = ring.area * SQUARE_DEGREES
        arcs.serials[arc] = ring.serial
    return arcs


@inner
def _ring(rings: Rings, number: int) -> _Ring:
    bands, columns = rings.strata
    stratum = 0
    while rings.starts[stratum + 1] <= number:
        stratum += 1
    tooth, comb = divmod(number - rings.starts[stratum], 2)
    band, column = divmod(stratum, len(columns) - 1)
    apart = (bands[band + 1] - bands[band]) / (2 * rings.teeth[band])
    latitude = bands[band] + 2 * apart * (tooth + rings.offsets[stratum, comb])
    area = 2 * np.pi * np.cos(latitude) * apart
    cells = min(max(np.rint(area / rings.cell_area), 1.0), MOST_RING_CELLS)
    return _Ring(latitude, cells, area / cells, 2 * stratum + comb, columns[column], columns[column + 1])


@kernel
def cut_up(pieces: Pieces, longest: Integer) -> Pieces:
    """The pieces in parts of at most `longest` circles."""
    count = 0
    for i in range(len(pieces.arcs)):
        count += len(range(pieces.starts[i], pieces.stops[i], longest))
    parts = Pieces(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64))
    part = 0
    for i in range(len(pieces.arcs)):
        for start in range(pieces.starts[i], pieces.stops[i], longest):
            parts.arcs[part] = pieces.arcs[i]
            parts.starts[part] = start
            parts.stops[part] = min(start + longest, pieces.stops[i])
            part += 1
    return parts


@kernel
def only(pieces: Pieces, is_kept: Array) -> Pieces:
    room = len(is_kept)
    arcs, starts, stops = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    kept = 0
    for i in range(room):
        arcs[kept], starts[kept], stops[kept] = pieces.arcs[i], pieces.starts[i], pieces.stops[i]
        kept += is_kept[i]
    return Pieces(arcs[:kept], starts[:kept], stops[:kept])
