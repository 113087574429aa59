"""The statistics of many mocks, each measured and summed as the catalog was."""

import html
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.classes import CellClasses
from cellmoments.statistics.errors.intervals import Outcomes
from cellmoments.survey.region import Region


@dataclass(frozen=True)
class RatioTails:
    """The mocks' distributions of count over expected count, as the chance of reaching each of some ratios."""

    ratios: Array  # ascending from 0
    chances: Array  # (mock, radius, ratio): the chance that a cell reaches that ratio


@dataclass(frozen=True, repr=False)
class Ensemble:
    """The statistics of many mocks, each measured and summed as one catalog was.

    This is what `ensemble` returns and an ensemble file holds. Pass it to `moments`, `distribution` or `density_pdf`
    for intervals and the mocks' covariance. Printing it compares the mocks' clustering with the catalog's.

    Attributes
    ----------
    mocks : int
        The number of mocks.
    radii : ndarray, shape (radii,)
        The cell radii in h⁻¹Mpc.
    xi_bar : ndarray, shape (radii,)
        The median of the mocks' ξ̄ at each radius, or NaN where no mock has one.

    See Also
    --------
    write_ensemble : Save an ensemble.
    read_ensemble : Read it again.

    Examples
    --------
    The smallest ensemble has 40 mocks. These are unclustered, so their ξ̄ is near zero:

    >>> box = cm.PeriodicBox(20, density=0.1)
    >>> counts, *others = (
    ...     cm.measure(cm.mock(box, "poisson", seed=seed), box, 4, cells=100, placement="lattice", patches=1, seed=1)
    ...     for seed in range(41)
    ... )
    >>> mocks = cm.ensemble(counts, results=others, kmax=2, threads=1)
    >>> mocks.mocks, mocks.radii.tolist()
    (40, [4.0])
    >>> np.allclose(mocks.xi_bar, 0, atol=0.01)
    True
    """

    survey: Region
    radii: Array
    density_source: str
    summed_with: dict[str, str]  # the options of `moments` that change a moment
    origin: str  # how the mocks were made, in words
    outcomes: dict[str, Outcomes]  # for "moment" and for "cumulant"
    catalog_xi_bar: Array  # by radius, of the catalog that the ensemble was made for
    histograms: tuple[list[CellClasses], ...] = ()  # coarse ones of the even sample, by radius and then by mock
    ratio_tails: RatioTails | None = None  # since ensemble format 2
    weight_scatter: float | None = None  # the mocks' median `Counts.weight_scatter`, since ensemble format 2

    @property
    def mocks(self) -> int:
        """The number of mocks."""
        return len(self.outcomes["moment"].values)

    @property
    def kmax(self) -> int:
        """The highest order that was summed."""
        return int(self.outcomes["moment"].values.shape[2])

    @property
    def xi_bar(self) -> Array:
        """The median of the mocks' ξ̄ at each radius, or NaN."""
        return np.ma.median(np.ma.masked_invalid(self.outcomes["cumulant"].values[:, :, 1]), axis=0).filled(np.nan)

    def __repr__(self) -> str:
        options = ", ".join(f"{name} = {value}" for name, value in self.summed_with.items())
        lines = [f"ensemble: {self.mocks:,} mocks; {self.origin}", repr(self.survey)]
        lines.append(f"summed with: kmax = {self.kmax}, {options}")
        for radius, theirs, ours in zip(self.radii, self.xi_bar, self.catalog_xi_bar):
            lines.append(f"radius {radius:g}: xi-bar is {theirs:.4g} in the median mock, and {ours:.4g} in the catalog")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def notes_on(ensemble: Ensemble | None) -> list[str]:
    """The note above a table that says where its intervals come from. Without an ensemble the list is empty."""
    return [] if ensemble is None else [f"intervals from {ensemble.mocks:,} mocks: {ensemble.origin}"]
