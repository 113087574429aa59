"""Rows of sums by key, which come out the same to the bit in whatever order and groups their terms are added.

A term is written in signed digits of 32 bits, at places that are the same for all numbers. A sum adds the digits of
each place as whole numbers, without carrying, and keeps the three places from the top of its largest term down. So it
drops only what lies 64 bits below that term, and always the same. Terms below 10⁻²⁹⁸ count as 0.
This is the idea of Demmel and Nguyen's binned sums.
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
_SPARSE = 6  # a row of which less than one in so many terms is not zero is added term by term
_NOT_FINITE = 63  # the top place of such a term
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS  # added to a small number, it leaves the nearest whole one in the low bits
_ROUNDER_BITS = int(float64(_ROUNDER).view(int64))


class Digits(NamedTuple):
    """Sums as they are kept. The first axis of each array is the row, and the last the column."""

    keys: Array
    tops: Array  # the highest place of each sum
    digits: Array  # (row, 3, column): the sum of the digits at that place, and at the two below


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
        sums = np.zeros((self._used, self.width))
        _round_into(sums, np.arange(self._used), self._digits)
        return self.keys[order], sums.take(order, axis=0)

    def _reserve(self, room: int) -> None:
        self._digits = Digits(
            np.empty(room, int64), np.empty((room, self.width), np.uint8), np.empty((room, 3, self.width), int64)
        )
        self._slots = np.full(2 << room.bit_length(), -1, np.int32)

    def _make_room(self, more: int) -> None:
        if self._used + more > len(self._digits.keys):
            held = self.digits
            self._reserve(2 * (self._used + more))
            self._used = _add_digits(self._digits, self._slots, 0, held) if self._used else 0


@inner
def _row_for(sums: Digits, slots: Array, used: int, key: int) -> tuple[np.uint64, int]:
    """The row of a key, and the new number of rows in use. A new key gets a row of zeros."""
    slot = slot_for(key, slots, sums.keys)
    if slots[slot] < 0:
        slots[slot] = used
        sums.keys[used] = key
        for k in range(uint64(sums.tops.shape[1])):
            sums.tops[used, k] = sums.digits[used, 0, k] = sums.digits[used, 1, k] = sums.digits[used, 2, k] = 0
        used += 1
    return uint64(slots[slot]), used


@lean_kernel
def _add_terms(sums: Digits, slots: Array, used: int, keys: Array, terms: Array) -> int:
    """Returns the new number of rows in use."""
    for i, key in enumerate(keys):
        row, used = _row_for(sums, slots, used, key)
        own = terms[i]
        filled = 0
        for k in range(uint64(len(own))):
            filled += own[k] != 0
        if _SPARSE * filled < len(own):
            for k in range(uint64(len(own))):
                if own[k] != 0:
                    _raise(sums, row, k, _top_of(own[k]))
                    first, second, third = _digits_of(own[k], sums.tops[row, k])
                    sums.digits[row, 0, k] += first
                    sums.digits[row, 1, k] += second
                    sums.digits[row, 2, k] += third
        else:
            _add_row(sums, row, own)
    return used


@inner
def _add_row(sums: Digits, row: np.uint64, terms: Array) -> None:
    """Adds a row with few zeros, in loops that are vectorised."""
    width = len(terms)
    while width and terms[uint64(width - 1)] == 0:  # many rows end in zeros
        width -= 1
    has_risen = False
    for k in range(uint64(width)):
        has_risen |= _top_of(terms[k]) > sums.tops[row, k]
    for k in range(uint64(width if has_risen else 0)):
        _raise(sums, row, k, _top_of(terms[k]))
    high, middle, low = sums.digits[row, 0], sums.digits[row, 1], sums.digits[row, 2]
    for k in range(uint64(width)):
        first, second, third = _digits_of(terms[k], sums.tops[row, k])
        high[k] += first
        middle[k] += second
        low[k] += third


@inner
def _digits_of(term: float, top: Integer) -> tuple[np.int64, np.int64, np.int64]:
    """Those at the place `top`, and at the two below."""
    first, rest = _split(term * _power_of_two(1022 - _DIGIT_BITS * int64(top)))
    second, rest = _split(rest)
    return first, second, _split(rest)[0]


@lean_kernel
def _add_digits(sums: Digits, slots: Array, used: int, other: Digits) -> int:
    """Returns the new number of rows in use."""
    for i, key in enumerate(other.keys):
        row, used = _row_for(sums, slots, used, key)
        for k in range(uint64(other.tops.shape[1])):
            _raise(sums, row, k, int64(other.tops[i, k]))
            drop = int64(sums.tops[row, k]) - int64(other.tops[i, k])
            for place in range(drop, 3):
                sums.digits[row, place, k] += other.digits[i, place - drop, k]
    return used


@lean_kernel
def _round_into(table: Array, targets: Array, sums: Digits) -> None:
    for row in range(len(targets)):
        target = table[targets[row]]
        for k in range(uint64(len(target))):
            top = int64(sums.tops[row, k])
            if top:
                middle, low = _carried(sums.digits[row, 1, k], sums.digits[row, 2, k])
                high, middle = _carried(sums.digits[row, 0, k], middle)
                value = high + (middle + low / _BASE) / _BASE
                target[k] = np.nan if top == _NOT_FINITE else value * _power_of_two(_DIGIT_BITS * top - 1022)


@inner
def _top_of(term: float) -> np.int64:
    """The highest place at which a term may have a digit."""
    return float64(term).view(int64) >> _FRACTION_BITS + 5 & _NOT_FINITE


@inner
def _raise(sums: Digits, row: np.uint64, k: Integer, top: np.int64) -> None:
    """Raises a sum's highest place to `top`, if it is lower."""
    rise = top - int64(sums.tops[row, k])
    if rise > 0:
        high, middle = sums.digits[row, 0, k], sums.digits[row, 1, k]
        sums.tops[row, k] = top
        sums.digits[row, 0, k] = 0
        sums.digits[row, 1, k] = high * (rise == 1)
        sums.digits[row, 2, k] = middle * (rise == 1) + high * (rise == 2)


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
