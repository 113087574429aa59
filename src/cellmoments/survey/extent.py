"""How far a catalog's positions reach, and whether that suits a periodic box."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.choices import AXES
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError, warn
from cellmoments.survey.origin import Shift

_OVERHANG = 1.1  # positions may span this many sides: a little over one is the mark of redshift-space shifts
_TELLING_POINTS = 30  # expected in a slab, for twice as many to be no chance
_NEARLY_TWICE = 1.6


class Extent(NamedTuple):
    """The range of some positions, before they are wrapped into a box."""

    lowest: Array  # on each axis
    highest: Array
    # The points by where they lie. On each axis, one bit is set outside 0 to L, and another outside -L/2 to L/2.
    places: Array

    def is_inside(self, sides: Array) -> bool:
        return bool(np.all((self.lowest >= 0) & (self.highest < sides)))

    def checked(self, sides: Array, shift: Shift | None, some: Array) -> int:
        """Refuse or doubt positions that belong to another box, and return how many lie outside this one.

        `some` are a fair sample of the positions, or all. With a `shift`, it is those in real space that have to fit.
        """
        lowest, highest = self.lowest.copy(), self.highest.copy()
        if shift:
            axis = AXES.index(shift.axis)
            lowest[axis], highest[axis] = shift.lowest, shift.highest
        if np.any(highest - lowest > _OVERHANG * sides):
            raise InputError(
                f"the positions span {(highest - lowest).round(1).tolist()}, more than the box "
                f"{sides.tolist()}; check the side and the unit (Mpc/h)"
            )
        if self.is_inside(sides):
            return 0
        _warn_if_overlapping(some, lowest, highest, sides)
        is_centred = lowest + highest < sides / 2  # a box may be centred on 0
        telling_bits = np.sum(1 << 2 * np.arange(3) + is_centred)
        return int(self.places[np.arange(len(self.places)) & telling_bits > 0].sum())


def extent_of(positions: Array, sides: Array) -> Extent:
    return Extent(*_extent(positions, sides))


def joined_extents(extents: Iterable[Extent]) -> Extent:
    lowest, highest, places = zip(*extents)
    return Extent(np.min(lowest, axis=0), np.max(highest, axis=0), np.sum(places, axis=0))


def _warn_if_overlapping(positions: Array, lowest: Array, highest: Array, sides: Array) -> None:
    """Warn if the points belong to a larger box, so that wrapping them doubles the density in a slab.

    Points that were merely shifted out of this box fill it evenly once they are wrapped.
    """
    for values, low, high, side in zip(positions.T, lowest, highest, sides):
        expected = len(values) * (high - low - side) / (high - low)
        if expected <= _TELLING_POINTS:
            continue
        overlapping = np.count_nonzero((values < high - side) | (values > low + side))
        if overlapping > _NEARLY_TWICE * expected:
            warn(
                f"the points span {high - low:.4g}, more than the box of {side:g}, and overlap when they are "
                "wrapped into it; check the side and its unit (Mpc/h)"
            )
            return


@kernel
def _extent(positions: Array, sides: Array) -> tuple[Array, Array, Array]:
    lowest, highest = np.empty(3), np.empty(3)
    codes = np.zeros(len(positions), np.uint8)
    for axis in range(3):
        low, high, side = np.inf, -np.inf, sides[axis]
        for i in range(len(positions)):
            value = positions[i, axis]
            low = value if value < low else low
            high = value if value > high else high
            codes[i] |= (((value < 0) | (value > side)) + 2 * (abs(value) > side / 2)) << 2 * axis
        lowest[axis], highest[axis] = low, high
    places = np.zeros(64, np.int64)
    for code in codes:
        places[code] += 1
    return lowest, highest, places
