"""The cells of a box's lattice, by subpatch and count. All of that radius's sums follow from this small table."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array

MOST_COUNTS = 200  # a wider table takes more room in a file than the sums do
BLOCK = 16  # counts that a tally hands in as one row: a vector of them
BLOCKS = MOST_COUNTS // BLOCK + 1

_TABLE_BITS = 10, 16  # the shortest and the longest table of factorials have two to these powers of rows
_ORDERS = np.arange(limits.MAX_ORDER + 1)


def factorials_up_to(count: int) -> Array:
    """(N)_k for k = 1 to 16, as (N, k - 1). The table reaches beyond N = `count`, unless that is very high."""
    return _factorials(min(max(count.bit_length(), _TABLE_BITS[0]), _TABLE_BITS[1]))


@cache
def _factorials(bits: int) -> Array:
    return np.cumprod(np.maximum(np.arange(1 << bits)[:, None] - _ORDERS[:-1], 0.0), axis=1)


_TUPLES = np.c_[np.ones(MOST_COUNTS), factorials_up_to(MOST_COUNTS)[:MOST_COUNTS]].T.copy()  # (k, N), from k = 0


@dataclass(frozen=True)
class CellTable:
    """Whole numbers of cells that all stand for one volume and expect one count."""

    by_subpatch: Array  # (subpatch, N): the cells that hold N galaxies
    noise: Array  # (noise bin, N): those of one half of the strata, less those of the other
    volume: float  # that a cell stands for, in (Mpc/h)³
    mean_count: float
    starts: Array  # the lowest N of each bin of `Binned`

    def tuples(self, cells: Array) -> Array:
        """The integrals of (N)_k over `by_subpatch` or `noise`, as (1, row, k)."""
        return np.einsum("rn,kn->rk", cells.astype(float), _TUPLES[:, : cells.shape[1]])[None] * self.volume

    def expected(self, cells: Array) -> Array:
        """The integrals of N̄^k over `by_subpatch` or `noise`, as (1, row, k)."""
        return np.outer(cells.sum(axis=1) * self.volume, self.mean_count**_ORDERS)[None]

    def binned(self) -> Array:
        """The volumes (1, subpatch, bin) in the bins of N. That of N = 0 is left at 0."""
        counts = self.by_subpatch.shape[1]
        filled = self.starts[self.starts < counts]
        volumes = np.zeros((1, len(self.by_subpatch), len(self.starts)), np.float32)
        volumes[0, :, : len(filled)] = np.add.reduceat(self.by_subpatch, filled, axis=1, dtype=np.int64) * self.volume
        volumes[..., 0] = 0
        return volumes
