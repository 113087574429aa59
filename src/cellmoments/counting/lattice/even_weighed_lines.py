"""The lines of a box with galaxy weights. As in `even_lines`, whole numbers of cells stand in for volumes."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.base.limits import MAX_WEIGHTED_ORDER
from cellmoments.counting.bins import BINS, FULL_GRADE
from cellmoments.counting.frequencies import COUNT_BITS, Entries
from cellmoments.counting.lattice.batches import Batch
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.counting.lattice.run_tally import add_orders
from cellmoments.counting.products import Shape, Table, row_at
from cellmoments.counting.readings import (
    BINNED_READINGS,
    EVEN_COUNT,
    PLAIN_COUNT,
    WEIGHT_LEVEL,
    WEIGHTED_READINGS,
    Levels,
    level_of,
)
from cellmoments.counting.tally import Tally
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.kernels.vectors import doubles

_DOUBLINGS = 32  # of the weights' unit that the table spans: no catalog's summed weights reach so far


class _Frequencies(NamedTuple):
    """The number of cells with each value of each reading."""

    cells: Array  # (reading, value)
    bins: Array  # (reading, value): the column of `binned`
    binned: Array  # (subpatch, reading × bin): the cells
    level_bits: int
    cell_volume: float


class EvenWeighedLineTally(LineTally):
    """The sums of whole lines in one shell, without a mask. Counts too high for the table go through the cache."""

    def __init__(self, shape: Shape, layout: Layout, levels: Levels, cell_volume: float) -> None:
        super().__init__(shape, layout, levels)
        width = _DOUBLINGS << levels.bits
        sizes = np.diff(np.minimum(layout.bin_starts, width), append=width)
        self._frequencies = _Frequencies(
            cells=np.zeros((WEIGHTED_READINGS, width), np.int64),
            bins=np.arange(shape.bins, dtype=np.uint8).repeat(sizes.ravel()).reshape(BINNED_READINGS, width),
            binned=np.zeros((shape.subpatches, shape.bins), np.int64),
            level_bits=levels.bits,
            cell_volume=cell_volume,
        )

    def add_runs(self, lines: Lines, batch: Batch) -> None:
        runs, weighing, first, last = batch
        if weighing is not None and batch.highest_count < self._frequencies.cells.shape[1]:
            _note_runs(self._frequencies, self._tuples.table, self._layout, lines, runs, weighing, first, last)
        else:
            super().add_runs(lines, batch)

    def finished(self, thrown: int) -> Tally:
        _add_binned(self._tuples.table, self._frequencies)
        readings, values = np.nonzero(self._frequencies.cells[:, 1:])
        cells = self._frequencies.cells[readings, values + 1]
        keys = (readings * self._shape.classes + FULL_GRADE) << COUNT_BITS | values + 1
        self._entries.append(Entries(keys, cells, cells * self._frequencies.cell_volume))
        return super().finished(thrown)


@lean_kernel
def _note_runs(
    frequencies: _Frequencies,
    table: Table,
    layout: Layout,
    lines: Lines,
    runs: Runs,
    weighing: Weighing,
    first: int,
    last: int,
) -> None:
    """Adds the runs' products of weights to the table, and their readings to the frequencies."""
    for line in range(first, last):
        subpatches = layout.subpatches[uint64(lines.columns[line])]
        run = runs.offsets[line - first]
        cell = 0
        of_line = doubles.zeros_8()
        for piece in range(len(subpatches)):
            binned = frequencies.binned[uint64(subpatches[piece])]
            of_piece = doubles.zeros_8()
            stop = (piece + 1) * layout.cells_per_piece
            while cell < stop:
                following = runs.starts[uint64(run + 1)]
                cells = min(following, stop) - cell
                of_piece = of_piece + doubles.load_8(weighing.products, run * MAX_WEIGHTED_ORDER) * float(cells)
                _note_readings(frequencies, binned, runs, weighing, uint64(run), cells)
                cell += cells
                if following > stop:
                    break
                run += 1
            add_orders(table, row_at(table, subpatches[piece]), of_piece, frequencies.cell_volume)
            of_line = of_line + of_piece
        noise_row = row_at(table, table.subpatches + lines.noise_bins[line])
        add_orders(table, noise_row, of_line, lines.signs[line] * frequencies.cell_volume)


@inner
def _note_readings(
    frequencies: _Frequencies, binned: Array, runs: Runs, weighing: Weighing, run: np.uint64, cells: int
) -> None:
    count, drawn = uint64(runs.counts[run]), uint64(weighing.drawn[run])
    level = uint64(level_of(weighing.products[run, 0], frequencies.level_bits))
    drawn_bin, level_bin = frequencies.bins[EVEN_COUNT, drawn], frequencies.bins[WEIGHT_LEVEL, level]
    frequencies.cells[EVEN_COUNT, drawn] += cells
    frequencies.cells[WEIGHT_LEVEL, level] += cells
    frequencies.cells[PLAIN_COUNT, count] += cells
    binned[drawn_bin] += cells
    binned[level_bin] += cells


@lean_kernel
def _add_binned(table: Table, frequencies: _Frequencies) -> None:
    """Adds the binned cells of each subpatch to the table, as volumes."""
    for subpatch, cells in enumerate(frequencies.binned):
        if table.row_of[subpatch] >= 0:
            for column in range(BINNED_READINGS * BINS):
                table.sums[table.row_of[subpatch], table.orders + column] += cells[column] * frequencies.cell_volume
