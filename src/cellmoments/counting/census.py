"""The galaxies themselves, counted by distance and subpatch.

A density that is taken from the catalog follows all its galaxies, and takes their scatter out of the moments.
Cells cover the galaxies near the survey's edge only in part, so the scatter of this rim stays in. The error of
a moment needs both, and counts in cells give neither.
"""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.workers import Workers
from cellmoments.kernels.tree.bisection import grouped
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.patches import Patches
from cellmoments.survey.sample import Sample
from cellmoments.survey.sky import lengths, points_in_ball
from cellmoments.survey.survey import Survey

_LAYERS = 64
_NODES_PER_LAYER = 16
_GALAXIES_AT_ONCE = 1 << 15
_DIRECTIONS = 1 << 15  # that stand in for unclustered galaxies
_RUNGS_PER_DOUBLING = 2  # of the ladder of cell sizes at which the expected rim is found
_NEAREST = 1 / 16  # of the survey's depth: nearer galaxies are expected to be in the rim like those there


@dataclass(frozen=True)
class Census:
    """Sums of galaxy weights by layer of distance and by subpatch, less what n(r) and the footprint predict."""

    edges: Array  # of the layers, h⁻¹Mpc
    excess: Array  # (layer, subpatch)
    rim_excess: Array  # (radius, layer, subpatch): a galaxy counts by the share of its cells that do not fit

    @property
    def distances(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2


def take_census(survey: Survey, sample: Sample, patches: Patches, radii: Array, workers: Workers) -> Census:
    """Counts the galaxies of a sample in its survey, and those in the rim that each radius leaves."""
    edges = np.linspace(survey.near, survey.far, _LAYERS + 1)
    shape = _LAYERS, patches.subpatches
    starts = range(0, len(sample.positions), _GALAXIES_AT_ONCE)

    def subpatches_of(first: int) -> Array:
        return patches.of(survey.projected(sample.positions[first : first + starts.step]))

    subpatches = np.concatenate(list(workers.local_map(subpatches_of, starts)))
    order, _ = grouped(subpatches, patches.subpatches)  # neighbours on the sky then share their looks at a mask

    def found(unit: int) -> Array:
        rows = order[starts[unit] : starts[unit] + starts.step]
        positions = sample.positions.take(rows, axis=0)
        weights = np.ones(len(positions)) if sample.weights is None else sample.weights[rows]
        distances = np.maximum(lengths(positions), 1e-100)
        directions = positions / distances[:, None]
        layers = np.clip(np.searchsorted(edges, distances) - 1, 0, _LAYERS - 1)
        blocks = layers * patches.subpatches + subpatches[rows]
        probes = _Probes(survey.footprint, directions, np.random.default_rng(unit))
        sums = [np.bincount(blocks, weights, np.prod(shape))]
        for radius in radii:
            fit = probes.fitting(radius / distances, survey.max_masked) * _fit_in_depth(survey, radius, distances)
            sums.append(np.bincount(blocks, weights * (1 - fit), np.prod(shape)))
        return np.reshape(sums, (-1, *shape))

    total = np.zeros((1 + len(radii), *shape))
    for sums in workers.map_to_root(found, len(starts)):
        total += sums
    excess = workers.from_root(lambda: total - _expected(survey, patches, radii, workers))
    return Census(edges, excess[0], excess[1:])


def share_of_ball_below(height: Array) -> Array:
    """The share of a unit ball's volume that lies below a plane at this height over its centre."""
    height = np.clip(height, -1, 1)
    return 0.5 + height * (0.75 - 0.25 * height**2)


class _Probes:
    """Two random cells that hold each galaxy, on opposite sides of it on the sky."""

    def __init__(self, footprint: Footprint, directions: Array, rng: np.random.Generator) -> None:
        self._footprint = footprint
        self._directions = directions
        steps = points_in_ball(len(directions), rng)
        self._steps = steps - directions * np.einsum("ij,ij->i", steps, directions)[:, None]
        self._clearance = footprint.clearance(directions)

    def fitting(self, sines: Array, max_masked: float) -> Array:
        """The share of the two that the footprint admits, for cells whose radius over distance is `sines`."""
        shares = np.ones(len(sines))
        doubtful = np.flatnonzero(self._clearance < 2 * sines)
        directions = self._directions.take(doubtful, axis=0)
        sines = sines[doubtful]
        steps = self._steps.take(doubtful, axis=0) * np.minimum(sines, 1)[:, None]
        scale = 1 / lengths(directions + steps)[:, None]
        fits = [
            self._footprint.roughly_admits((directions + side * steps) * scale, sines, max_masked) for side in (1, -1)
        ]
        shares[doubtful] = (1.0 * fits[0] + fits[1]) / 2
        return shares


def _fit_in_depth(survey: Survey, radius: float, distances: Array) -> Array:
    """The share of the cells that hold a galaxy at each distance which clears both ends of the survey."""
    nearest, farthest = survey.shell_edges(radius, 1)
    too_near = share_of_ball_below((nearest - distances) / radius) if nearest else 0
    return share_of_ball_below((farthest - distances) / radius) - too_near


def _expected(survey: Survey, patches: Patches, radii: Array, workers: Workers) -> Array:
    """The unclustered sums as (1 + radius, layer, subpatch): first of all galaxies, then of each radius's rim."""
    edges = np.linspace(survey.near, survey.far, _LAYERS * _NODES_PER_LAYER + 1)
    distances = (edges[1:] + edges[:-1]) / 2
    sky = survey.footprint.remembered(_Sky, patches, survey.max_masked)
    galaxies = survey.expected_galaxies(edges)[:, None] * sky.shares
    tables = [galaxies.reshape(_LAYERS, _NODES_PER_LAYER, -1).sum(axis=1)]
    sines = np.divide.outer(radii, np.maximum(distances, _NEAREST * survey.far))
    sky.prepare(sines, workers)
    for radius, own in zip(radii, sines):
        fit = sky.fitting(own)
        fit *= _fit_in_depth(survey, radius, distances)[:, None]
        tables.append((galaxies * (1 - fit)).reshape(_LAYERS, _NODES_PER_LAYER, -1).sum(axis=1))
    return np.array(tables)


class _Sky:
    """What unclustered galaxies would show in each subpatch. All the catalogs of a footprint share it."""

    def __init__(self, footprint: Footprint, patches: Patches, max_masked: float) -> None:
        directions, self._weights = footprint.open_directions(_DIRECTIONS)
        self._subpatches = patches.of(directions)
        self._totals = np.bincount(self._subpatches, self._weights, patches.subpatches)
        self.shares = self._totals / self._totals.sum()
        self._probes = _Probes(footprint, directions, np.random.default_rng(0))
        self._max_masked = max_masked
        self._rungs: dict[int, Array] = {}

    def prepare(self, sines: Array, workers: Workers) -> None:
        """Works out the rungs that `fitting` needs for these `sines`."""
        below = np.unique(np.floor(np.log2(sines) * _RUNGS_PER_DOUBLING).astype(int))
        missing = [rung for rung in np.union1d(below, below + 1).tolist() if rung not in self._rungs]
        workers.each(lambda i: self._rung(missing[i]), len(missing))

    def fitting(self, sines: Array) -> Array:
        """The mean share of a galaxy's cells that the footprint admits, as (size, subpatch). `sines` are ℓ / r."""
        places = np.log2(sines) * _RUNGS_PER_DOUBLING
        below = np.floor(places).astype(int)
        rungs = np.array([self._rung(rung) for rung in range(below.min(), below.max() + 2)])
        lower, upper = rungs[below - below.min()], rungs[below - below.min() + 1]
        step = (2 ** ((places - below) / _RUNGS_PER_DOUBLING) - 1) / (2 ** (1 / _RUNGS_PER_DOUBLING) - 1)
        return lower + (upper - lower) * step[:, None]

    def _rung(self, rung: int) -> Array:
        """The admitted share in each subpatch for one cell size of the ladder, which `fitting` interpolates."""
        if rung not in self._rungs:
            sines = np.full(len(self._weights), 2 ** (rung / _RUNGS_PER_DOUBLING))
            fitting = self._weights * self._probes.fitting(sines, self._max_masked)
            self._rungs[rung] = ratio(np.bincount(self._subpatches, fitting, len(self._totals)), self._totals)
        return self._rungs[rung]
