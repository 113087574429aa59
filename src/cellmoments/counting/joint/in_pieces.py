"""The joint sums of a list of pieces: those of arcs on the sky, or single cells."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import lean_kernel
from cellmoments.counting.cells import Cells
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.joint.sums import JointSums, Piece, Side, Target, add_piece, first_run


class Listed(NamedTuple):
    """Admitted pieces, in the order of their lines and cells, with where their sums go."""

    lines: Array
    starts: Array
    stops: Array
    areas: Array  # that each of a piece's cells stands for
    serials: Array  # as in `Cells`
    shells: Array
    subpatches: Array
    classes: Array


class JointPieces(JointSums):
    """The joint sums of one unit of work, in which all the cells of a piece stand for one volume."""

    def add_expected(self, cells: Cells, volumes: Array, classes: Array, powers: Array | None) -> None:
        """Adds the volumes of pieces and their integrals of N̄₁^i N̄₂^j. `powers` are those of the completeness."""
        terms = self._pairing.expected_powers(cells.distances if cells.distances.any() else cells.distances[:1])
        terms = np.repeat(terms, len(volumes) // len(terms), axis=0) if powers is None else terms * powers
        self._expected.add(cells, volumes, np.ones(len(volumes)), 0.0, terms)
        np.add.at(self._classes, classes, volumes)

    def add_runs(self, pieces: Listed, first: Side, second: Side, lines: range, within: Array) -> None:
        """Adds the pieces that lie on these lines, which both sides have."""
        start, stop = np.searchsorted(pieces.lines, [lines.start, lines.stop])
        runs = sum(side.offsets[lines.stop - side.first_line] for side in (first, second))
        target = self._target(within, runs + stop - start)
        _add_pieces(target, first, second, pieces, start, stop)
        self._keep_evicted(target)


@lean_kernel
def _add_pieces(target: Target, first: Side, second: Side, pieces: Listed, start: int, stop: int) -> None:
    a = b = uint64(0)
    for i in range(start, stop):
        a, b = max(a, first_run(first, pieces.lines[i])), max(b, first_run(second, pieces.lines[i]))
        serial = pieces.serials[i]
        piece = Piece(
            cell=pieces.starts[i],
            stop=pieces.stops[i],
            area=pieces.areas[i],
            shell=int64(pieces.shells[i]),
            own_class=pieces.classes[i],
            subpatch=int64(pieces.subpatches[i]),
            noise_bin=(serial >> 1) % NOISE_BINS,
            sign=1.0 - 2 * (serial & 1),
        )
        a, b = add_piece(target, first, second, a, b, piece)
