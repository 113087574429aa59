"""Each cell's count, or its sum of galaxy weights, over the expected one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.cell_shapes import CellShape
from cellmoments.counting.classes import CellClasses, cell_classes
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Binned, Cpdf
from cellmoments.counting.readings import Levels
from cellmoments.counting.weights import Weights
from cellmoments.statistics.distributions.even import even_sample

ON_EDGE = 1 - 1e-9  # a ratio that rounding put this far below an edge lies on it, and so in the bin above

_KEPT_RATIOS = np.r_[np.arange(200) / 100, np.arange(20, 100) / 10, np.arange(10, 100), np.arange(100, 1001, 10)]
_NEAR_ONE = np.arange(800, 1200) / 1000


class Portions(NamedTuple):
    """The entries of a histogram, cut at the edges of bins."""

    entry: Array
    bin: Array
    volume: Array


class Summing(NamedTuple):
    """Uneven galaxy weights, and the levels in which their sums over cells were recorded."""

    weights: Weights
    levels: Levels


@dataclass(frozen=True)
class CellRatios:
    """The histogram of one radius, read as count over expected count.

    The counts or sums of an entry lie evenly from `low` to `high`, in mean weights. The two may be equal.
    """

    classes: CellClasses
    low: Array
    high: Array
    changes: Array  # (shell,): the fraction by which the expected count changes from the middle to either edge
    binned: Binned | None
    summing: Summing | None

    def portions(self, edges: Array) -> Portions:
        """The entries' volumes, shared out among bins of the ratio. `edges` rise from 0, and the last bin is open."""
        low, high = (ends / self.classes.expected / ON_EDGE for ends in (self.low, self.high))
        first, last = (np.searchsorted(edges, ends, "right") - 1 for ends in (low, high))
        cuts = last - first + 1
        entry = np.arange(len(cuts)).repeat(cuts)
        bins = np.arange(len(entry)) + (last + 1 - np.cumsum(cuts))[entry]
        overlap = np.minimum(high[entry], np.r_[edges, np.inf][bins + 1]) - np.maximum(low[entry], edges[bins])
        shares = np.divide(overlap, (high - low)[entry], out=np.ones(len(entry)), where=cuts[entry] > 1)
        return Portions(entry, bins, shares * self.classes.volume[entry])

    def probabilities(self, edges: Array) -> Array:
        """The chance of each bin.

        Where the noise of cells around galaxies leaves the empty cells a volume below 0, the rest add up to 1.
        """
        portions = self.portions(edges)
        volumes = np.bincount(portions.bin, portions.volume, len(edges))
        volumes[0] -= min(self.classes.volume[self.classes.count == 0].sum(), 0)
        volumes[0] = max(volumes[0], 0)  # after rounding
        return volumes / volumes.sum()

    def tails(self, edges: Array) -> Array:
        """The chance that the ratio reaches each of the `edges`."""
        return np.cumsum(self.probabilities(edges)[::-1])[::-1]

    def tails_by_shell(self, ratios: Array, shells: int) -> Array:
        """Each shell's part in the chance of reaching these positive `ratios`, as (shell, *ratios.shape)."""
        edges, edge_of_ratio = np.unique(np.r_[0, ratios.ravel()], return_inverse=True)
        portions = self.portions(edges)
        places = self.classes.shell[portions.entry] * len(edges) + portions.bin
        volumes = np.bincount(places, portions.volume, shells * len(edges)).reshape(shells, -1)
        tails = np.cumsum(volumes[:, ::-1], axis=1)[:, ::-1] / self.classes.volume.sum()
        return tails[:, edge_of_ratio[1:].reshape(ratios.shape)]


def cell_ratios(counts: Counts, cpdf: Cpdf) -> CellRatios:
    """The ratios of one radius. A cell's expected count is that of its shell and its grade of completeness."""
    if counts.weights is None or cpdf.weighed is None or not counts.has_uneven_weights:
        summing = None
        read = even_sample(counts).at(cpdf.radius)  # equal weights keep every galaxy
    else:
        summing = Summing(counts.weights, cpdf.weighed.levels)
        read = cpdf.with_reading(cpdf.weighed.summed)
    classes = cell_classes(counts, read)
    low, high = (classes.count, classes.count) if summing is None else _range_of_sums(classes.count, summing)
    at_edges = counts.survey.expected_count(cpdf.edges, cpdf.radius)
    changes = np.abs(ratio(np.diff(at_edges), at_edges[1:] + at_edges[:-1]))
    changes[changes < 1 - ON_EDGE] = 0
    middles = (low + high) / 2
    half = np.minimum(np.hypot((high - low) / 2, spread_in_shell(middles, changes[classes.shell])), middles)
    return CellRatios(classes, middles - half, middles + half, changes, read.binned, summing)


def kept_ratios(cell: CellShape) -> Array:
    """The ratios at which an ensemble keeps its mocks' PDFs. They are round, so that most edges are among them."""
    return np.union1d(_KEPT_RATIOS, _NEAR_ONE) if cell.is_crowded else _KEPT_RATIOS


def spread_in_shell(sums: Array, change: Array | float) -> Array:
    """The half-width that these sums are spread over, to stand in for the change of N̄ across a shell.

    A low count would otherwise give a whole shell one ratio. A high one follows the expected count, and so spreads no
    further than halfway to its neighbours.
    """
    return np.minimum(change * sums, 0.5)


def _range_of_sums(levels: Array, summing: Summing) -> tuple[Array, Array]:
    """The lowest and the highest sum of weights in each level, in mean weights.

    If all weights are multiples of a step then so are the sums, and a level that is narrower holds just one.
    """
    low, high = summing.levels.lowest_sums(levels), summing.levels.lowest_sums(levels + 1)
    if step := summing.weights.step:
        is_narrow = high - low <= step * (2 - ON_EDGE)
        multiple = step * np.ceil(low / step * ON_EDGE)
        low, high = (np.where(is_narrow, multiple, ends - step / 2) for ends in (low, high))
    return low * (levels > 0) / summing.weights.mean, high * (levels > 0) / summing.weights.mean
