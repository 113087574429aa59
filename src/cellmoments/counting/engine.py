"""The cells of one radius: their zones, and the counts of those joined into one distribution."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting import choice
from cellmoments.counting.cell_table import CellTable
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.cpdf import NOISE_BINS, Cpdf, Reading, Weighed
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.readings import EVEN_COUNT, WEIGHT_LEVEL
from cellmoments.counting.settings import Settings
from cellmoments.counting.tally import Total
from cellmoments.counting.thrown import GalaxiesZone, UniformZone
from cellmoments.counting.zone import Run, Zone

NOISY = 0.03  # the relative sampling error above which a fixed number of cells is tried in another placement

_LEAST_SHARE = 0.15  # of a fixed number of cells, for each zone

Space = TypeVar("Space", bound=CellSpace, covariant=True)


@dataclass(frozen=True)
class Setup:
    """What all the radii of a measurement share."""

    galaxies: Galaxies
    settings: Settings
    seed: int
    workers: Workers


class Engine(ABC, Generic[Space]):
    """Chooses the placements of one radius, makes their zones, and joins what these count.

    Each kind of region has a subclass in `regions`, which supplies its lattice.
    """

    def __init__(self, setup: Setup, space: Space) -> None:
        self.galaxies = setup.galaxies
        self.settings = setup.settings
        self.seed = setup.seed
        self.workers = setup.workers
        self.space = space

    @abstractmethod
    def _lattice(self, run: Run, shells: Array) -> Zone:
        """The zone that puts a lattice into the marked shells."""

    @abstractmethod
    def _lines_per_volume(self, precision: float) -> Array:
        """For each shell, roughly the lines per (h⁻¹Mpc)³ that the precision takes where cells are nearly empty."""

    @abstractmethod
    def _is_sweep_exact(self) -> Array:
        """For each shell, whether the sweep's fixed-point numbers are fine enough for the radius."""

    def _reaches_every_shell(self, cells: int) -> bool:
        """Whether a lattice of so many cells has one in every shell that a line passes through."""
        return True

    def placements(self) -> list[str]:
        """The placement that each shell gets first. Uniform cells stand in where a lattice cannot be swept."""
        space = self.space
        asked = self.settings["placement"]
        if asked in ("uniform", "galaxies"):
            return [asked] * space.shells
        can_sweep = self._is_sweep_exact()
        if asked == "lattice":
            is_dense = np.ones(space.shells, bool)
        elif "precision" in self.settings:
            lines = np.where(can_sweep, self._lines_per_volume(self.settings["precision"]), np.inf)
            is_dense = choice.is_dense_for_precision(space, self.settings["precision"], lines)
        else:
            cells = self.settings["cells"]
            is_dense = choice.is_dense_for_cells(space, cells, self.galaxies.sample.account.used, can_sweep)
            can_sweep &= self._reaches_every_shell(cells)
        even_placements = np.where(can_sweep, "lattice", "uniform")
        return np.where(is_dense, even_placements, "galaxies").tolist()

    def fallbacks(self, placements: Sequence[str]) -> list[list[str]]:
        """The placements to try in turn if these prove noisy. Only a fixed number of cells with "auto" has any."""
        if self.settings["placement"] != "auto" or "precision" in self.settings:
            return []
        tried = [list(placements)]
        for shells in choice.fallbacks_for_cells(self.space, self.settings["cells"], self.galaxies.sample.account.used):
            other = np.where(shells, "galaxies", tried[-1]).tolist()
            if other not in tried:
                tried.append(other)
        return tried[1:]

    def tolerated_error(self) -> float:
        """The relative sampling error above which the fallbacks are tried."""
        return NOISY

    def zones(self, placements: Sequence[str]) -> list[Zone]:
        """A zone for each distinct placement, set to its share of the cells or to a first try at the precision."""
        space = self.space
        run = Run(space.radius, self.galaxies.shape(space.shells), self.seed, self.workers)
        zones = [self._zone(name, run, np.array(placements) == name) for name in sorted(set(placements))]
        cells = space.cell_density() * space.shell_volumes if len(zones) > 1 else np.ones(space.shells)
        shares = np.array([max(cells[zone.shells].sum() / cells.sum(), _LEAST_SHARE) for zone in zones])
        for zone, share in zip(zones, shares / shares.sum()):
            if "precision" in self.settings:
                zone.start(self.settings["precision"], self.settings["cells"])
            else:
                zone.use_cells(self._cells_for(placements) * share)
        return zones

    def _cells_for(self, placements: Sequence[str]) -> float:
        """The fixed number of cells that all the zones of these placements share."""
        return self.settings["cells"]

    def _zone(self, placement: str, run: Run, shells: Array) -> Zone:
        if placement == "lattice":
            return self._lattice(run, shells)
        if placement == "galaxies":
            return GalaxiesZone(run, shells, self.galaxies, self.space)
        return UniformZone(run, shells, self.galaxies, self.space)

    def cpdf(self, placements: Sequence[str], totals: list[Total]) -> Cpdf:
        """Joins the totals of all zones into the radius's count distribution."""
        space = self.space
        total = sum(totals[1:], totals[0])
        tuples, expected = total.sums(self.galaxies.patches.count)
        if total.cells is not None and total.cells.any():
            by_subpatch, noise = np.split(total.cells, [-NOISE_BINS])
            volume, galaxies = expected.total[0, :2]
            table = CellTable(by_subpatch, noise, volume / by_subpatch.sum(), galaxies / volume, space.bin_starts[0])
            return Cpdf.of_table(space.radius, table, self.galaxies.patches.count)
        histograms = total.histograms()
        weighed = None
        if space.levels is not None:
            even = Reading(histograms[EVEN_COUNT], total.binned(EVEN_COUNT, space.bin_starts))
            summed = Reading(histograms[WEIGHT_LEVEL], total.binned(WEIGHT_LEVEL, space.bin_starts))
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
            cell=space.region.cell,
        )
