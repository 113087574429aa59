"""The joint sums of two tracers on lines that are all cut into the same pieces, in a survey."""

from numba import int64

from cellmoments.base.jit import lean_kernel
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.joint.pairing import Pairing
from cellmoments.counting.joint.sums import JointSums, Piece, Side, Target, add_piece, first_run
from cellmoments.counting.lattice.completeness import completeness_at, grade_of
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.volumes import add_expected


class JointLines(JointSums):
    """The joint sums of one unit of work. The `layout` has the powers of both tracers' expected counts."""

    def __init__(self, pairing: Pairing, layout: Layout) -> None:
        super().__init__(pairing)
        self._layout = layout

    def add_expected(self, lines: Lines) -> None:
        """Adds the integrals of N̄₁^i N̄₂^j. The `lines` have the powers of both tracers' completeness."""
        add_expected(self._expected.table, None, self._layout, lines)

    def add_runs(self, lines: list[Lines], first: Side, second: Side, swept: range) -> None:
        """Adds the `swept` lines, which both sides have. `lines` are those of each tracer."""
        runs = sum(side.offsets[swept.stop - side.first_line] for side in (first, second))
        target = self._target(self._layout.within, runs + len(swept) * len(self._layout.shells))
        _add_lines(target, first, second, self._layout, lines[0], lines[1], swept.start, swept.stop)
        self._keep_evicted(target)


@lean_kernel
def _add_lines(
    target: Target, first: Side, second: Side, layout: Layout, lines: Lines, others: Lines, start: int, stop: int
) -> None:
    """`others` are the second tracer's lines, which differ only in their completeness."""
    size = layout.cells_per_piece
    has_mask = len(lines.is_open) > 0
    for line in range(start, stop):
        a, b = first_run(first, line), first_run(second, line)
        first_cell = lines.first_cells[line]
        for number in range(first_cell // size if first_cell else 0, len(layout.shells)):
            grades = FULL_GRADE * GRADES + FULL_GRADE
            if has_mask:
                if not lines.is_open[line, number]:
                    continue
                first_grade = grade_of(completeness_at(layout, lines, line, number))
                grades = first_grade * GRADES + grade_of(completeness_at(layout, others, line, number))
            piece = Piece(
                cell=max(first_cell, number * size),
                stop=(number + 1) * size,
                area=lines.areas[line],
                shell=layout.shells[number],
                own_class=layout.shells[number] * GRADES**2 + grades,
                subpatch=int64(layout.subpatches[lines.columns[line], number]),
                noise_bin=lines.noise_bins[line],
                sign=lines.signs[line],
            )
            target.classes[piece.own_class] += piece.area * (layout.within[piece.stop] - layout.within[piece.cell])
            a, b = add_piece(target, first, second, a, b, piece)
