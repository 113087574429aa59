"""The lattice in a periodic box.

Its lines run along z, and lie in evenly spaced planes. Each plane is a stratum: it has two combs of evenly spaced
lines, at independent random offsets, and their difference gives the sampling error. The planes are tilted by a
random whole number of spacings across the box, so that they cannot fall in step with points on a regular grid.
The aliasing of the planes themselves, which the combs do not see, is then about a fifteenth of the variance.
"""

import math
from functools import lru_cache, partial

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.counting.cells import BoxCells, CellSpace
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.even_joint_lines import EvenJointLines
from cellmoments.counting.lattice.even_lines import EvenLineTally
from cellmoments.counting.lattice.even_weighed_lines import EvenWeighedLineTally
from cellmoments.counting.lattice.joint_lines import JointLines
from cellmoments.counting.lattice.layout import WITHOUT_MASK, Layout, Lines, full_completeness
from cellmoments.counting.lattice.line_tallies import Layouts, LineTallies, layouts_of
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.counting.tracers import Tallies, Tracer, Tracers
from cellmoments.counting.zone import Run, Unit, Zone, divided
from cellmoments.kernels.sweep.box import sweep_box
from cellmoments.survey.patches import Patches

_STRETCH = 1.3  # see `spacing.spacing_for_cells`
_CONVERGENCE = 0.85  # close lines are needed as the error to minus this power
_ROUGH_RADIUS = 14.0  # h⁻¹Mpc: the scale in the guess of `_likely_spacing`
_CLOSEST_FIRST = 0.55  # radii: that guess puts lines no closer
_FEWEST_PLANES = 24  # they are the sampling error's degrees of freedom
_SLOPES = 0.36, 0.46  # of the planes: no simple fraction lies between
_COLUMNS_ACROSS = 48  # the borders of subpatches are found to this fraction of a side
_MOST_LAYERS = 16
_WEIGHTED_STEP = 2  # times as long: with galaxy weights a run of cells costs as much as three chords


class Combs:
    """The places of about `lines` lines in a box. They are numbered plane by plane, and the two combs take turns."""

    def __init__(self, sides: Array, lines: float, rng: np.random.Generator) -> None:
        self._teeth = max(min(round(np.sqrt(lines * sides[1] / sides[0]) / 2), int(lines / 2 / _FEWEST_PLANES)), 1)
        self._planes = max(round(lines / 2 / self._teeth), _FEWEST_PLANES)
        self.lines = 2 * self._teeth * self._planes
        self._tilt = round(rng.uniform(*_SLOPES) * self._planes * min(sides[1] / sides[0], 1))
        while math.gcd(self._tilt, self._planes) > 1:
            self._tilt += 1
        self._shift = rng.random()
        self._offsets = rng.random((self._planes, 2))

    def place(self, first: int, last: int) -> tuple[Array, Array, Array]:
        """For the lines from `first` to before `last`: (x, y) in fractions of the sides, the plane, and the comb."""
        planes, in_plane = np.divmod(np.arange(first, last), 2 * self._teeth)
        combs = in_plane & 1
        y = ((in_plane >> 1) + self._offsets[planes, combs]) / self._teeth
        x = (planes + self._shift + self._tilt * y) / self._planes
        places = np.stack([x, y], axis=1)
        return places - np.floor(places), planes, combs


class BoxLattice(Zone):
    """A zone of lines along z through a periodic box. Each line is cut into layers that follow the subpatches."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[BoxCells]) -> None:
        super().__init__(run, shells, tracers)
        self._space = space = tracers.space
        self._points = [tracer.galaxies.strips(space.region.period) for tracer in tracers]
        self._sides = space.region.period
        self._area = float(self._sides[0] * self._sides[1])
        self._column_at, self._subpatches = _columns(space.patches, tuple(self._sides))
        self._layers = self._subpatches.shape[1]
        self._has_weights = any(tracer.galaxies.weights is not None for tracer in tracers)
        self._lines = 0.0
        self._cells_per_layer = 1

    def use_cells(self, cells: float) -> None:
        apart = spacing.spacing_for_cells(self._space.region.volume / cells, self.run.radius, _STRETCH)
        lines = max(self._area / apart**2, 2 * _FEWEST_PLANES)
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
        self._lines = max(lines, 2 * _FEWEST_PLANES)
        step = spacing.step_for_precision(np.sqrt(self._area / self._lines), self.run.radius)
        if self._has_weights:
            step *= _WEIGHTED_STEP
        step = min(step, self._sides[2] * self._lines / spacing.FIRST_CELLS)
        self._cells_per_layer = spacing.cells_per_piece(self._sides[2], step, self._layers)

    def units(self, attempt: int) -> tuple[list[Unit], int]:
        combs = Combs(self._sides, self._lines, self.run.rng(spacing.STREAM, attempt))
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
        chords = sum(len(points.x) for points in self._points) * np.pi * self.run.radius**2 / self._area
        cost = spacing.LINE_COST + chords * spacing.CHORD_COST + steps * spacing.STEP_COST
        parts = divided(combs.lines, spacing.LINES_AT_ONCE, int(spacing.UNIT_COST / cost))
        return [partial(self._unit, attempt, combs, layouts, part) for part in parts], combs.lines * steps

    def _unit(self, attempt: int, combs: Combs, layouts: Layouts, part: range) -> Tallies:
        rng = self.run.rng(spacing.STREAM, attempt, part.start)
        steps = layouts.steps
        cell_volume = self._space.region.volume / (combs.lines * steps)
        each = [_tally(tracer, layout, cell_volume) for tracer, layout in zip(self.tracers, layouts.each)]
        sweeps = [partial(sweep_box, points, self.run.radius, steps) for points in self._points]
        joint = JointLines if self._has_weights else partial(EvenJointLines, cell_volume=cell_volume)
        tallies = LineTallies(self.tracers, layouts, each, sweeps, joint)
        completeness = self.tracers.completeness(full_completeness)
        for first in part:
            places, planes, comb = combs.place(first, min(first + part.step, part.stop))
            squares = (places * _COLUMNS_ACROSS).astype(int)
            lines = Lines(
                columns=self._column_at[squares[:, 0], squares[:, 1]],
                noise_bins=planes % NOISE_BINS,
                signs=1.0 - 2 * comb,
                areas=np.full(len(places), self._area / combs.lines),
                first_cells=np.zeros(len(places), np.int64),
                is_open=WITHOUT_MASK,
            )
            tallies.add(lines, completeness, places, rng.random(len(places)), self.run.workers)
        return tallies.finished((part.stop - part.start) * steps)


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
