"""The lattice in a periodic box.

Each line lies in one slice of the box, and needs only the points near that. So the box can be counted slab by slab.
"""

import math
from functools import lru_cache, partial

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.counting.cells import BoxCells, CellSpace
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.combs import FEWEST_PLANES, Combs, place_lines, random_combs
from cellmoments.counting.lattice.even_joint_lines import EvenJointLines
from cellmoments.counting.lattice.even_lines import EvenLineTally
from cellmoments.counting.lattice.even_weighed_lines import EvenWeighedLineTally
from cellmoments.counting.lattice.joint_lines import JointLines
from cellmoments.counting.lattice.layout import WITHOUT_MASK, Layout, Lines, full_completeness
from cellmoments.counting.lattice.line_tallies import Layouts, LineTallies, layouts_of
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.counting.tracers import Tallies, Tracer, Tracers
from cellmoments.counting.zone import MAX_UNITS, Run, Unit, Zone, divided
from cellmoments.kernels.sweep.box import sweep_box
from cellmoments.kernels.sweep.box_points import BoxPoints, box_grid
from cellmoments.survey.patches import Patches

_STRETCH = 1.3  # see `spacing.spacing_for_cells`
_CONVERGENCE = 0.85  # close lines are needed as the error to minus this power
_ROUGH_RADIUS = 14.0  # h⁻¹Mpc: the scale in the guess of `_likely_spacing`
_CLOSEST_FIRST = 0.55  # radii: that guess puts lines no closer
_COLUMNS_ACROSS = 48  # the borders of subpatches are found to this fraction of a side
_MOST_LAYERS = 16
_WEIGHTED_STEP = 2  # times as long: with galaxy weights a run of cells costs as much as three chords


class BoxLattice(Zone):
    """A zone of lines along z through a periodic box. Each line is cut into layers that follow the subpatches."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[BoxCells]) -> None:
        super().__init__(run, shells, tracers)
        self._space = space = tracers.space
        self._sides = space.region.period
        self._slices = box_grid(tracers.each[0].galaxies.sample.account.used, self._sides).slices
        self._area = float(self._sides[0] * self._sides[1])
        self._column_at, self._subpatches = _columns(space.patches, tuple(self._sides))
        self._layers = self._subpatches.shape[1]
        self._has_weights = any(tracer.galaxies.weights is not None for tracer in tracers)
        self._lines = 0.0
        self._cells_per_layer = 1

    def use_cells(self, cells: float) -> None:
        apart = spacing.spacing_for_cells(self._space.region.volume / cells, self.run.radius, _STRETCH)
        lines = max(self._area / apart**2, 2 * FEWEST_PLANES)
        self._cells_per_layer = spacing.cells_per_piece(1, lines / cells, self._layers)
        self._lines = cells / (self._cells_per_layer * self._layers)

    def start(self, precision: float, cap: int) -> None:
        self.use_cells(spacing.FIRST_CELLS)
        radius = self.run.radius
        volume = self._space.region.volume
        quick = min(self._lines, self._area / spacing.first_spacing(self.tracers.galaxies, radius) ** 2)
        likely = self._area / _likely_spacing(radius, volume, precision) ** 2
        self._use_lines(min(max(quick, likely), cap))

    def tighten(self, factors: Array, aim: float, cap: int) -> bool:
        before = self._lines
        growth = spacing.growth(factors.max(), np.sqrt(self._area / before) / self.run.radius, _CONVERGENCE)
        self._use_lines(min(before * np.clip(growth, *spacing.GROWTH), cap))
        return self._lines > before

    def _use_lines(self, lines: float) -> None:
        self._lines = max(lines, 2 * FEWEST_PLANES)
        step = spacing.step_for_precision(np.sqrt(self._area / self._lines), self.run.radius)
        if self._has_weights:
            step *= _WEIGHTED_STEP
        step = min(step, self._sides[2] * self._lines / spacing.FIRST_CELLS)
        self._cells_per_layer = spacing.cells_per_piece(self._sides[2], step, self._layers)

    def units(self, attempt: int) -> tuple[list[Unit], int]:
        points = [tracer.galaxies.strips(self._sides) for tracer in self.tracers]
        return self.units_in(attempt, range(self._slices), points), self.cells(attempt)

    def cells(self, attempt: int) -> int:
        """The number of cells that an attempt places in the whole box."""
        return self._combs(attempt).lines * self._cells_per_layer * self._layers

    def _combs(self, attempt: int) -> Combs:
        return random_combs(self._sides, self._lines, self.run.rng(spacing.STREAM, attempt))

    def units_in(self, attempt: int, slices: range, points: list[BoxPoints]) -> list[Unit]:
        """The units for the lines in some `slices` of the first tracer's grid.

        Each tracer's `points` must cover those slices and a margin. Any division of the slices gives the same total.
        """
        combs = self._combs(attempt)
        steps = self._cells_per_layer * self._layers
        within = np.linspace(0, self._sides[2], steps + 1)
        bare = Layout(
            cells_per_piece=self._cells_per_layer,
            within=within,
            shells=np.zeros(self._layers, np.int64),
            subpatches=self._subpatches,
            nodes=np.zeros(self._layers),
        )
        layouts = layouts_of(self.tracers, bare, 0 * within)
        chords = self.tracers.galaxies * np.pi * self.run.radius**2 / self._area
        cost = spacing.LINE_COST + chords * spacing.CHORD_COST + steps * spacing.STEP_COST
        per_tooth = len(combs.offsets) / self._slices  # lines in one slice
        fewest = max(spacing.UNIT_COST / cost, combs.lines / MAX_UNITS)
        bands = divided(combs.teeth, math.ceil(spacing.LINES_AT_ONCE / per_tooth), int(fewest / per_tooth))
        return [partial(self._unit, combs, layouts, points, own, teeth) for own in slices for teeth in bands]

    def _unit(self, combs: Combs, layouts: Layouts, points: list[BoxPoints], own_slice: int, teeth: range) -> Tallies:
        steps = layouts.steps
        cell_volume = self._space.region.volume / (combs.lines * steps)
        each = [_tally(tracer, layout, cell_volume) for tracer, layout in zip(self.tracers, layouts.each)]
        sweeps = [partial(sweep_box, own, self.run.radius, steps) for own in points]
        joint = JointLines if self._has_weights else partial(EvenJointLines, cell_volume=cell_volume)
        tallies = LineTallies(self.tracers, layouts, each, sweeps, joint)
        completeness = self.tracers.completeness(full_completeness)
        placed = 0
        for first in teeth:
            places, phases, comb = place_lines(
                combs, own_slice, self._slices, first, min(first + teeth.step, teeth.stop)
            )
            placed += len(places)
            squares = (places * _COLUMNS_ACROSS).astype(int)
            lines = Lines(
                columns=self._column_at[squares[:, 0], squares[:, 1]],
                noise_bins=comb // 2 % NOISE_BINS,
                signs=1.0 - 2 * (comb % 2),
                areas=np.full(len(places), self._area / combs.lines),
                first_cells=np.zeros(len(places), np.int64),
                is_open=WITHOUT_MASK,
            )
            tallies.add(lines, completeness, places, phases, self.run.workers)
        return tallies.finished(placed * steps)


def _tally(tracer: Tracer[CellSpace], layout: Layout, cell_volume: float) -> LineTally:
    if tracer.space.levels is None:
        return EvenLineTally(tracer.shape, layout, cell_volume)
    return EvenWeighedLineTally(tracer.shape, layout, tracer.space.levels, cell_volume)


def _likely_spacing(radius: float, volume: float, precision: float) -> float:
    """The distance between lines at which ordinary galaxies reach the precision for F_4.

    With very many points it pays to be right at the first try.
    """
    error_one_radius_apart = np.sqrt(ball_volume(radius) / volume) * (_ROUGH_RADIUS / radius) ** 1.35
    return float(radius * max((0.75 * precision / error_one_radius_apart) ** (_CONVERGENCE / 2), _CLOSEST_FIRST))


@lru_cache(maxsize=8)
def _columns(patches: Patches, sides: tuple[float, ...]) -> tuple[Array, Array]:
    """The column at each (x, y) of a grid, and the subpatch in each (column, layer of z)."""
    layers = min(len(np.unique((patches.centres[:, 2] / sides[2]).round(6))), _MOST_LAYERS)
    shape = _COLUMNS_ACROSS, _COLUMNS_ACROSS, layers
    middles = np.ascontiguousarray((np.indices(shape).reshape(3, -1).T + 0.5) / shape * sides)
    subpatches, columns = np.unique(patches.of(middles).reshape(-1, layers), axis=0, return_inverse=True)
    return columns.reshape(shape[:2]).astype(np.int32), subpatches.astype(np.int64)
