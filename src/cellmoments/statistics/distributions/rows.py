"""What the tables of distributions share: rows by radius, whose scatter follows from that at a few knots."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.table_text import aligned_text
from cellmoments.base.tables import Columns
from cellmoments.statistics.distributions.knots import OnKnots
from cellmoments.statistics.errors.intervals import LEVELS
from cellmoments.statistics.errors.spread import Spread, covariance_of

if TYPE_CHECKING:
    from astropy.table import Column, Table

_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class RowScatter:
    """The scatter of one column of chances at one radius. Each row is linear in the values at the knots."""

    on_knots: OnKnots
    own_variance: Array  # (row,): the variance from the cells' noise that the knots do not show
    spreads: Sequence[Spread] | None  # one for each knot, or None if the catalog cannot show its scatter
    of_mocks: Array | None  # (mock, knot): each mock's deviation from the mocks' mean

    def errors(self, covariance: Array | None = None) -> Array:
        """Each row's standard deviation from the catalog itself, or NaN if the catalog cannot show it.

        A caller that has the `covariance` of the knots saves working it out again.
        """
        if self.spreads is None:
            return np.full(len(self.own_variance), np.nan)
        covariance = covariance_of(self.spreads) if covariance is None else covariance
        return np.sqrt(self.on_knots.variances(covariance) + self.own_variance)

    def intervals(self, values: Array) -> dict[str, Array]:
        """The mocks' scatter in each row, and the intervals that it gives these values. Empty without mocks."""
        if self.of_mocks is None:
            return {}
        parts: dict[str, list[Array]] = {}
        for first in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            of_mocks = self.on_knots.times(self.of_mocks.T, rows)
            columns = {"ensemble_error": of_mocks.std(axis=1, ddof=1)}
            for percent, level in LEVELS.items():
                above, below = np.quantile(of_mocks, [(1 + level) / 2, (1 - level) / 2], axis=1, method="weibull")
                columns[f"low_{percent}"] = np.clip(values[rows] - above, 0, 1)
                columns[f"high_{percent}"] = np.clip(values[rows] - below, 0, 1)
            for name, column in columns.items():
                parts.setdefault(name, []).append(column)
        return {name: np.concatenate(pieces) for name, pieces in parts.items()}


def joint_covariance(by_radius: Sequence[RowScatter], method: str, remedy: str) -> Array:
    """The covariance between the rows of all radii, by the `method` "catalog" or "ensemble".

    `remedy` tells the user how to get fewer rows, if the matrix does not fit in memory.
    """
    rows = sum(len(each.own_variance) for each in by_radius)
    require_memory(24 * rows**2, f"the covariance of {rows:,} rows", remedy)
    on_knots = OnKnots.joined([each.on_knots for each in by_radius])
    if checked_choice(method, "method", ("catalog", "ensemble")) == "ensemble":
        if by_radius[0].of_mocks is None:
            raise InputError("this distribution has no ensemble; give it `ensemble`")
        deviations = on_knots.times(np.hstack([np.asarray(each.of_mocks) for each in by_radius]).T)
        return deviations @ deviations.T / (deviations.shape[1] - 1)
    spreads: list[Spread | None] = []
    for each in by_radius:
        spreads += [None] * each.on_knots.knots if each.spreads is None else each.spreads
    matrix = on_knots.times(on_knots.times(np.nan_to_num(covariance_of(spreads))).T)
    matrix += np.diag(np.concatenate([each.own_variance for each in by_radius]))
    is_unknown = np.concatenate([np.full(len(each.own_variance), each.spreads is None) for each in by_radius])
    matrix[is_unknown] = matrix[:, is_unknown] = np.nan
    return matrix


class RowsByRadius(ABC):
    """The base of `Distribution` and `DensityPdf`: a table with the rows of each radius in turn.

    `of_mocks` has a row for each mock of the ensemble, and is None without one.
    """

    def __init__(self, columns: Columns, density: float | None, of_mocks: Array | None) -> None:
        self._density = density
        self._mocks = 0 if of_mocks is None else len(of_mocks)
        self.columns = columns

    @cached_property
    def _table(self) -> "Table":
        return self.columns.to_table()

    def __getitem__(self, column: str) -> "Column":
        return self._table[column]

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        tables = ("".join(aligned_text(table)).removesuffix("\n") for table in self.short_tables())
        return "\n\n".join(["\n".join(self.columns.notes), *tables])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    @abstractmethod
    def short_tables(self) -> list[Columns]:
        """The tables that people read, with the main rows and columns."""

    @property
    def density(self) -> float | None:
        """The density that the sample was thinned to, in (h/Mpc)³ or per deg², or None if it was not thinned."""
        return self._density

    @property
    def mocks(self) -> int:
        """The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble."""
        return self._mocks

    def to_table(self) -> "Table":
        """Give every column as an astropy table.

        Returns
        -------
        astropy.table.Table
            A copy, with units. A number that has no valid value is masked. ``meta["notes"]`` says what sample it is.
        """
        return self._table.copy()
