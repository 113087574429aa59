"""Every row of a distribution in terms of a few dozen statistics, whose scatter is then all that has to be found.

These are the chances of at least N at the knots, where bins of N start. Between two knots the distribution is taken to
keep its shape, and to fluctuate as a whole. Up to N = 9 every N is a knot.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cellmoments.base.arrays import Array, ratio

_ALWAYS_LISTED = 9  # N = 0 to 8 have rows even if no cell holds so many
_LISTED_IF_ABSENT = 1000  # a higher N has a row only if it occurs


class Rows(NamedTuple):
    """The rows of one radius in a table of P_N, and how they respond to the knots."""

    counts: Array  # the N of each row
    probability: Array
    at_least: Array
    on_knots: dict[str, sparse.csr_array]  # for each of the two quantities, (row, knot): its response to each knot
    own_variance: Array  # of the probability, from the cells' noise within a bin


def rows_of(chances: Array, variances: Array, knots: Array, max_count: int | None) -> Rows:
    """The rows up to `max_count`, from `chances`, which are P_N for N = 0, 1, ..., and their sampling `variances`.

    The `knots` ascend from 1.
    """
    padding = 0, max(_ALWAYS_LISTED - len(chances), 0)
    chances = np.pad(chances, padding)
    variances = np.pad(variances, padding)
    counts = np.flatnonzero((chances > 0) | (np.arange(len(chances)) <= _LISTED_IF_ABSENT))
    counts = counts if max_count is None else counts[counts <= max_count]
    tails = np.minimum(np.cumsum(chances[::-1])[::-1], 1)
    tails[0] = 1
    all_bins = np.searchsorted(knots, np.arange(len(chances)), "right")
    in_bins = np.bincount(all_bins, chances)
    bins = all_bins[counts]
    shares = ratio(chances[counts], in_bins[bins])
    at_starts = np.r_[tails, 0][np.minimum(np.r_[0, knots], len(tails))]
    passed = np.clip(ratio(at_starts[bins] - tails[counts], in_bins[bins]), 0, 1)
    on_knots = {
        "probability": _responses(bins, shares, -shares, len(knots)),
        "at_least": _responses(bins, 1 - passed, passed, len(knots)),
    }
    return Rows(counts, chances[counts], tails[counts], on_knots, variances[counts] * (1 - shares))


def _responses(bins: Array, to_start: Array, to_end: Array, knots: int) -> sparse.csr_array:
    """The matrix (row, knot) of each row's responses to the knots at which its bin starts and ends.

    Nothing varies at 0 and at infinity, which are no knots.
    """
    rows = np.tile(np.arange(len(bins)), 2)
    matrix = sparse.csr_array((np.r_[to_start, to_end], (rows, np.r_[bins, bins + 1])), shape=(len(bins), knots + 2))
    return matrix[:, 1:-1]


def variances_of(on_knots: sparse.csr_array, covariance: Array) -> Array:
    """The rows' variances, from the knots' covariance. A row responds to two neighbouring knots at most."""
    neighbours = on_knots[:, 1:].multiply(on_knots[:, :-1])
    return np.maximum(on_knots.power(2) @ np.diag(covariance) + 2 * (neighbours @ np.diag(covariance, 1)), 0)
