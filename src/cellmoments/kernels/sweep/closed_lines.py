"""The sweep of one line that closes on itself: through a periodic box, or along a ring of the sky.

A chord may then run past the line's end, and go on from its start. The two geometries differ only in their chords.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy import uint64

from cellmoments.base.jit import inner
from cellmoments.kernels.sweep.box_points import BoxPoints
from cellmoments.kernels.sweep.runs import CHORDS_AT_ONCE, Marks, Runs, close_line, mark
from cellmoments.kernels.sweep.weighing import Weighing, close_weighed_line, weigh_chords
from cellmoments.kernels.vectors import simd

Line = TypeVar("Line")
# `find_chords(points, line, start, count, marks, place)` stores the chords of up to 16 points from `place` on in
# `marks`, and returns integer lanes: -1 for each chord that wraps around, and else 0.
FindChords = Callable[[BoxPoints, Line, int, int, Marks, int], simd.Vector]

_AHEAD = 128  # how many points ahead of their use they are prefetched
_LAG = 48  # chords that are found before the oldest of them are marked
_VALID_LANES = np.r_[np.ones(simd.LANES), np.zeros(simd.LANES)].astype(np.float32)


@inner
def first_lanes(count: int) -> simd.Vector:
    """A vector that is 1 in its first `count` lanes, and 0 in the rest."""
    return simd.load(_VALID_LANES, simd.LANES - count)


def marking_of(find_chords: FindChords[Line]) -> Callable[[BoxPoints, Line, int, Marks], tuple[int, int, int, int]]:
    """The inner function that marks the chords of one line without weights, for the geometry of `find_chords`."""

    @inner
    def mark_spans(points: BoxPoints, line: Line, spans: int, marks: Marks) -> tuple[int, int, int, int]:
        """Find the chords of the points in the first `spans` spans, and mark all but the last few.

        Returns the number of chords (misses included), the start and stop of those still to mark, and how many
        wrap around. Chords are marked a little after they are found, so that the vector and the scalar unit work at
        once.
        """
        wrapping = simd.splat_integer(0)
        chords = found = marked = 0
        for span in range(spans):
            start, stop = int(marks.spans[uint64(span), 0]), int(marks.spans[uint64(span), 1])
            following = int(marks.spans[uint64(min(span + 1, spans - 1)), 0])
            chords += stop - start
            for i in range(start, stop, simd.LANES):
                _prefetch(points, i, start, stop, following)
                count = min(stop - i, simd.LANES)
                wrapping = simd.integer_difference(wrapping, find_chords(points, line, i, count, marks, found))
                found += count
                if found - marked >= _LAG:
                    mark(marks, marked, marked + simd.LANES)
                    marked += simd.LANES
                if found > CHORDS_AT_ONCE:
                    mark(marks, marked, found)
                    found = marked = 0
        return chords, marked, found, simd.integer_total(wrapping)

    return mark_spans


def sweep_of_closed_line(
    find_chords: FindChords[Line],
) -> Callable[[BoxPoints, Line, int, int, Runs, int, Marks, Weighing | None], None]:
    """The inner function that sweeps one line, for the geometry of `find_chords`."""
    mark_spans = marking_of(find_chords)

    @inner
    def weigh_spans(points: BoxPoints, line: Line, spans: int, marks: Marks, weighing: Weighing, steps: int) -> None:
        """Find the chords of the points in the first `spans` spans, and mark them all with their weights.

        A chord that wraps around gets its exit a whole line further on.
        """
        all_steps = simd.splat_integer(steps)
        found = 0
        for span in range(spans):
            start, stop = int(marks.spans[uint64(span), 0]), int(marks.spans[uint64(span), 1])
            following = int(marks.spans[uint64(min(span + 1, spans - 1)), 0])
            for i in range(start, stop, simd.LANES):
                simd.prefetch(points.weights, _prefetch(points, i, start, stop, following))
                count = min(stop - i, simd.LANES)
                wraps = find_chords(points, line, i, count, marks, found)
                further = simd.integer_difference(all_steps, simd.unless_negative(all_steps, wraps))
                simd.store(marks.exits, found, simd.integer_sum(simd.load(marks.exits, found), further))
                simd.store(weighing.chord_weights, found, simd.load(points.weights, i))
                found += count
                if found > CHORDS_AT_ONCE:
                    weigh_chords(marks, weighing, found, steps)
                    found = 0
        weigh_chords(marks, weighing, found, steps)

    @inner
    def sweep_line(
        points: BoxPoints,
        line: Line,
        spans: int,
        steps: int,
        runs: Runs,
        number: int,
        marks: Marks,
        weighing: Weighing | None,
    ) -> None:
        """Make the runs of the line with this `number` and `steps` cells, from the first `spans` spans of points."""
        if weighing is None:
            chords, marked, found, wrapping = mark_spans(points, line, spans, marks)
            close_line(runs, number, marks, marked, found, found - marked == chords, steps, wrapping)
        else:
            weigh_spans(points, line, spans, marks, weighing, steps)
            close_weighed_line(runs, number, marks, weighing, steps)

    return sweep_line


@inner
def _prefetch(points: BoxPoints, current: int, start: int, stop: int, following: int) -> int:
    """Prefetch a point that is soon needed, and return its index.

    It lies in the span from `start` to `stop`, or in the next span, which starts at `following`.
    """
    ahead = current + _AHEAD
    if ahead >= stop:
        ahead = following + min(ahead - stop, current - start)
    for coordinates in (points.x, points.y, points.z):
        simd.prefetch(coordinates, ahead)
    return ahead
