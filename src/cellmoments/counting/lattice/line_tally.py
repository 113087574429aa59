"""The tally of lines that are all cut into the same pieces, in a survey."""

from functools import partial

from numpy import uint64

from cellmoments.base.jit import lean_kernel
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice.batches import Batch
from cellmoments.counting.lattice.completeness import completeness_at, grade_of
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.run_tally import RunSums, RunTally, Stretch, add_stretch, has_room
from cellmoments.counting.lattice.volumes import add_expected
from cellmoments.counting.products import row_at
from cellmoments.counting.tracers import Tracer
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.sweep.weighing import Weighing


class LineTally(RunTally):
    """The sums of one unit of work on lines that share a `Layout`."""

    def __init__(self, tracer: Tracer[CellSpace], layout: Layout) -> None:
        super().__init__(tracer, layout.within)
        self._layout = layout

    def add_expected(self, lines: Lines) -> None:
        """Adds what does not depend on the galaxies: the volume of the admitted cells, and its integrals of N̄^k."""
        add_expected(self._expected.table, self._admitted, self._layout, lines)

    def add_runs(self, lines: Lines, batch: Batch) -> None:
        """Adds the tuples and the readings of the occupied cells in one batch of `lines`."""
        self._add_all(partial(_add_runs, self._layout, lines, *batch), batch.first, batch.last)


@lean_kernel
def _add_runs(
    layout: Layout,
    lines: Lines,
    runs: Runs,
    weighing: Weighing | None,
    first: int,
    last: int,
    sums: RunSums,
    begin: int,
    kept: int,
) -> tuple[int, int]:
    """Adds the tuples to the table, and the readings to the cache. It begins at the line `begin`."""
    table = sums.table
    steps = len(layout.within) - 1
    pieces_per_cell = 1 / layout.cells_per_piece
    for line in range(begin, last):
        run = uint64(runs.offsets[line - first])
        if not has_room(sums, runs.offsets[line - first + 1] - runs.offsets[line - first] + len(layout.shells), kept):
            return line, kept
        cell = int(lines.first_cells[line])
        while cell < steps:
            while runs.starts[run + uint64(1)] <= cell:
                run += uint64(1)
            if runs.counts[run] == 0:
                cell = int(runs.starts[run + uint64(1)])
                continue
            piece = uint64(int((cell + 0.5) * pieces_per_cell))
            stop = (int(piece) + 1) * layout.cells_per_piece
            if len(lines.is_open) and not lines.is_open[line, piece]:
                cell = stop
                continue
            shell = layout.shells[piece]
            grade = grade_of(completeness_at(layout, lines, line, piece)) if len(lines.is_open) else FULL_GRADE
            start = shell * (table.subpatches + NOISE_BINS)
            row = row_at(table, start + layout.subpatches[uint64(lines.columns[line]), piece])
            noise_row = row_at(table, start + table.subpatches + lines.noise_bins[line])
            own_class = shell * GRADES + grade
            stretch = Stretch(run, cell, stop, lines.areas[line], own_class, row, noise_row, lines.signs[line])
            run, kept = add_stretch(sums, runs, weighing, stretch, kept)
            cell = stop
    return last, kept
