"""What lines add up to without the galaxies: the volume of their admitted cells, and its integrals of N̄^k."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.counting.bins import GRADES
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice.completeness import completeness_at, grade_of
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.products import Table, row_at
from cellmoments.kernels.scalars import Integer
from cellmoments.kernels.vectors import doubles


class _Gathered(NamedTuple):
    """Sums over the lines that are admitted whole. The groups are the columns, and then the noise bins."""

    completeness: Array  # (group, node, k): the powers of the completeness, times the lines' areas
    lines: Array  # the number in each group


class Admitted(NamedTuple):
    """The admitted cells in each class of the histogram, occupied or not."""

    cells: Array
    sums: Array  # (class, 2): the volume, and its integral of the completeness


@kernel
def add_expected(table: Table, admitted: Admitted | None, layout: Layout, lines: Lines) -> None:
    """Adds the integrals of N̄^k over the admitted cells of lines to a table, and those cells to any `admitted`."""
    groups = len(layout.subpatches) + NOISE_BINS
    _, nodes, orders = lines.completeness.shape
    gathered = _Gathered(np.zeros((groups, nodes, orders)), np.zeros(groups, np.int64))
    terms = np.empty(table.orders)
    _add_or_gather(table, layout, lines, gathered, terms)
    _add_gathered(table, layout, gathered, terms)
    if admitted is not None:
        _add_admitted(admitted, layout, lines)


@inner
def _add_admitted(admitted: Admitted, layout: Layout, lines: Lines) -> None:
    """Adds the admitted cells of these lines to their classes."""
    has_mask = len(lines.is_open) > 0
    size = layout.cells_per_piece
    whole_lines, whole_area = 0, 0.0  # without a mask these are all alike
    for line in range(len(lines.areas)):
        if not has_mask and lines.first_cells[line] == 0:
            whole_lines += 1
            whole_area += lines.areas[line]
            continue
        for piece in range(lines.first_cells[line] // size, len(layout.shells)):
            if not has_mask or lines.is_open[line, piece]:
                completeness = completeness_at(layout, lines, line, piece) if has_mask else 1.0
                first_cell = max(lines.first_cells[line], piece * size)
                _admit(admitted, layout, piece, first_cell, completeness, 1, lines.areas[line])
    for piece in range(len(layout.shells) if whole_lines else 0):
        _admit(admitted, layout, piece, piece * size, 1.0, whole_lines, whole_area)


@inner
def _admit(
    admitted: Admitted, layout: Layout, piece: int, first_cell: int, completeness: float, lines: int, area: float
) -> None:
    """Adds one piece, from `first_cell` on, of a number of `lines` that together stand for `area`."""
    own_class = uint64(layout.shells[piece] * GRADES + grade_of(completeness))
    stop = (piece + 1) * layout.cells_per_piece
    volume = area * (layout.within[stop] - layout.within[first_cell])
    admitted.cells[own_class] += lines * (stop - first_cell)
    admitted.sums[own_class, 0] += volume
    admitted.sums[own_class, 1] += volume * completeness


@inner
def _add_or_gather(table: Table, layout: Layout, lines: Lines, gathered: _Gathered, terms: Array) -> None:
    """Adds each line's integrals of N̄^k to the table. One that is admitted whole is left for `_add_gathered`."""
    has_mask = len(lines.is_open) > 0
    columns, pieces = layout.subpatches.shape
    for line in range(len(lines.areas)):
        powers = lines.completeness[line if has_mask else 0]
        column = np.int64(lines.columns[line])
        noise_bin = lines.noise_bins[line]
        area = lines.areas[line]
        is_whole = lines.first_cells[line] == 0
        for piece in range(pieces if has_mask else 0):
            is_whole &= lines.is_open[line, piece]
        if is_whole:
            _gather(gathered, column, powers, area)
            _gather(gathered, columns + noise_bin, powers, area * lines.signs[line])
            continue
        for piece in range(lines.first_cells[line] // layout.cells_per_piece, pieces):
            if has_mask and not lines.is_open[line, piece]:
                continue
            first_cell = max(lines.first_cells[line], piece * layout.cells_per_piece)
            _expected_in_piece(layout, piece, first_cell, powers, terms)
            shell = layout.shells[piece]
            _add_terms(table, shell, layout.subpatches[column, piece], terms, area)
            _add_terms(table, shell, table.subpatches + noise_bin, terms, area * lines.signs[line])


@inner
def _gather(gathered: _Gathered, group: Integer, powers: Array, factor: float) -> None:
    gathered.lines[uint64(group)] += 1
    for node in range(len(powers)):
        sums = gathered.completeness[uint64(group), node]
        own = powers[node]
        sums[0] += factor * own[0]
        for k in range(1, len(own), 8):  # there are 8 or 16 orders above 0
            doubles.add_to(sums, k, doubles.load_8(own, k), factor)


@inner
def _add_gathered(table: Table, layout: Layout, gathered: _Gathered, terms: Array) -> None:
    """Adds the integrals of N̄^k of the gathered lines to the table, once for each group and piece."""
    columns, pieces = layout.subpatches.shape
    for group in range(len(gathered.lines)):
        for piece in range(pieces if gathered.lines[group] else 0):
            _expected_in_piece(layout, piece, piece * layout.cells_per_piece, gathered.completeness[group], terms)
            shell = layout.shells[piece]
            if group >= columns:
                _add_terms(table, shell, table.subpatches + group - columns, terms, 1.0)
                continue
            _add_terms(table, shell, layout.subpatches[group, piece], terms, 1.0)


@inner
def _expected_in_piece(layout: Layout, piece: int, first_cell: int, completeness: Array, terms: Array) -> None:
    """Sets `terms` to the integrals of N̄^k from `first_cell` to the piece's end."""
    volume = layout.within[(piece + 1) * layout.cells_per_piece] - layout.within[first_cell]
    place = (first_cell / layout.cells_per_piece - piece) * (layout.mean_powers.shape[1] - 1)
    part = int(place)
    node = int(layout.nodes[piece])
    next_node = min(node + 1, len(completeness) - 1)
    for k in range(len(terms)):
        mean = layout.mean_powers[piece, part, k]
        mean += (place - part) * (layout.mean_powers[piece, part + 1, k] - mean)
        power = completeness[node, k]
        power += (layout.nodes[piece] - node) * (completeness[next_node, k] - power)
        terms[k] = volume * mean * power


@inner
def _add_terms(table: Table, shell: int, column: int, terms: Array, factor: float) -> None:
    row = row_at(table, shell * (table.subpatches + NOISE_BINS) + column)
    for k in range(len(terms)):
        table.sums[row, k] += factor * terms[k]
