"""The PDF of count over expected count, as the user gets it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.checks import checked_choice
from cellmoments.base.tables import Columns
from cellmoments.statistics.distributions.pdf_bins import widths_of
from cellmoments.statistics.distributions.rows import RowsByRadius, RowScatter, joint_covariance
from cellmoments.statistics.vectors import Layout

if TYPE_CHECKING:
    from astropy.table import Table

QUANTITIES = ("probability", "pdf")


@dataclass(frozen=True)
class PdfOfRadius:
    """The chance of each bin at one radius, and its scatter."""

    radius: float
    edges: Array  # the low one of each bin
    probability: Array
    scatter: RowScatter

    def columns(self) -> dict[str, Array]:
        """This radius's part of the table. New columns go last, so that a script that counts them keeps working."""
        edges = self.edges
        widths = widths_of(edges)
        errors = self.scatter.errors()
        intervals = self.scatter.intervals(self.probability)
        return {
            "radius": np.full(len(edges), self.radius),
            "low": edges,
            "high": np.r_[edges[1:], np.inf],
            "probability": self.probability,
            "pdf": self.probability / widths,
            "probability_error": errors,
            "pdf_error": errors / widths,
            **{f"probability_{name}": column for name, column in intervals.items()},
            **{f"pdf_{name}": column / widths for name, column in intervals.items()},
        }


class DensityPdf(RowsByRadius):
    """The PDF of count over expected count with its errors, as `density_pdf` returns it.

    There is one row for each radius and bin. ``result["pdf"]`` is one column, and `to_table` has them all.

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
    covariance
        The covariance between all rows.

    Notes
    -----
    Every error is one standard deviation, from the catalog itself. The columns are:

    ``radius``
        The cell radius in h⁻¹Mpc, or in degrees for circles on the sky.
    ``low``, ``high``
        The edges of the bin, which includes its low one. The last bin is open, and its ``high`` is infinite.
    ``probability``, ``probability_error``
        The chance of the bin. The chances add up to 1 at each radius.
    ``pdf``, ``pdf_error``
        The chance over the bin's width. It is masked for the open bin.
    ``probability_ensemble_error``, ``probability_low_68``, ``probability_high_68``
        With an ensemble: the mocks' scatter, and the ends of the interval. There are the same columns for 95, and
        for ``pdf``.

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, 4, cells=20_000, seed=1)
    >>> result = cm.density_pdf(counts, bins=4)
    >>> result["high"].tolist()
    [1.0, 2.0, 3.0, 4.0, inf]
    >>> print(f"{result['probability'].sum():.3f}")
    1.000
    >>> result.covariance().shape
    (5, 5)
    """

    layout = Layout(("radius", "low", "high"), QUANTITIES, ("probability_error", "pdf_error"))

    def __init__(self, radii: list[PdfOfRadius], density: float | None, notes: list[str], cell: CellShape) -> None:
        super().__init__(
            Columns.stacked([each.columns() for each in radii], notes, cell), density, radii[0].scatter.of_mocks
        )
        self._radii = radii

    def short_tables(self) -> list[Columns]:
        names = ["radius", "low", "high", "probability", "probability_error", "pdf", "pdf_error"]
        if self.mocks:
            names += ["pdf_low_68", "pdf_high_68"]
        return [self.columns.only(names)]

    def summary(self) -> "Table":
        """The short table that people read: all the rows, with the main columns."""
        return self.short_tables()[0].to_table()

    def covariance(self, quantity: str = "probability", method: str = "catalog") -> Array:
        """Give the covariance between all rows, that is over every radius and bin.

        The chances of one radius add up to 1, so leave out one bin of each radius before you invert it.

        Parameters
        ----------
        quantity : {"probability", "pdf"}, default "probability"
            The column whose covariance is wanted.
        method : {"catalog", "ensemble"}, default "catalog"
            "catalog" is found from the catalog itself, and its diagonal is the square of the errors. "ensemble" is
            that of the mocks, and needs a result that was made with an ensemble.

        Returns
        -------
        ndarray, shape (rows, rows)
            The covariance. That of "pdf" is NaN for the open bins, and the catalog's for a radius with masked errors.
        """
        checked_choice(quantity, "quantity", QUANTITIES)
        matrix = joint_covariance([each.scatter for each in self._radii], method, "give fewer `bins`")
        widths = np.concatenate([widths_of(each.edges) for each in self._radii])
        return matrix if quantity == "probability" else matrix / np.outer(widths, widths)
