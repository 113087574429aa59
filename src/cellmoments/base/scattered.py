"""Sums and ranks of positive numbers that lie in many parts, on any number of MPI ranks.

All are worked out with integers, from the numbers' bits. So they are exact, however the numbers are divided.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy import int64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.workers import Workers, runs_of, side_by_side

_NUMBERS_AT_ONCE = 1 << 19
_PARTS_AT_ONCE = 64  # whose summaries are held together
_FRACTION_BITS = 52  # of a float64
_EXPONENT_BIAS = 1023
_CLASS_BITS = 5  # the first bits of the fraction, which sort numbers into 32 classes an octave
_CLASSES = 1 << 63 - _FRACTION_BITS + _CLASS_BITS
_LOW_BITS = 26  # a significand is summed in two halves, so that 10¹¹ of them fit in 63 bits
_DIGIT_BITS = 13  # that one pass over the numbers adds to what is known of one with a given rank


class Classes(NamedTuple):
    """Narrow ranges of values that hold any of the numbers, in ascending order."""

    members: Array
    sums: Array


class Scattered:
    """Positive float64 numbers. Each of the `parts` fetches some; with `workers`, every rank has parts of its own.

    All ranks must then ask the same questions, and all get the answers.
    """

    def __init__(self, parts: Sequence[Callable[[], Array]], workers: Workers | None = None) -> None:
        self._parts = parts
        self._workers = workers
        self._classes: Classes | None = None

    @classmethod
    def of(cls, numbers: Array | None) -> "Scattered":
        if numbers is None:
            return cls([])
        return cls([partial(numbers.__getitem__, run) for run in runs_of(len(numbers), _NUMBERS_AT_ONCE)])

    def mapped(self, change: Callable[[Array], Array]) -> "Scattered":
        """Other numbers, which `change` makes of each part."""
        return Scattered([partial(lambda fetch: change(fetch()), part) for part in self._parts], self._workers)

    def combined(self, summary: Callable[[Array], Array], combine: np.ufunc = np.add) -> Array:
        """The `summary` of every part, combined. It must also work for a part without numbers."""
        parts = self._parts or [_nothing]

        def of_some(run: slice) -> Array:
            return reduce(combine, side_by_side(lambda fetch: summary(np.ascontiguousarray(fetch())), parts[run]))

        own = reduce(combine, map(of_some, runs_of(len(parts), _PARTS_AT_ONCE)))
        return own if self._workers is None else self._workers.from_all(own, combine)

    def count(self) -> int:
        return int(self.classes().members.sum())

    def least(self) -> float:
        return float(self.combined(lambda numbers: numbers.min(initial=np.inf), np.minimum))

    def greatest(self) -> float:
        return float(self.combined(lambda numbers: numbers.max(initial=0.0), np.maximum))

    def total(self) -> float:
        return math.fsum(self.classes().sums)

    def classes(self) -> Classes:
        """They are found once, and give the count and the total too."""
        if self._classes is None:
            self._classes = classes_in(self.combined(class_table))
        return self._classes

    def ranked(self, rank: int) -> float:
        """The number that so many others come before, in ascending order. Its bits are found a few at a time."""
        known = 0
        for unknown in range(_FRACTION_BITS, -1, -_DIGIT_BITS):
            below = np.r_[0, np.cumsum(self.combined(partial(_next_digits, known=known, unknown=unknown)))]
            digit = int(np.searchsorted(below, rank, "right")) - 1
            rank -= int(below[digit])
            known = known << _DIGIT_BITS | digit
        return float(np.int64(known).view(np.float64))


def class_table(numbers: Array) -> Array:
    """Integers that describe the numbers' classes. Those of several parts can be added in any order."""
    return _by_class(numbers.view(np.int64))


def classes_in(table: Array) -> Classes:
    occupied = np.flatnonzero(table[:, 0])
    members, high, low = table[occupied].T
    exponents = np.maximum(occupied >> _CLASS_BITS, 1) - _EXPONENT_BIAS - _FRACTION_BITS
    return Classes(members, np.ldexp(high * 2.0**_LOW_BITS + low, exponents))


def _nothing() -> Array:
    return np.empty(0)


@kernel
def _by_class(bits: Array) -> Array:
    """(class, 3): the number of values with these `bits` in each class, and the sums of their significands' halves."""
    table = np.zeros((_CLASSES, 3), np.int64)
    for value in bits:
        own = np.uint64(value >> _FRACTION_BITS - _CLASS_BITS & _CLASSES - 1)
        leading = int64(value >> _FRACTION_BITS > 0)  # the tiniest floats lack the leading 1
        significand = value & (1 << _FRACTION_BITS) - 1 | leading << _FRACTION_BITS
        table[own, 0] += 1
        table[own, 1] += significand >> _LOW_BITS
        table[own, 2] += significand & (1 << _LOW_BITS) - 1
    return table


def _next_digits(numbers: Array, known: int, unknown: int) -> Array:
    """How often each digit stands before the last `unknown` bits, in the numbers whose earlier bits are `known`."""
    digits = (numbers.view(np.int64) >> unknown) - (known << _DIGIT_BITS)
    return np.bincount(digits[digits.view(np.uint64) < 1 << _DIGIT_BITS], minlength=1 << _DIGIT_BITS)
