"""Zones whose cells are thrown one by one, and counted on the KD-tree."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting import importance
from cellmoments.counting.cell_sums import CellSums, contents_of
from cellmoments.counting.cells import Cells, CellSpace
from cellmoments.counting.placement import Placement
from cellmoments.counting.tracers import Tallies, Tracers
from cellmoments.counting.zone import Run, Unit, Zone, divided
from cellmoments.kernels.tree.spheres import count_cells
from cellmoments.kernels.tree.tree import Tree

_FIRST_CELLS = 1 << 16  # of a first attempt at a precision
_GROWTH = 2, 32  # least and most factor on the cells, from one attempt to the next
_STRATA_AT_ONCE = 8192  # a thread's arrays then stay in the second-level cache
_UNITS = 128  # rather than have more units than this, each gets longer, since handing back sums takes time
_MOST_PIECES = 8  # in one unit, each of _STRATA_AT_ONCE strata
_CELLS_PER_PROBE = 4  # cells around galaxies need uncounted uniform ones, which measure the shells' volumes
_MIN_PROBES = 1 << 15
_SORTED_CELLS = 8  # for each galaxy: from here on the galaxies' own order keeps the cells of a tile together
_MASKED_PROBE_COST = 5.0  # of finding a cell's expected count, over that without a mask
_SCOUTING, _COUNTING, _PROBING, _COUNTING_SECOND = 0, 1, 2, 4  # keys of the random streams; 3 is the lattice's


def _unit_length(strata: int) -> int:
    """The strata in each unit of work, for a throw with this many in all."""
    return _STRATA_AT_ONCE * int(np.clip(strata // (_UNITS * _STRATA_AT_ONCE), 1, _MOST_PIECES))


class UniformZone(Zone):
    """A zone of random cells on a stratified grid, uniform within each shell."""

    def __init__(self, run: Run, shells: Array, tracers: Tracers[CellSpace]) -> None:
        super().__init__(run, shells, tracers)
        self._space = tracers.space
        self._cells = 0.0

    def use_cells(self, cells: float) -> None:
        self._cells = cells

    def start(self, precision: float, cap: int) -> None:
        self._cells = min(_FIRST_CELLS, cap)

    def tighten(self, factors: Array, aim: float, cap: int) -> bool:
        before = self._cells
        self._cells = min(int(before * np.clip(factors.max() ** 2, *_GROWTH)), cap)
        return self._cells > before

    def units(self, attempt: int) -> tuple[list[Unit], int]:
        for tracer in self.tracers:
            tracer.galaxies.trees()  # the units cannot wait for the workers to build them
        throws = self._throws()
        units: list[Unit] = [
            partial(self._unit, attempt, placement, stream, strata)
            for stream, placement in throws.items()
            for strata in divided(placement.strata, _STRATA_AT_ONCE, _unit_length(placement.strata))
        ]
        return units, sum(2 * placement.strata for placement in throws.values())

    def _throws(self) -> dict[int, Placement]:
        """The placements of one attempt, by the key of their random stream."""
        return {_COUNTING: self._uniform(self._cells)}

    def _uniform(self, cells: float) -> Placement:
        """A uniform placement, enlarged so that about this many of its cells are admitted."""
        return self._space.strata(self.shells, cells / self._space.admitted_share(self.shells))

    def _unit(self, attempt: int, placement: Placement, stream: int, strata: range) -> Tallies:
        rng = self.run.rng(stream, attempt, strata.start, int(self.shells.argmax()))
        sums = CellSums(self.tracers)
        for first in strata:
            self.run.workers.stop_if_asked()
            centres, volumes = placement.throw(first, min(strata.step, strata.stop - first), rng)
            cells = self._space.admit(centres, self.shells)
            if len(cells.serials):
                self._add(sums, cells, volumes[cells.serials], stream, rng)
        thrown = 2 * (strata.stop - strata.start)
        return sums.finished(thrown)

    def _add(self, sums: CellSums, cells: Cells, volumes: Array, stream: int, rng: np.random.Generator) -> None:
        looked = self.tracers.looked_at(cells, rng)
        sums.add_expected(cells, volumes, looked)
        sums.add_counts(cells, volumes, looked, [contents_of(tracer, cells) for tracer in self.tracers])


class _Hosts(NamedTuple):
    """The galaxies of one tracer that cells are thrown around."""

    tracer: int  # its index
    galaxies: int
    around: Callable[[float], Placement]
    admitted: float  # the share of its cells


class GalaxiesZone(UniformZone):
    """A zone of cells around galaxies, with uncounted uniform cells (probes) that measure the volumes.

    A cell's volume is shared among the galaxies in it. With two tracers, those of the rarer one get the larger shares,
    so that the other's cells add little noise to its sums.
    """

    finds_every_tuple = True

    def __init__(self, run: Run, shells: Array, tracers: Tracers[CellSpace]) -> None:
        super().__init__(run, shells, tracers)
        self._hosts: dict[int, _Hosts] = {}  # by the key of their random stream
        for number, (stream, tracer) in enumerate(zip((_COUNTING, _COUNTING_SECOND), tracers)):
            space, tree = tracer.space, tracer.galaxies.trees().of_all
            distances = space.region.distances_of(tree.points.T)
            is_host = space.can_hold(distances, shells)
            if is_host.any():
                hosts = tree.points if is_host.all() else np.ascontiguousarray(tree.points[:, is_host])
                around = partial(space.around, hosts, self._importance(space, tree, hosts, distances[is_host]))
                admitted = self._space.scouted_share(around, shells, run.rng(_SCOUTING)) or 1.0
                self._hosts[stream] = _Hosts(number, hosts.shape[1], around, admitted)

    def _throws(self) -> dict[int, Placement]:
        wanted = self._cells / _CELLS_PER_PROBE / np.sqrt(_MASKED_PROBE_COST if self._space.has_mask else 1.0)
        throws = {key: each.around(self._cells / len(self._hosts) / each.admitted) for key, each in self._hosts.items()}
        return throws | {_PROBING: self._uniform(max(wanted, _MIN_PROBES))}

    def _add(self, sums: CellSums, cells: Cells, volumes: Array, stream: int, rng: np.random.Generator) -> None:
        """The uncounted cells give each class its volume, and what the counted ones do not fill of it is empty."""
        looked = self.tracers.looked_at(cells, rng, None if stream == _PROBING else 2)
        if stream == _PROBING:
            sums.add_expected(cells, volumes, looked)
            sums.add_empty(volumes, looked)
            return
        own = self._hosts[stream]
        is_sorted = self._cells > _SORTED_CELLS * own.galaxies
        contents = [contents_of(tracer, cells, presorted=is_sorted) for tracer in self.tracers]
        counts = np.maximum(contents[own.tracer].counts, 1)  # the host, even if rounding put it a hair outside
        contents[own.tracer] = contents[own.tracer]._replace(counts=counts)
        sharers = sum(contents[each.tracer].counts * (own.galaxies / each.galaxies) for each in self._hosts.values())
        volumes = volumes / sharers
        sums.add_counts(cells, volumes, looked, contents)
        sums.add_empty(-volumes, looked)

    def _importance(self, space: CellSpace, tree: Tree, hosts: Array, distances: Array) -> Array:
        """0 and the cumulative importance of the `hosts` (3, n), from their numbers of neighbours within 2ℓ."""
        radius = self.run.radius
        workers = self.run.workers
        half_side = tree.period.min() / 2  # 0 if space does not wrap around
        reach = min(2 * radius, half_side) if half_side else space.region.cell.chord(2 * radius)
        starts = range(0, len(distances), 2 * _STRATA_AT_ONCE)

        def neighbours(unit: int) -> Array:
            centres = np.ascontiguousarray(hosts[:, starts[unit] : starts[unit] + starts.step].T)
            return count_cells(tree, centres, reach, presorted=True)[0].astype(np.int32)

        found = list(workers.map_to_root(neighbours, len(starts)))
        counts = workers.from_root(lambda: np.concatenate(found))
        bins, middles = importance.distance_bins(distances, space.region.far)
        mean_counts = space.expected_galaxies(middles)
        return importance.running_importance(counts, bins, mean_counts, space.likely_xi_bar)
