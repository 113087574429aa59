"""The count distribution of a sample, as the user gets it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.checks import checked_choice
from cellmoments.base.tables import Columns
from cellmoments.statistics.distributions.knots import Rows
from cellmoments.statistics.distributions.pn_layout import CountLayout
from cellmoments.statistics.distributions.rows import RowsByRadius, RowScatter, joint_covariance
from cellmoments.statistics.errors.spread import Spread, covariance_of

if TYPE_CHECKING:
    from astropy.table import Table

QUANTITIES = ("probability", "at_least")

_SHOWN_BETWEEN = 1e-4, 1 - 1e-4  # the short table shows the knots whose chance of at least N lies between these
_ALWAYS_SHOWN = 8  # the short table shows every N up to this
_SHORT_NAMES = {
    "void_probability_error": "its_error",
    "reduced_void_probability": "reduced",
    "reduced_void_probability_error": "reduced_error",
}


@dataclass(frozen=True)
class OfRadius:
    """The count distribution at one radius, with all that its errors need."""

    radius: float
    density: float
    volume: float  # of the cells that are used
    mean_count: float
    knots: Array
    rows: Rows
    spreads: list[Spread] | None  # one for each knot and a last for the mean count; None if they are unknown
    of_mocks: Array | None  # (mock, knot): each mock's deviation from the mocks' mean

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the chances at the knots, and last the mean count. NaN if the catalog cannot show it."""
        return covariance_of(self.spreads or [None] * (len(self.knots) + 1))

    def scatter(self, quantity: str) -> RowScatter:
        """The scatter of the column "probability" or "at_least"."""
        own_variance = self.rows.own_variance if quantity == "probability" else np.zeros(len(self.rows.counts))
        spreads = self.spreads[:-1] if self.spreads else None
        return RowScatter(self.rows.on_knots[quantity], own_variance, spreads, self.of_mocks)

    def columns(self) -> dict[str, Array]:
        """This radius's part of the table. New columns go last, so that a script that counts them keeps working."""
        rows = self.rows
        columns: dict[str, Array | float] = {"radius": self.radius, "N": rows.counts}
        columns |= {"probability": rows.probability, "at_least": rows.at_least}
        columns |= {f"{name}_error": self.scatter(name).errors(self.covariance[:-1, :-1]) for name in QUANTITIES}
        columns |= self.voids()
        for name in QUANTITIES:
            intervals = self.scatter(name).intervals(getattr(rows, name))
            columns |= {f"{name}_{key}": column for key, column in intervals.items()}
        return {name: np.full(len(rows.counts), values) for name, values in columns.items()}

    def voids(self) -> dict[str, float]:
        """The columns that have one value for the whole radius: the void probabilities, and the sample's facts."""
        empty = float(self.rows.probability[0])
        reduced = reduced_error = np.nan
        if 0 < empty < 1:
            reduced = -np.log(empty) / self.mean_count
            slopes = np.array([1 / empty, -reduced]) / self.mean_count  # derivatives by 1 - P_0 and by the mean count
            ends = [0, -1]
            reduced_error = np.sqrt(np.maximum(slopes @ self.covariance[ends][:, ends] @ slopes, 0))
        return {
            "mean_count": self.mean_count,
            "void_probability": empty,
            "void_probability_error": float(np.sqrt(self.covariance[0, 0])),
            "reduced_void_probability": reduced,
            "reduced_void_probability_error": reduced_error,
            "density": self.density,
            "volume": self.volume,
        }

    def shown_rows(self, cell: CellShape) -> Array:
        """Which rows the short table shows: the first few, and those at knots that are not far out in a tail.

        Crowded cells are spared the first few if those are all but impossible.
        """
        rows = self.rows
        is_telling = (rows.at_least > _SHOWN_BETWEEN[0]) & (rows.at_least < _SHOWN_BETWEEN[1])
        is_knot = np.isin(np.arange(len(rows.counts)), np.searchsorted(rows.counts, self.knots))
        is_first = rows.counts <= _ALWAYS_SHOWN
        if cell.is_crowded and np.any(is_knot & is_telling) and rows.at_least[is_first][-1] > _SHOWN_BETWEEN[1]:
            is_first[:] = False
        return is_first | (is_knot & is_telling)


class Distribution(RowsByRadius):
    """The count distribution P_N of a sample with its errors, as `distribution` returns it.

    There is one row for each radius and count N, up to the highest count and at least to N = 8. Above 1,000 an N has a
    row only if it occurs. ``result["at_least"]`` is one column, and `to_table` has them all.

    Attributes
    ----------
    density : float or None
        The density that the sample was thinned to, in (h/Mpc)³ or per deg², or None if it was not thinned.
    mocks : int
        The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble.

    Methods
    -------
    to_table
        Every column, as an astropy table.
    voids
        The void probability at each radius.
    covariance
        The covariance between all rows.

    Notes
    -----
    Every error is one standard deviation, from the catalog itself. The columns are those of `voids`, and:

    ``N``
        The count.
    ``probability``, ``probability_error``
        P_N, the chance that a cell holds N galaxies.
    ``at_least``, ``at_least_error``
        The chance of N or more, which is the CDF of the distance to the N-th nearest neighbour.
    ``probability_ensemble_error``, ``probability_low_68``, ``probability_high_68``
        With an ensemble: the mocks' scatter, and the ends of the interval. There are the same columns for 95, and
        for ``at_least``.

    Examples
    --------
    Unclustered points have a reduced void probability of 1:

    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, 4, cells=20_000, seed=1)
    >>> result = cm.distribution(counts, max_count=3)
    >>> result["N"].tolist()
    [0, 1, 2, 3]
    >>> result.voids()["reduced_void_probability"].round(1).tolist()
    [1.0]
    >>> result.covariance("probability").shape
    (4, 4)
    """

    def __init__(
        self, radii: list[OfRadius], density: float | None, max_count: int | None, notes: list[str], cell: CellShape
    ) -> None:
        super().__init__(Columns.stacked([each.columns() for each in radii], notes, cell), density, radii[0].of_mocks)
        self._radii = radii
        self.layout = CountLayout(("radius", "N"), QUANTITIES, ("probability_error", "at_least_error"), max_count)

    def voids(self) -> "Table":
        """Give the void probability P_0, and its reduced form -ln P_0 / N̄.

        Returns
        -------
        astropy.table.Table
            One row for each ``radius``, in h⁻¹Mpc. It has the measured ``mean_count`` N̄, ``void_probability`` and
            ``reduced_void_probability``, the last two also with ``_error`` behind. ``density`` is the sample's, in
            (h/Mpc)³, and ``volume`` that of the cell centres that are used, in (Mpc/h)³. For circles on the sky the
            three are in degrees, per deg² and in deg².
        """
        return self._void_columns().to_table()

    def _void_columns(self) -> Columns:
        return self.columns.only(["radius", *self._radii[0].voids()]).rows(self.columns["N"] == 0)

    def short_tables(self) -> list[Columns]:
        names = ["radius", "N", "probability", "probability_error", "at_least", "at_least_error"]
        if self.mocks:
            names += ["at_least_low_68", "at_least_high_68"]
        is_shown = np.concatenate([each.shown_rows(self.columns.cell) for each in self._radii])
        rows = self.columns.only(names).rows(is_shown)
        voids = self._void_columns().arrays
        shortened = {_SHORT_NAMES.get(name, name): values for name, values in voids.items() if name != "density"}
        note = "the void probability P_0, and its reduced form -ln P_0 / mean_count"
        return [rows, Columns(shortened, [note], rows.cell)]

    def summary(self) -> tuple["Table", "Table"]:
        """The short tables that people read: some of the rows, and the voids."""
        rows, voids = (replace(table, notes=self.columns.notes).to_table() for table in self.short_tables())
        return rows, voids

    def covariance(self, quantity: str = "at_least", method: str = "catalog") -> Array:
        """Give the covariance between all rows, that is over every radius and count.

        Parameters
        ----------
        quantity : {"at_least", "probability"}, default "at_least"
            The column whose covariance is wanted.
        method : {"catalog", "ensemble"}, default "catalog"
            "catalog" is found from the catalog itself, and its diagonal is the square of the errors. "ensemble" is
            that of the mocks, and needs a result that was made with an ensemble.

        Returns
        -------
        ndarray, shape (rows, rows)
            The covariance. The catalog's is NaN for a radius whose errors are masked.
        """
        checked_choice(quantity, "quantity", QUANTITIES)
        return joint_covariance([each.scatter(quantity) for each in self._radii], method, "give `max_count`")
