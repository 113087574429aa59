"""The zones of a divided box. Each goes through its rank's slabs in turn, and the ranks then add their totals."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.progress import Reporter
from cellmoments.counting.cells import BoxCells, Cells
from cellmoments.counting.divided.slabs import Slabs
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.lattice.box import BoxLattice
from cellmoments.counting.placement import BoxStrata, Placement
from cellmoments.counting.thrown import UniformZone
from cellmoments.counting.totals import Totals
from cellmoments.counting.tracers import Tracers
from cellmoments.counting.zone import Run
from cellmoments.survey.divided.slices import SLICES

_GALAXIES_PER_FIRST_CELL = 4  # so many cells take less time than the trees, which every attempt builds anew


class LatticeInSlabs(BoxLattice):
    """It has the lines of the whole box, and so the same total."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[BoxCells], slabs: Slabs) -> None:
        super().__init__(run, shells, tracers)
        self._slabs = slabs

    def count(self, attempt: int, progress: Reporter, label: str) -> Totals:
        progress.begin(label, self.cells(attempt))
        total = Totals(self.tracers)
        radius, step = self.run.radius, self._slabs.plan.step
        for slab in self._slabs.for_lattice(radius):
            own = range(slab.start // step, slab.stop // step)
            self.add_units(total, self.units_in(attempt, own, self._slabs.strips(slab, radius)), progress)
        return total.over_ranks(self.run.workers)


class ThrownInSlabs(UniformZone):
    """Each slab is a zone of the given `kind`, with its share of the cells and random streams of its own."""

    def __init__(
        self, run: Run, shells: Array, tracers: Tracers[BoxCells], slabs: Slabs, kind: type[UniformZone]
    ) -> None:
        super().__init__(run, shells, tracers)
        self._spaces = [tracer.space for tracer in tracers]
        self._slabs = slabs
        self._kind = kind
        self.finds_every_tuple = kind.finds_every_tuple

    def start(self, precision: float, cap: int) -> None:
        super().start(precision, cap)
        self._cells = min(max(self._cells, self.tracers.galaxies // _GALAXIES_PER_FIRST_CELL), cap)

    def count(self, attempt: int, progress: Reporter, label: str) -> Totals:
        progress.begin(label, int(self._cells))
        total = Totals(self.tracers)
        for slab in self._slabs.plan.for_tree(self.run.radius):
            self.add_units(total, self._zone_in(slab).units(attempt)[0], progress)
        return total.over_ranks(self.run.workers)

    def _zone_in(self, slab: range) -> UniformZone:
        run = Run(self.run.radius, self.run.seed + (slab.start << 64), self.run.workers.alone())
        galaxies = self._slabs.galaxies(slab, run.radius)
        spaces = [_SlabCells(space, own, slab) for space, own in zip(self._spaces, galaxies)]
        zone = self._kind(run, self.shells, Tracers(galaxies, spaces))
        zone.use_cells(self._cells * len(slab) / SLICES)
        return zone


class _SlabCells(BoxCells):
    """Those cells of a box whose centres lie in one slab."""

    def __init__(self, whole: BoxCells, galaxies: Galaxies, slab: range) -> None:
        super().__init__(whole.region, whole.radius, whole.shells, whole.patches, galaxies.weights)
        self._low, self._high = np.array([slab.start, slab.stop]) / SLICES * whole.region.period[0]

    def strata(self, shells: Array, cells: float) -> Placement:
        return BoxStrata(np.r_[self._high - self._low, self.region.period[1:]], cells, self._low)

    def admit(self, centres: Array, shells: Array) -> Cells:
        cells = super().admit(centres, shells)
        is_inside = (cells.centres[:, 0] >= self._low) & (cells.centres[:, 0] < self._high)
        return Cells(**{name: values[is_inside] for name, values in vars(cells).items()})
