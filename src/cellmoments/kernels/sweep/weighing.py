"""Galaxy weights along a line: for every run of cells, the sums e_k of the products of k distinct weights.

The power sums Σ w^k sweep as counts do, and Newton's identities turn them into e_k. Those identities cancel by the
ratio of the weights to the power k - 1. So only the weights within one band go this way. Each of the others, which
are mostly few, is multiplied into the cells that hold it, where nothing cancels.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy import int64, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.base.limits import MAX_WEIGHTED_ORDER as ORDERS
from cellmoments.kernels.scalars import Integer
from cellmoments.kernels.sweep.runs import Marks, Runs, clear_changes, four, list_changes, list_hits
from cellmoments.kernels.tree.products import include_point, multiply, reset
from cellmoments.kernels.vectors import doubles

NO_WEIGHTS = np.empty(0, np.float32)
RUNS_AT_ONCE = 1 << 16  # runs that one call of a weighted sweep makes: their products then stay in the cache

_BAND_OCTAVES = 4  # the band's width: the identities lose up to 16⁷ of float64's precision, which leaves 10⁻⁷
_STEPS_PER_OCTAVE = 8  # how finely the band is placed
_LIGHTEST = 1e-30  # weights are raised to this, whose eighth power is still a normal float64
_DRAWN_BIT = 32  # one int64 holds a pair of counts: all points below this bit, and the drawn ones from it on
_UP_TO_ORDER = np.tri(ORDERS + 1, ORDERS, -1)  # row n is 1 for the orders up to n


class SweptWeights(NamedTuple):
    """Galaxy weights, in the form that the sweep takes them."""

    signed: Array  # float32, by point: its weight, which is negative if the point is drawn for a second count
    band: tuple[float, float]  # the range of the weights that go through Newton's identities


def signed_weights(weights: Array, is_drawn: Array) -> Array:
    """The field `signed` of `SweptWeights`, for weights whose mean is about 1."""
    signed = np.maximum(weights, _LIGHTEST, dtype=np.float32)
    signed *= 1 - 2 * is_drawn.view(np.int8)  # -1 where drawn
    return signed


def band_for(weights: Array, shares: Array) -> tuple[float, float]:
    """The band that holds the most points, if these `shares` of them have each of these `weights`."""
    steps = np.floor(np.log2(np.maximum(weights, _LIGHTEST)) * _STEPS_PER_OCTAVE).astype(int)
    in_band = np.convolve(np.bincount(steps - steps.min(), shares), np.ones(_BAND_OCTAVES * _STEPS_PER_OCTAVE))
    best = np.flatnonzero(in_band > in_band.max() - shares.min() / 2)
    top = 2 ** ((steps.min() + best[len(best) // 2] + 1) / _STEPS_PER_OCTAVE)
    return float(top / 2**_BAND_OCTAVES), float(top)


class Weighing(NamedTuple):
    """The buffers that a weighted sweep needs besides `Runs` and `Marks`. Those by cell are empty between two lines."""

    products: Array  # (run, k - 1): e_k
    drawn: Array  # by run: the count of the drawn points
    band: tuple[float, float]
    chord_weights: Array  # by chord: the signed weight of its point
    power_changes: Array  # (cell, k - 1): the change of Σ w^k over the points in the band
    count_changes: Array  # by cell: the change of the pair of counts, of all points and of the drawn ones
    outlier_counts: Array  # by cell: the number of its points whose weights are outside the band
    outlier_products: Array  # (cell, k): e_k of the weights outside the band
    joined: Array  # room for e_0 to e_8 of one run


@register_jitable
def weighing_space(runs: Runs, marks: Marks, band: tuple[float, float]) -> Weighing:
    cells = len(marks.changes)
    outlier_products = np.zeros((cells, ORDERS + 1))
    for cell in range(cells):
        outlier_products[cell, 0] = 1
    return Weighing(
        products=doubles.aligned_zeros(len(runs.counts), ORDERS),
        drawn=np.zeros(len(runs.counts), np.int32),
        band=band,
        chord_weights=np.empty(len(marks.entries), np.float32),
        power_changes=doubles.aligned_zeros(cells, ORDERS),
        count_changes=np.zeros(cells, np.int64),
        outlier_counts=np.zeros(cells, np.int32),
        outlier_products=outlier_products,
        joined=np.zeros(ORDERS + 1),
    )


@inner
def weigh_chords(marks: Marks, weighing: Weighing, chords: int, steps: Integer) -> None:
    """Mark the first `chords` chords with their weights.

    A chord whose exit lies beyond `steps` has wrapped around a box, and goes on from the line's start.
    """
    lightest, heaviest = weighing.band
    hits = list_hits(marks, chords)
    following = _chord(marks, weighing, marks.hits[0])
    after_that = marks.hits[1]
    for i in range(uint64(hits)):  # the next chords are read before this one is marked: see `mark`
        entry, after = int64(following[0]), int64(following[1])
        signed = following[2]
        following = _chord(marks, weighing, after_that)
        after_that = marks.hits[i + uint64(2)]
        weight = abs(np.float64(signed))
        counts = 1 + (int64(signed < 0) << _DRAWN_BIT)
        if lightest <= weight < heaviest:
            powers = doubles.powers(weight)
        else:
            powers = doubles.zeros_8()
            _weigh_outlier(weighing, weight, entry, min(after, steps))
            _weigh_outlier(weighing, weight, 0, max(after - steps, 0))
        if after > steps:
            _mark_end(marks, weighing, 0, powers, counts, 1)
            after -= steps
        _mark_end(marks, weighing, entry, powers, counts, 1)
        _mark_end(marks, weighing, after, powers, counts, -1)


@inner
def _chord(marks: Marks, weighing: Weighing, number: int) -> tuple[int, int, float]:
    """The entry, the exit and the signed weight of one chord."""
    return marks.entries[number], marks.exits[number], weighing.chord_weights[number]


@inner
def _mark_end(
    marks: Marks, weighing: Weighing, cell: Integer, powers: doubles.Doubles, counts: Integer, sign: int
) -> None:
    """Add a point's powers and counts at the cell of its entry (`sign` 1), or take them away at its exit (-1)."""
    doubles.add_to(weighing.power_changes, cell * ORDERS, powers, float(sign))
    weighing.count_changes[uint64(cell)] += sign * counts
    marks.changes[uint64(cell)] = 1  # a run starts here even if the count stays the same


@inner
def _weigh_outlier(weighing: Weighing, weight: float, entry: Integer, after: Integer) -> None:
    """Multiply a weight outside the band into the e_k of each cell from `entry` up to `after`."""
    for cell in range(uint64(entry), uint64(after)):
        weighing.outlier_counts[cell] += 1
        include_point(weighing.outlier_products[cell], weight)


class _Running(NamedTuple):
    """The running sums along a line, as they stand in one run."""

    powers: doubles.Doubles  # Σ w^k over the points in the band, for k = 1 to 8
    counts: int  # the pair of counts, of all points and of the drawn ones
    in_band: int  # the number of points in the band
    outliers: int  # not zero if this run or an earlier one has a point outside the band


@inner
def close_weighed_line(runs: Runs, line: int, marks: Marks, weighing: Weighing, steps: int) -> None:
    """Turn a line's marks into runs, with their e_k. Four runs go through Newton's identities side by side."""
    marks.changes[0] = marks.changes[steps] = 1  # its first run, and the one that starts where it ends
    found = list_changes(marks, steps)
    for i in range(3):
        marks.changed[found + i] = steps + 1  # an unmarked cell pads the last group of four runs
    first = runs.offsets[line]
    d = _Running(doubles.zeros_8(), 0, 0, 0)
    for i in range(0, found, 4):
        cells = four(marks.changed, i)
        a = _next_run(runs, first + i, weighing, cells[0], d)
        b = _next_run(runs, first + i + 1, weighing, cells[1], a)
        c = _next_run(runs, first + i + 2, weighing, cells[2], b)
        d = _next_run(runs, first + i + 3, weighing, cells[3], c)
        products = doubles.rows_of(_products_from(doubles.columns_of((a.powers, b.powers, c.powers, d.powers))))
        _store_products(weighing, first + i, products[0], a.in_band)
        _store_products(weighing, first + i + 1, products[1], b.in_band)
        _store_products(weighing, first + i + 2, products[2], c.in_band)
        _store_products(weighing, first + i + 3, products[3], d.in_band)
    if d.outliers:
        _multiply_outliers(runs, first, found - 1, weighing)
    clear_changes(marks, steps)
    runs.counts[first + found - 1] = 0
    runs.offsets[line + 1] = first + found


@inner
def _next_run(runs: Runs, run: int, weighing: Weighing, cell: int, before: _Running) -> _Running:
    """Store the start and the counts of the run that begins at `cell`, clear the marks there, and return its sums."""
    carried = _UP_TO_ORDER[uint64(min(before.in_band, 1)), 0]  # 0 after an empty run, to drop its rounding
    changes = weighing.power_changes[cell]
    powers = before.powers * carried + doubles.load_8(changes, 0)
    counts = before.counts + weighing.count_changes[cell]
    outliers = weighing.outlier_counts[cell]
    doubles.store(changes, 0, doubles.zeros_8())
    weighing.count_changes[cell] = 0
    count = counts & (1 << _DRAWN_BIT) - 1
    runs.starts[uint64(run)] = cell
    runs.counts[uint64(run)] = count
    weighing.drawn[uint64(run)] = counts >> _DRAWN_BIT
    return _Running(powers, counts, count - outliers, before.outliers | outliers)


@inner
def _products_from(powers: tuple[doubles.Doubles, ...]) -> tuple[doubles.Doubles, ...]:
    """e_1 to e_8 from the power sums p_1 to p_8, by Newton's identities. Each lane is one run."""
    p1, p2, p3, p4, p5, p6, p7, p8 = powers
    e1 = p1
    e2 = (e1 * p1 - p2) * (1 / 2)
    e3 = (p3 - e1 * p2 + e2 * p1) * (1 / 3)
    e4 = (e1 * p3 - p4 - e2 * p2 + e3 * p1) * (1 / 4)
    e5 = (p5 - e1 * p4 + e2 * p3 - e3 * p2 + e4 * p1) * (1 / 5)
    e6 = (e1 * p5 - p6 - e2 * p4 + e3 * p3 - e4 * p2 + e5 * p1) * (1 / 6)
    e7 = (p7 - e1 * p6 + e2 * p5 - e3 * p4 + e4 * p3 - e5 * p2 + e6 * p1) * (1 / 7)
    e8 = (e1 * p7 - p8 - e2 * p6 + e3 * p5 - e4 * p4 + e5 * p3 - e6 * p2 + e7 * p1) * (1 / 8)
    return e1, e2, e3, e4, e5, e6, e7, e8


@inner
def _store_products(weighing: Weighing, run: int, products: doubles.Doubles, points: int) -> None:
    """Store the e_k of a run that has `points` points in the band. Those with k above that number are exactly 0."""
    possible = doubles.load_8(_UP_TO_ORDER, min(points, ORDERS) * ORDERS)
    doubles.store(weighing.products, run * ORDERS, products * possible)


@inner
def _multiply_outliers(runs: Runs, first: int, count: int, weighing: Weighing) -> None:
    """Multiply the weights outside the band into the e_k of `count` runs from `first` on, and clear their cells."""
    for run in range(uint64(first), uint64(first + count)):
        start, stop = uint64(runs.starts[run]), uint64(runs.starts[run + uint64(1)])
        if not weighing.outlier_counts[start]:
            continue
        own = weighing.products[run]
        joined = weighing.joined
        joined[0] = 1
        for k in range(ORDERS):
            joined[k + 1] = own[k]
        multiply(joined, weighing.outlier_products[start])
        for k in range(ORDERS):
            own[k] = joined[k + 1]
        for cell in range(start, stop):
            weighing.outlier_counts[cell] = 0
            reset(weighing.outlier_products[cell])
