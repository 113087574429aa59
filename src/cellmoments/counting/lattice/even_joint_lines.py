"""Two tracers on the lines of a box. Each stretch of cells in which neither changes is added once."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.counting.bins import FULL_GRADE, GRADES, bin_of
from cellmoments.counting.cell_table import factorials_up_to
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.even_totals import EvenJointTally
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import HIGHEST, PLACES
from cellmoments.counting.joint.pairing import JOINT_BINS, ROW_BINS, Pairing
from cellmoments.counting.joint.tally import VALUE_BITS
from cellmoments.counting.lattice import even_sums as sums
from cellmoments.counting.lattice.combs import Placed
from cellmoments.counting.lattice.even_sums import Notes, Pieces, Values
from cellmoments.counting.products import Rows, Table, rows_of_table
from cellmoments.kernels.vectors import doubles, simd

_CLASS = FULL_GRADE * GRADES + FULL_GRADE
_KEY = _CLASS << VALUE_BITS
_COUNTS = np.arange(1 << 10)  # that may be tabulated
_FACTORIALS = np.ascontiguousarray(factorials_up_to(len(_COUNTS) - 1)[:, :HIGHEST])
_ROUNDED_COUNTS = 192  # of each tracer, the most that the table of pairs has


class Paired(NamedTuple):
    """What all the tiles of two tracers share. A pair of counts has the sum of the two counts' own places."""

    first_places: Array  # (count, 3): in the table of pairs, in a row of tuples, and there that of its companions
    second_places: Array  # (count, 2)
    pair_keys: Array
    companion_keys: Array
    factorials: Array  # (count, k - 1)
    bits: tuple[int, ...]
    starts: tuple[Array, ...]
    companion_starts: Array


class _Work(NamedTuple):
    borders: Array  # by cell: 1 where a piece starts, or the line has ended
    ends: Array  # of the stretches of a line
    terms: Array  # (tracer, k - 1): room for the factorials of a high count


class _Sums(NamedTuple):
    tuples: Table
    pairs: Notes
    companions: Notes


def paired_for(pairing: Pairing) -> Paired:
    codes, ranks, bins = [], [], []
    for bits, starts in zip(pairing.bits, pairing.starts):
        own_codes, own_ranks = np.unique(coarse.codes_of(_COUNTS, bits), return_inverse=True)
        codes.append(own_codes[:_ROUNDED_COUNTS])
        ranks.append(own_ranks[own_ranks < _ROUNDED_COUNTS])
        bins.append(np.searchsorted(starts[0], coarse.counts_of(own_codes, bits), "right")[ranks[-1]] - 1)
    companion_bins = sums.bins_of(pairing.companion_starts[0], len(ranks[0])).astype(int)
    first = ranks[0] * len(codes[1]), PLACES + bins[0] * coarse.BINS, PLACES + JOINT_BINS + companion_bins
    return Paired(
        first_places=np.stack(first, axis=1).astype(np.uint16),
        second_places=np.stack([ranks[1], bins[1]], axis=1).astype(np.uint16),
        pair_keys=(_KEY | codes[0][:, None] << coarse.CODE_BITS | codes[1]).ravel(),
        companion_keys=_KEY | _COUNTS,
        factorials=_FACTORIALS,
        bits=pairing.bits,
        starts=tuple(starts[0] for starts in pairing.starts),
        companion_starts=pairing.companion_starts[0],
    )


@kernel
def count_paired(paired: Paired, pieces: Pieces, lines: Placed, first: Values, second: Values) -> EvenJointTally:
    """The joint sums of some lines. If the second tracer has galaxy weights, they must lie in one slice."""
    tuples = sums.empty_table(lines.width, pieces.subpatch_count, PLACES, ROW_BINS)
    pairs, companions = sums.empty_notes(paired.pair_keys), sums.empty_notes(paired.companion_keys)
    borders = np.zeros(sums.padded(pieces.steps) + 1, np.int32)
    for cell in range(0, pieces.steps + 1, pieces.cells):
        borders[cell] = 1
    work = _Work(borders, np.zeros(len(borders) + simd.LANES, np.uint16), np.empty((2, HIGHEST)))
    line = 0
    while line < len(lines.phases):
        pairs, companions = sums.with_room(pairs, pieces.steps), sums.with_room(companions, pieces.steps)
        line = _count_from(line, paired, pieces, lines, first, second, work, _Sums(tuples, pairs, companions))
    classes = Rows(np.empty(1, np.int64), np.empty((1, 1)))
    classes.places[0], classes.sums[0, 0] = _CLASS, len(lines.phases) * pieces.steps
    of_tuples = rows_of_table(tuples, pieces.subpatch_count + NOISE_BINS)
    return EvenJointTally(of_tuples, classes, sums.rows_of_notes(pairs), sums.rows_of_notes(companions))


@inner
def _count_from(
    start: int, paired: Paired, pieces: Pieces, lines: Placed, first: Values, second: Values, work: _Work, target: _Sums
) -> int:
    """Counts the lines from `start` on while the notes have room, and returns the next line."""
    table = target.tuples
    for line in range(start, len(lines.phases)):
        if not (sums.has_room(target.pairs, pieces.steps) and sums.has_room(target.companions, pieces.steps)):
            return line
        firsts, seconds = first.indices[uint64(line)], second.indices[uint64(line)]
        _list_ends(firsts, seconds, work.borders, pieces.steps, work.ends)
        subpatches = pieces.subpatches[sums.column_of(pieces, lines, line)]
        noise_bin, sign = sums.noise_of(pieces, lines.combs[line])
        noise_row = sums.row_in_slice(table, lines, line, noise_bin)
        stretch, cell = uint64(0), 0
        for piece in range(len(subpatches)):
            row = sums.row_in_slice(table, lines, line, subpatches[piece])
            binned = table.sums[uint64(row)]
            with_1 = with_2 = with_3 = with_4 = doubles.zeros_4()
            while cell < (piece + 1) * pieces.cells:
                end = int64(work.ends[stretch])
                cells = float(end - cell)
                count, own = _value_at(paired, first, firsts[uint64(cell)], work.terms[0])
                other, of_other = _value_at(paired, second, seconds[uint64(cell)], work.terms[1])
                terms = doubles.load_4(of_other, 0) * cells
                with_1, with_2 = with_1 + terms * own[0], with_2 + terms * own[1]
                with_3, with_4 = with_3 + terms * own[2], with_4 + terms * own[3]
                _note(paired, target, binned, count, other, cells, cells * of_other[0])
                stretch, cell = stretch + uint64(1), end
            for own_row, factor in ((row, 1.0), (noise_row, sign)):
                place = own_row * table.sums.shape[1] + 1
                doubles.add_to(table.sums, place, with_1, factor)
                doubles.add_to(table.sums, place + HIGHEST, with_2, factor)
                doubles.add_to(table.sums, place + 2 * HIGHEST, with_3, factor)
                doubles.add_to(table.sums, place + 3 * HIGHEST, with_4, factor)
    return len(lines.phases)


@inner
def _list_ends(firsts: Array, seconds: Array, borders: Array, steps: int, ends: Array) -> None:
    """Lists the cells that differ from the one before them or start a piece, and the line's end."""
    found = 0
    zeros = simd.splat_integer(0)
    for cell in range(0, steps, simd.LANES):
        in_first = simd.integer_difference(simd.load(firsts, cell + 1), simd.load(firsts, cell))
        in_second = simd.integer_difference(simd.load(seconds, cell + 1), simd.load(seconds, cell))
        differs = simd.either(simd.either(in_first, in_second), simd.load(borders, cell + 1))
        found = simd.append_lanes(ends, found, simd.signs(simd.where_below(zeros, differs)), cell + 1)


@inner
def _value_at(paired: Paired, values: Values, index: int, room: Array) -> tuple[int, Array]:
    """The count of the even sample, and the terms of the orders 1 to 4: (N)_k, or e_k of the weights."""
    if len(values.even_counts):
        return int64(values.even_counts[uint64(index)]), values.products[uint64(index)]
    if index < len(paired.factorials):
        return int64(index), paired.factorials[uint64(index)]
    product = 1.0
    for k in range(HIGHEST):
        room[k] = product = product * (index - k)
    return int64(index), room


@inner
def _note(paired: Paired, target: _Sums, row: Array, first: int, second: int, cells: float, integral: float) -> None:
    """Adds a stretch with these even counts to the two notes, and to its bins in the `row` of its subpatch."""
    if first < len(paired.first_places) and second < len(paired.second_places):
        a, b = paired.first_places[uint64(first)], paired.second_places[uint64(second)]
        pair, pair_bin, companion_bin = uint64(a[0] + b[0]), uint64(a[1] + b[1]), uint64(a[2])
        target.pairs.table[pair] += cells
        target.companions.table[uint64(first)] += integral
    else:
        first_code, second_code = coarse.code_of(first, paired.bits[0]), coarse.code_of(second, paired.bits[1])
        first_bin = bin_of(paired.starts[0], coarse.count_of(first_code, paired.bits[0]))
        second_bin = bin_of(paired.starts[1], coarse.count_of(second_code, paired.bits[1]))
        pair_bin = uint64(PLACES + first_bin * coarse.BINS + second_bin)
        companion_bin = uint64(PLACES + JOINT_BINS + bin_of(paired.companion_starts, first))
        sums.list_entry(target.pairs, _KEY | first_code << coarse.CODE_BITS | second_code, cells)
        sums.list_entry(target.companions, _KEY | first, integral)
    row[pair_bin] += cells
    row[companion_bin] += integral
