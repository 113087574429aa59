"""Halo mocks of a planned survey, measured and summed as its catalog would be."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from astropy.table import Table

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, collected_warnings, listed, warn
from cellmoments.base.mpi import failing_together
from cellmoments.base.progress import Progress
from cellmoments.base.tables import Columns
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.jobs.ensemble.sources import DrawnResults, mesh_spacing_for
from cellmoments.jobs.ensemble.tuning import process_like
from cellmoments.jobs.forecast.scatter import Scatter, scatter_of
from cellmoments.jobs.measure.measurement import measure
from cellmoments.mocks.catalogs import mock
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.statistics.errors.intervals import QUANTITIES
from cellmoments.statistics.moments.estimates import Estimate
from cellmoments.statistics.moments.recipe import Recipe
from cellmoments.statistics.moments.summation import Summation
from cellmoments.survey.region import Region
from cellmoments.theory.design.forecast import Forecaster
from cellmoments.theory.models import ClusteringModel

_FEWEST_GALAXIES = 20  # with fewer, a mock may have none
_FIRST_CELLS = 20_000  # for each radius of the pilot mock
_MORE_CELLS = 3  # the factor by which they are raised while the pilot is noisy
_MOST_CELLS = 10_000_000  # from here on they are raised no more
_NOISE_AIMED_AT = 0.5  # the pilot's largest sampling error over its whole error; the noise is then subtracted
_PATCHES = 8  # few, since the mocks' own errors serve only to set the cells
_FAR_FROM_MODEL = 1.5  # the factor in ξ̄ from which tuned mocks are said to be unlike the model
_LEAST_XI_BAR = 0.01  # below this, ξ̄ is too small for that factor to matter


class _Scatters(NamedTuple):
    """The scatters among the mocks of one sample. Their fields are (radius, k), and NaN where no cell fits."""

    moment: Scatter
    cumulant: Scatter


@dataclass(frozen=True)
class PlannedMocks:
    """The mocks of a forecast. The survey and each of its subsamples get `number` of them."""

    plan: Forecaster
    number: int
    seed: int
    workers: Workers
    bar: Progress

    def added_to(self, table: Table, samples: list[Region], process: HaloProcess | None) -> Table:
        """The model's `table` for these samples, with the mocks' columns and notes. A `process` of None is tuned."""
        radii = self.plan.radii
        kmax = len(self.plan.orders)
        fitting = np.isfinite(np.ma.filled(table["total"][::kmax], np.nan)).reshape(len(samples), len(radii))
        fewest = min(sample.expected_galaxies() for sample, fits in zip(samples, fitting) if fits.any())
        if fewest < _FEWEST_GALAXIES:
            raise InputError(
                f"the survey or a subsample holds only {fewest:.2g} galaxies, too few for mocks; "
                "choose a larger or a denser one, or leave out `mocks`"
            )
        is_tuned = process is None
        if process is None:
            spacing = mesh_spacing_for(samples[0])
            process = self.workers.from_root(partial(process_like, self.plan.model, radii, spacing, self.seed))
        scatters = [self._scatters(sample, fits, process) for sample, fits in zip(samples, fitting)]
        table.update(Columns(_columns(scatters, kmax)).to_table().columns)
        noise = np.nanmax([each.noise_share[:, :kmax] for sample in scatters for each in sample], initial=0)
        notes = table.meta["notes"]
        notes.append(f"{self.number:,} mocks{', tuned to the model' if is_tuned else ''}: {process}; seed {self.seed}")
        notes += [_likeness(self.plan.model, *each) for each in zip(radii, scatters[0].cumulant.mean)]
        notes.append(f"the cells' noise, at most {max(noise, 0.01):.0%} of a variance, is taken out of the scatter")
        if is_tuned:
            _warn_if_unlike(self.plan.model, radii, scatters[0].cumulant.mean[:, 1])
        return table

    @property
    def _recipe(self) -> Recipe:
        """How the mocks are summed: as the model assumes, and at least to ξ̄, which the notes quote."""
        plan = self.plan
        return Recipe(max(len(plan.orders), 2), plan.weighting, plan.model, plan.form)

    def _scatters(self, sample: Region, fits: Array, process: HaloProcess) -> _Scatters:
        """The scatters of one sample, whose mocks are measured at the radii that `fits` marks."""
        statistics = np.full((self.number, len(fits), self._recipe.kmax, len(QUANTITIES), 2), np.nan)
        if fits.any():
            statistics[:, fits] = self._measured(sample, self.plan.radii[fits], process)
        values, sampling_errors = np.moveaxis(statistics, -1, 0)
        return _Scatters(*(scatter_of(values[..., i], sampling_errors[..., i]) for i in range(len(QUANTITIES))))

    def _measured(self, sample: Region, radii: Array, process: HaloProcess) -> Array:
        """The `_statistics` of every mock of one sample, along a first axis."""
        with failing_together(self.workers.comm):
            pilot, summation = self._pilot(sample, radii, process)
            source = DrawnResults(pilot, process, self.number, self.seed)
        self.bar.begin(f"measuring mocks of {sample.expected_galaxies():,.0f} galaxies", self.number)
        gathered = []
        for each in self.workers.map_to_root(lambda i: _statistics(summation.estimates(source[i])[0]), self.number):
            gathered.append(each)
            self.bar.advance(1)
        return self.workers.from_root(lambda: np.array(gathered))

    def _pilot(self, sample: Region, radii: Array, process: HaloProcess) -> tuple[Counts, Summation]:
        """A mock that stands in for the catalog, measured with enough cells, and the summation of its survey.

        It is not one of the mocks whose scatter is taken.
        """
        region = sample.for_mocks()
        catalog = mock(region, process, seed=self.seed)
        counted = partial(
            measure, catalog, region, radii, patches=_PATCHES, seed=self.seed, threads=self.workers.threads
        )
        with collected_warnings():  # they would doubt that the catalog suits the survey, which a mock does
            counts = counted(cells=_FIRST_CELLS)
            summation = Summation(counts, self._recipe, self.workers)
            while counts.settings["cells"] < _MOST_CELLS and _is_noisy(summation.estimates(counts)[0]):
                counts = counted(cells=_MORE_CELLS * counts.settings["cells"])
        return counts, summation


def _is_noisy(estimates: list[Estimate]) -> bool:
    """Whether the cells' noise is too large a part of the error of any moment or cumulant."""
    statistics = (getattr(estimate, quantity) for estimate in estimates for quantity in QUANTITIES)
    return any(each.sampling_error > _NOISE_AIMED_AT * each.error for each in statistics)


def _statistics(estimates: list[Estimate]) -> Array:
    """One mock's moments and cumulants, as (radius, k, quantity, 2): each value, and its sampling error."""
    statistics = (getattr(estimate, quantity) for estimate in estimates for quantity in QUANTITIES)
    pairs = [(each.value, each.sampling_error) for each in statistics]
    return np.reshape(pairs, (-1, estimates[-1].k, len(QUANTITIES), 2))


def _columns(scatters: list[_Scatters], kmax: int) -> dict[str, Array]:
    """The mocks' columns of the table, from the scatters of the survey and then of its subsamples."""
    columns = {
        "scatter": [each.moment.fraction for each in scatters],
        "scatter_error": [each.moment.error for each in scatters],
        "cumulant": [each.cumulant.mean for each in scatters],
        "cumulant_scatter": [each.cumulant.fraction for each in scatters],
        "cumulant_scatter_error": [each.cumulant.error for each in scatters],
    }
    if len(scatters) > 1:
        columns["scatter_over_full"] = [each.moment.fraction / scatters[0].moment.fraction for each in scatters]
    return {name: np.concatenate(values)[:, :kmax].ravel() for name, values in columns.items()}


def _likeness(model: ClusteringModel, radius: float, cumulants: Array) -> str:
    """A note that compares the mocks' mean `cumulants`, for k = 1, 2, ..., with the model's ξ̄ and S_3."""
    _, _, xi_bar, third = model.cumulants(radius, 3)
    note = f"radius {radius:g}: xi-bar is {cumulants[1]:.3g} in the mocks, and {xi_bar:.3g} in the model"
    if len(cumulants) > 2 and xi_bar > 0:
        note += f"; S_3 is {cumulants[2]:.3g}, and {third / xi_bar**2:.3g}"
    return note


def _warn_if_unlike(model: ClusteringModel, radii: Array, xi_bar: Array) -> None:
    """Warns of the radii at which the tuned mocks' ξ̄ is far from the model's."""
    modelled = np.array([model.xi_bar(radius) for radius in radii])
    factors = (np.maximum(xi_bar, 0) + _LEAST_XI_BAR) / (modelled + _LEAST_XI_BAR)
    if unlike := radii[np.abs(np.log(factors)) > np.log(_FAR_FROM_MODEL)].tolist():
        warn(
            f"the mocks' xi-bar is far from the model's at radius {listed(unlike)}, so their scatter there is not that "
            "of the model's galaxies; forecast those radii on their own, or set the haloes' parameters"
        )
