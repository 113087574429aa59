"""Intervals from an ensemble of mocks.

A survey that lacks rich clusters has both a low statistic and a low error. The ensemble shows how far a
statistic lies from the truth in units of its own error, and that ratio depends little on the mocks' clustering.
"""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array

QUANTITIES = {
    "moment": "",
    "cumulant": "cumulant_",
}  # each quantity, and the prefix of its columns in a table of moments
LEVELS = {68: 0.6827, 95: 0.95}  # the probability in each interval, by the number in its columns' names
FEWEST_MOCKS = 40  # the highest of 39 mocks is the 97.5% point


@dataclass(frozen=True)
class Outcomes:
    """The moments, or the cumulants, of all the mocks of an ensemble. They are NaN where a mock has no value.

    A quantity of two tracers has one axis of rows in the place of radius and k.
    """

    values: Array  # (mock, radius, k)
    errors: Array  # (mock, radius, k), each from its own mock
    truth: Array  # (radius, k)

    def columns(self, values: Array, errors: Array) -> dict[str, Array]:
        """The intervals and the bias, as (radius, k), for a catalog with these values and errors."""
        kmax = values.shape[-1]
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
        """The mocks' covariance between the rows of the moments up to `kmax`; NaN for a row that any mock lacks."""
        values = self.values[..., :kmax].reshape(len(self.values), -1)
        deviations = values - values.mean(axis=0)
        return deviations.T @ deviations / (len(values) - 1)
