"""The distributions of an ensemble's mocks, from the coarse histograms and the tails that it keeps of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.base.tables import Columns
from cellmoments.counting.classes import CellClasses, coarse_counts
from cellmoments.statistics.distributions.pdf_bins import chances_in_bins
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells, highest_density, thinned_cells

Histograms = Sequence[Sequence[CellClasses]]  # by radius, and then by mock

_LAST_EXACT = 63  # `coarse_counts` joins no count up to this with another


@dataclass(frozen=True)
class RatioTails:
    """The mocks' distributions of count over expected count, as the chance of reaching each of some ratios."""

    ratios: Array  # ascending from 0
    chances: Array  # (mock, radius, ratio): the chance that a cell reaches that ratio

    def at(self, number: int, edges: Array) -> Array:
        """The chance of reaching each edge, as (mock, edge), at the radius with the index `number`."""
        return np.array([np.interp(edges, self.ratios, own) for own in self.chances[:, number]])

    def in_bins(self, edges: Array) -> Array:
        """The chance of each bin at each radius, as (mock, row)."""
        if between := [float(edge) for edge in edges if not np.isclose(edge, self.ratios, 1e-9, 0).any()]:
            finest = "0.001 from 0.8 to 1.2, of " if np.diff(self.ratios).min() < 0.005 else ""
            warn(
                f"the ensemble keeps no PDF at the edges {listed(between, 5)}, so its vectors are interpolated there; "
                f"give `bins` in steps of {finest}0.01 up to 2, of 0.1 up to 10, and of 1 up to 100"
            )
        tails = [self.at(number, edges) for number in range(self.chances.shape[1])]
        return np.hstack([each - np.pad(each[:, 1:], ((0, 0), (0, 1))) for each in tails])


def required_tails(tails: RatioTails | None) -> RatioTails:
    if tails is None:
        raise InputError("the ensemble is of an earlier format, which keeps no PDF of its mocks; make it again")
    return tails


@dataclass(frozen=True)
class KeptHistograms:
    """The mocks' coarse histograms, with the cells that they are of."""

    by_radius: Histograms
    radii: Array
    cell: CellShape

    def __post_init__(self) -> None:
        if not self.by_radius:
            raise InputError(
                "the ensemble's mocks have galaxy weights and were measured in an earlier format, which keeps only "
                "their moments; measure them and make the ensemble again"
            )

    def cells(self, number: int, density: float | None) -> Iterator[ThinnedCells]:
        """Each mock's cells at the radius with this `number`, thinned to `density`, or else whole."""
        for classes in self.by_radius[number]:
            cells = thinned_cells(classes, self.cell, self.radii[number], density)
            if cells is None:
                raise InputError(
                    "some of the ensemble's mocks are less dense than that; "
                    f"give a `density` up to {self.density_of_all():g}"
                )
            yield cells

    def density_of_all(self) -> float:
        """The density that every mock reaches at every radius, rounded down to three digits."""
        volumes = map(self.cell.volume, self.radii)
        highest = min(highest_density(each, volume) for mocks, volume in zip(self.by_radius, volumes) for each in mocks)
        step = 10 ** (np.floor(np.log10(highest)) - 2)
        return float(highest // step * step)

    def count_vectors(self, density: float | None, rows: Columns) -> dict[str, Array]:
        """The mocks' "probability" and "at_least" at these `rows`, as (mock, row). Every radius starts with N = 0."""
        wanted = np.split(rows["N"], np.flatnonzero(rows["N"] == 0)[1:])
        found = []
        is_smoothed = False
        for number, (mocks, counts) in enumerate(zip(self.by_radius, wanted)):
            found.append([_at_counts(_smoothed(cells), counts) for cells in self.cells(number, density)])
            is_smoothed |= counts[-1] > _LAST_EXACT and any(each.count.max() > _LAST_EXACT for each in mocks)
        if is_smoothed:
            warn(
                f"the ensemble keeps the counts above {_LAST_EXACT} in steps, so its vectors are smoothed there; "
                f"give `max_count={_LAST_EXACT}` or less, or take the vectors from the mocks' own result files"
            )
        joined: Array = np.concatenate(found, axis=2)
        return {"probability": joined[:, 0], "at_least": joined[:, 1]}

    def in_bins(self, density: float, edges: Array) -> Array:
        """The chance of each bin of the PDF at each radius, as (mock, row), for mocks that are thinned to `density`."""
        by_radius = (self.cells(number, density) for number in range(len(self.radii)))
        return np.hstack([[chances_in_bins(_smoothed(cells), edges) for cells in mocks] for mocks in by_radius])


def _at_counts(cells: ThinnedCells, counts: Array) -> Array:
    """The chances of just N and of at least N, as (2, count)."""
    chances = np.r_[cells.probabilities[0], 0]
    tails = np.minimum(np.cumsum(chances[::-1])[::-1], 1)
    tails[0] = 1
    return np.array([chances, tails])[:, np.minimum(counts, len(chances) - 1)]


def _smoothed(cells: ThinnedCells) -> ThinnedCells:
    """The cells with each entry of their coarse histogram shared evenly among the counts that it joins."""
    classes = cells.classes
    rounded = coarse_counts(np.arange(2 * classes.count.max() + 1))
    first = np.searchsorted(rounded, classes.count, "left")
    sizes = np.searchsorted(rounded, classes.count, "right") - first
    entry = np.arange(len(sizes)).repeat(sizes)
    counts = np.arange(len(entry)) + (first + sizes - np.cumsum(sizes))[entry]
    shared = replace(classes.subset(entry), count=counts, volume=(classes.volume / sizes)[entry])
    return replace(cells, classes=shared)
