"""The lattice in a periodic box.

Each line lies in one slice of the box, and needs only the points near that. So the box can be counted slab by slab.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.counting.cells import BoxCells, CellSpace
from cellmoments.counting.even_totals import EvenTally
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.combs import FEWEST_PLANES, Combs, Tile, place_lines, random_combs, tiles_in
from cellmoments.counting.lattice.even_joint_lines import Paired, count_paired, paired_for
from cellmoments.counting.lattice.even_lines import count_plain, plain_for
from cellmoments.counting.lattice.even_sums import NO_VALUES, Pieces, Values, empty_values
from cellmoments.counting.lattice.even_weighed_lines import count_weighted, weighted_for
from cellmoments.counting.tracers import Tallies, Tracer, Tracers
from cellmoments.counting.zone import Run, Unit, Zone, unit_cost
from cellmoments.kernels.sweep.box_points import BoxPoints, box_grid
from cellmoments.survey.patches import Patches

Counter = Callable[[Pieces, Combs, Tile, Values], EvenTally]  # `count_plain` or `count_weighted`

_STRETCH = 1.3  # see `spacing.spacing_for_cells`
_CONVERGENCE = 0.85  # close lines are needed as the error to minus this power
_ROUGH_RADIUS = 14.0  # h⁻¹Mpc: the scale in the guess of `_likely_spacing`
_CLOSEST_FIRST = 0.55  # radii: that guess puts lines no closer
_COLUMNS_ACROSS = 48  # the borders of subpatches are found to this fraction of a side
_MOST_LAYERS = 16
_WEIGHTED_STEP = 2  # times as long: with galaxy weights a run of cells costs as much as three chords

_UNIT_OVERHEADS = 2.5e5, 2.5e6  # nanoseconds, with one tracer and with two; see `unit_cost`
_MOST_UNIT_COST = 5e7
_LINE_COST, _CHORD_COST, _CELL_COST = 150.0, 1.5, 0.8  # nanoseconds
_WEIGHTED_COST = 4  # times those
_WIDEST_TILE = 32  # slices
_MOST_KEPT_CELLS = 1 << 20  # in a tile of two tracers


class BoxLattice(Zone):
    """A zone of lines along z through a periodic box. Each line is cut into layers that follow the subpatches."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[BoxCells]) -> None:
        super().__init__(run, shells, tracers)
        self._space = space = tracers.space
        self._sides = space.region.period
        self._slices = max(box_grid(each.galaxies.sample.account.used, self._sides).slices for each in tracers)
        self._area = float(self._sides[0] * self._sides[1])
        self._column_at, self._subpatches = _columns(space.patches, tuple(self._sides))
        self._layers = self._subpatches.shape[1]
        self._has_weights = any(tracer.galaxies.weights is not None for tracer in tracers)
        self._lines = 0.0
        self._drawn: dict[tuple[int, float], Combs] = {}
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
        if (attempt, self._lines) not in self._drawn:  # every slab asks for them
            combs = random_combs(self._sides, self._lines, self.run.rng(spacing.STREAM, attempt))
            self._drawn = {(attempt, self._lines): combs}
        return self._drawn[attempt, self._lines]

    def units_in(self, attempt: int, slices: range, points: list[BoxPoints]) -> list[Unit]:
        """The units for the lines in some `slices` of the finest of the tracers' grids.

        Each tracer's `points` must cover those slices and a margin. Any division of the slices gives the same total.
        """
        combs = self._combs(attempt)
        steps = self._cells_per_layer * self._layers
        pieces = Pieces(self._column_at, self._subpatches, self._space.patches.subpatches, self._cells_per_layer, steps)
        counters = [_counter(tracer, own) for tracer, own in zip(self.tracers, points, strict=True)]
        paired = paired_for(self.tracers.pairing) if self.tracers.pairing else None
        has_weighted_second = any(tracer.space.levels is not None for tracer in self.tracers.each[1:])
        widest = 1 if has_weighted_second else _WIDEST_TILE  # its companions are no whole numbers, nor kept by slice
        tiles = tiles_in(combs, slices, self._slices, self._units_wanted(combs.lines, steps), widest)
        return [partial(self._unit, combs, pieces, counters, paired, tile) for tile in tiles]

    def _units_wanted(self, lines: int, steps: int) -> float:
        tracers = len(self.tracers.each)
        chords = self.tracers.galaxies * np.pi * self.run.radius**2 / self._area
        cost = lines * (chords * _CHORD_COST + tracers * _LINE_COST + tracers**2 * steps * _CELL_COST)
        cost *= _WEIGHTED_COST if self._has_weights else 1
        units = cost / min(unit_cost(cost, _UNIT_OVERHEADS[tracers - 1]), _MOST_UNIT_COST)
        return max(units, (tracers - 1) * lines * steps / _MOST_KEPT_CELLS, 1)

    def _unit(
        self, combs: Combs, pieces: Pieces, counters: list[Counter], paired: Paired | None, tile: Tile
    ) -> Tallies:
        if paired is None:
            return Tallies([counters[0](pieces, combs, tile, NO_VALUES)], None)
        lines = place_lines(combs, tile)
        values = [empty_values(len(lines.phases), pieces.steps, own.space.levels is not None) for own in self.tracers]
        each = [counter(pieces, combs, tile, own) for counter, own in zip(counters, values)]
        return Tallies(each, count_paired(paired, pieces, lines, values[0], values[1]))


def _counter(tracer: Tracer[CellSpace], points: BoxPoints) -> Counter:
    space, weights = tracer.space, tracer.galaxies.swept_weights
    if space.levels is None or weights is None:
        return partial(count_plain, plain_for(points, space))
    return partial(count_weighted, weighted_for(points, space.radius, weights.band, space.levels, space.bin_starts))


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
