"""How the rows of several count distributions line up, although each lists other counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.machine import require_memory
from cellmoments.base.tables import Columns
from cellmoments.statistics.vectors import Layout, radii_of

_COUNT_BITS = 40  # a row's key has its N in the lowest bits, and the index of its radius above them


@dataclass(frozen=True)
class CountLayout(Layout):
    """With `max_count` the common rows have every N up to it, whatever the results. Else they have those of any."""

    max_count: int | None

    def common_rows(self, results: Sequence[Columns]) -> Columns:
        radii = radii_of(results[0])
        cell = results[0].cell
        if self.max_count is not None:
            return every_count(radii, cell, self.max_count, len(results))
        keys = np.empty(0, np.int64)
        for result in results:
            keys = np.union1d(keys, _keys(result))
        return Columns({"radius": radii[keys >> _COUNT_BITS], "N": keys % (1 << _COUNT_BITS)}, cell=cell)

    def vector(self, result: Columns, column: str, rows: Columns) -> Array:
        """No cell holds an N that the result does not list. What an ensemble would say of that N is not known."""
        own = _keys(result)
        wanted = _keys(rows)
        before = np.searchsorted(own, wanted, "right") - 1  # the row itself, or the last before it of that radius
        values = result[column][before]
        if column in self.keys:
            return rows[column]
        if column.startswith(self.quantities):
            return np.where(own[before] == wanted, values, _of_absent(result, column, before))
        return values  # it has one value for each radius


def every_count(radii: Array, cell: CellShape, max_count: int, vectors: int) -> Columns:
    """The rows of each N from 0 to `max_count` at each radius. So many `vectors` of them must fit in memory."""
    rows = len(radii) * (max_count + 1)
    require_memory(8 * rows * (vectors + 10), f"a set of vectors of {rows:,} rows", "give a lower `max_count`")
    counts = np.tile(np.arange(max_count + 1), len(radii))
    return Columns({"radius": radii.repeat(max_count + 1), "N": counts}, cell=cell)


def _keys(rows: Columns) -> Array:
    """A rising whole number for each row. Every radius starts with N = 0."""
    return (np.cumsum(rows["N"] == 0) - 1) << _COUNT_BITS | rows["N"]


def _of_absent(result: Columns, column: str, before: Array) -> Array:
    """A column's values at counts that no cell holds, each of which follows the row `before` in the result."""
    is_last = np.r_[result["N"][1:] == 0, True][before]
    following = np.minimum(before + 1, len(result) - 1)
    beyond = np.maximum(result["at_least"] - result["probability"], 0)[before]  # above 0 only if `max_count` cut it
    none = 0 * result[column][before]  # NaN where the radius has no errors
    if column == "at_least":
        return np.where(is_last, beyond, result[column][following])
    if column == "at_least_error":
        return np.where(is_last, np.where(beyond > 0, np.nan, none), result[column][following])
    return none if column in ("probability", "probability_error") else np.full(len(before), np.nan)
