"""How much of each moment lies in each tile, and how unevenly, from a pilot sweep of four lines a tile.

The pilot's cells are wider than the real ones, so that they hold the tuples of those between its lines.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import lean_kernel
from cellmoments.base.workers import Workers
from cellmoments.counting.cells import SkyCells
from cellmoments.counting.importance import TARGET_ORDERS, likely_weights
from cellmoments.counting.lattice.batches import batches
from cellmoments.counting.lattice.slab import Slab
from cellmoments.counting.tracers import Tracers
from cellmoments.counting.zone import unit_cost
from cellmoments.kernels import pixels
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.survey.sky import rotated

PILOT_LINES = 4  # in a tile

_PLACES = np.array([[0.25, 0.25, 0.75, 0.75], [0.25, 0.75, 0.25, 0.75]])  # (coordinate, line), within a tile
_WIDENING = 1.6  # of the pilot's cells: alike in all slabs, or their parts could not be compared


class Pilot(NamedTuple):
    """Integrals of a cell's term in each moment, and of its square. A moment is one (weight, order) of `_worth`."""

    terms: Array  # (moment,) over the slab
    squares: Array  # (moment, tile)


def pilot(tracers: Tracers[SkyCells], slab: Slab, order: int, tiles: Array, workers: Workers) -> Pilot:
    """Sweeps the pilot lines of one slab, in the NESTED pixels `tiles` of this order. Every rank gets the result.

    The moments of a second tracer follow those of the first.
    """
    found = [_pilot_of(tracers, number, slab, order, tiles, workers) for number in range(len(tracers.each))]
    return Pilot(*map(np.concatenate, zip(*found)))


def _pilot_of(tracers: Tracers[SkyCells], number: int, slab: Slab, order: int, tiles: Array, workers: Workers) -> Pilot:
    space = tracers.each[number].space
    weights = tracers.each[number].galaxies.swept_weights
    radius = _WIDENING * max(space.radius, np.sqrt(pixels.pixel_area(order)) * slab.distance / 4)
    cells_per_piece = slab.cells_per_piece(radius / 2)
    within = slab.volumes_within(cells_per_piece) * pixels.pixel_area(order) / PILOT_LINES
    steps = len(within) - 1
    sweep = slab.sweeps(radius, steps)[number]
    worth = _worth(space)[slab.piece_shells]
    cost = PILOT_LINES * _WIDENING * slab.line_cost(steps)
    starts = range(0, len(tiles), max(int(unit_cost(cost * len(tiles)) / cost), 1))

    def swept(unit: int) -> Pilot:
        some = tiles[starts[unit] : starts[unit] + starts.step]
        directions = pixels.directions_within(order, some.repeat(PILOT_LINES), *np.tile(_PLACES, len(some)))
        directions = rotated(directions, tracers.space.region.footprint.axes)
        terms, squares = np.zeros(worth.shape[1:]), np.zeros((len(some), *worth.shape[1:]))
        for batch in batches(sweep, directions, np.full(len(directions), 0.5), steps, weights):
            workers.stop_if_asked()
            _add_terms(terms, squares, within, cells_per_piece, worth, *batch)
        return Pilot(terms.ravel(), np.ascontiguousarray(squares.reshape(len(some), -1).T))

    found = list(workers.map_to_root(swept, len(starts)))
    return workers.from_root(lambda: joined(found))


def joined(pilots: list[Pilot]) -> Pilot:
    """One pilot for the tiles of all these, in their order."""
    return Pilot(np.sum([each.terms for each in pilots], axis=0), np.hstack([each.squares for each in pilots]))


def _worth(space: SkyCells) -> Array:
    """What a k-tuple adds to the moment with each likely weight, as (shell, weight, k - 1)."""
    counts = space.mean_galaxies
    by_order = [
        np.array(likely_weights(counts, space.likely_xi_bar, k)) / counts**k for k in range(1, TARGET_ORDERS + 1)
    ]
    return np.ascontiguousarray(np.transpose(by_order))


@lean_kernel
def _add_terms(
    terms: Array,
    squares: Array,
    within: Array,
    per_piece: int,
    worth: Array,
    runs: Runs,
    weighing: Weighing | None,
    first: int,
    last: int,
) -> None:
    """Adds the integrals of the runs' terms to `terms`, and those of their squares to each tile's `squares`.

    With galaxy weights the terms lack a factor for each order, which drops out of their shares.
    """
    for line in range(first, last):
        tile = uint64(line // PILOT_LINES)
        for run in range(uint64(runs.offsets[line - first]), uint64(runs.offsets[line - first + 1] - 1)):
            start, stop = uint64(runs.starts[run]), uint64(runs.starts[run + uint64(1)])
            if runs.counts[run] == 0 or start == stop:
                continue
            piece = np.uint32((start + stop) >> uint64(1)) // np.uint32(per_piece)
            volume = within[stop] - within[start]
            tuples = 1.0
            for k in range(TARGET_ORDERS):
                tuples = tuples * (runs.counts[run] - k) if weighing is None else weighing.products[run, k]
                for weight in range(2):
                    term = tuples * worth[piece, weight, k]
                    terms[weight, k] += volume * term
                    squares[tile, weight, k] += volume * term * term
