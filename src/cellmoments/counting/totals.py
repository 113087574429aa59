"""The sum of a zone's units. It is the same to the bit in whatever order, and on whichever ranks, they are added."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from cellmoments.base.workers import Workers
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.cpdf import NOISE_BINS, Cpdf, Pair, Reading, Weighed
from cellmoments.counting.even_totals import cpdf_in_volumes, joint_in_volumes, table_of
from cellmoments.counting.joint.tally import JointTotal
from cellmoments.counting.products import Rows
from cellmoments.counting.readings import EVEN_COUNT, WEIGHT_LEVEL
from cellmoments.counting.tally import Total
from cellmoments.counting.tracers import Tracer, Tracers
from cellmoments.kernels.keyed_sums import Digits, KeyedSums

_MESSAGE_BYTES = 1 << 28  # an eighth of what MPI can send at once


class Totals:
    """The sum of the tallies of each tracer, and of both together. Only one thread at a time may add to it."""

    def __init__(self, tracers: Tracers[CellSpace]) -> None:
        self._tracers = tracers
        self._each = [Total(tracer.shape) for tracer in tracers]
        self._joint = None if tracers.pairing is None else JointTotal(tracers.pairing)
        self._parts = [part for total in self._each for part in total.parts]
        self._parts += [] if self._joint is None else self._joint.parts

    def add(self, rows: list[Rows]) -> None:
        """Adds the `Tallies.rows` of one unit."""
        for part, own in zip(self._parts, rows, strict=True):
            if len(own.places):
                part.add(own.places, own.sums)

    def absorb(self, others: Sequence["Totals"], workers: Workers) -> None:
        def absorb_part(number: int) -> None:
            for other in others:
                self._parts[number].absorb(other._parts[number].digits)

        workers.each(absorb_part, len(self._parts))

    def __add__(self, other: "Totals") -> "Totals":
        both = Totals(self._tracers)
        both._absorb(self._digits())
        both._absorb(other._digits())
        return both

    def over_ranks(self, workers: Workers) -> "Totals":
        """The sum of every rank's totals on the root, and zeros on the others. All ranks call this together."""
        if workers.comm is None:
            return self
        size = sum(array.nbytes for digits in self._digits() for array in digits)
        pieces = 1 + sum(workers.from_each(size)) // _MESSAGE_BYTES
        combined = Totals(self._tracers)
        for number in range(pieces):
            piece = workers.reduced([part.piece(number, pieces) for part in self._parts], _sum_of)
            if piece is not None:
                combined._absorb(piece)
        return combined

    def _digits(self) -> list[Digits]:
        return [part.digits for part in self._parts]

    def _absorb(self, digits: Iterable[Digits]) -> None:
        for part, own in zip(self._parts, digits):
            part.absorb(own)

    def cpdf(self, placements: Sequence[str]) -> Cpdf:
        """The first tracer's count distribution, which holds that of a second one too."""
        first, *others = (_cpdf_of(total, tracer, placements) for total, tracer in zip(self._each, self._tracers))
        if self._joint is None:
            return first
        joint = self._joint.joint(first.tuples.patches)
        if self._each[0].is_in_cells and self._tracers.pairing:
            joint = joint_in_volumes(
                joint, first, self._tracers.pairing, self._tracers.space.region.volume / first.cells
            )
        return replace(first, pair=Pair(others[0], joint))


def _sum_of(first: list[Digits], second: list[Digits]) -> list[Digits]:
    """The sum of the same piece of two ranks' totals."""
    both = []
    for mine, theirs in zip(first, second):
        part = KeyedSums(mine.tops.shape[1], len(mine.keys) + len(theirs.keys))
        part.absorb(mine)
        part.absorb(theirs)
        both.append(part.digits)
    return both


def _cpdf_of(total: Total, tracer: Tracer[CellSpace], placements: Sequence[str]) -> Cpdf:
    space = tracer.space
    if not total.is_in_cells:
        return _as_summed(total, space, placements)
    low = total.low_counts()
    cells = low[:-NOISE_BINS].sum()
    if not total.has_tuples:
        return Cpdf.of_table(space.radius, table_of(low, cells, space), space.patches.count)
    others = _as_summed(total, space, placements)
    return cpdf_in_volumes(others, table_of(low, cells + others.cells, space))


def _as_summed(total: Total, space: CellSpace, placements: Sequence[str]) -> Cpdf:
    tuples, expected = total.sums(space.patches.count)
    histograms = total.histograms()
    weighed = None
    if space.levels is not None:
        even = Reading(histograms[EVEN_COUNT], total.binned(EVEN_COUNT, space.bin_starts))
        summed = Reading(histograms[WEIGHT_LEVEL], total.binned(WEIGHT_LEVEL, space.bin_starts))
        weighed = Weighed(even, summed, space.levels)
    return Cpdf(
        radius=space.radius,
        placements=tuple(placements),
        edges=space.edges,
        histogram=histograms[-1],  # the plain count is the last reading
        tuples=tuples,
        expected=expected,
        completeness=total.completeness(),
        binned=None if weighed else total.binned(EVEN_COUNT, space.bin_starts),
        weighed=weighed,
        cell=space.region.cell,
    )
