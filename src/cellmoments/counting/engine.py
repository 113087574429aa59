"""The cells of one radius: their zones, and the counts of those joined into one distribution."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting import choice
from cellmoments.counting.cells import BoxCells, CellSpace, SkyCells
from cellmoments.counting.census import Census, take_census
from cellmoments.counting.cpdf import Cpdf, Reading, Weighed
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.lattice.box import BoxLattice
from cellmoments.counting.lattice.sky import SkyLattice
from cellmoments.counting.readings import EVEN_COUNT, WEIGHT_LEVEL
from cellmoments.counting.settings import Settings
from cellmoments.counting.tally import Total
from cellmoments.counting.thrown import GalaxiesZone, UniformZone
from cellmoments.counting.zone import Run, Zone
from cellmoments.kernels.sweep import box, sky
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region

_LEAST_SHARE = 0.15  # of a fixed number of cells, for each zone
_THINNEST_SHELL = 0.3  # of the distance between evenly spread cells: a lattice needs a cell in every shell of a line
_BOX_LINES = 0.05  # over the precision: the lines in an area ℓ² that F_4 of a clustered box takes
_SKY_LINES = 8.0  # in an area ℓ², with the pilot and the first try: the rest go where they are needed
_NOISY = 0.03
_NOISY_IN_A_FULL_BOX = 0.25  # its lattice is so quick that more cells lower the error sooner than a tree does
_SLAB_DEPTH = 0.4  # of the distance


class Engine(ABC):
    """Makes the zones of a sample's radii. Its subclasses hold all that differs between a box and a survey."""

    def __init__(self, galaxies: Galaxies, settings: Settings, seed: int, workers: Workers) -> None:
        self.galaxies = galaxies
        self.settings = settings
        self.seed = seed
        self.workers = workers

    @abstractmethod
    def census(self, radii: Array) -> Census | None:
        """None where the errors need none."""

    @abstractmethod
    def space(self, radius: float) -> CellSpace: ...

    @abstractmethod
    def _lattice(self, run: Run, shells: Array, space: Any) -> Zone: ...

    @abstractmethod
    def _lines_per_volume(self, space: CellSpace, precision: float) -> Array:
        """By shell: roughly those that the precision takes where cells are nearly empty."""

    @abstractmethod
    def _is_sweep_exact(self, space: CellSpace) -> Array:
        """By shell: whether the sweep's fixed-point numbers are fine enough for the radius."""

    def placements(self, space: CellSpace) -> list[str]:
        """By shell."""
        asked, cells = self.settings["placement"], self.settings["cells"]
        can_sweep = self._is_sweep_exact(space)
        if asked in ("uniform", "galaxies"):
            return [asked] * space.shells
        if asked == "lattice":
            is_dense = np.ones(space.shells, bool)
        elif "precision" in self.settings:
            lines = np.where(can_sweep, self._lines_per_volume(space, self.settings["precision"]), np.inf)
            is_dense = choice.is_dense_for_precision(space, self.settings["precision"], lines)
        else:
            is_dense = choice.is_dense_for_cells(space, cells, self.galaxies.sample.account.used, can_sweep)
            can_sweep &= not 0 < np.diff(space.edges)[0] < _THINNEST_SHELL * np.cbrt(space.region.volume / cells)
        return np.where(is_dense, np.where(can_sweep, "lattice", "uniform"), "galaxies").tolist()

    def fallbacks(self, space: CellSpace, placements: Sequence[str]) -> list[list[str]]:
        """The placements to try in turn if these prove noisy. Only a fixed number of cells with "auto" has any."""
        if self.settings["placement"] != "auto" or "precision" in self.settings:
            return []
        tried = [list(placements)]
        for shells in choice.fallbacks_for_cells(space, self.settings["cells"], self.galaxies.sample.account.used):
            if (other := np.where(shells, "galaxies", tried[-1]).tolist()) not in tried:
                tried.append(other)
        return tried[1:]

    def tolerated_error(self) -> float:
        """The sampling error from which the fallbacks are tried."""
        return _NOISY

    def zones(self, space: CellSpace, placements: Sequence[str]) -> list[Zone]:
        """Set to the number of cells, or to a first try at the precision."""
        run = Run(space.radius, self.galaxies.shape(space.shells), self.seed, self.workers)
        zones = [self._zone(name, run, np.array(placements) == name, space) for name in sorted(set(placements))]
        cells = space.cell_density() * space.shell_volumes
        shares = np.array([max(cells[zone.shells].sum() / cells.sum(), _LEAST_SHARE) for zone in zones])
        for zone, share in zip(zones, shares / shares.sum()):
            if "precision" in self.settings:
                zone.start(self.settings["precision"], self.settings["cells"])
            else:
                zone.use_cells(self.settings["cells"] * share)
        return zones

    def _zone(self, placement: str, run: Run, shells: Array, space: CellSpace) -> Zone:
        if placement == "lattice":
            return self._lattice(run, shells, space)
        return (GalaxiesZone if placement == "galaxies" else UniformZone)(run, shells, self.galaxies, space)

    def cpdf(self, space: CellSpace, placements: Sequence[str], totals: list[Total]) -> Cpdf:
        total = sum(totals[1:], totals[0])
        tuples, expected = total.sums(self.galaxies.patches.count)
        histograms, weighed = total.histograms(), None
        if space.levels is not None:
            even, summed = (
                Reading(histograms[each], total.binned(each, space.bin_starts)) for each in (EVEN_COUNT, WEIGHT_LEVEL)
            )
            weighed = Weighed(even, summed, space.levels)
        return Cpdf(
            radius=space.radius,
            placements=tuple(placements),
            edges=space.edges,
            histogram=histograms[-1],  # the plain count is the last reading
            tuples=tuples,
            expected=expected,
            completeness=total.completeness(),
            binned=None if weighed else total.binned(EVEN_COUNT, space.bin_starts),
            weighed=weighed,
        )


class _BoxEngine(Engine):
    def census(self, radii: Array) -> None:
        return None

    def tolerated_error(self) -> float:
        are_many = choice.are_many(self.settings["cells"], self.galaxies.sample.account.used)
        return _NOISY_IN_A_FULL_BOX if are_many else _NOISY

    def space(self, radius: float) -> BoxCells:
        region: Any = self.galaxies.region
        return BoxCells(region, radius, 1, self.galaxies.patches, self.galaxies.weights)

    def _lattice(self, run: Run, shells: Array, space: BoxCells) -> Zone:
        return BoxLattice(run, shells, self.galaxies, space)

    def _lines_per_volume(self, space: CellSpace, precision: float) -> Array:
        return np.array([_BOX_LINES / precision / space.radius**2 / np.asarray(space.region.period)[2]])

    def _is_sweep_exact(self, space: CellSpace) -> Array:
        return np.array([space.radius >= box.SMALLEST_RADIUS * np.max(np.asarray(space.region.period))])


class _SkyEngine(Engine):
    def census(self, radii: Array) -> Census | None:
        if self.galaxies.sample.density_source == "given":
            return None
        return take_census(self.galaxies.sample, self.galaxies.patches, radii, self.workers)

    def space(self, radius: float) -> SkyCells:
        survey: Any = self.galaxies.region
        return SkyCells(survey, radius, self.settings["shells"], self.galaxies.patches, self.galaxies.weights)

    def _lattice(self, run: Run, shells: Array, space: SkyCells) -> Zone:
        return SkyLattice(run, shells, self.galaxies, space)

    def _lines_per_volume(self, space: CellSpace, precision: float) -> Array:
        depths = np.clip(_SLAB_DEPTH * space.edges[1:], np.ptp(space.edges) / 16, np.ptp(space.edges))
        return _SKY_LINES / space.radius**2 / depths

    def _is_sweep_exact(self, space: CellSpace) -> Array:
        makes_a_slab = sky.THINNEST_SLAB <= (space.edges[1] - space.edges[0]) / space.radius < sky.THICKEST_SLAB
        return makes_a_slab & (space.radius >= sky.SMALLEST_RADIUS * space.edges[1:])


@singledispatch
def _engine_of(region: Region) -> type[Engine]:
    return _SkyEngine


@_engine_of.register
def _(region: PeriodicBox) -> type[Engine]:
    return _BoxEngine


def engine_for(galaxies: Galaxies, settings: Settings, seed: int, workers: Workers) -> Engine:
    return _engine_of(galaxies.region)(galaxies, settings, seed, workers)
