"""The records that describe the lines of a lattice to the kernels that add them up.

A line is cut into pieces of equally many cells, and each piece lies in one shell and one subpatch. Lines that
pass through the same subpatches share a column.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array

_UNSET = np.empty(0)


class Layout(NamedTuple):
    """What all the lines of one slab of a survey have in common."""

    cells_per_piece: int
    within: Array  # by cell, and for the end: the volume before it, for a line that stands for unit area
    shells: Array  # by piece
    subpatches: Array  # (column, piece)
    nodes: Array  # by piece: its place among the nodes where the completeness is known, as a real number
    # The next is that of one tracer, or of two together.
    mean_powers: Array = _UNSET  # (piece, part, k): the mean of N̄^k from each equal part's start to the piece's end


class Lines(NamedTuple):
    """What differs from line to line. The first axis of each array is the line."""

    columns: Array  # the index into `Layout.subpatches`
    noise_bins: Array
    signs: Array  # +1 or -1, by the half of its stratum that the line is in
    areas: Array  # the area that the line stands for; on the sky, a solid angle
    first_cells: Array  # before these, a line's cells cross the survey's edge
    is_open: Array  # (line, piece): whether the mask admits it. Empty without a mask.
    completeness: Array = _UNSET  # (line, node, k): the powers of a tracer's. Without a mask one line serves all.


def full_completeness(space: object, orders: int) -> Array:
    """The `completeness` of `Lines` in any space that has no mask."""
    return np.ones((1, 1, orders))
