"""The moments of a survey, as the user gets them."""

import html
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.checks import checked_choice, checked_integer
from cellmoments.base.messages import InputError
from cellmoments.base.table_text import aligned_text
from cellmoments.base.tables import Columns
from cellmoments.counting.counts import FIRST_OF_TWO, Counts, index_of_radius
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import QUANTITIES
from cellmoments.statistics.errors.spread import covariance_of
from cellmoments.statistics.moments.by_distance import by_distance
from cellmoments.statistics.moments.estimates import Estimate
from cellmoments.statistics.moments.summary import summary_of
from cellmoments.statistics.vectors import Layout

if TYPE_CHECKING:
    from astropy.table import Column, Table

COVARIANCES = ("jackknife", "catalog", "ensemble")


class Moments:
    """The moments and cumulants of a catalog with their errors, as `moments` returns them.

    There is one row for each radius and order, with the order running fastest. ``result["moment"]`` is one column,
    and `to_table` has them all. Printing the result shows the main ones.

    Attributes
    ----------
    mocks : int
        The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble.
    ensemble : Ensemble or None
        The ensemble that was given to `moments`, if any.

    Methods
    -------
    to_table
        Every column, as an astropy table.
    covariance
        The covariance between all rows.
    weights
        The radial weight of one radius and order.
    by_shell
        The moments in ranges of distance.

    Notes
    -----
    Every error is absolute and one standard deviation. A number that has no valid value is masked. The columns are:

    ``radius``, ``k``
        The cell radius in h⁻¹Mpc, or in degrees on the sky, and the order.
    ``moment``, ``error``
        ⟨ρ^k⟩, and its error to publish.
    ``cumulant``, ``cumulant_error``
        ξ̄ for k = 2 and S_k above, or w̄ and s_k on the sky, and its error to publish.
    ``factorial_moment``, ``reference_density``
        F̃_k, and the density that it is given at: the survey's mean, in (h/Mpc)³ or per square degree.
    ``sampling_error``, ``cosmic_error``, ``jackknife_error``
        Other errors of the moment: from the finite number of cells, from the paper's model, and from leaving out
        patches. With ``cumulant_`` in front they are the cumulant's.
    ``finite_volume_error``, ``edge_error``, ``discreteness_error``
        The parts of ``cosmic_error``, which add in squares. On the sky all the cosmic errors are masked.
    ``steps``
        The number of steps that the weight loop took: 0 with a model, and masked on the sky.
    ``low_68``, ``high_68``, ``low_95``, ``high_95``, ``bias``
        With an ensemble: the ends of the moment's intervals, and the mocks' mean less their truth. With ``cumulant_``
        in front they are the cumulant's.

    Examples
    --------
    >>> box = cm.PeriodicBox(200, density=0.002)
    >>> counts = cm.measure(cm.mock(box, seed=1), box, [6, 12], cells=50_000, seed=1)
    >>> result = cm.moments(counts, kmax=2)
    >>> result["radius"].tolist(), result["k"].tolist()
    ([6.0, 6.0, 12.0, 12.0], [1, 2, 1, 2])
    >>> covariance = result.covariance("moment", "catalog")
    >>> np.allclose(np.diag(covariance), result["error"] ** 2)
    True
    """

    layout = Layout(("radius", "k"), tuple(QUANTITIES), ("error", "cumulant_error"))

    def __init__(
        self,
        estimates: list[Estimate],
        columns: Columns,
        remarks: list[str],
        warnings: list[str],
        ensemble: Ensemble | None,
    ) -> None:
        self.columns = columns
        self.remarks = remarks
        self._warnings = warnings
        self._estimates = estimates
        self._ensemble = ensemble
        self._kmax = estimates[-1].k
        self._estimators = [estimate.estimator for estimate in estimates[:: self._kmax]]

    @cached_property
    def _table(self) -> "Table":
        return self.columns.to_table(remarks=self.remarks, warnings=self._warnings, mocks=self.mocks)

    def __getitem__(self, column: str) -> "Column":
        return self._table[column]

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        rows = "".join(aligned_text(summary_of(self.columns))).splitlines()
        return "\n".join([*self.columns.notes, *rows])

    def _repr_html_(self) -> str:
        table = summary_of(self.columns).to_table()
        rows = table.pformat(max_lines=-1, max_width=-1, show_unit=False, html=True, tableid="moments")
        return "\n".join([f"<p>{'<br>'.join(map(html.escape, self.columns.notes))}</p>", *rows])

    @property
    def mocks(self) -> int:
        """The number of mocks behind the intervals and the ensemble's covariance: 0 without an ensemble."""
        return 0 if self._ensemble is None else self._ensemble.mocks

    @property
    def ensemble(self) -> Ensemble | None:
        """The ensemble that was given to `moments`, or None."""
        return self._ensemble

    def to_table(self) -> "Table":
        """Give every column as an astropy table.

        Returns
        -------
        astropy.table.Table
            A copy, with units. A number that has no valid value is masked. Its ``meta`` has the lists ``notes``,
            ``remarks`` and ``warnings``, and the number of ``mocks``.
        """
        return self._table.copy()

    def weights(self, radius: float, k: int) -> tuple[Array, Array]:
        """Give the radial weight ω(r) that one row was summed with. Circles on the sky have none.

        Parameters
        ----------
        radius : float
            One of the measured radii, in h⁻¹Mpc. It may be rounded, as tables print it.
        k : int
            The order.

        Returns
        -------
        distances : ndarray, shape (shells,)
            The middles of the shells that hold cells, in h⁻¹Mpc. A box has one shell, at 0.
        weights : ndarray, shape (shells,)
            ω in each. Its mean over the volume of the cell centres is 1.
        """
        self._require_distances("a radial weight")
        i = index_of_radius(np.array([each.cpdf.radius for each in self._estimators]), radius, self.columns.cell)
        estimate = self._estimates[i * self._kmax + checked_integer(k, "k", 1, self._kmax) - 1]
        return self._estimators[i].distances.copy(), estimate.solution.weights.copy()

    def covariance(self, quantity: str = "moment", method: str = "jackknife") -> Array:
        """Give the covariance between all rows, that is over every radius and order.

        Parameters
        ----------
        quantity : {"moment", "cumulant"}, default "moment"
            The column whose covariance is wanted.
        method : {"jackknife", "catalog", "ensemble"}, default "jackknife"
            "catalog" is the covariance to publish, whose diagonal is the square of ``error`` or ``cumulant_error``.
            "ensemble" is that of the mocks, and needs moments that were made with an ensemble. "jackknife" is too
            low, and serves to compare with other work.

        Returns
        -------
        ndarray, shape (rows, rows)
            The covariance. It is NaN where a row has none, as for the cumulant of k = 1.

        Notes
        -----
        The catalog's covariance rests on the few dozen independent parts of a survey, so do not invert it for more
        than about ten rows. Use the ensemble's for that.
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

    def by_shell(self, bins: int = 16) -> "Table":
        """Give ⟨ρ^k⟩ in ranges of distance.

        A trend with distance points to a wrong selection function. Circles on the sky have no distances.

        Parameters
        ----------
        bins : int, default 16
            The number of ranges. There are fewer if fewer shells hold cells.

        Returns
        -------
        astropy.table.Table
            One row for each ``radius``, order ``k`` and range. The range has a mean ``distance`` in h⁻¹Mpc, and a
            ``volume`` of cell centres in (Mpc/h)³. Its ``moment`` has a ``sampling_error``, a ``jackknife_error``,
            and an ``error``: the scatter that the paper's model gives that range, clustering included.
        """
        return self.columns_by_shell(checked_integer(bins, "bins", 1, 10**6)).to_table()

    def columns_by_shell(self, bins: int = 16) -> Columns:
        """The columns of `by_shell`, without astropy."""
        self._require_distances("`by_shell`")
        on_tracer = [note for note in self.columns.notes if note == FIRST_OF_TWO]
        return by_distance(self._estimates, bins).with_notes(*on_tracer)

    def is_of(self, counts: Counts) -> bool:
        """Whether these are the moments of `counts`, or of its first tracer."""
        return np.array_equal(self._estimators[0].cpdf.tuples.total, counts.cpdfs[0].tuples.total)

    def _require_distances(self, wanted: str) -> None:
        if self.columns.cell == CIRCLE:
            raise InputError(
                f"{wanted} needs a depth, and these counts are in circles on the sky; "
                "to compare redshifts, measure tomographic bins"
            )
