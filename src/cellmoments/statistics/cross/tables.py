"""The four tables of one result, each worked out when it is first wanted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import listed, warn
from cellmoments.base.tables import Columns
from cellmoments.counting.counts import Counts
from cellmoments.statistics.cross.densities import Densities, neighbour_densities, split_density
from cellmoments.statistics.cross.estimates import Estimates
from cellmoments.statistics.cross.joint_moments import bias, joint_moments
from cellmoments.statistics.cross.kept import KeptTable, kept_table
from cellmoments.statistics.cross.layouts import LAYOUTS, prefix_of
from cellmoments.statistics.cross.neighbours import neighbours
from cellmoments.statistics.cross.options import Options
from cellmoments.statistics.cross.splits import splits
from cellmoments.statistics.errors.ensemble import Ensemble, notes_on
from cellmoments.statistics.errors.intervals import FEWEST_MOCKS


class Table(NamedTuple):
    """One table, with all that its covariances need."""

    columns: Columns
    estimates: Estimates
    densities: Densities
    of_mocks: KeptTable | None


class Tables:
    """Indexing by a table's name gives that table."""

    def __init__(self, counts: Counts, options: Options, ensemble: Ensemble | None) -> None:
        self.ensemble = ensemble
        self._counts = counts
        self._options = options
        self._done: dict[str, Table] = {}

    def __getitem__(self, name: str) -> Table:
        self.work_out(name)
        return self._done[name]

    def work_out(self, name: str) -> None:
        if name not in self._done:
            self._done[name] = self._worked_out(name)

    def _worked_out(self, name: str) -> Table:
        options = resolved_for(name, self._counts, self._options)
        of_mocks = None
        if self.ensemble is not None:
            of_mocks = kept_table(self.ensemble.joint, name).up_to(options.kmax, options.max_count)
            of_mocks.require_like(options.densities, options.quantiles)
        estimates = estimates_of(name, self._counts, options, errors=True, has_ensemble=of_mocks is not None)
        arrays = dict(estimates.keys)
        for quantity in LAYOUTS[name].quantities:
            own = estimates.quantities[quantity]
            arrays |= {quantity: own.values, f"{prefix_of(quantity)}error": own.errors}
        if of_mocks is not None:
            arrays |= _intervals(estimates, of_mocks)
        cell = self._counts.survey.cell
        notes = list(dict.fromkeys([*cell.notes, *estimates.notes, *notes_on(self.ensemble)]))
        return Table(Columns(arrays, notes, cell), estimates, options.densities, of_mocks)


def resolved_for(name: str, counts: Counts, options: Options) -> Options:
    """The options with the densities that this table is thinned to. None is left for a tracer that is not thinned."""
    densities: Densities = None, None
    if name == "neighbours":
        densities = neighbour_densities(counts, options.densities)
    elif name == "splits":
        densities = split_density(counts, options.densities[0]), None
    return replace(options, densities=densities)


def estimates_of(name: str, counts: Counts, options: Options, *, errors: bool, has_ensemble: bool = False) -> Estimates:
    """The rows of the table with this `name`."""
    match name:
        case "moments":
            return joint_moments(counts, options.kmax, errors=errors, has_ensemble=has_ensemble)
        case "bias":
            return bias(counts, errors=errors, has_ensemble=has_ensemble)
        case "neighbours":
            return neighbours(counts, options.densities, options.max_count, errors=errors)
        case "splits":
            return splits(counts, options.densities[0], options.quantiles, errors=errors)
    raise KeyError(name)


def _intervals(estimates: Estimates, of_mocks: KeptTable) -> dict[str, Array]:
    """The columns that an ensemble adds. Warns of the values that too few mocks have."""
    columns: dict[str, Array] = {}
    lacking = []
    for quantity, own in estimates.quantities.items():
        columns |= of_mocks.intervals(quantity, own.values, own.errors)
        is_lacking = np.isfinite(own.values) & (own.errors > 0) & np.isnan(columns[f"{prefix_of(quantity)}low_68"])
        if is_lacking.any():
            lacking.append(f"{quantity} at radius {listed(np.unique(estimates.keys['radius'][is_lacking]))}")
    if lacking:
        warn(
            f"some rows of {' and of '.join(lacking)} have a value in under {FEWEST_MOCKS} mocks, and so no interval; "
            "give the ensemble more mocks"
        )
    return columns
