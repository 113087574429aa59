"""Which placement each shell gets. The guesses here change the time and the noise, never the expectation."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.lattice.spacing import LINE_COST
from cellmoments.counting.tracers import Tracers

_WELL_FILLED = 1.0  # N̄ from which cells around galaxies leave P_0 a small difference of large numbers
_WELL_FILLED_ON_TREE = 3.0  # that limit where even cells are costly too
_LEAST_ZONE = 0.15  # of the volume: a smaller zone of cells around galaxies does not pay for its tree
_QUICK_CELLS = 1_500_000  # fewer take under a second on the tree, so their noise alone decides
_MANY_CELLS = 8  # for each galaxy: from here on the cells count as many
_FINE_OVERLAP = 2000.0  # cells that hold a point: from here on even cells are as precise as those around galaxies
_QUICK_GALAXIES = 2_000_000  # up to here a tree is worth a try even in dense shells

# What the tree costs, in the units of LINE_COST.
_GALAXY_COST = 1700.0  # for each galaxy: building the tree, and counting its neighbours
_CELL_COST = 1000.0
_CELLS_FOR_PRECISION = 20.0  # over the precision squared: the cells around galaxies that a clustered catalog takes


def is_dense_for_cells(tracers: Tracers[CellSpace], cells: int, can_sweep: Array) -> Array:
    """For each shell, whether this many cells are better spread evenly than thrown around galaxies.

    Cells around galaxies give the moments more precisely, until even cells overlap closely. But far more cells than
    galaxies are asked for to get P_N itself, which a lattice gives many times sooner.
    """
    space = tracers.space
    overlap = cells * space.region.cell.volume(space.radius) / space.region.volume
    is_fine = overlap >= (1 if are_many(cells, tracers) else _FINE_OVERLAP)
    is_filled = tracers.mean_galaxies >= _WELL_FILLED_ON_TREE
    return _without_small_zone(space, is_filled | (can_sweep & is_fine), can_sweep)


def are_many(cells: int, tracers: Tracers[CellSpace]) -> bool:
    """Whether there are far more cells than galaxies of either tracer, and too many to count quickly on the tree."""
    galaxies = max(tracer.galaxies.sample.account.used for tracer in tracers)
    return cells >= max(_MANY_CELLS * galaxies, _QUICK_CELLS)


def fallbacks_for_cells(tracers: Tracers[CellSpace], cells: int) -> list[Array]:
    """The shells to try around galaxies, in turn, if even cells prove noisy: first the sparse ones, then all."""
    is_sparse = tracers.mean_galaxies < _WELL_FILLED_ON_TREE
    return [is_sparse, np.ones_like(is_sparse)] if tracers.galaxies <= max(cells, _QUICK_GALAXIES) else [is_sparse]


def is_dense_for_precision(tracers: Tracers[CellSpace], precision: float, lines_per_volume: Array) -> Array:
    """For each shell, whether a precision is better reached with even cells than with cells around galaxies.

    `lines_per_volume` are those that a lattice would take in each shell, and inf where it cannot be swept.
    """
    space = tracers.space
    galaxies = tracers.mean_galaxies / space.region.cell.volume(space.radius)
    cells = _CELLS_FOR_PRECISION / precision**2 / space.region.volume
    is_cheaper = LINE_COST * lines_per_volume < _GALAXY_COST * galaxies + _CELL_COST * cells
    can_sweep = np.isfinite(lines_per_volume)
    is_filled = tracers.mean_galaxies >= np.where(can_sweep, _WELL_FILLED, _WELL_FILLED_ON_TREE)
    return _without_small_zone(space, is_cheaper | is_filled, can_sweep)


def _without_small_zone(space: CellSpace, is_dense: Array, can_sweep: Array) -> Array:
    """Marks every shell as dense if all can be swept and the sparse ones hold little of the volume."""
    if can_sweep.all() and np.average(~is_dense, weights=space.shell_volumes) < _LEAST_ZONE:
        return np.ones_like(is_dense)
    return is_dense
