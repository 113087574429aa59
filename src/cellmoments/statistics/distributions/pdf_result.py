"""The PDF of count over expected count, as the user gets it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from astropy.table import Table

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.statistics.distributions.rows import RowsByRadius, RowScatter, joint_covariance

QUANTITIES = ("probability", "pdf")


@dataclass(frozen=True)
class PdfOfRadius:
    """The chance of each bin at one radius, and its scatter."""

    radius: float
    probability: Array
    scatter: RowScatter

    def columns(self, edges: Array) -> dict[str, Array]:
        """This radius's part of the table. New columns go last, so that a script that counts them keeps working."""
        widths = _widths(edges)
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


def _widths(edges: Array) -> Array:
    """The widths of the bins with these low edges. That of the last, open one is NaN, and so is its `pdf`."""
    return np.diff(edges, append=np.nan)


class DensityPdf(RowsByRadius):
    """One row for each radius and bin. `result["pdf"]` is a column; `to_table()` has them all."""

    def __init__(self, radii: list[PdfOfRadius], edges: Array, density: float | None, notes: list[str]) -> None:
        super().__init__([each.columns(edges) for each in radii], notes, density, radii[0].scatter.of_mocks)
        self._radii = radii
        self._edges = edges

    def _shown(self) -> Sequence[Table]:
        return [self.summary()]

    def summary(self) -> Table:
        """The short table that people read: all the rows, with the main columns."""
        names = ["radius", "low", "high", "probability", "probability_error", "pdf", "pdf_error"]
        if self.mocks:
            names += ["pdf_low_68", "pdf_high_68"]
        return self._table[names]

    def covariance(self, quantity: str = "probability", method: str = "catalog") -> Array:
        """Of "probability" or "pdf", between all rows. A radius's chances add up to 1: leave out a bin to invert it.

        The `method` "catalog" gives that whose diagonal is the square of the errors, and "ensemble" that of the mocks.
        """
        checked_choice(quantity, "quantity", QUANTITIES)
        matrix = joint_covariance([each.scatter for each in self._radii], method, "give fewer `bins`")
        widths = np.tile(_widths(self._edges), len(self._radii))
        return matrix if quantity == "probability" else matrix / np.outer(widths, widths)
