"""The completeness of the cells along a line, and its grade."""

from numpy import uint64

from cellmoments.base.jit import inner
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.lattice.layout import Layout, Lines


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
