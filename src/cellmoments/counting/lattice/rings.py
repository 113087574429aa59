"""The lattice of circles on the sky: rings of constant latitude, on axes that put the footprint on the equator."""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.circle_cells import CircleCells
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.arc_tally import ArcTallies
from cellmoments.counting.lattice.arcs import Rings, Strata, random_rings
from cellmoments.counting.lattice.pieces import Cutter
from cellmoments.counting.lattice.windows import windows_of
from cellmoments.counting.tracers import Tallies, Tracers
from cellmoments.counting.zone import Run, Unit, Zone, divided, unit_cost
from cellmoments.kernels.sweep.rings import sweep_rings
from cellmoments.survey.sky import angles, rotated

_STRETCH = 1.3  # as in `spacing.spacing_for_cells`
_STRETCH_POWER = 0.25
_STRATA = 32  # at least: they are the sampling error's degrees of freedom
_COLUMN_RADII = 8  # the least width of a column, whose sweep also takes in the points up to a radius beyond its sides
_NARROWEST_COLUMN = 0.1  # radians: it takes in whole strips of points too
_BAND_ENDS = 1.0  # the noise that the ends of the combs may add, as a share of that of equally many random circles
_CONVERGENCE = 1.3  # circles are needed as the error to minus this power
_FIRST_OVERLAP = 6.0, 200.0  # the range of the circles that hold a point, in a first try at a precision
_PIECES_AT_ONCE = 1 << 15
_CELLS_AT_ONCE = 1 << 21
# In the units of `spacing.LINE_COST`.
_CELL_COST = 10.0
_LOOK_COST = 400.0


class RingLattice(Zone):
    """A zone of rings through the windows of a footprint."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[CircleCells]) -> None:
        super().__init__(run, shells, tracers)
        self._tracers = tracers
        self._space = space = tracers.space
        self._footprint = footprint = space.region.footprint
        self._radius = space.circles.radius
        self._windows = footprint.remembered(windows_of)
        span = self._windows.south, self._windows.north
        self._sweeps = [partial(sweep_rings, each.galaxies.rings(footprint, span), self._radius) for each in tracers]
        self._area = footprint.cover.solid_angle * space.admitted_share(shells)  # that is open to centres
        longitudes, latitudes = angles(rotated(space.scouting.directions, footprint.axes))
        self._height = min(np.radians(np.ptp(latitudes)), self._windows.height)
        self._strata = self._strata_through(longitudes / 360, np.radians(latitudes))
        self._cells = 0.0

    def _strata_through(self, longitudes: Array, latitudes: Array) -> Strata:
        """Strata that share out the circles at these places. Tall ones are best, as a comb errs most at its ends."""
        narrowest = max(_COLUMN_RADII * self._radius, _NARROWEST_COLUMN)
        columns = int(np.clip(self._area / self._height / narrowest, 1, _STRATA))
        bands = -(-_STRATA // columns)
        return Strata(
            bands=np.r_[self._windows.south, np.quantile(latitudes, np.arange(1, bands) / bands), self._windows.north],
            columns=np.r_[0, np.quantile(longitudes, np.arange(1, columns) / columns), 1],
        )

    def use_cells(self, cells: float) -> None:
        self._cells = cells

    def start(self, precision: float, cap: int) -> None:
        """The denser the catalog, the less its cumulants scatter, and the more circles it takes to do them justice."""
        overlap = np.clip(_FIRST_OVERLAP[0] * np.sqrt(self.tracers.mean_galaxies[0]), *_FIRST_OVERLAP)
        self._cells = min(max(overlap * self._area / (np.pi * self._radius**2), spacing.FIRST_CELLS), cap)

    def tighten(self, factors: Array, aim: float, cap: int) -> bool:
        before = self._cells
        self._cells = min(before * np.clip(factors.max() ** _CONVERGENCE, *spacing.GROWTH), cap)
        return self._cells > before

    def _spacings(self) -> tuple[float, float]:
        """The angle between rings, and that between circles on them. Rings cost more, and so are farther apart."""
        even = np.sqrt(self._area / self._cells)
        band = self._height / (len(self._strata.bands) - 1)
        stretch = min(_STRETCH * (self._radius / even) ** _STRETCH_POWER, np.sqrt(_BAND_ENDS * band / self._radius))
        apart = min(even * max(stretch, 1), band / 2)
        return apart, even**2 / apart

    def units(self, attempt: int) -> tuple[list[Unit], int]:
        apart, step = self._spacings()
        rings = random_rings(self._windows, self._strata, apart, step, self.run.rng(spacing.STREAM, attempt))
        cutter = Cutter([tracer.space for tracer in self._tracers], step)
        in_ring = self._cells / self._space.admitted_share(self.shells) / rings.number
        chords = 2 * self._radius * step * self.tracers.galaxies / self._footprint.solid_angles[0]  # of a circle
        cost = in_ring * (_CELL_COST + spacing.CHORD_COST * chords + _LOOK_COST / cutter.usual_length)
        at_once = min(_PIECES_AT_ONCE * cutter.usual_length, _CELLS_AT_ONCE) / in_ring
        parts = divided(
            rings.number, int(np.clip(at_once, 1, _PIECES_AT_ONCE)), int(unit_cost(cost * rings.number) / cost)
        )
        shares = np.rint(np.array([part.start for part in parts] + [rings.number]) * in_ring).astype(int)
        units: list[Unit] = [
            partial(self._unit, attempt, rings, cutter, *each) for each in zip(parts, np.diff(shares).tolist())
        ]
        return units, int(shares[-1])

    def _unit(self, attempt: int, rings: Rings, cutter: Cutter, part: range, thrown: int) -> Tallies:
        rng = self.run.rng(spacing.STREAM, attempt, part.start)
        tallies = ArcTallies(self._tracers, self._sweeps)
        for first in part:
            arcs = rings.arcs(first, min(first + part.step, part.stop), rng)
            pieces = cutter.admitted(arcs)
            has_pieces = np.bincount(pieces.arcs, minlength=len(arcs.phases)) > 0
            if has_pieces.any():
                renumbered = pieces._replace(arcs=(np.cumsum(has_pieces) - 1)[pieces.arcs])
                tallies.add(arcs.only(has_pieces), renumbered, rng, self.run.workers)
        return tallies.finished(thrown)
