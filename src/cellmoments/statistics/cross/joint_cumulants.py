"""From the joint moments of two tracers to their cumulants, and to the ratios of those.

Moments run along the first axis of an array, in the order of `orders_up_to`. They may be complex, for derivatives.
"""

from collections.abc import Callable
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array

OfMoments = Callable[[Array], Array]

_STEP = 1e-20  # the imaginary step of a derivative: nothing is subtracted, so it can be far below rounding


class Orders(NamedTuple):
    """The powers of the first tracer's density and of the second's."""

    i: int
    j: int

    @property
    def total(self) -> int:
        return self.i + self.j

    @property
    def row(self) -> int:
        """The place in `orders_up_to`."""
        return self.total * (self.total + 1) // 2 - 1 + self.j


MEANS = Orders(1, 0), Orders(0, 1)
FIRST_PAIRS, CROSS_PAIRS, SECOND_PAIRS = Orders(2, 0), Orders(1, 1), Orders(0, 2)


def orders_up_to(total: int) -> list[Orders]:
    """(1, 0), (0, 1), (2, 0), (1, 1) and so on."""
    return [Orders(k - j, j) for k in range(1, total + 1) for j in range(k + 1)]


def cumulant(orders: Orders, moments: Array) -> Array:
    """The connected ⟨δ₁^i δ₂^j⟩, where each δ is taken about its tracer's measured mean. It holds for i + j ≥ 2."""
    lower = [Orders(*each) for each in product(range(orders.i + 1), range(orders.j + 1))][1:]
    scaled = {each: moments[each.row] / (moments[0] ** each.i * moments[1] ** each.j) for each in lower}
    connected: dict[Orders, Array] = {}
    for whole in lower:
        parts = (part for part in connected if part.i <= whole.i and part.j <= whole.j)
        rests = {part: Orders(whole.i - part.i, whole.j - part.j) for part in parts}
        split = sum(_ways(whole, part) * connected[part] * scaled[rest] for part, rest in rests.items())
        connected[whole] = scaled[whole] - split
    return np.asarray(connected[orders])


def _ways(whole: Orders, part: Orders) -> float:
    """The number of ways to choose `part` of the factors of `whole`, times the chance that it holds a given one."""
    return comb(whole.i, part.i) * comb(whole.j, part.j) * part.total / whole.total


def relative_bias(moments: Array) -> Array:
    return np.asarray(cumulant(CROSS_PAIRS, moments) / cumulant(FIRST_PAIRS, moments))


def correlation(moments: Array) -> Array:
    own = cumulant(FIRST_PAIRS, moments) * cumulant(SECOND_PAIRS, moments)
    return np.asarray(cumulant(CROSS_PAIRS, moments) / np.sqrt(own))


def change_of(statistic: OfMoments, moments: Array, changes: Array) -> Array:
    """The first-order change of a statistic as its moments change. It is found by a complex step."""
    return np.asarray(statistic(moments + 1j * _STEP * changes).imag / _STEP)


def gradient_of(statistic: OfMoments, moments: Array) -> Array:
    return change_of(statistic, moments[:, None], np.eye(len(moments)))
