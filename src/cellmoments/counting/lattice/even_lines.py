"""The lines of a box, whose cells all stand for the same volume.

It is then enough to note how often each count occurs in each subpatch and noise bin. The sums follow from these
frequencies once for a unit of work, and not once for every run.
"""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import lean_kernel
from cellmoments.counting.bins import FULL_GRADE, bin_of
from cellmoments.counting.cell_table import FALLING_FACTORIALS, MOST_COUNTS
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.frequencies import COUNT_BITS, Entries
from cellmoments.counting.lattice.batches import Batch
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.counting.lattice.run_tally import add_orders
from cellmoments.counting.products import Shape, Table, row_at
from cellmoments.counting.tally import Tally
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.vectors import doubles, simd

HEADROOM = 1.5  # the width of the table of frequencies, over the highest count so far


class EvenLineTally(LineTally):
    """The sums of whole lines in one shell, without a mask. Counts too high for a table are added run by run."""

    def __init__(self, shape: Shape, layout: Layout, cell_volume: float) -> None:
        super().__init__(shape, layout, None)
        self._cell_volume = cell_volume
        self._frequencies = np.zeros((shape.subpatches + NOISE_BINS, 0), np.int64)  # (column, count)
        self._highest_count = 0

    def add_runs(self, lines: Lines, batch: Batch) -> None:
        highest = batch.highest_count
        self._highest_count = max(self._highest_count, highest)
        if highest >= len(FALLING_FACTORIALS):
            super().add_runs(lines, batch)
            return
        if highest >= self._frequencies.shape[1]:
            width = min(int(HEADROOM * highest) + 1, len(FALLING_FACTORIALS))
            self._frequencies = np.pad(self._frequencies, ((0, 0), (0, width - self._frequencies.shape[1])))
        _note_runs(self._frequencies, self._layout, lines, batch.runs, batch.first, batch.last)

    def finished(self, thrown: int) -> Tally:
        cells = np.zeros(self._frequencies.shape[1], np.int64)
        starts = self._layout.bin_starts[0]
        _add_frequencies(self._tuples.table, cells, self._frequencies, self._cell_volume, starts, FALLING_FACTORIALS)
        found = np.flatnonzero(cells)
        self._entries.append(Entries(FULL_GRADE << COUNT_BITS | found, cells[found], cells[found] * self._cell_volume))
        tally = super().finished(thrown)
        if self._highest_count >= MOST_COUNTS:
            return tally
        return tally._replace(cells=self._frequencies[:, : self._highest_count + 1])


@lean_kernel
def _note_runs(frequencies: Array, layout: Layout, lines: Lines, runs: Runs, first: int, last: int) -> None:
    """Adds each run's cells to the frequency of its count in its subpatch and, with its line's sign, its noise bin."""
    for line in range(first, last):
        subpatches = layout.subpatches[uint64(lines.columns[line])]
        in_noise_bin = frequencies[uint64(len(frequencies) - NOISE_BINS + lines.noise_bins[line])]
        sign = int(lines.signs[line])
        run = uint64(runs.offsets[line - first])
        cell = 0
        count = runs.counts[run]
        end, next_count = runs.starts[run + uint64(1)], runs.counts[run + uint64(1)]
        for piece in range(len(subpatches)):
            in_subpatch = frequencies[uint64(subpatches[piece])]
            stop = (piece + 1) * layout.cells_per_piece
            while end < stop:  # the next run is read before this one is written: see `kernels.sweep.runs.mark`
                run += uint64(1)
                ahead = runs.starts[run + uint64(1)], runs.counts[run + uint64(1)]
                in_subpatch[uint64(count)] += end - cell
                in_noise_bin[uint64(count)] += sign * (end - cell)
                cell, count = end, next_count
                end, next_count = ahead
            in_subpatch[uint64(count)] += stop - cell
            in_noise_bin[uint64(count)] += sign * (stop - cell)
            cell = stop


@lean_kernel
def _add_frequencies(
    table: Table, cells: Array, frequencies: Array, cell_volume: float, bin_starts: Array, factorials: Array
) -> None:
    """Turns the frequencies into sums in the table, and into the `cells` with each count. Skips empty cells."""
    for place, own in enumerate(frequencies):
        total = doubles.zeros_16()
        row = -1
        for count in range(1, len(own)):
            if own[count] == 0:
                continue
            row = row_at(table, place) if row < 0 else row
            total = total + doubles.load_16(factorials, count * simd.LANES) * float(own[count])
            if place < table.subpatches:
                cells[count] += own[count]
                table.sums[row, table.orders + bin_of(bin_starts, count)] += own[count] * cell_volume
        if row >= 0:
            add_orders(table, row, total, cell_volume)
