"""The histogram of one radius, with each cell's expected count. That is what thinning to one density needs."""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array, gauss_nodes, ratio
from cellmoments.base.cell_shapes import CellShape
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf

_EXACT_COUNTS = 64  # a coarse histogram keeps the counts up to this one exactly
_STEPS_PER_SIGMA = 4  # of the higher counts, in each √N
_EXPECTED_STEP = 0.03  # in ln N̄: classes within one such step are joined
_CROWD = 100  # galaxies in a cell, whose shot noise is 10%


@dataclass(frozen=True)
class CellClasses:
    """A histogram with an entry for each class of cells, and each count that occurred in that class."""

    shell: Array
    expected: Array  # the mean number of galaxies in such a cell
    count: Array
    cells: Array
    volume: Array

    @property
    def mean_expected(self) -> float:
        return float(np.average(self.expected, weights=self.volume))

    def subset(self, kept: Array) -> "CellClasses":
        return CellClasses(*(column[kept] for column in vars(self).values()))


def cell_classes(counts: Counts, cpdf: Cpdf) -> CellClasses:
    """The histogram of one radius with expected counts. A class is a shell and a grade of completeness."""
    histogram = cpdf.histogram
    expected = expected_counts(counts, cpdf)
    entries = CellClasses(
        histogram.shell, expected[histogram.shell, histogram.grade], histogram.count, histogram.cells, histogram.volume
    )
    if cpdf.completeness is None:  # result format 1 has no entry for what cells around galaxies leave
        rest = cpdf.volumes - np.bincount(histogram.shell, histogram.volume, len(cpdf.volumes))
        shells = np.arange(len(rest))
        empty = CellClasses(shells, expected[:, FULL_GRADE], 0 * shells, 0 * shells, rest)
        entries = CellClasses(*map(np.concatenate, zip(vars(entries).values(), vars(empty).values())))
    return entries.subset(entries.expected > 0)


def expected_counts(counts: Counts, cpdf: Cpdf) -> Array:
    """The mean number of galaxies in a cell of each class, as (shell, grade)."""
    return cpdf.mean_counts[:, None] / counts.mean_weight * _relative_completeness(counts, cpdf)


def unevenness(counts: Counts, cpdf: Cpdf) -> Array:
    """The relative variance of the cells' true completeness in each shell, from their second moment of N̄."""
    totals = cpdf.expected.total
    nodes, weights = gauss_nodes(4)
    distances = cpdf.edges[:-1, None] + np.diff(cpdf.edges)[:, None] * nodes
    radial = counts.survey.expected_count(distances.ravel(), cpdf.radius).reshape(distances.shape)
    of_distance = (radial**2 @ weights) / (radial @ weights) ** 2
    return np.maximum(ratio(totals[:, 2] * totals[:, 0], totals[:, 1] ** 2) / of_distance - 1, 0)


def unresolved_variance(counts: Counts, cpdf: Cpdf, classes: CellClasses) -> float:
    """Roughly, the relative variance of the circles' true completeness about that of their class.

    In several shells that are narrower than a grade, the grades add as much noise as they resolve. In others they
    leave at least their rounding, but for the full grade, whose cells are mostly whole.
    """
    in_shells = float(np.average(unevenness(counts, cpdf), weights=cpdf.volumes))
    if len(cpdf.volumes) > 1 and np.diff(cpdf.edges).max() < 1 / FULL_GRADE:
        return in_shells
    deviations = classes.expected * counts.mean_weight / cpdf.mean_counts[classes.shell] - 1
    resolved = float(np.average(deviations**2, weights=classes.volume))
    grades = cpdf.histogram.grade
    rounding = np.average(ratio(1.0 * (grades != FULL_GRADE), 12.0 * grades**2), weights=cpdf.histogram.volume)
    return max(in_shells - resolved, min(in_shells, float(rounding)))


def _relative_completeness(counts: Counts, cpdf: Cpdf) -> Array:
    """The completeness of each class over its shell's mean, as (shell, grade).

    A cell's completeness is a noisy estimate, most of all from randoms. The grades then differ more than the cells in
    them do, and are drawn towards their mean until they do not.
    """
    if cpdf.completeness is None:
        return np.ones((len(cpdf.volumes), GRADES))
    histogram = cpdf.histogram
    volumes = np.bincount(histogram.shell * GRADES + histogram.grade, histogram.volume, cpdf.completeness.size)
    volumes = np.maximum(volumes, 0).reshape(-1, GRADES)
    shares = ratio(volumes, volumes.sum(axis=1, keepdims=True))
    deviations = ratio(cpdf.completeness, np.sum(shares * cpdf.completeness, axis=1, keepdims=True)) - 1
    seen = np.sum(shares * deviations**2, axis=1)
    return 1 + deviations * np.minimum(ratio(unevenness(counts, cpdf), seen), 1)[:, None]


def coarse_counts(count: Array) -> Array:
    """The counts, with the high ones rounded to steps that are small beside their Poisson scatter."""
    roots = np.round(np.sqrt(count) * 2 * _STEPS_PER_SIGMA) / (2 * _STEPS_PER_SIGMA)
    return np.where(count > _EXACT_COUNTS, np.round(roots**2), count).astype(np.int64)


def fineness(classes: CellClasses, cell: CellShape) -> float:
    """The factor, at most 1, on any tolerance for the expected count. In crowded cells it falls as shot noise does."""
    return min(float(np.sqrt(_CROWD / classes.expected.max())), 1.0) if cell.is_crowded else 1.0


def coarsened(classes: CellClasses, cell: CellShape) -> CellClasses:
    """Joins like classes and like counts, and drops the shells, so that an ensemble can keep every mock's."""
    step = _EXPECTED_STEP * fineness(classes, cell)
    _, group = np.unique(np.round(np.log(classes.expected) / step), return_inverse=True)
    sizes = np.abs(classes.volume) + 1e-300
    expected = np.bincount(group, sizes * classes.expected) / np.bincount(group, sizes)
    keys, entry = np.unique(group << 32 | coarse_counts(classes.count), return_inverse=True)
    cells = np.bincount(entry, classes.cells).astype(np.int64)
    return CellClasses(0 * keys, expected[keys >> 32], keys & 0xFFFFFFFF, cells, np.bincount(entry, classes.volume))
