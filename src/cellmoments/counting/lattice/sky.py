"""The lattice in a survey: cells along sight lines, which share their looks at the footprint."""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.cells import SkyCells
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.line_tallies import Layouts, LineTallies
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.counting.lattice.refinement import Refinement, least_lines
from cellmoments.counting.lattice.slab import Slab, slab_shells, slabs_of
from cellmoments.counting.lattice.tiles import CONVERGENCE, LINES_PER_STRATUM, Tiles, even_tiles
from cellmoments.counting.tracers import Tallies, Tracers
from cellmoments.counting.zone import Run, Unit, Zone, divided, unit_cost
from cellmoments.survey.sky import rotated

_STRETCH = 1.05  # see `spacing.spacing_for_cells`
_FEWEST_LINES = 1024  # of a first try
_PROGRESS = 1.05  # less growth than this is the cap's doing
_REFINING_GAIN = 1.5  # the lattice is refined once even lines would be this many times the least that refining takes


class SkyLattice(Zone):
    """A zone of sight lines, slab by slab. They are even on the sky until refining them takes fewer."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[SkyCells]) -> None:
        super().__init__(run, shells, tracers)
        self._space = space = tracers.space
        self._tracers = tracers
        self._cover = space.region.footprint.cover
        self._axes = space.region.footprint.axes
        ranges = slab_shells(space, shells)
        self._slabs = slabs_of(tracers, ranges, run.workers)
        cells = space.cell_density() * space.shell_volumes
        self._volumes = np.array([space.shell_volumes[each].sum() for each in ranges])
        self._cell_shares = np.array([cells[each].sum() for each in ranges]) / cells[shells].sum()
        self._distances = np.array([slab.distance for slab in self._slabs])
        self._spacings = np.zeros(len(ranges))  # by slab: the distance between even lines, in h⁻¹Mpc
        self._refinement: Refinement | None = None
        self._tiles: list[Tiles] = []
        self._cells_per_piece: list[int] = []

    def use_cells(self, cells: float) -> None:
        self._tiles, self._cells_per_piece = [], []
        for slab, volume, thrown in zip(self._slabs, self._volumes, self._thrown(cells)):
            apart = spacing.spacing_for_cells(volume / thrown, self.run.radius, _STRETCH)
            self._cells_per_piece.append(slab.cells_per_piece(volume / thrown / apart**2))
            lines = thrown / (self._cells_per_piece[-1] * slab.pieces)
            self._tiles.append(even_tiles(self._cover, lines / self._cover.solid_angle))

    def _thrown(self, cells: float) -> Array:
        """The cells to place in each slab, so that about this many are admitted in all."""
        return cells / self._space.admitted_share(self.shells) * self._cell_shares

    def start(self, precision: float, cap: int) -> None:
        even = np.cbrt(self._volumes / self._thrown(spacing.FIRST_CELLS))
        self._spacings = np.maximum(even, spacing.first_spacing(self.tracers.galaxies, self.run.radius))
        lines = self._even_lines()
        self._use_even_lines(min(max(lines, _FEWEST_LINES / self._space.admitted_share(self.shells)), cap))

    def tighten(self, factors: Array, aim: float, cap: int) -> bool:
        before = self._tiles
        if self._refinement is None:
            apart = np.average(self._tile_spacings(), weights=[tiles.lines for tiles in before])
            growth = spacing.growth(factors.max(), apart / self.run.radius, CONVERGENCE)
            if min(self._even_lines() * growth, cap) < _REFINING_GAIN * least_lines(self._space, self._slabs):
                self._use_even_lines(min(self._even_lines() * np.clip(growth, *spacing.GROWTH), cap))
                return _lines(self._tiles) > _PROGRESS * _lines(before)
            self._refinement = Refinement(self._tracers, self._slabs, before, self.run.workers)
            before = []
        self._use_tiles(self._refinement.tightened(factors, aim, cap))
        has_grown = _lines(self._tiles) > _PROGRESS * _lines(before)
        is_below_cap = _lines(self._tiles) < cap / _PROGRESS**2
        return has_grown or is_below_cap

    def _even_lines(self) -> float:
        """The number of lines in all slabs at the present even spacings."""
        return float(self._cover.solid_angle * np.sum((self._distances / self._spacings) ** 2))

    def _use_even_lines(self, lines: float) -> None:
        self._spacings *= np.sqrt(self._even_lines() / lines)
        self._use_tiles([even_tiles(self._cover, each**2) for each in self._distances / self._spacings])

    def _use_tiles(self, tiles: list[Tiles]) -> None:
        self._tiles = tiles
        steps = [spacing.step_for_precision(apart, self.run.radius) for apart in self._tile_spacings()]
        self._cells_per_piece = [slab.cells_per_piece(step) for slab, step in zip(self._slabs, steps)]

    def _tile_spacings(self) -> Array:
        """The mean distance between neighbouring lines in each slab, in h⁻¹Mpc."""
        return self._distances * [tiles.spacing for tiles in self._tiles]

    def units(self, attempt: int) -> tuple[list[Unit], int]:
        units: list[Unit] = []
        cells = 0
        each_layouts = [slab.layouts(each) for slab, each in zip(self._slabs, self._cells_per_piece)]
        costs = [LINES_PER_STRATUM * slab.line_cost(own.steps) for slab, own in zip(self._slabs, each_layouts)]
        of_unit = unit_cost(sum(cost * tiles.strata for cost, tiles in zip(costs, self._tiles)))
        for slab, tiles, layouts, cost in zip(self._slabs, self._tiles, each_layouts, costs):
            parts = divided(tiles.strata, slab.lines_at_once // LINES_PER_STRATUM, int(of_unit / cost))
            rngs = [self.run.rng(spacing.STREAM, attempt, slab.shells.start, part.start) for part in parts]
            units += [partial(self._unit, slab, tiles, layouts, *each) for each in zip(parts, rngs)]
            cells += tiles.lines * layouts.steps
        return units, cells

    def _unit(self, slab: Slab, tiles: Tiles, layouts: Layouts, strata: range, rng: np.random.Generator) -> Tallies:
        steps = layouts.steps
        each = [LineTally(tracer, layout) for tracer, layout in zip(self.tracers, layouts.each)]
        tallies = LineTallies(self.tracers, layouts, each, slab.sweeps(self.run.radius, steps))
        for first in strata:
            self.run.workers.stop_if_asked()
            directions, areas = tiles.place(first, min(first + strata.step, strata.stop), rng)
            lines, directions, phases = slab.admit(steps, first, directions, areas, rng)
            completeness = slab.completeness(directions, rng)
            tallies.add(lines, completeness, rotated(directions, self._axes), phases, self.run.workers)
        return tallies.finished(LINES_PER_STRATUM * (strata.stop - strata.start) * steps)


def _lines(tilings: list[Tiles]) -> int:
    return sum(tiles.lines for tiles in tilings)
