"""Every row of a distribution in terms of a few dozen statistics, whose scatter is then all that has to be found.

These are the chances of at least N at the knots, where bins of N start. Between two knots the distribution is taken to
keep its shape, and to fluctuate as a whole. Up to N = 9 every N is a knot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, ratio

_ALWAYS_LISTED = 9  # N = 0 to 8 have rows even if no cell holds so many
_LISTED_IF_ABSENT = 1000  # a higher N has a row only if it occurs


@dataclass(frozen=True)
class OnKnots:
    """The matrix (row, knot) of the rows' responses to the knots. A row responds to two knots at most."""

    knots: int  # their number
    which: Array  # (row, 2): the indices of the two knots
    responses: Array  # (row, 2)

    @classmethod
    def of_bins(cls, bins: Array, to_start: Array, to_end: Array, knots: int) -> "OnKnots":
        """Each row responds to the knots at which its bin starts and ends.

        Nothing varies at 0, where bin 0 starts, and at infinity, where the last ends. Neither is a knot.
        """
        which = bins[:, None] + [-1, 0]
        is_knot = (which >= 0) & (which < knots)
        return cls(knots, which * is_knot, np.where(is_knot, np.column_stack([to_start, to_end]), 0.0))

    @classmethod
    def joined(cls, parts: Sequence["OnKnots"]) -> "OnKnots":
        """The rows of all the parts in turn, each of which responds to knots of its own."""
        firsts = np.cumsum([0, *(part.knots for part in parts)])
        which = np.concatenate([part.which + first for part, first in zip(parts, firsts)])
        return cls(int(firsts[-1]), which, np.concatenate([part.responses for part in parts]))

    def times(self, matrix: Array, rows: slice = slice(None)) -> Array:
        """The product of these `rows` with a matrix (knot, column)."""
        product = np.zeros((len(self.which[rows]), matrix.shape[1]))
        for which, responses in zip(self.which[rows].T, self.responses[rows].T):
            product += responses[:, None] * matrix[which]
        return product

    def variances(self, covariance: Array) -> Array:
        """The rows' variances, from the knots' covariance."""
        own = np.sum(self.responses**2 * np.diag(covariance)[self.which], axis=1)
        shared = self.responses.prod(axis=1) * covariance[self.which[:, 0], self.which[:, 1]]
        return np.maximum(own + 2 * shared, 0)


class Rows(NamedTuple):
    """The rows of one radius in a table of P_N, and how they respond to the knots."""

    counts: Array  # the N of each row
    probability: Array
    at_least: Array
    on_knots: dict[str, OnKnots]  # for each of the two quantities
    own_variance: Array  # of the probability, from the cells' noise within a bin


def rows_of(chances: Array, variances: Array, knots: Array, max_count: int | None) -> Rows:
    """The rows up to `max_count`, from `chances`, which are P_N for N = 0, 1, ..., and their sampling `variances`.

    The `knots` ascend from 1.
    """
    padding = np.zeros(max(_ALWAYS_LISTED - len(chances), 0))
    chances = np.append(chances, padding)
    variances = np.append(variances, padding)
    counts = np.flatnonzero((chances > 0) | (np.arange(len(chances)) <= _LISTED_IF_ABSENT))
    counts = counts if max_count is None else counts[counts <= max_count]
    tails = np.minimum(np.cumsum(chances[::-1])[::-1], 1)
    tails[0] = 1
    all_bins = np.searchsorted(knots, np.arange(len(chances)), "right")
    in_bins = np.bincount(all_bins, chances)
    bins = all_bins[counts]
    shares = ratio(chances[counts], in_bins[bins])
    at_starts = np.append(tails, 0)[np.minimum(np.append(0, knots), len(tails))]
    passed = np.clip(ratio(at_starts[bins] - tails[counts], in_bins[bins]), 0, 1)
    on_knots = {
        "probability": OnKnots.of_bins(bins, shares, -shares, len(knots)),
        "at_least": OnKnots.of_bins(bins, 1 - passed, passed, len(knots)),
    }
    return Rows(counts, chances[counts], tails[counts], on_knots, variances[counts] * (1 - shares))
