"""The points of a box that one rank holds, from which those of any run of slices can be gathered."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel, lean_kernel
from cellmoments.base.memory import give_back_freed
from cellmoments.base.scattered import Scattered
from cellmoments.base.store import Kept, Store
from cellmoments.base.workers import Workers
from cellmoments.kernels.sweep.box_points import slices_of
from cellmoments.survey.divided.slices import ALL, SLICES, longest_runs, rows_in, unwrapped

_BYTES_IN_A_BATCH = {False: 50, True: 130}  # for each row, without and with weights, while it is checked or sorted
_BATCH_ROWS_PER_THREAD = 1 << 19
_BATCH_ROWS_PER_BLOCK = 1 << 14  # so that each read from a block is long enough to outweigh its call


class Points(NamedTuple):
    """Points that lie in a box. Without weights their order does not matter, and the last two arrays are empty."""

    positions: Array  # (n, 3)
    weights: Array
    serials: Array  # int64: the order in which they were read

    def taken(self, rows: Array | slice) -> "Points":
        return Points(*(column[rows] if len(column) else column for column in self))


class Dealt(NamedTuple):
    """Points in the order of their slices. Their positions are float32 if that loses nothing."""

    points: Points
    starts: Array  # the first row of each slice, and the end of the last


class Block(NamedTuple):
    """`Dealt` points in a store."""

    columns: list[Kept]  # those of `Points` that are not empty
    starts: Array

    def rows_of(self, slices: range) -> range:
        return range(self.starts[slices.start], self.starts[slices.stop])


def blank_points(rows: int, has_weights: bool, kind: type = np.float64) -> Points:
    return Points(np.empty((rows, 3), kind), np.empty(rows * has_weights), np.empty(rows * has_weights, np.int64))


def dealt(points: Points, side: float) -> Dealt:
    """Sorts points with float64 positions by slice, and keeps their order in each. `side` is the box's along x."""
    places, starts = _places(slices_of(points.positions, side, SLICES))
    kind = np.float32 if _are_single(points.positions) else np.float64
    target = blank_points(len(places), len(points.weights) > 0, kind)
    _put_positions(points.positions, places, target.positions)
    if len(points.weights):
        target.weights[places] = points.weights
        target.serials[places] = points.serials
    return Dealt(target, starts)


class SlicedPoints:
    """One rank's points of one tracer, in blocks that are each sorted by slice.

    The rank answers for those in its `own` slices, so that each point has one such rank. It holds all the box's points
    of the `held` slices, once they are spread. `room` is the memory for working on them.
    """

    def __init__(self, sides: Array, has_weights: bool, store: Store, room: float, workers: Workers) -> None:
        self.sides = sides
        self.has_weights = has_weights
        self.store = store
        self.room = room
        self.workers = workers
        self.own = self.held = ALL
        self.blocks: list[Block] = []
        self.sizes = np.zeros(SLICES, np.int64)  # the rows that this rank has of each slice
        self.all_sizes = self.sizes  # those that the whole box has; among ranks, only once they are spread
        self.skipped = np.empty(0, np.int64)  # the serials of the rows that were left out after reading, ascending

    def emptied(self) -> "SlicedPoints":
        """Another one like this without any points. They will go to a file of their own."""
        other = SlicedPoints(self.sides, self.has_weights, self.store, self.room, self.workers)
        other.own, other.held, other.skipped = self.own, self.held, self.skipped
        self.store.begin_file()
        return other

    def add(self, some: Dealt) -> None:
        if len(some.points.positions):
            self.blocks.append(Block(self.store.keep(*filter(len, some.points)), some.starts))
            self.sizes += np.diff(some.starts)

    def discard(self) -> None:
        self.blocks.clear()
        give_back_freed()

    @cached_property
    def all_weights(self) -> Scattered:
        """Those of the whole box, once all its points are added. It does not keep them from being discarded."""
        return Scattered([partial(self._own_weights, number) for number in range(len(self.blocks))], self.workers)

    def _own_weights(self, number: int) -> Array:
        block = self.blocks[number]
        rows = block.rows_of(self.own)
        return block.columns[1].rows(rows.start, rows.stop)

    @property
    def batch_rows(self) -> int:
        """The rows to work on at a time. More would take more memory, and no less time."""
        wanted = max(_BATCH_ROWS_PER_BLOCK * len(self.blocks), _BATCH_ROWS_PER_THREAD * self.workers.threads)
        return int(min(wanted, self.room / batch_bytes(1, self.has_weights)))

    def batches(self, slices: range, step: int = 1, share: float = 1.0) -> Iterator[range]:
        """Cuts some slices into runs with at most a `share` of `batch_rows`, or else of one `step`."""
        return longest_runs(slices, step, lambda run: rows_in(self.sizes, run) <= share * self.batch_rows)

    def gathered(self, slices: range) -> Points:
        """The points of some slices, with float64 positions. With weights they are in the order of their serials."""
        found = blank_points(rows_in(self.sizes, slices), self.has_weights)
        runs = [(block, block.rows_of(part)) for part in unwrapped(slices) for block in self.blocks]
        firsts = np.cumsum([0, *(len(rows) for _, rows in runs)]).tolist()

        def fetch(number: int) -> None:
            block, rows = runs[number]
            for kept, column in zip(block.columns, found):
                kept.copy_to(column[firsts[number] : firsts[number + 1]], rows.start)

        self.workers.each(fetch, len(runs))
        return found.taken(np.argsort(found.serials, kind="stable")) if self.has_weights else found

    def places_in_sample(self, serials: Array) -> Array:
        """The place of each of these points among all that are used, in the order of the catalog."""
        return serials - self.skipped.searchsorted(serials)


def stored_bytes(is_single: bool, has_weights: bool) -> int:
    """The size of a point in a block."""
    return sum(column.nbytes for column in blank_points(1, has_weights, np.float32 if is_single else np.float64))


def batch_bytes(rows: float, has_weights: bool) -> float:
    """The memory that it takes to check or sort so many rows at once."""
    return rows * _BYTES_IN_A_BATCH[has_weights]


@kernel
def _places(slices: Array) -> tuple[Array, Array]:
    """The row that each point goes to in a stable sort by its slice, and the `starts` of the slices."""
    starts = np.zeros(SLICES + 1, np.int32)
    for own in slices:
        starts[own + 1] += 1
    for own in range(SLICES):
        starts[own + 1] += starts[own]
    cursors = starts.copy()
    places = np.empty(len(slices), np.uint32)
    for i, own in enumerate(slices):
        places[i] = cursors[own]
        cursors[own] += 1
    return places, starts


@lean_kernel
def _are_single(positions: Array) -> bool:
    """Whether every coordinate is exactly a float32."""
    for i in range(uint64(len(positions))):
        for axis in range(3):
            if np.float32(positions[i, axis]) != positions[i, axis]:
                return False
    return True


@lean_kernel
def _put_positions(source: Array, places: Array, target: Array) -> None:
    for i in range(uint64(len(places))):
        place = places[i]
        target[place, 0], target[place, 1], target[place, 2] = source[i, 0], source[i, 1], source[i, 2]
