"""Intervals from an ensemble of mocks.

A survey that lacks rich clusters has both a low statistic and a low error. The ensemble shows how far a
statistic lies from the truth in units of its own error, and that ratio depends little on the mocks' clustering.
"""

import html
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.classes import CellClasses
from cellmoments.survey.region import Region

QUANTITIES = {"moment": "", "cumulant": "cumulant_"}  # and the prefix of each one's columns
LEVELS = {68: 0.6827, 95: 0.95}
FEWEST_MOCKS = 40  # the highest of 39 mocks is the 97.5% point


@dataclass(frozen=True)
class Outcomes:
    """One quantity in all the mocks. NaN where a mock has no value."""

    values: Array  # (mock, radius, k)
    errors: Array  # (mock, radius, k), each from its own mock
    truth: Array  # (radius, k)

    def columns(self, values: Array, errors: Array) -> dict[str, Array]:
        """The intervals and the bias, as (radius, k), for a catalog with these values and errors."""
        kmax = values.shape[1]
        deviations = (self.values - self.truth)[..., :kmax]
        with np.errstate(divide="ignore", invalid="ignore"):
            pivots = deviations / self.errors[..., :kmax]
        known = np.isfinite(pivots)
        enough = (known.sum(axis=0) >= FEWEST_MOCKS) & np.isfinite(values)
        pivots = np.where(enough, np.where(known, pivots, np.nan), 0)
        columns = {}
        for name, level in LEVELS.items():
            above, below = np.nanquantile(pivots, [(1 + level) / 2, (1 - level) / 2], axis=0, method="weibull")
            columns[f"low_{name}"] = values - above * errors
            columns[f"high_{name}"] = values - below * errors
        columns["bias"] = np.where(known, deviations, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        return {name: np.where(enough, column, np.nan) for name, column in columns.items()}

    def covariance(self, kmax: int) -> Array:
        """Between the rows of a table of moments. NaN for a row that any mock lacks."""
        values = self.values[..., :kmax].reshape(len(self.values), -1)
        deviations = values - values.mean(axis=0)
        return deviations.T @ deviations / (len(values) - 1)


@dataclass(frozen=True)
class RatioTails:
    """The mocks' PDFs of count over expected count."""

    ratios: Array
    chances: Array  # (mock, radius, ratio): of at least that ratio


@dataclass(frozen=True, repr=False)
class Ensemble:
    """What `ensemble` returns and an ensemble file holds. Pass it to `moments`, `distribution` or `density_pdf`."""

    survey: Region
    radii: Array
    density_source: str
    summed_with: dict[str, str]  # the options of `moments` that change a moment
    origin: str  # of the mocks, in words
    outcomes: dict[str, Outcomes]  # by quantity
    catalog_xi_bar: Array  # by radius, of the catalog that the ensemble was made for
    histograms: tuple[list[CellClasses], ...] = ()  # by radius and then by mock, coarse: of the even sample
    ratio_tails: RatioTails | None = None  # since ensemble format 2, as is the next
    weight_scatter: float | None = None  # of the mocks: see `Counts`

    @property
    def mocks(self) -> int:
        return len(self.outcomes["moment"].values)

    @property
    def kmax(self) -> int:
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
