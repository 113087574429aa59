"""The completeness of the cells along a line, and its grade."""

from numpy import uint64

from cellmoments.base.jit import inner
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.kernels.scalars import Integer


@inner
def completeness_at(layout: Layout, lines: Lines, line: int, piece: Integer) -> float:
    """The completeness of the cells in one piece of a masked line, interpolated between two nodes."""
    node = int(layout.nodes[piece])
    here = lines.completeness[uint64(line), uint64(node), 1]
    following = lines.completeness[uint64(line), uint64(min(node + 1, lines.completeness.shape[1] - 1)), 1]
    return here + (layout.nodes[piece] - node) * (following - here)


@inner
def grade_of(completeness: float) -> int:
    """The grade of one completeness, as `bins.classes_of` finds it."""
    return min(int(completeness * FULL_GRADE + 0.5), GRADES - 1)
