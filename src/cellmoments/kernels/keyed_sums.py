"""Rows of sums by key, which come out the same to the bit in whatever order and groups their terms are added.

A term is written in signed digits of 32 bits, at places that are the same for all numbers. A sum adds the digits of
each place as whole numbers, without carrying, and keeps the three places from the top of its largest term down. So it
drops only what lies 64 bits below that term, and always the same. This is the idea of Demmel and Nguyen's binned sums.
"""

from typing import NamedTuple

import numpy as np
from numpy import float64, int64, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, lean_kernel
from cellmoments.kernels.hashing import MIXER, slot_for
from cellmoments.kernels.scalars import Integer

_DIGIT_BITS = 32
_BASE = 2.0**_DIGIT_BITS
_FRACTION_BITS = 52  # of a float64
_NOT_FINITE = 63  # the top place of such a term
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS  # added to a small number, it leaves the nearest whole one in the low bits
_ROUNDER_BITS = int(float64(_ROUNDER).view(int64))


class Digits(NamedTuple):
    """Sums as they are kept. The first axis of each array is the row, and the last the column."""

    keys: Array
    tops: Array  # the highest place of each sum
    high: Array  # the sum of the digits at that place,
    middle: Array  # at the one below,
    low: Array  # and at the one below that


class KeyedSums:
    """A row of `width` sums for each key that has come. Memory for `room` rows is reserved, and grows if need be."""

    def __init__(self, width: int, room: int = 0) -> None:
        self.width = width
        self._used = 0
        self._reserve(room)

    @property
    def keys(self) -> Array:
        """In no fixed order."""
        return self._digits.keys[: self._used]

    @property
    def digits(self) -> Digits:
        return Digits(*(each[: self._used] for each in self._digits))

    def add(self, keys: Array, terms: Array) -> None:
        """Adds a row of float64 `terms` for each of the `keys`, which may repeat."""
        self._make_room(len(keys))
        self._used = _add_terms(self._digits, self._slots, self._used, keys, terms)

    def absorb(self, other: Digits) -> None:
        """Adds other sums, as if their terms had been added here."""
        self._make_room(len(other.keys))
        self._used = _add_digits(self._digits, self._slots, self._used, other)

    def piece(self, number: int, pieces: int) -> Digits:
        """One of so many `pieces` of about equal size. A key is in the same piece wherever it is held."""
        is_in = (self.keys.view(uint64) * MIXER >> uint64(32)) % pieces == number
        return Digits(*(each[is_in] for each in self.digits))

    def table(self, rows: int) -> Array:
        """The sums as floats, in a table whose row numbers are the keys."""
        table = np.zeros((rows, self.width))
        _round_into(table, self.keys, self._digits)
        return table

    def listed(self) -> tuple[Array, Array]:
        """The keys in rising order, and their sums as floats."""
        order = np.argsort(self.keys)
        sums = np.empty((self._used, self.width))
        _round_into(sums, np.arange(self._used), self._digits)
        return self.keys[order], sums.take(order, axis=0)

    def _reserve(self, room: int) -> None:
        shape = room, self.width
        places = (np.empty(shape, int64) for _ in range(3))
        self._digits = Digits(np.empty(room, int64), np.empty(shape, np.uint8), *places)
        self._slots = np.full(2 << room.bit_length(), -1, np.int32)

    def _make_room(self, more: int) -> None:
        if self._used + more > len(self._digits.keys):
            held = self.digits
            self._reserve(2 * (self._used + more))
            if self._used:
                _add_digits(self._digits, self._slots, 0, held)


@lean_kernel
def _add_terms(sums: Digits, slots: Array, used: int, keys: Array, terms: Array) -> int:
    """Returns the new number of rows in use."""
    for i in range(len(keys)):
        row, used = _row_for(sums, slots, used, keys[i])
        for k in range(uint64(terms.shape[1])):
            term = terms[i, k]
            top = max(int64(sums.tops[row, k]), float64(term).view(int64) >> _FRACTION_BITS + 5 & _NOT_FINITE)
            high, rest = _split(term * _power_of_two(1022 - _DIGIT_BITS * top))
            middle, rest = _split(rest)
            low, rest = _split(rest)
            _add_at(sums, row, k, top, (high, middle, low))
    return used


@lean_kernel
def _add_digits(sums: Digits, slots: Array, used: int, other: Digits) -> int:
    """Returns the new number of rows in use."""
    for i in range(uint64(len(other.keys))):
        row, used = _row_for(sums, slots, used, other.keys[i])
        for k in range(uint64(other.tops.shape[1])):
            top = int64(max(sums.tops[row, k], other.tops[i, k]))
            _add_at(sums, row, k, top, _from_place(other, i, k, top))
    return used


@lean_kernel
def _round_into(table: Array, targets: Array, sums: Digits) -> None:
    for row in range(len(targets)):
        target = table[targets[row]]
        for k in range(uint64(len(target))):
            top = int64(sums.tops[row, k])
            middle, low = _carried(sums.middle[row, k], sums.low[row, k])
            high, middle = _carried(sums.high[row, k], middle)
            value = high + (middle + low / _BASE) / _BASE
            target[k] = np.nan if top == _NOT_FINITE else value * _power_of_two(_DIGIT_BITS * top - 1022)


@inner
def _row_for(sums: Digits, slots: Array, used: int, key: int) -> tuple[np.uint64, int]:
    """The row of a key, and the new number of rows in use. A new key gets a row of zeros."""
    slot = slot_for(key, slots, sums.keys)
    if slots[slot] < 0:
        slots[slot] = used
        row = uint64(used)
        sums.keys[row] = key
        for k in range(uint64(sums.tops.shape[1])):
            sums.tops[row, k] = sums.high[row, k] = sums.middle[row, k] = sums.low[row, k] = 0
        used += 1
    return uint64(slots[slot]), used


@inner
def _add_at(sums: Digits, row: np.uint64, k: Integer, top: np.int64, digits: tuple[np.int64, ...]) -> None:
    """Adds three digits from the place `top` down, which is no lower than the sum's own."""
    high, middle, low = _from_place(sums, row, k, top)
    sums.tops[row, k] = top
    sums.high[row, k] = high + digits[0]
    sums.middle[row, k] = middle + digits[1]
    sums.low[row, k] = low + digits[2]


@inner
def _from_place(sums: Digits, row: Integer, k: Integer, top: np.int64) -> tuple[np.int64, ...]:
    """A sum's three digits from the place `top` down."""
    rise = top - int64(sums.tops[row, k])
    high, middle, low = sums.high[row, k], sums.middle[row, k], sums.low[row, k]
    return (
        high * (rise == 0),
        middle * (rise == 0) + high * (rise == 1),
        low * (rise == 0) + middle * (rise == 1) + high * (rise == 2),
    )


@inner
def _split(number: float) -> tuple[np.int64, float]:
    """The nearest whole number, and the rest in units of the next place."""
    shifted = number + _ROUNDER
    return float64(shifted).view(int64) - _ROUNDER_BITS, (number - (shifted - _ROUNDER)) * _BASE


@inner
def _carried(upper: np.int64, lower: np.int64) -> tuple[np.int64, np.int64]:
    """The same number with the smallest lower digit, so that the two do not cancel as floats."""
    carry = lower + (1 << _DIGIT_BITS - 1) >> _DIGIT_BITS
    return upper + carry, lower - (carry << _DIGIT_BITS)


@inner
def _power_of_two(exponent: np.int64) -> float:
    return int64(exponent + 1023 << _FRACTION_BITS).view(float64)
