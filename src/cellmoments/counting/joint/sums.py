"""The running joint sums of one unit of work, and the kernel that adds a piece of a line to them.

The runs of the two tracers along a line are merged, and each stretch in which neither changes is added once.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.base.limits import MAX_WEIGHTED_ORDER
from cellmoments.counting.bins import bin_of
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.frequencies import Entries
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import HIGHEST, PLACES
from cellmoments.counting.joint.pairing import JOINT_BINS, ROW_BINS, Pairing
from cellmoments.counting.joint.tally import VALUE_BITS, JointTally
from cellmoments.counting.products import Products, Rows, Table, row_at
from cellmoments.kernels.hashing import MIXER
from cellmoments.kernels.sweep.runs import Runs
from cellmoments.kernels.sweep.weighing import Weighing
from cellmoments.kernels.vectors import doubles

NO_PRODUCTS = np.empty((0, MAX_WEIGHTED_ORDER))

_SLOT_BITS = 13
# Row m: the slope and the offset of the m-th factor of (N)_1 to (N)_4. It is N - m from order m + 1 on, and else 1.
_SLOPES = np.triu(np.ones((HIGHEST, HIGHEST)))
_OFFSETS = 1 - _SLOPES * np.arange(1, HIGHEST + 1)[:, None]


class Side(NamedTuple):
    """One tracer's runs along some lines."""

    offsets: Array  # as in `Runs`, and so are the next two
    starts: Array
    counts: Array
    even_counts: Array  # of the even sample; without galaxy weights, the plain counts
    products: Array  # (run, k - 1): e_k of the weights. Empty without weights.
    first_line: int


def side_of(runs: Runs, weighing: Weighing | None, first_line: int) -> Side:
    if weighing is None:
        return Side(runs.offsets, runs.starts, runs.counts, runs.counts, NO_PRODUCTS, first_line)
    return Side(runs.offsets, runs.starts, runs.counts, weighing.drawn, weighing.products, first_line)


class _Cache(NamedTuple):
    """Gathers the stretches with equal keys. An entry whose slot is taken moves to the `evicted` ones."""

    keys: Array  # -1 in a free slot
    sums: Array
    columns: Array  # of the table, in which the slot's bin lies
    evicted_keys: Array
    evicted_sums: Array
    evicted: Array  # one number: how many there are


class Target(NamedTuple):
    """What the kernel adds to."""

    table: Table
    within: Array  # as in `Layout`
    classes: Array  # the volume of each class of two tracers
    pairs: _Cache
    companions: _Cache
    bits: tuple[int, ...]
    starts: tuple[Array, ...]
    companion_starts: Array


class Piece(NamedTuple):
    """Cells of one line that share their class and their subpatch."""

    cell: int
    stop: int
    area: float
    shell: int
    own_class: int
    subpatch: int
    noise_bin: int
    sign: float


class JointSums:
    """The joint sums of one unit of work. A subclass adds its cells to `_target`, and then calls `_keep_evicted`."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        self._tuples = Products(pairing.shape, ROW_BINS)
        self._expected = Products(pairing.shape)
        self._classes = np.zeros(pairing.classes)
        self._caches = _empty_cache(), _empty_cache()
        self._entries: tuple[list[Entries], ...] = [], []

    def _target(self, within: Array, stretches: int) -> Target:
        """The target, with room for all that so many stretches can evict."""
        pairs, companions = (
            each._replace(evicted_keys=np.empty(stretches, np.int64), evicted_sums=np.empty(stretches))
            for each in self._caches
        )
        pairing = self._pairing
        bins = pairing.bits, pairing.starts, pairing.companion_starts
        return Target(self._tuples.table, within, self._classes, pairs, companions, *bins)

    def _keep_evicted(self, target: Target) -> None:
        for cache, entries in zip((target.pairs, target.companions), self._entries):
            if count := cache.evicted[0]:
                entries.append(entries_of(cache.evicted_keys[:count].copy(), cache.evicted_sums[:count].copy()))
            cache.evicted[0] = 0

    def finished(self) -> JointTally:
        pairs, companions = (
            [*entries, entries_of(cache.keys[cache.keys >= 0], cache.sums[cache.keys >= 0])]
            for cache, entries in zip(self._caches, self._entries)
        )
        classes = np.flatnonzero(self._classes)
        volumes = Rows(classes, self._classes[classes, None])
        return JointTally(self._tuples.rows(), self._expected.rows(), pairs, companions, volumes)


def _empty_cache() -> _Cache:
    slots = 1 << _SLOT_BITS
    nothing = np.empty(0, np.int64), np.empty(0), np.zeros(1, np.int64)
    return _Cache(np.full(slots, -1), np.empty(slots), np.empty(slots, np.uint8), *nothing)


def entries_of(keys: Array, sums: Array) -> Entries:
    return Entries(keys, np.zeros(len(keys), np.int64), sums)


@inner
def first_run(side: Side, line: int) -> np.uint64:
    return uint64(side.offsets[uint64(line - side.first_line)])


@inner
def add_piece(
    target: Target, first: Side, second: Side, a: np.uint64, b: np.uint64, piece: Piece
) -> tuple[np.uint64, np.uint64]:
    """Adds a piece. `a` and `b` are runs of the two tracers that start no later. Returns those to go on from."""
    one = uint64(1)
    cell = piece.cell
    while first.starts[a + one] <= cell:
        a += one
    while second.starts[b + one] <= cell:
        b += one
    is_empty = (first.counts[a] | second.counts[b]) == 0
    if is_empty & (min(first.starts[a + one], second.starts[b + one]) >= piece.stop):
        return a, b
    table = target.table
    place = piece.shell * (table.subpatches + NOISE_BINS)
    row = row_at(table, place + piece.subpatch)
    binned = table.sums[uint64(row)]
    with_1 = with_2 = with_3 = with_4 = doubles.zeros_4()
    before = target.within[uint64(cell)]
    while True:
        end_a, end_b = first.starts[a + one], second.starts[b + one]
        cell = min(end_a, end_b, piece.stop)
        after = target.within[uint64(cell)]
        volume = (after - before) * piece.area
        terms, total = _terms_of(second, b)
        f1, f2, f3, f4 = _tuples_of(first, a)
        terms = terms * volume
        with_1, with_2 = with_1 + terms * f1, with_2 + terms * f2
        with_3, with_4 = with_3 + terms * f3, with_4 + terms * f4
        _note(target, binned, piece, first.even_counts[a], second.even_counts[b], volume, total * volume)
        if cell == piece.stop:
            break
        a += uint64(end_a == cell)
        b += uint64(end_b == cell)
        before = after
    for own_row, factor in ((row, 1.0), (row_at(table, place + table.subpatches + piece.noise_bin), piece.sign)):
        start = own_row * table.sums.shape[1] + 1
        doubles.add_to(table.sums, start, with_1, factor)
        doubles.add_to(table.sums, start + HIGHEST, with_2, factor)
        doubles.add_to(table.sums, start + 2 * HIGHEST, with_3, factor)
        doubles.add_to(table.sums, start + 3 * HIGHEST, with_4, factor)
    return a, b


@inner
def _tuples_of(side: Side, run: np.uint64) -> tuple[float, float, float, float]:
    """A run's terms of the orders 1 to 4: (N)_k, or e_k of the weights."""
    if len(side.products):
        return side.products[run, 0], side.products[run, 1], side.products[run, 2], side.products[run, 3]
    count = float(side.counts[run])
    pairs = count * (count - 1)
    return count, pairs, pairs * (count - 2), pairs * ((count - 2) * (count - 3))


@inner
def _terms_of(side: Side, run: np.uint64) -> tuple[doubles.Doubles, float]:
    """The same as a vector, and the first of them."""
    if len(side.products):
        return doubles.load_4(side.products, int(run) * MAX_WEIGHTED_ORDER), side.products[run, 0]
    count = float(side.counts[run])
    return _factor(1, count) * _factor(2, count) * (_factor(3, count) * count), count


@inner
def _factor(m: int, count: float) -> doubles.Doubles:
    return doubles.load_4(_SLOPES, m * HIGHEST) * count + doubles.load_4(_OFFSETS, m * HIGHEST)


@inner
def _note(target: Target, row: Array, piece: Piece, first: int, second: int, volume: float, integral: float) -> None:
    """Adds a stretch with these even counts to the two caches, and to its bins in the `row` of its subpatch."""
    first_code, second_code = coarse.code_of(first, target.bits[0]), coarse.code_of(second, target.bits[1])
    pair_key = piece.own_class << VALUE_BITS | first_code << coarse.CODE_BITS | second_code
    pair_slot, is_new = _slot_for(target.pairs, pair_key)
    if is_new:
        first_bin = bin_of(target.starts[0][piece.shell], coarse.count_of(first_code, target.bits[0]))
        second_bin = bin_of(target.starts[1][piece.shell], coarse.count_of(second_code, target.bits[1]))
        target.pairs.columns[pair_slot] = PLACES + first_bin * coarse.BINS + second_bin
    slot, is_new = _slot_for(target.companions, piece.own_class << VALUE_BITS | first)
    if is_new:
        target.companions.columns[slot] = PLACES + JOINT_BINS + bin_of(target.companion_starts[piece.shell], first)
    pair_column, column = target.pairs.columns[pair_slot], target.companions.columns[slot]
    target.pairs.sums[pair_slot] += volume
    target.companions.sums[slot] += integral
    row[pair_column] += volume
    row[column] += integral


@inner
def _slot_for(cache: _Cache, key: int) -> tuple[np.uint64, bool]:
    """The slot of a key, and whether it had to be made."""
    slot = uint64(key) * MIXER >> uint64(64 - _SLOT_BITS)
    if cache.keys[slot] == key:
        return slot, False
    if cache.keys[slot] >= 0:
        cache.evicted_keys[cache.evicted[0]] = cache.keys[slot]
        cache.evicted_sums[cache.evicted[0]] = cache.sums[slot]
        cache.evicted[0] += 1
    cache.keys[slot], cache.sums[slot] = key, 0.0
    return slot, True
