"""What the joint sums of two tracers share at one radius."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting import bins
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import FIRST_ORDERS, HIGHEST, PLACES, SECOND_ORDERS
from cellmoments.counting.products import Shape

JOINT_BINS = coarse.BINS**2  # in a row of the table of tuples, these follow the orders,
ROW_BINS = JOINT_BINS + bins.BINS  # and the bins of the companions follow them


class Pairing:
    """The dimensions, bins and expected counts of two tracers, each with its own space of the same cells."""

    def __init__(self, first: CellSpace, second: CellSpace) -> None:
        self._spaces = first, second
        self.shape = Shape(first.shells, first.patches.subpatches, PLACES, readings=0)
        self.classes = first.shells * bins.GRADES**2
        self.bits = tuple(coarse.bits_for(each.even_galaxies(), each.likely_xi_bar) for each in self._spaces)
        self.starts = tuple(coarse.bin_starts(each.even_galaxies(), each.likely_xi_bar) for each in self._spaces)
        self.companion_starts = np.ascontiguousarray(first.bin_starts[: first.shells])

    def expected_powers(self, distances: Array) -> Array:
        """N̄₁^i N̄₂^j at full completeness, as (distance, place)."""
        first, second = (np.vander(each.expected_count(distances), HIGHEST + 1, True) for each in self._spaces)
        return first[:, FIRST_ORDERS] * second[:, SECOND_ORDERS]

    def units(self) -> Array:
        """The factor on each column of the table of tuples that restores the units of galaxy weights, and i! j!."""
        first, second = (_unit_factors(each) for each in self._spaces)
        return np.r_[first[FIRST_ORDERS] * second[SECOND_ORDERS], np.ones(JOINT_BINS), np.full(bins.BINS, second[1])]


def _unit_factors(space: CellSpace) -> Array:
    """By order from 0: what turns a tracer's terms into its tuples."""
    if space.levels is None:
        return np.ones(HIGHEST + 1)
    return np.r_[1, np.cumprod(np.arange(1, HIGHEST + 1) * space.levels.unit)]
