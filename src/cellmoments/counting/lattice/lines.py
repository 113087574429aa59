"""The lines of a lattice, and what they have in common.

A line is cut into pieces of equally many cells, and each piece lies in one shell and one subpatch. Lines that
pass through the same subpatches share a column.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.kernels.sweep.runs import Marks, Runs, work_space
from cellmoments.kernels.sweep.weighing import RUNS_AT_ONCE, SweptWeights, Weighing, weighing_space

# Of places and phases: see `sweep_box` and `sweep_sky`.
Sweep = Callable[[Array, Array, Runs, Marks, Weighing | None], int]


class Layout(NamedTuple):
    """What the lines of a slab have in common."""

    cells_per_piece: int
    within: Array  # by cell, and for the end: the volume before it, for a line that stands for unit area
    shells: Array  # by piece
    subpatches: Array  # (column, piece)
    mean_powers: Array  # (piece, part, k): the mean of N̄^k from the start of each equal part to the piece's end
    nodes: Array  # by piece: its place among the nodes where the completeness is known, as a real number
    bin_starts: Array  # (reading × shell, bin)


class Lines(NamedTuple):
    columns: Array
    noise_bins: Array
    signs: Array  # of the half of its stratum that each line is in
    areas: Array  # that each stands for: a solid angle on the sky
    first_cells: Array  # before these, a line's cells cross the survey's edge
    is_open: Array  # (line, piece): whether the mask admits it. Empty without a mask.
    completeness: Array  # (line, node, k): the powers of a cell's completeness. Without a mask one line serves all.


def without_mask(orders: int) -> dict[str, Array]:
    """The fields of `Lines` that describe a mask, for a region that has none."""
    return {"is_open": np.empty((0, 0), bool), "completeness": np.ones((1, 1, orders))}


class Batch(NamedTuple):
    """The runs of the lines from `first` to before `last`."""

    runs: Runs
    weighing: Weighing | None
    first: int
    last: int

    @property
    def highest_count(self) -> int:
        return int(self.runs.counts[: self.runs.offsets[self.last - self.first]].max())


def batches(
    sweep: Sweep, places: Array, phases: Array, steps: int, weights: SweptWeights | None = None
) -> Iterator[Batch]:
    """Sweeps some lines at a time. `weights` are those of the sweep's points, if they are to be used."""
    runs, marks = work_space(len(phases), steps) if weights is None else work_space(len(phases), steps, RUNS_AT_ONCE)
    weighing = None if weights is None else weighing_space(runs, marks, weights.band)
    first = 0
    while first < len(phases):
        last = first + sweep(places[first:], phases[first:], runs, marks, weighing)
        yield Batch(runs, weighing, first, last)
        first = last


@inner
def completeness_at(layout: Layout, lines: Lines, line: int, piece: int) -> float:
    """Of the cells of one piece of a line, in a mask."""
    node = int(layout.nodes[piece])
    here = lines.completeness[uint64(line), uint64(node), 1]
    following = lines.completeness[uint64(line), uint64(min(node + 1, lines.completeness.shape[1] - 1)), 1]
    return here + (layout.nodes[piece] - node) * (following - here)


@inner
def grade_of(completeness: float) -> int:
    return min(int(completeness * FULL_GRADE + 0.5), GRADES - 1)
