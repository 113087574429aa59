"""Zones whose cells are thrown one by one, and counted on the KD-tree."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting import importance
from cellmoments.counting.bins import classes_of
from cellmoments.counting.cells import Cells, CellSpace
from cellmoments.counting.frequencies import Frequencies, histogram_entries, uncounted_entries
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.placement import Placement
from cellmoments.counting.products import Products, Shape
from cellmoments.counting.readings import BINNED_READINGS
from cellmoments.counting.tally import Tally, add_to_classes, class_rows
from cellmoments.counting.zone import Run, Unit, Zone, divided
from cellmoments.kernels.tree.spheres import count_cells

_FIRST_CELLS = 1 << 16  # of a first attempt at a precision
_GROWTH = 2, 32  # least and most factor on the cells, from one attempt to the next
_STRATA_AT_ONCE = 8192  # a thread's arrays then stay in the second-level cache
_UNITS = 128  # rather than have more units than this, each gets longer, since handing back sums takes time
_MOST_PIECES = 8  # in one unit, each of _STRATA_AT_ONCE strata
_CELLS_PER_PROBE = 4  # cells around galaxies need uncounted uniform ones, which measure the shells' volumes
_MIN_PROBES = 1 << 15
_SORTED_CELLS = 8  # for each galaxy: from here on the galaxies' own order keeps the cells of a tile together
_SCOUTING, _COUNTING, _PROBING = range(3)  # keys of the random streams


class _Sums:
    """The running sums of one unit of work."""

    def __init__(self, shape: Shape) -> None:
        self.tuples = Products(shape, binned=True)
        self.expected = Products(shape)
        self.frequencies = Frequencies()
        self.classes = np.zeros((shape.classes, 2))


class _Contents(NamedTuple):
    """What was found in each of some cells."""

    counts: Array
    products: Array  # (cell, k): e_k of the weights in their unit. Empty without weights.
    even_counts: Array  # of the even sample; without weights, the plain counts


def _unit_length(strata: int) -> int:
    """The strata in each unit of work, for a throw with this many in all."""
    return _STRATA_AT_ONCE * int(np.clip(strata // (_UNITS * _STRATA_AT_ONCE), 1, _MOST_PIECES))


class UniformZone(Zone):
    """A zone of random cells on a stratified grid, uniform within each shell."""

    def __init__(self, run: Run, shells: Array, galaxies: Galaxies, space: CellSpace) -> None:
        super().__init__(run, shells)
        self._galaxies = galaxies
        self._tree = galaxies.tree()
        self._space = space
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

    def _unit(self, attempt: int, placement: Placement, stream: int, strata: range) -> Tally:
        rng = self.run.rng(stream, attempt, strata.start, int(self.shells.argmax()))
        sums = _Sums(self.run.shape)
        for first in strata:
            self.run.workers.stop_if_asked()
            centres, volumes = placement.throw(first, min(strata.step, strata.stop - first), rng)
            cells = self._space.admit(centres, self.shells)
            if len(cells.serials):
                self._add(sums, cells, volumes[cells.serials], stream, rng)
        thrown = 2 * (strata.stop - strata.start)
        return Tally(
            sums.tuples.rows(), sums.expected.rows(), sums.frequencies.entries, class_rows(sums.classes), thrown
        )

    def _add(self, sums: _Sums, cells: Cells, volumes: Array, stream: int, rng: np.random.Generator) -> None:
        powers = self._space.completeness(cells, self.run.shape.orders, rng)
        classes = classes_of(cells.shells, powers)
        self._add_expected(sums, cells, volumes, classes, powers)
        self._add_counts(sums, cells, volumes, classes, self._count(cells))

    def _count(self, cells: Cells, *, presorted: bool = False) -> _Contents:
        chord = self._space.region.cell.chord(self.run.radius)
        count = partial(count_cells, centres=cells.centres, radius=chord, presorted=presorted)
        if self._galaxies.weights is None:
            counts, no_products = count(self._tree)
            return _Contents(counts, no_products, counts)
        counts, products = count(self._tree, weighted=True)
        even_counts, _ = count(self._galaxies.even_tree())
        return _Contents(counts, products, even_counts)

    def _add_expected(self, sums: _Sums, cells: Cells, volumes: Array, classes: Array, powers: Array | None) -> None:
        sums.expected.add(cells, volumes, self._space.expected_count(cells.distances), 0.0, powers)
        add_to_classes(sums.classes, classes, volumes, powers)

    def _add_counts(self, sums: _Sums, cells: Cells, volumes: Array, classes: Array, contents: _Contents) -> None:
        shape = self.run.shape
        levels = self._space.levels
        if levels is None:
            sums.tuples.add(cells, volumes, contents.counts.astype(np.float64), 1.0)
            readings = [contents.counts]
        else:  # the product u (2u) ... (ku) restores the unit and supplies k!
            sums.tuples.add(cells, volumes, np.full(len(volumes), levels.unit), -levels.unit, contents.products)
            readings = [contents.even_counts, levels.of(contents.products[:, 1] * levels.unit), contents.counts]
        for reading, values in enumerate(readings):
            sums.frequencies.add(histogram_entries(reading * shape.classes + classes, values, volumes))
            if reading < BINNED_READINGS:
                sums.tuples.add_to_bins(
                    cells, volumes, reading, values, self._space.bin_starts[reading * shape.shells :]
                )


class GalaxiesZone(UniformZone):
    """A zone of cells around galaxies, with uncounted uniform cells (probes) that measure the volumes."""

    finds_every_tuple = True

    def __init__(self, run: Run, shells: Array, galaxies: Galaxies, space: CellSpace) -> None:
        super().__init__(run, shells, galaxies, space)
        distances = space.region.distances_of(self._tree.points.T)
        is_host = space.can_hold(distances, shells)
        self._hosts = int(is_host.sum())
        self._around: Callable[[float], Placement] | None = None
        if self._hosts:
            hosts = self._tree.points if is_host.all() else np.ascontiguousarray(self._tree.points[:, is_host])
            self._around = partial(space.around, hosts, self._importance(hosts, distances[is_host]))
            self._admitted = space.scouted_share(self._around, shells, run.rng(_SCOUTING)) or 1.0

    def _throws(self) -> dict[int, Placement]:
        wanted = self._cells / _CELLS_PER_PROBE / np.sqrt(self._space.probe_cost)
        probes = self._uniform(max(wanted, _MIN_PROBES))
        if self._around is None:
            return {_PROBING: probes}
        return {_COUNTING: self._around(self._cells / self._admitted), _PROBING: probes}

    def _add(self, sums: _Sums, cells: Cells, volumes: Array, stream: int, rng: np.random.Generator) -> None:
        """The uncounted cells give each class its volume, and what the counted ones do not fill of it is empty."""
        powers = self._space.completeness(cells, self.run.shape.orders if stream == _PROBING else 2, rng)
        classes = classes_of(cells.shells, powers)
        if stream == _PROBING:
            self._add_expected(sums, cells, volumes, classes, powers)
            sums.frequencies.add(uncounted_entries(self.run.shape, classes, volumes))
            return
        contents = self._count(cells, presorted=self._cells > _SORTED_CELLS * self._hosts)
        counts = np.maximum(contents.counts, 1)  # the host, even if rounding put it a hair outside
        volumes = volumes / counts
        self._add_counts(sums, cells, volumes, classes, contents._replace(counts=counts))
        sums.frequencies.add(uncounted_entries(self.run.shape, classes, -volumes))

    def _importance(self, hosts: Array, distances: Array) -> Array:
        """0 and the cumulative importance of the `hosts` (3, n), from their numbers of neighbours within 2ℓ."""
        radius = self.run.radius
        workers = self.run.workers
        half_side = self._tree.period.min() / 2  # 0 if space does not wrap around
        reach = min(2 * radius, half_side) if half_side else self._space.region.cell.chord(2 * radius)
        starts = range(0, len(distances), 2 * _STRATA_AT_ONCE)

        def neighbours(unit: int) -> Array:
            centres = np.ascontiguousarray(hosts[:, starts[unit] : starts[unit] + starts.step].T)
            return count_cells(self._tree, centres, reach, presorted=True)[0].astype(np.int32)

        found = list(workers.map_to_root(neighbours, len(starts)))
        counts = workers.from_root(lambda: np.concatenate(found))
        bins, middles = importance.distance_bins(distances, self._space.region.far)
        mean_counts = self._space.expected_galaxies(middles)
        return importance.running_importance(counts, bins, mean_counts, self._space.likely_xi_bar)
