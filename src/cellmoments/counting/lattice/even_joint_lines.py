"""Two tracers without weights on the lines of a box, whose cells all stand for the same volume.

As in `even_lines`, it is enough to note each stretch under the first tracer's count. That tracer's factorials are
applied once for a unit of work.
"""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.cell_table import FALLING_FACTORIALS
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import HIGHEST, PLACES
from cellmoments.counting.joint.pairing import JOINT_BINS, ROW_BINS, Pairing
from cellmoments.counting.joint.sums import Side, entries_of
from cellmoments.counting.joint.tally import VALUE_BITS, JointTally
from cellmoments.counting.lattice.even_lines import HEADROOM
from cellmoments.counting.lattice.joint_lines import JointLines
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.products import Rows
from cellmoments.kernels.vectors import doubles

_FACTORIALS = np.ascontiguousarray(FALLING_FACTORIALS[:, :HIGHEST])  # (N, k - 1)
_COUNTS = np.arange(len(_FACTORIALS))
_CLASS = FULL_GRADE * GRADES + FULL_GRADE


class _Notes(NamedTuple):
    """Numbers of cells. The place of a pair of counts in one of these is the sum of the two counts' own places."""

    terms: Array  # (column, first count, j - 1): the sum of (N₂)_j over the cells
    pairs: Array  # by pair of rounded counts
    binned: Array  # (subpatch, pair of bins)
    first_places: Array  # (count, 2): in `pairs`, and in a row of `binned`
    second_places: Array


class _State(NamedTuple):
    """A run of each tracer, and the places of their counts in the notes."""

    first_end: int
    second_end: int
    first_count: int
    second_count: int
    pair: int
    bin: int


class EvenJointLines(JointLines):
    """The joint sums of whole lines in one shell. Counts too high for a table are added run by run."""

    def __init__(self, pairing: Pairing, layout: Layout, cell_volume: float) -> None:
        super().__init__(pairing, layout)
        self._cell_volume = cell_volume
        self._codes: list[Array] = []  # of each tracer's distinct rounded counts
        places = []
        for bits, starts in zip(pairing.bits, pairing.starts):
            codes, ranks = np.unique(coarse.codes_of(_COUNTS, bits), return_inverse=True)
            self._codes.append(codes)
            places.append(np.c_[ranks, np.searchsorted(starts[0], coarse.rounded(_COUNTS, bits), "right") - 1])
        self._notes = _Notes(
            terms=np.zeros((pairing.shape.columns, 0, HIGHEST)),
            pairs=np.zeros(len(self._codes[0]) * len(self._codes[1]), np.int64),
            binned=np.zeros((pairing.shape.subpatches, JOINT_BINS), np.int64),
            first_places=(places[0] * [len(self._codes[1]), coarse.BINS]).astype(np.uint32),
            second_places=places[1].astype(np.uint32),
        )

    def add_runs(self, lines: list[Lines], first: Side, second: Side, swept: range) -> None:
        highest, other = (side.counts[: side.offsets[swept.stop - side.first_line]].max() for side in (first, second))
        if max(highest, other) >= len(_COUNTS):
            super().add_runs(lines, first, second, swept)
            return
        terms = self._notes.terms
        if highest >= terms.shape[1]:
            wider = doubles.aligned_zeros(len(terms), min(int(HEADROOM * highest) + 1, len(_COUNTS)) * HIGHEST)
            wider = wider.reshape(len(terms), -1, HIGHEST)
            wider[:, : terms.shape[1]] = terms
            self._notes = self._notes._replace(terms=wider)
        _note_lines(self._notes, _FACTORIALS, first, second, self._layout, lines[0], swept.start, swept.stop)

    def finished(self) -> JointTally:
        notes, volume = self._notes, self._cell_volume
        self._classes[_CLASS] += notes.pairs.sum() * volume
        found = np.flatnonzero(notes.pairs)
        first, second = (codes[ranks] for codes, ranks in zip(self._codes, np.divmod(found, len(self._codes[1]))))
        pairs = entries_of(_CLASS << VALUE_BITS | first << coarse.CODE_BITS | second, notes.pairs[found] * volume)
        integrals = notes.terms[:-NOISE_BINS, :, 0].sum(axis=0) * volume
        companions = entries_of(_CLASS << VALUE_BITS | _COUNTS[: len(integrals)], integrals)
        rest = super().finished()
        tuples = Rows(*map(np.concatenate, zip(rest.tuples, self._rows())))
        return rest._replace(tuples=tuples, pairs=[*rest.pairs, pairs], companions=[*rest.companions, companions])

    def _rows(self) -> Rows:
        """The table of tuples that the notes stand for."""
        terms = self._notes.terms
        columns, counts, _ = terms.shape
        sums = np.zeros((columns, PLACES + ROW_BINS))
        sums[:, 1:PLACES] = (_FACTORIALS[:counts].T @ terms).reshape(columns, -1)
        sums[:-NOISE_BINS, PLACES : PLACES + JOINT_BINS] = self._notes.binned
        starts = self._pairing.companion_starts[0]
        starts = starts[starts < counts]
        companions = sums[:-NOISE_BINS, PLACES + JOINT_BINS :]
        companions[:, : len(starts)] = np.add.reduceat(terms[:-NOISE_BINS, :, 0], starts, axis=1)
        return Rows(np.arange(columns), sums * self._cell_volume)


@lean_kernel
def _note_lines(
    notes: _Notes, factorials: Array, first: Side, second: Side, layout: Layout, lines: Lines, start: int, stop: int
) -> None:
    """Notes each stretch in which neither count changes, in its subpatch and, with its line's sign, its noise bin."""
    width = notes.terms.shape[1] * HIGHEST
    for line in range(start, stop):
        subpatches = layout.subpatches[uint64(lines.columns[line])]
        noise_row = (len(notes.terms) - NOISE_BINS + lines.noise_bins[line]) * width
        sign = lines.signs[line]
        a = uint64(first.offsets[line - first.first_line])
        b = uint64(second.offsets[line - second.first_line])
        cell = 0
        now = _state_at(notes, first, second, a, b)
        for piece in range(len(subpatches)):
            row = subpatches[piece] * width
            binned = notes.binned[uint64(subpatches[piece])]
            last = (piece + 1) * layout.cells_per_piece
            while cell < last:  # the next state is read before this one is written: see `kernels.sweep.runs.mark`
                end = min(now.first_end, now.second_end, last)
                a += uint64(now.first_end == end)
                b += uint64(now.second_end == end)
                terms = doubles.load_4(factorials, now.second_count * HIGHEST) * float(end - cell)
                ahead = _state_at(notes, first, second, a, b)
                doubles.add_to(notes.terms, row + now.first_count * HIGHEST, terms, 1.0)
                doubles.add_to(notes.terms, noise_row + now.first_count * HIGHEST, terms, sign)
                notes.pairs[uint64(now.pair)] += end - cell
                binned[uint64(now.bin)] += end - cell
                cell, now = end, ahead


@inner
def _state_at(notes: _Notes, first: Side, second: Side, a: np.uint64, b: np.uint64) -> _State:
    count, other = uint64(first.counts[a]), uint64(second.counts[b])
    return _State(
        first_end=first.starts[a + uint64(1)],
        second_end=second.starts[b + uint64(1)],
        first_count=int64(count),
        second_count=int64(other),
        pair=notes.first_places[count, 0] + notes.second_places[other, 0],
        bin=notes.first_places[count, 1] + notes.second_places[other, 1],
    )
