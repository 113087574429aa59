"""Reads a rank's share of a stream into slices, and notes on the way what the checks need of the rows as they came."""

from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.progress import Reporter
from cellmoments.kernels.periodic import wrapped
from cellmoments.survey.divided.points import Dealt, Points, SlicedPoints, blank_points, dealt
from cellmoments.survey.extent import Extent, extent_of, joined_extents
from cellmoments.survey.stream import CatalogStream, Piece, Summary

_PIECE_ROWS = 1 << 15, 1 << 21  # fewest and most
_FEWEST_PIECES = 32  # of a rank, so that reading takes less memory than its points do
_MOST_AT_ONCE = 8  # pieces that are dealt while the next is read
_BYTES_PER_ROW = {False: 80, True: 140}  # of a piece that is being dealt, without and with weights
_TELLING_ROWS = 1 << 18  # that the checks look at; up to twice as many are kept


class Telling(NamedTuple):
    """A random sample of the rows: all those whose lot is below some chance."""

    positions: Array  # not yet wrapped
    files: Array
    lots: Array  # uniform in [0, 1)

    def below(self, chance: float) -> "Telling":
        return Telling(*(column[self.lots < chance] for column in self))


class Read(NamedTuple):
    """What all the ranks have found in a stream."""

    summary: Summary
    extent: Extent
    some: Telling  # of the rows with a positive weight, in a random order
    weightless: int  # rows of zero weight, which were left out
    first_serial: int  # this rank's, which its points do not yet include


def least_reading_bytes(stream: CatalogStream) -> float:
    return _reading_bytes(stream, _PIECE_ROWS[0], at_once=1)


def _reading_bytes(stream: CatalogStream, rows: int, at_once: int) -> float:
    """The memory that it takes to read pieces of so many rows, and to deal so many of them `at_once`."""
    return stream.least_memory(rows) + rows * (at_once + 1) * _BYTES_PER_ROW[stream.has_weights]


def read_into(points: SlicedPoints, stream: CatalogStream, progress: Reporter) -> Read:
    """Adds this rank's share of the stream to `points`. Every rank must call it."""
    workers = points.workers
    at_once = min(workers.threads, _MOST_AT_ONCE)
    rows = _PIECE_ROWS[1]
    enough = stream.most_rows / workers.ranks / _FEWEST_PIECES
    while rows > _PIECE_ROWS[0] and (rows > enough or _reading_bytes(stream, rows, at_once) > points.room):
        rows //= 2
    dealer = _Dealer(points, at_once if _reading_bytes(stream, rows, at_once) <= points.room else 1, progress)
    progress.begin("reading", stream.most_rows)
    summary = stream.read(dealer.take, rows, workers)
    dealer.finish(0)
    chances, used, weightless = zip(*workers.from_each((dealer.chance, dealer.rows, dealer.weightless)))
    chance = min(*chances, _TELLING_ROWS / max(sum(used), 1))
    some = _joined(workers.from_each(_joined(dealer.telling).below(chance)))
    order = np.argsort(some.lots)
    return Read(
        summary=summary,
        extent=joined_extents(workers.from_each(joined_extents(dealer.extents))),
        some=Telling(*(column[order] for column in some)),
        weightless=sum(weightless),
        first_serial=sum(used[: workers.rank]),
    )


class _Dealer:
    """Takes the pieces of one rank, and has up to `at_once` of them dealt on the workers meanwhile."""

    def __init__(self, points: SlicedPoints, at_once: int, progress: Reporter) -> None:
        self._points = points
        self._at_once = at_once
        self._progress = progress
        self._pending: deque[Future[tuple[Dealt, Extent]]] = deque()
        self._rng = np.random.default_rng(points.workers.rank)
        self.rows = 0
        self.weightless = 0
        self.extents = [extent_of(np.empty((0, 3)), points.sides)]
        self.telling = [Telling(np.empty((0, 3)), np.empty(0, np.int32), np.empty(0))]
        self.chance = 1.0

    def take(self, piece: Piece) -> None:
        positions = np.require(piece.positions, np.float64, ["C", "A", "W"])
        some = blank_points(0, has_weights=False)._replace(positions=positions)
        if piece.weights is not None:
            is_used = piece.weights > 0
            serials = self.rows + np.arange(np.count_nonzero(is_used))
            some = Points(positions if is_used.all() else positions[is_used], piece.weights[is_used], serials)
        self.rows += len(some.positions)
        self.weightless += len(positions) - len(some.positions)
        self._note_some(some.positions, piece.file)
        self.finish(self._at_once - 1)
        self._pending.append(self._points.workers.start(partial(self._dealt, some, positions)))
        self._progress.advance(len(positions) * self._points.workers.ranks)

    def finish(self, left: int) -> None:
        """Stores the pieces that are being dealt, but for the last few that may be `left`."""
        while len(self._pending) > left:
            some, extent = self._pending.popleft().result()
            self._points.add(some)
            self.extents.append(extent)

    def _dealt(self, some: Points, every_position: Array) -> tuple[Dealt, Extent]:
        sides = self._points.sides
        extent = extent_of(every_position, sides)
        if not extent.is_inside(sides):
            some = some._replace(positions=wrapped(some.positions, sides))
        return dealt(some, sides[0]), extent

    def _note_some(self, positions: Array, file: int) -> None:
        """A stride would fall in step with points on a grid, so rows are drawn."""
        while self.rows * self.chance > 2 * _TELLING_ROWS:
            self.chance /= 2
            self.telling = [_joined(self.telling).below(self.chance)]
        count = self._rng.binomial(len(positions), self.chance)
        rows = self._rng.choice(len(positions), count, replace=False, shuffle=False)
        self.telling.append(
            Telling(positions[rows], np.full(count, file, np.int32), self.chance * self._rng.random(count))
        )


def _joined(samples: list[Telling]) -> Telling:
    return Telling(*(np.concatenate(columns) for columns in zip(*samples)))
