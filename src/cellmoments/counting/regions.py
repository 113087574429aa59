"""What counting does differently in each kind of region: its engine, and whether it takes a census."""

from collections.abc import Sequence
from functools import singledispatch
from typing import TypeVar

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting import choice
from cellmoments.counting.cells import BoxCells, CellSpace, SkyCells
from cellmoments.counting.census import Census, take_census
from cellmoments.counting.circle_cells import CircleCells, most_uneven
from cellmoments.counting.divided.slabs import Slabs
from cellmoments.counting.divided.zones import LatticeInSlabs, ThrownInSlabs
from cellmoments.counting.engine import NOISY, Engine, Setup
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.lattice.box import BoxLattice
from cellmoments.counting.lattice.rings import RingLattice
from cellmoments.counting.lattice.sky import SkyLattice
from cellmoments.counting.thrown import UniformZone
from cellmoments.counting.zone import Run, Zone
from cellmoments.kernels.sweep import box, rings, sky
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.region import Region
from cellmoments.survey.survey import Survey

Kind = TypeVar("Kind", bound=Region)

_BOX_LINES = 0.05  # over the precision: the lines in an area ℓ² that F_4 of a clustered box takes
_NOISY_IN_A_FULL_BOX = 0.25  # its lattice is so quick that more cells lower the error sooner than a tree does
_LEAST_FILLED = 0.03  # of a lattice's cells: fewer around galaxies would save next to no time
_THINNEST_SHELL = 0.3  # of the distance between evenly spread cells
_SKY_LINES = 8.0  # in an area ℓ², with the pilot and the first try: the rest go where they are needed
_SLAB_DEPTH = 0.4  # a slab's likely depth, over its distance


class _BoxEngine(Engine[BoxCells]):
    def tolerated_error(self) -> float:
        return _NOISY_IN_A_FULL_BOX if self._has_many_cells else NOISY

    @property
    def _has_many_cells(self) -> bool:
        return choice.are_many(self.settings["cells"], self.tracers)

    def _cells_for(self, placements: Sequence[str]) -> float:
        """Cells around galaxies are never empty. In the place of a large lattice they match only its filled cells."""
        cells = self.settings["cells"]
        if placements[0] != "galaxies" or not self._has_many_cells or list(placements) == self.placements():
            return cells
        return cells * float(np.clip(self.tracers.mean_galaxies[0], _LEAST_FILLED, 1))

    def _lattice(self, run: Run, shells: Array) -> Zone:
        return BoxLattice(run, shells, self.tracers)

    def _lines_per_volume(self, precision: float) -> Array:
        return np.array([_BOX_LINES / precision / self.space.radius**2 / self.space.region.period[2]])

    def _is_sweep_exact(self) -> Array:
        return np.array([self.space.radius >= box.SMALLEST_RADIUS * self.space.region.period.max()])


class _DividedBoxEngine(_BoxEngine):
    def __init__(self, setup: Setup, spaces: Sequence[BoxCells], slabs: Slabs) -> None:
        super().__init__(setup, spaces)
        self._slabs = slabs

    def fallbacks(self, placements: Sequence[str]) -> list[list[str]]:
        return super().fallbacks(placements) if self.space.radius in self._slabs.with_tree else []

    def _lattice(self, run: Run, shells: Array) -> Zone:
        return LatticeInSlabs(run, shells, self.tracers, self._slabs)

    def _thrown(self, run: Run, shells: Array, kind: type[UniformZone]) -> Zone:
        return ThrownInSlabs(run, shells, self.tracers, self._slabs, kind)


class _SkyEngine(Engine[SkyCells]):
    def _lattice(self, run: Run, shells: Array) -> Zone:
        self._wait_for_room()  # its slabs depend on the radius, so each radius sorts the galaxies anew
        return SkyLattice(run, shells, self.tracers)

    def _lines_per_volume(self, precision: float) -> Array:
        edges = self.space.edges
        slab_depths = np.clip(_SLAB_DEPTH * edges[1:], np.ptp(edges) / 16, np.ptp(edges))
        return _SKY_LINES / self.space.radius**2 / slab_depths

    def _is_sweep_exact(self) -> Array:
        edges = self.space.edges
        radius = self.space.radius
        makes_a_slab = sky.THINNEST_SLAB <= (edges[1] - edges[0]) / radius < sky.THICKEST_SLAB
        return makes_a_slab & (radius >= sky.SMALLEST_RADIUS * edges[1:])

    def _reaches_every_shell(self, cells: int) -> bool:
        return bool(np.diff(self.space.edges)[0] >= _THINNEST_SHELL * np.cbrt(self.space.region.volume / cells))


class _CircleEngine(Engine[CircleCells]):
    def _lattice(self, run: Run, shells: Array) -> Zone:
        return RingLattice(run, shells, self.tracers)

    def _lines_per_volume(self, precision: float) -> Array:
        """Where most circles are empty, no lattice is as quick as circles around galaxies."""
        return np.full(self.space.shells, np.finfo(np.float32).max, float)

    def _is_sweep_exact(self) -> Array:
        return np.full(self.space.shells, np.radians(self.space.radius) >= rings.SMALLEST_RADIUS)


def engine_for(setup: Setup, radius: float) -> Engine[CellSpace]:
    """The engine for one radius in the sample's region. Raises `NoRoomError` if such a cell fits nowhere."""
    return _engine_in(setup.galaxies[0].region, setup, radius)


@singledispatch
def _engine_in(region: Region, setup: Setup, radius: float) -> Engine[CellSpace]:
    raise NotImplementedError(f"no engine counts in a {type(region).__name__}")


@_engine_in.register
def _(region: PeriodicBox, setup: Setup, radius: float) -> _BoxEngine:
    spaces = [BoxCells(own, radius, 1, each.patches, each.weights) for own, each in _all(region, setup)]
    return _BoxEngine(setup, spaces) if setup.slabs is None else _DividedBoxEngine(setup, spaces, setup.slabs)


@_engine_in.register
def _(region: Survey, setup: Setup, radius: float) -> _SkyEngine:
    for own, _ in _all(region, setup):
        own.footprint.draw(setup.workers)
    shells = setup.settings["shells"]
    return _SkyEngine(
        setup, [SkyCells(own, radius, shells, each.patches, each.weights) for own, each in _all(region, setup)]
    )


@_engine_in.register
def _(region: AngularSurvey, setup: Setup, radius: float) -> _CircleEngine:
    shells = setup.settings["shells"]
    tracers = _all(region, setup)
    for own, _ in tracers:
        own.footprint.draw(setup.workers)
    classing = most_uneven([own for own, _ in tracers], radius)
    spaces = [CircleCells(own, radius, shells, each.patches, each.weights, classing) for own, each in tracers]
    return _CircleEngine(setup, spaces)


def _all(region: Kind, setup: Setup) -> list[tuple[Kind, Galaxies]]:
    """Each tracer with its region, which is of the same kind as the first one's."""
    return [(each.region, each) for each in setup.galaxies if isinstance(each.region, type(region))]


def census_for(galaxies: Galaxies, radii: Array, workers: Workers) -> Census | None:
    """The census that the errors need if a survey takes its density from the catalog, and otherwise None."""
    return _census_in(galaxies.region, galaxies, radii, workers)


@singledispatch
def _census_in(region: Region, galaxies: Galaxies, radii: Array, workers: Workers) -> Census | None:
    return None


@_census_in.register
def _(region: Survey, galaxies: Galaxies, radii: Array, workers: Workers) -> Census | None:
    if galaxies.sample.density_source == "given":
        return None
    return take_census(region, galaxies.sample, galaxies.patches, radii, workers)
