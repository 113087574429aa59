"""What an ensemble keeps of two tracers together: the four tables of each mock, and their truth."""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, collected_warnings, warn
from cellmoments.counting.counts import Counts
from cellmoments.jobs.ensemble.joint_truth import joint_pool, joint_truths
from cellmoments.statistics.cross.estimates import Estimates
from cellmoments.statistics.cross.kept import IN_OWN_ERRORS, KeptTable, are_alike
from cellmoments.statistics.cross.layouts import LAYOUTS
from cellmoments.statistics.cross.options import Options
from cellmoments.statistics.cross.tables import estimates_of, resolved_for
from cellmoments.statistics.errors.intervals import Outcomes


@dataclass(frozen=True)
class JointSummed:
    """What is kept of one mock."""

    statistics: dict[str, Array]  # by quantity: (value or error, row)
    pool: Array
    refusals: dict[str, str]  # for each table that the mock lacks, the reason


class JointSummation:
    """Works out the four tables of each mock as `cross` does those of the catalog, and gathers them."""

    def __init__(self, counts: Counts, options: Options) -> None:
        self.options = options
        self._counts = counts
        with collected_warnings():  # `cross` gives those
            self._resolved = {name: resolved_for(name, counts, options) for name in LAYOUTS}
            self._keys = {
                name: estimates_of(name, counts, own, errors=False).keys for name, own in self._resolved.items()
            }
        self._statistics: list[dict[str, Array]] = []
        self._pool = np.zeros(())
        self._refusals: dict[str, str] = {}

    def summed(self, mock: Counts, mock_name: str) -> JointSummed:
        statistics: dict[str, Array] = {}
        refusals = {}
        for name in LAYOUTS:
            try:
                quantities = self._estimates(name, mock).quantities
            except InputError as error:
                refusals[name] = f"{mock_name}: {error}"
                continue
            for quantity, own in quantities.items():
                errors = own.errors if name in IN_OWN_ERRORS else np.ones(len(own.values))
                statistics[quantity] = np.array([own.values, errors])
        return JointSummed(statistics, joint_pool(mock, self.options.kmax), refusals)

    def _estimates(self, name: str, mock: Counts) -> Estimates:
        """One table of a mock that is thinned to the catalog's densities."""
        options = self._resolved[name]
        with collected_warnings():
            if not are_alike(resolved_for(name, mock, options).densities, options.densities):
                raise InputError("it must be thinned, where the catalog is taken whole; give `densities`")
            return estimates_of(name, mock, options, errors=name in IN_OWN_ERRORS)

    def add(self, mock: JointSummed) -> None:
        self._statistics.append(mock.statistics)
        self._pool = self._pool + mock.pool
        self._refusals = mock.refusals | self._refusals

    def refusals(self) -> dict[str, str]:
        """For each table that a mock lacks, the reason of the first such mock."""
        return self._refusals

    def tables(self) -> dict[str, KeptTable]:
        """The tables that all the mocks have."""
        truths = joint_truths(self._counts, self._pool, self.options.kmax)
        tables = {}
        for name, layout in LAYOUTS.items():
            if name not in self._refusals:
                outcomes = {each: self._outcomes(each, truths.get(each)) for each in layout.quantities}
                tables[name] = KeptTable(name, self._keys[name], outcomes, self._resolved[name].densities)
        return tables

    def _outcomes(self, quantity: str, truth: Array | None) -> Outcomes:
        """Without a `truth`, the mocks' mean stands for it."""
        values, errors = np.stack([mock[quantity] for mock in self._statistics], axis=1)
        mean = np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)
        return Outcomes(values, errors, mean if truth is None else truth)


def warn_of_refusals(refusals: dict[str, str]) -> None:
    for name, reason in refusals.items():
        warn(f"the ensemble will give no intervals for the {name} of cross, because of {reason}")
