"""How far apart lines and their cells are, and what they cost. These guesses change speed, never expectation."""

from collections.abc import Callable

import numpy as np

from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.kernels.sweep.runs import MAX_STEPS

Powers = Callable[[Array], Array]  # gives the powers of the expected count at some distances, as (distance, k)

FIRST_CELLS = 1 << 18  # of a first try at a precision
_FIRST_CHORDS = 3e7  # a first try has fewer cells if it would have more chords than these
_FIRST_SPACINGS = 0.5, 0.9  # radii: the range of the least distance between the lines of a first try
GROWTH = 1.5, 64  # least and most factor on the lines, from one attempt to the next
STREAM = 3  # the key of the lattice's random streams

# Relative costs, as nanoseconds on a slow core.
LINE_COST = 400.0
CHORD_COST = 4.0
STEP_COST = 0.5

_SEPARATE_LINES = 1.5  # radii: lines that are farther apart share few galaxies, and average as random cells do
_PARTS_IN_ALL = 1024  # in the table of N̄^k, over all shells and pieces
_PARTS_PER_PIECE = 16  # the fewest in that table


def spacing_for_cells(volume_per_cell: float, radius: float, stretch: float) -> float:
    """The distance between lines, in h⁻¹Mpc, for a fixed number of cells.

    Lines cost more than the cells along them, so they are about `stretch` times as far apart as evenly spread cells
    would be. That is as far as keeps the cumulative P_N of clustered galaxies as precise as from equally many random
    cells.
    """
    even = np.cbrt(volume_per_cell)
    return float(even * max(stretch * (radius / even) ** 0.15, 1))


def first_spacing(galaxies: float, radius: float) -> float:
    """The least distance between the lines of a first try, in h⁻¹Mpc, for this many galaxies."""
    return float(radius * np.clip(np.sqrt(np.pi * galaxies / _FIRST_CHORDS), *_FIRST_SPACINGS))


def step_for_precision(spacing: float, radius: float) -> float:
    """The distance between cells along lines that are `spacing` apart. It adds about a tenth to the variance."""
    return min(spacing, radius) / 2


def cells_per_piece(length: float, step: float, pieces: int) -> int:
    """The cells in each piece of a line of this length, about `step` apart and no more than the sweep can hold."""
    return int(np.clip(round(length / pieces / step), 1, MAX_STEPS // pieces))


def growth(factor: float, radii_apart: float, convergence: float) -> float:
    """The factor on the number of lines that makes the error `factor` times smaller.

    While lines are far apart their number goes as the error to the power -2, and after that to the power
    -`convergence`.
    """
    while_separate = min(max(radii_apart / _SEPARATE_LINES, 1), factor)
    rest = factor / while_separate if np.isfinite(factor) else factor
    return float(while_separate**2 * rest**convergence)


def mean_powers(powers_at: Powers, distances: Array, within: Array, pieces: int, shells: int) -> Array:
    """The table `Layout.mean_powers`. The cells' steps end at `distances`, with the volumes `within` before them."""
    parts = max(_PARTS_PER_PIECE, _PARTS_IN_ALL // (shells * pieces))
    places = np.linspace(0, len(within) - 1, pieces * parts + 1)
    ends, volumes = (np.interp(places, np.arange(len(within)), values) for values in (distances, within))
    nodes, weights = gauss_nodes(2)
    at_nodes = powers_at((ends[:-1, None] + np.diff(ends)[:, None] * nodes).ravel())
    powers = np.einsum("ijk,j->ik", at_nodes.reshape(pieces * parts, 2, -1), weights)
    integrals = (powers * np.diff(volumes)[:, None]).reshape(pieces, parts, -1)
    tails = np.cumsum(integrals[:, ::-1], axis=1)[:, ::-1]
    at_ends = powers_at(ends[parts::parts].copy())
    return np.concatenate([tails / tails[:, :, :1], at_ends[:, None]], axis=1)
