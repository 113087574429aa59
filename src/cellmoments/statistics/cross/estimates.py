"""What each statistic of two tracers hands to its table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.errors.spread import Spread


@dataclass(frozen=True)
class Quantity:
    """One column of values, by row. An undefined one is NaN."""

    values: Array
    spreads: Sequence[Spread | None]  # None where the catalog cannot show the scatter, or if no errors were asked for

    @property
    def errors(self) -> Array:
        return np.array([np.nan if spread is None else spread.error for spread in self.spreads])


@dataclass(frozen=True)
class Estimates:
    """The rows of one table, which run through each radius in turn."""

    keys: dict[str, Array]  # the columns that tell the rows apart, "radius" first
    quantities: dict[str, Quantity]
    notes: tuple[str, ...] = ()  # what a reader must know, such as the densities that the tracers were thinned to
