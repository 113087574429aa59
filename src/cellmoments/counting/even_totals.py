"""The tallies of a box's lattice, whose cells all stand for one volume and expect one count.

They are in cells, and have no expected sums. The volumes and the expected sums follow once, from their total.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.cell_table import CellTable
from cellmoments.counting.cells import CellSpace
from cellmoments.counting.cpdf import Binned, Cpdf, Histogram, Joint, Reading, Sums
from cellmoments.counting.joint.pairing import Pairing
from cellmoments.counting.products import NO_ROWS, Rows

_ANYWHERE = np.zeros(1)  # the distance of a box's cells


class EvenTally(NamedTuple):
    """The sums of one tracer in one unit of work. A cell is either in the first two fields or in the third."""

    tuples: Rows  # with galaxy weights they are e_k, in the weights' unit
    entries: Rows
    low: Rows  # by block × columns + column: the cells with each count of that block, for a `CellTable`
    thrown: int

    def rows(self) -> list[Rows]:
        """What to add to each of a `Total`'s `parts`."""
        return [self.tuples, NO_ROWS, NO_ROWS, self.entries, self.low]


class EvenJointTally(NamedTuple):
    """The fields of a `JointTally` that a box's lattice needs."""

    tuples: Rows
    classes: Rows
    pairs: Rows
    companions: Rows

    def rows(self) -> list[Rows]:
        """What to add to each of a `JointTotal`'s `parts`."""
        return [self.tuples, NO_ROWS, self.classes, self.pairs, self.companions]


def table_of(low: Array, cells: float, space: CellSpace) -> CellTable:
    """The table of the `low` counts (column, N), in a lattice with so many `cells` in all."""
    by_subpatch, noise = np.split(low, [space.patches.subpatches])
    mean_count = float(space.expected_count(_ANYWHERE)[0])
    return CellTable(by_subpatch, noise, space.region.volume / cells, mean_count, space.bin_starts[0])


def cpdf_in_volumes(in_cells: Cpdf, table: CellTable) -> Cpdf:
    """The count distribution of the cells in the `table` and of the others, which are still `in_cells`."""
    orders = np.arange(in_cells.tuples.total.shape[1])
    volume, weighed = table.volume, in_cells.weighed
    if weighed is None:
        tuples = _scaled(in_cells.tuples, volume)
        low = Cpdf.of_table(in_cells.radius, table, tuples.patches)
        tuples = Sums(tuples.by_subpatch + low.tuples.by_subpatch, tuples.noise + low.tuples.noise, tuples.patches)
        columns = zip(vars(low.histogram).values(), vars(_histogram_in(in_cells.histogram, volume)).values())
        histogram = Histogram(*map(np.concatenate, columns))
        binned = in_cells.binned and _binned_in(in_cells.binned, volume, table.binned())
    else:  # the product u (2u) ... (ku) restores the unit and supplies k!
        tuples = _scaled(in_cells.tuples, volume * np.r_[1, np.cumprod(orders[1:] * weighed.levels.unit)])
        histogram, binned = _histogram_in(in_cells.histogram, volume), None
        weighed = replace(weighed, even=_reading_in(weighed.even, volume), summed=_reading_in(weighed.summed, volume))
    expected = _expected(tuples, table.mean_count**orders)
    return replace(in_cells, histogram=histogram, tuples=tuples, expected=expected, binned=binned, weighed=weighed)


def joint_in_volumes(in_cells: Joint, first: Cpdf, pairing: Pairing, volume: float) -> Joint:
    """The joint sums of cells that each stand for this `volume`. `first` is the first tracer's own result."""
    expected = _expected(first.expected, pairing.expected_powers(_ANYWHERE)[0])
    tuples = _scaled(in_cells.tuples, volume)
    tuples.by_subpatch[..., 0], tuples.noise[..., 0] = expected.by_subpatch[..., 0], expected.noise[..., 0]
    histogram, companions, binned = in_cells.histogram, in_cells.companions, in_cells.binned
    single = np.float32(volume)
    return Joint(
        tuples=tuples,
        expected=expected,
        histogram=replace(histogram, volume=histogram.volume * volume),
        companions=replace(companions, integral=companions.integral * volume),
        binned=replace(binned, volumes=binned.volumes * single, companions=binned.companions * single),
        bits=in_cells.bits,
    )


def _scaled(sums: Sums, factors: Array | float) -> Sums:
    return Sums(sums.by_subpatch * factors, sums.noise * factors, sums.patches)


def _expected(sums: Sums, powers: Array) -> Sums:
    """The integrals of these constant powers over the volumes in `sums`."""
    return Sums(sums.by_subpatch[..., :1] * powers, sums.noise[..., :1] * powers, sums.patches)


def _histogram_in(histogram: Histogram, volume: float) -> Histogram:
    return replace(histogram, volume=histogram.cells * volume)


def _binned_in(binned: Binned, volume: float, others: Array | float = 0.0) -> Binned:
    return Binned(binned.starts, binned.volumes * np.float32(volume) + others)


def _reading_in(reading: Reading, volume: float) -> Reading:
    return Reading(_histogram_in(reading.histogram, volume), _binned_in(reading.binned, volume))
