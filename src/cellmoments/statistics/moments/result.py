"""The moments of a survey, as the user gets them."""

import html

import numpy as np
from astropy.table import Column, Table

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice, checked_integer
from cellmoments.base.messages import InputError
from cellmoments.counting.cpdf import index_of_radius
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import QUANTITIES
from cellmoments.statistics.errors.spread import covariance_of
from cellmoments.statistics.moments.by_distance import by_distance
from cellmoments.statistics.moments.estimates import Estimate
from cellmoments.statistics.moments.summary import summary_table

COVARIANCES = ("jackknife", "catalog", "ensemble")


class Moments:
    """One row for each radius and order. `result["moment"]` is a column; `to_table()` has them all."""

    def __init__(self, estimates: list[Estimate], table: Table, ensemble: Ensemble | None) -> None:
        self._estimates = estimates
        self._table = table
        self._ensemble = ensemble
        self._kmax = estimates[-1].k
        self._estimators = [estimate.estimator for estimate in estimates[:: self._kmax]]

    def __getitem__(self, column: str) -> Column:
        return self._table[column]

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        rows = summary_table(self._table).pformat(max_lines=-1, max_width=-1, show_unit=False)
        return "\n".join(self._table.meta["notes"] + rows)

    def _repr_html_(self) -> str:
        rows = summary_table(self._table).pformat(
            max_lines=-1, max_width=-1, show_unit=False, html=True, tableid="moments"
        )
        return "\n".join([f"<p>{'<br>'.join(map(html.escape, self._table.meta['notes']))}</p>", *rows])

    @property
    def mocks(self) -> int:
        """The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble."""
        return int(self._table.meta["mocks"])

    @property
    def ensemble(self) -> Ensemble | None:
        """The ensemble that was given to `moments`, or None."""
        return self._ensemble

    def to_table(self) -> Table:
        """Every column, as an astropy table. A number that has no valid value is masked."""
        return self._table.copy()

    def weights(self, radius: float, k: int) -> tuple[Array, Array]:
        """The distances of the shells, and ω there."""
        i = index_of_radius(np.array([each.cpdf.radius for each in self._estimators]), radius)
        estimate = self._estimates[i * self._kmax + checked_integer(k, "k", 1, self._kmax) - 1]
        return self._estimators[i].distances.copy(), estimate.solution.weights.copy()

    def covariance(self, quantity: str = "moment", method: str = "jackknife") -> Array:
        """Of "moment" or "cumulant", between all rows; NaN where a row has none.

        The `method` "catalog" gives the covariance to publish, whose diagonal is the square of `error` or
        `cumulant_error`. "ensemble" gives that of the mocks.
        """
        checked_choice(quantity, "quantity", tuple(QUANTITIES))
        statistics = [getattr(estimate, quantity) for estimate in self._estimates]
        if checked_choice(method, "method", COVARIANCES) == "catalog":
            return covariance_of([statistic.spread for statistic in statistics])
        if method == "jackknife":
            deviations = np.array([statistic.deviations for statistic in statistics])
            return deviations @ deviations.T
        if self._ensemble is None:
            raise InputError("these moments have no ensemble; give one to moments")
        return self._ensemble.outcomes[quantity].covariance(self._kmax)

    def by_shell(self, bins: int = 16) -> Table:
        """⟨ρ^k⟩ in up to `bins` ranges of distance. A trend with distance points to a wrong selection function."""
        return by_distance(self._estimates, checked_integer(bins, "bins", 1, 10**6))
