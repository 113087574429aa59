"""The cells of one radius by the first tracer's thinned count, and their cut into quantiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.statistics.cross.paired_cells import PairedCells, key_of, rows_of
from cellmoments.statistics.distributions.thinned_cells import keeping_chances
from cellmoments.statistics.distributions.thinning import thinned
from cellmoments.statistics.distributions.wide_thinning import thinned_in_strides


@dataclass(frozen=True)
class Quantiles:
    """Cells in equal shares by the first tracer's count N. Those with a border's count are shared in proportion."""

    chances: Array  # (N,): P_N after thinning
    densities: Array  # (tracer, N): the mean over all cells of count over expected count, if only those with N add
    mean_count: float  # the first tracer's expected count
    number: int

    @property
    def levels(self) -> Array:
        """The share of the cells below each border between two quantiles."""
        return np.arange(1, self.number) / self.number

    @cached_property
    def borders(self) -> Array:
        """The count that each border lies in."""
        return np.searchsorted(np.cumsum(self.chances), self.levels)

    @cached_property
    def ties_below(self) -> Array:
        """The share of the cells with a border's count that lies below it."""
        borders = self.borders
        return 1 - (np.cumsum(self.chances)[borders] - self.levels) / self.chances[borders]

    def below(self, by_count: Array) -> Array:
        """The sums of values (..., N) over the cells below each border, and last over all cells."""
        running, borders = np.cumsum(by_count, axis=-1), self.borders
        parts = running[..., borders] - (1 - self.ties_below) * by_count[..., borders]
        return np.concatenate([parts, running[..., -1:]], axis=-1)

    def means(self, below: Array) -> Array:
        """The means in the quantiles, from sums as `below` gives them."""
        return np.diff(below, prepend=0) * self.number


def quantiles_of(cells: PairedCells, number: int) -> Quantiles:
    own, mean_count = cells.first.own, cells.first.mean_count
    volumes, companions = _used_volumes(cells), _companions(cells)
    is_used = (volumes != 0) | (companions != 0)
    used = own.subset(is_used)
    keeping = keeping_chances(used.expected, mean_count)
    thin = thinned_in_strides if cells.first.cpdf.cell.is_crowded else thinned
    by_count, second = (thin(used.count, keeping, each[is_used], used.cells)[0] for each in (volumes, companions))
    by_count[0] = max(by_count[0], 0)
    chances = by_count / by_count.sum()
    mean_count = mean_count or float(np.average(own.expected, weights=volumes))
    densities = np.array([chances * np.arange(len(chances)) / mean_count, second / by_count.sum()])
    return Quantiles(chances, densities, mean_count, number)


def _used_volumes(cells: PairedCells) -> Array:
    """The volume that is used, for each entry of the first tracer's own histogram."""
    found, own = cells.joint.histogram, cells.first.own
    known, rows = np.unique(cells.first.rounded_keys(), return_inverse=True)
    of_joint = rows_of(key_of(found.shell, found.first_grade, found.first_count), known)
    used = np.bincount(of_joint, cells.volumes, len(known) + 1)
    return used[rows] * ratio(own.volume, np.bincount(rows, own.volume)[rows])


def _companions(cells: PairedCells) -> Array:
    """The integral of the second tracer's count over its expected count, in the same entries."""
    found, own = cells.joint.companions, cells.first.own
    second = cells.second.by_class[found.shell, found.second_grade]
    is_used = cells.first.is_used(cells.first.by_class[found.shell, found.first_grade]) & cells.second.is_used(second)
    known, rows = np.unique(key_of(own.shell, cells.first.own_grade, own.count), return_inverse=True)
    of_companions = rows_of(key_of(found.shell, found.first_grade, found.count), known)
    integrals = ratio(found.integral * is_used, second * cells.second.weight)
    return np.bincount(of_companions, integrals, len(known) + 1)[rows]
