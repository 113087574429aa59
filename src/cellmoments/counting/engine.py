"""Throw cells of one radius, count their galaxies and add them up, streamed in fixed units of work."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.progress import Progress
from cellmoments.base.workers import Workers
from cellmoments.counting import importance
from cellmoments.counting.cells import Cells, CellSpace
from cellmoments.counting.census import Census, take_census
from cellmoments.counting.cpdf import Counts, Cpdf
from cellmoments.counting.placement import AroundGalaxies, BoxStrata, Placement, ShellStrata
from cellmoments.counting.tally import Frequencies, Products, Shape, Tally, Total, histogram_entries
from cellmoments.spheres.count import count_cells
from cellmoments.spheres.tree import build_tree
from cellmoments.survey.patches import equal_patches
from cellmoments.survey.sample import Sample
from cellmoments.survey.survey import PeriodicBox, no_room

_STRATA_AT_ONCE = 8192  # a thread's arrays then stay in the second-level cache
_MAX_UNITS = 8192  # a longer throw has longer units, so that MPI traffic stays bounded
_SCOUTS = (4096, 1 << 18)  # cells that find the fraction admitted; the second throw is for a tight fit
_MIN_ADMITTED = 16
_MAX_THROWS_PER_CELL = 256  # a tighter fit gets fewer cells than were asked for, in a bounded time
_CELLS_PER_PROBE = 4  # cells around galaxies need uncounted uniform ones, which measure the shells' volumes
_MIN_PROBES = 1 << 15
_SCOUTING, _COUNTING, _PROBING = range(3)  # keys of the random streams


class Galaxies:
    """A sample made ready for counting, in `patches` that are each cut into `split` subpatches."""

    def __init__(self, sample: Sample, patches: int, split: int) -> None:
        self.region, self.account, self.density_source = sample.region, sample.account, sample.density_source
        self.patches = equal_patches(sample.region, patches, split)
        self.dilution = 1.0 if sample.weights is None else float((sample.weights**2).sum() / sample.weights.sum())
        self.mean_weight = None if sample.weights is None else float(sample.weights.mean())
        weights = None if sample.weights is None else sample.weights / self.mean_weight
        self.tree = build_tree(sample.positions, self.region.period, weights)
        self.orders = 1 + (limits.MAX_ORDER if weights is None else limits.MAX_WEIGHTED_ORDER)

    @cached_property
    def distance_bins(self) -> tuple[Array, Array]:
        return importance.distance_bins(
            self.tree.points, 0 if isinstance(self.region, PeriodicBox) else self.region.far
        )

    def blank_counts(self, seed: int, settings: dict[str, Any], census: Census | None) -> Counts:
        """All of a result but its cells."""
        return Counts(
            survey=self.region,
            account=self.account,
            cpdfs=(),
            seed=seed,
            settings=settings,
            density_source=self.density_source,
            subpatch_centres=self.patches.centres,
            mean_weight=self.mean_weight or 1.0,
            weight_dilution=self.dilution,
            census=census,
        )

    def census(self, radii: Array, workers: Workers) -> Census | None:
        """None where the errors need none."""
        if self.density_source == "given" or isinstance(self.region, PeriodicBox):
            return None
        return take_census(self.tree, self.mean_weight or 1.0, self.region, self.patches, radii, workers)


class Engine:
    """Counts cells of one radius. What it returns depends on the seed and the radius, not on the workers."""

    def __init__(
        self, galaxies: Galaxies, radius: float, shells: int, placement: str, seed: int, workers: Workers
    ) -> None:
        self.galaxies, self.radius, self.seed, self.workers = galaxies, radius, seed, workers
        self.space = CellSpace(galaxies.region, radius, shells, galaxies.patches)
        self._shape = Shape(self.space.shells, galaxies.patches.subpatches, galaxies.orders)
        edges = self.space.edges
        volumes = np.diff(edges**3) if edges[-1] else np.ones(1)
        mean_counts = self.space.expected_count((edges[1:] + edges[:-1]) / 2) / (galaxies.mean_weight or 1)
        self._shell_density = importance.shell_density(mean_counts, volumes, radius)
        self.placement = importance.best_placement(mean_counts, volumes) if placement == "auto" else placement
        self._admitted = self._admitted_fraction(self._uniform)
        if not self._admitted:
            masked = (
                ""
                if isinstance(galaxies.region, PeriodicBox) or not galaxies.region.footprint.is_patchy
                else " or too masked"
            )
            raise no_room(radius, f"the footprint is too narrow{masked}")
        if self.placement == "galaxies":
            self._around_galaxies = partial(AroundGalaxies, galaxies.tree.points, self._importance(), radius)
            self._admitted_around = self._admitted_fraction(self._around_galaxies) or 1.0

    def count(self, cells: int, attempt: int, progress: Progress, label: str) -> Cpdf:
        """About `cells` admitted cells. Each `attempt` has its own random streams. Complete on the root only."""
        if self.placement == "uniform":
            throws = [(self._uniform(cells / self._admitted), _COUNTING)]
        else:
            probes = self._uniform(max(cells / _CELLS_PER_PROBE, _MIN_PROBES) / self._admitted)
            throws = [(self._around_galaxies(cells / self._admitted_around), _COUNTING), (probes, _PROBING)]
        units = [(placement, stream, run) for placement, stream in throws for run in _runs(placement.strata)]
        progress.begin(label, sum(2 * placement.strata for placement, _ in throws))
        total = Total(self._shape)
        for tally in self.workers.map_to_root(lambda unit: self._unit(attempt, *units[unit]), len(units)):
            total.add(tally)
            progress.advance(tally.thrown)
        tuples, expected = total.sums(self.galaxies.patches.count)
        return Cpdf(self.radius, self.placement, self.space.edges, total.frequencies.histogram(), tuples, expected)

    def _uniform(self, cells: float) -> Placement:
        region = self.galaxies.region
        if isinstance(region, PeriodicBox):
            return BoxStrata(region.period, cells)
        return ShellStrata(region.footprint.cover, self.space.edges, self._shell_density, cells)

    def _rng(self, *key: int) -> np.random.Generator:
        radius_bits = int(np.float64(self.radius).view(np.uint64))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(radius_bits, *key)))

    def _admitted_fraction(self, place: Callable[[float], Placement]) -> float:
        for scouts in _SCOUTS:
            placement = place(scouts)
            centres, _ = placement.throw(0, placement.strata, self._rng(_SCOUTING))
            admitted = len(self.space.admit(centres).serials)
            if admitted >= _MIN_ADMITTED:
                return max(admitted / len(centres), 1 / _MAX_THROWS_PER_CELL)
        return 0.0

    def _importance(self) -> Array:
        tree, (bins, distances) = self.galaxies.tree, self.galaxies.distance_bins
        reach = min(2 * self.radius, tree.period.min() / 2 or np.inf)
        starts = range(0, len(bins), 2 * _STRATA_AT_ONCE)

        def neighbours(unit: int) -> Array:
            centres = np.ascontiguousarray(tree.points[:, starts[unit] : starts[unit] + starts.step].T)
            return count_cells(tree, centres, reach, presorted=True)[0].astype(np.int32)

        found = list(self.workers.map_to_root(neighbours, len(starts)))
        counts = self.workers.from_root(lambda: np.concatenate(found))
        mean_counts = self.space.expected_count(distances) / (self.galaxies.mean_weight or 1)
        return importance.running_importance(counts, bins, mean_counts, self.radius)

    def _unit(self, attempt: int, placement: Placement, stream: int, run: range) -> Tally:
        rng = self._rng(stream, attempt, run.start)
        tuples, expected = Products(self._shape), Products(self._shape)
        frequencies, thrown = Frequencies(), 0
        for first in run:
            self.workers.stop_if_asked()
            centres, volumes = placement.throw(first, min(run.step, run.stop - first), rng)
            thrown += len(centres)
            cells = self.space.admit(centres)
            if not len(cells.serials):
                continue
            volumes = volumes[cells.serials]
            if stream == _PROBING or self.placement == "uniform":
                completeness = self.space.completeness(cells, self._shape.orders, rng)
                expected.add(cells, volumes, self.space.expected_count(cells.distances), 0.0, completeness)
            if stream == _COUNTING:
                self._tally(cells, volumes, tuples, frequencies)
        return Tally(tuples.rows(), expected.rows(), frequencies.entries, thrown)

    def _tally(self, cells: Cells, volumes: Array, tuples: Products, frequencies: Frequencies) -> None:
        weight = self.galaxies.mean_weight
        counts, products = count_cells(self.galaxies.tree, cells.centres, self.radius, weighted=weight is not None)
        if self.placement == "galaxies":
            counts = np.maximum(counts, 1)  # the host, even if rounding put it a hair outside
            volumes = volumes / counts
        if weight is None:
            tuples.add(cells, volumes, counts.astype(np.float64), 1.0)
        else:  # the product w (2w) ... (kw) restores the mean weight and supplies k!
            tuples.add(cells, volumes, np.full(len(counts), weight), -weight, products)
        frequencies.add(histogram_entries(cells.shells, counts, volumes))


def _runs(strata: int) -> list[range]:
    """The units of a throw. Each lists the first strata of the pieces that it works through."""
    length = _STRATA_AT_ONCE * -(-strata // (_STRATA_AT_ONCE * _MAX_UNITS))
    return [range(first, min(first + length, strata), _STRATA_AT_ONCE) for first in range(0, strata, length)]
