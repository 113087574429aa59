"""The joint statistics of two tracers, as the user gets them."""

import html
from functools import cached_property
from typing import TYPE_CHECKING

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.table_text import aligned_text
from cellmoments.base.tables import Columns
from cellmoments.statistics.cross.densities import Densities
from cellmoments.statistics.cross.layouts import LAYOUTS, prefix_of
from cellmoments.statistics.cross.tables import Tables
from cellmoments.statistics.errors.spread import covariance_of
from cellmoments.statistics.moments.summary import ranges_in_words

if TYPE_CHECKING:
    from astropy.table import Column, Table


class Cross:
    """The joint statistics of two tracers with their errors, as `cross` returns them.

    There are four tables, and each is worked out when it is first used. The result of `cross` is the table of joint
    moments. Its attributes `bias`, `neighbours` and `splits` are the others, and each of those is a `Cross` too:
    ``result.bias["correlation"]`` is one column, and ``result.bias.to_table()`` has them all.

    Attributes
    ----------
    moments : Cross
        A row for each ``radius`` and pair of orders ``i`` and ``j``. ``moment`` is ⟨ρ₁^i ρ₂^j⟩ without shot noise, and
        ``cumulant`` the connected ⟨δ₁^i δ₂^j⟩.
    bias : Cross
        A row for each ``radius``. ``relative_bias`` is ξ̄₁₂ / ξ̄₁₁, and ``correlation`` is ξ̄₁₂ / √(ξ̄₁₁ ξ̄₂₂).
    neighbours : Cross
        A row for each ``radius`` and pair of counts ``N1`` and ``N2``. ``at_least`` is the chance of at least N1 of the
        first tracer and N2 of the second, and ``excess`` is that over the product of the two chances.
    splits : Cross
        A row for each ``radius`` and ``quantile`` of the first tracer's density. ``overdensity_1`` and
        ``overdensity_2`` are the mean δ of each tracer there.
    densities : tuple
        The density that each tracer was thinned to for this table, in (h/Mpc)³ or per deg², or None if it was not.
    mocks : int
        The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble.

    Methods
    -------
    to_table
        Every column of this table, as an astropy table.
    covariance
        The covariance between all rows of this table.

    Notes
    -----
    Each quantity has an error from the catalog itself, such as ``cumulant_error``. It is absolute, and one standard
    deviation. An ensemble adds the ends of the intervals, such as ``cumulant_low_68``, ``cumulant_high_68``,
    ``cumulant_low_95`` and ``cumulant_high_95``. Those of ``moment`` are plainly ``error``, ``low_68`` and so on. A
    number that has no valid value is masked.

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.005)
    >>> tracers = [cm.mock(box, seed=seed) for seed in (1, 2)]
    >>> result = cm.cross(cm.measure(tracers, box, [4, 8], cells=20_000, seed=1), quantiles=3)
    >>> result.splits["quantile"].tolist()
    [1, 2, 3, 1, 2, 3]
    >>> covariance = result.bias.covariance("relative_bias")
    >>> np.allclose(np.diag(covariance), result.bias["relative_bias_error"] ** 2)
    True
    """

    def __init__(self, tables: Tables, name: str) -> None:
        self._tables = tables
        self.name = name
        self.layout = LAYOUTS[name]

    def table(self, name: str) -> "Cross":
        """The table with this `name`, which is worked out now if it is new."""
        self._tables.work_out(name)
        return Cross(self._tables, name)

    @property
    def moments(self) -> "Cross":
        """The joint moments and cumulants."""
        return self.table("moments")

    @property
    def bias(self) -> "Cross":
        """The relative bias and the correlation."""
        return self.table("bias")

    @property
    def neighbours(self) -> "Cross":
        """The joint CDFs of the nearest neighbours."""
        return self.table("neighbours")

    @property
    def splits(self) -> "Cross":
        """Each tracer's overdensity in quantiles of the first tracer's density."""
        return self.table("splits")

    @property
    def densities(self) -> Densities:
        """The density that each tracer was thinned to for this table, or None if it was not."""
        return self._tables[self.name].densities

    @property
    def mocks(self) -> int:
        """The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble."""
        return 0 if self._tables.ensemble is None else self._tables.ensemble.mocks

    @property
    def columns(self) -> Columns:
        return self._tables[self.name].columns

    @cached_property
    def _table(self) -> "Table":
        return self.columns.to_table(mocks=self.mocks)

    def __getitem__(self, column: str) -> "Column":
        if column not in self.columns.arrays:
            for name, layout in LAYOUTS.items():
                if name != self.name and column.startswith(layout.quantities):
                    raise KeyError(f"{column!r} is not in the table of {self.name}; look in the attribute {name}")
        return self._table[column]

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        summary = self.summary()
        return "\n".join([*summary.notes, *"".join(aligned_text(summary)).splitlines()])

    def _repr_html_(self) -> str:
        summary = self.summary()
        rows = summary.to_table().pformat(max_lines=-1, max_width=-1, show_unit=False, html=True, tableid=self.name)
        return "\n".join([f"<p>{'<br>'.join(map(html.escape, summary.notes))}</p>", *rows])

    def summary(self) -> Columns:
        """The table that people read. With mocks the 68% intervals replace the errors."""
        columns = self.columns
        shown = {name: columns[name] for name in self.layout.keys}
        for quantity, error in zip(self.layout.quantities, self.layout.errors):
            shown[quantity] = columns[quantity]
            if self.mocks:
                ends = (columns[f"{prefix_of(quantity)}{end}_68"] for end in ("low", "high"))
                shown[f"68% of {quantity}"] = ranges_in_words(*ends)
            else:
                shown[error] = columns[error]
        return Columns(shown, columns.notes, columns.cell)

    def to_table(self) -> "Table":
        """Give every column of this table as an astropy table.

        Returns
        -------
        astropy.table.Table
            A copy, with units. A number that has no valid value is masked. Its ``meta`` has the list ``notes``, which
            says how the tracers were weighted or thinned, and the number of ``mocks``.
        """
        return self._table.copy()

    def covariance(self, quantity: str | None = None, method: str = "catalog") -> Array:
        """Give the covariance between all rows of this table.

        Parameters
        ----------
        quantity : str, optional
            The column whose covariance is wanted. By default it is the table's first: "moment", "relative_bias",
            "at_least" or "overdensity_1".
        method : {"catalog", "ensemble"}, default "catalog"
            "catalog" is found from the catalog itself, and its diagonal is the square of the errors. "ensemble" is
            that of the mocks, and needs a result that was made with an ensemble.

        Returns
        -------
        ndarray, shape (rows, rows)
            The covariance. It is NaN for a row without an error, or for a row that any mock lacks.

        Notes
        -----
        The catalog's covariance rests on the few dozen independent parts of a survey, so do not invert it for more
        than about ten rows. Use the ensemble's for that.
        """
        quantities = self.layout.quantities
        quantity = quantities[0] if quantity is None else checked_choice(quantity, "quantity", quantities)
        checked_choice(method, "method", ("catalog", "ensemble"))
        require_memory(24 * len(self) ** 2, f"the covariance of {len(self):,} rows", "ask for fewer rows or radii")
        table = self._tables[self.name]
        if method == "catalog":
            return covariance_of(table.estimates.quantities[quantity].spreads)
        if table.of_mocks is None:
            raise InputError("this table has no ensemble; give `ensemble` to cross")
        return table.of_mocks.outcomes[quantity].covariance(len(self))
