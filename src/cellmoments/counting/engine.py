"""The cells of one radius: their placements, and a zone for each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting import choice
from cellmoments.counting.divided.slabs import Slabs
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.settings import Settings
from cellmoments.counting.thrown import GalaxiesZone, UniformZone
from cellmoments.counting.tracers import Space, Tracers
from cellmoments.counting.zone import Run, Zone

NOISY = 0.03  # the relative sampling error above which a fixed number of cells is tried in another placement

_LEAST_SHARE = 0.15  # of a fixed number of cells, for each zone


@dataclass(frozen=True)
class Setup:
    """What all the radii of a measurement share."""

    galaxies: Sequence[Galaxies]  # of each tracer
    settings: Settings
    seed: int
    workers: Workers
    slabs: Slabs | None = None  # of a divided box, whose `galaxies` hold no points themselves
    # Called before a radius makes arrays as long as the sample. It returns once there is room for them.
    wait_for_room: Callable[[], object] = lambda: None


class Engine(ABC, Generic[Space]):
    """Chooses the placements of one radius and makes their zones.

    Each kind of region has a subclass in `regions`, which supplies its lattice.
    """

    def __init__(self, setup: Setup, spaces: Sequence[Space]) -> None:
        self.tracers = Tracers(setup.galaxies, spaces)
        self.settings = setup.settings
        self.seed = setup.seed
        self.workers = setup.workers
        self.space = spaces[0]
        self._wait_for_room = setup.wait_for_room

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
            is_dense = choice.is_dense_for_precision(self.tracers, self.settings["precision"], lines)
        else:
            cells = self.settings["cells"]
            is_dense = choice.is_dense_for_cells(self.tracers, cells, can_sweep)
            can_sweep &= self._reaches_every_shell(cells)
        even_placements = np.where(can_sweep, "lattice", "uniform")
        return np.where(is_dense, even_placements, "galaxies").tolist()

    def fallbacks(self, placements: Sequence[str]) -> list[list[str]]:
        """The placements to try in turn if these prove noisy. Only a fixed number of cells with "auto" has any."""
        if self.settings["placement"] != "auto" or "precision" in self.settings:
            return []
        tried = [list(placements)]
        for shells in choice.fallbacks_for_cells(self.tracers, self.settings["cells"]):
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
        run = Run(space.radius, self.seed, self.workers)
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
        if placement == "uniform":
            return self._thrown(run, shells, UniformZone)
        self._wait_for_room()
        return self._thrown(run, shells, GalaxiesZone)

    def _thrown(self, run: Run, shells: Array, kind: type[UniformZone]) -> Zone:
        return kind(run, shells, self.tracers)
