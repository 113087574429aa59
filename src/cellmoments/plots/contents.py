"""The numbers that the figures of a measurement show, as plain arrays that can be sent to another process."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.tables import Columns


class Rows(NamedTuple):
    """The table of a statistic."""

    columns: Columns
    mocks: int  # behind its intervals: 0 without an ensemble
    densities: tuple[float | None, ...] = ()  # that two tracers were thinned to


class Sample(NamedTuple):
    """The distributions of the counts."""

    counts: Rows  # P_N
    pdf: Rows
    is_thinned: bool


class DistanceRange(NamedTuple):
    """P_N of the plain counts, neither thinned nor weighted, in one range of distance. An N may occur many times."""

    near: float
    far: float  # 0 in a box
    counts: Array
    chances: Array


class PlainCounts(NamedTuple):
    """The plain counts of one radius, by distance."""

    radius: float
    ranges: list[DistanceRange]


class Depth(NamedTuple):
    """What only a region with depth has."""

    shells: Columns  # the moments by distance
    weights: list[list[tuple[Array, Array]]]  # for each order and each radius that is drawn: distances, and ω there


class Contents(NamedTuple):
    """All that the figures of one measurement show."""

    radii: Array  # those that are drawn, where each has a curve or a panel
    measured_radii: int
    has_edge: bool
    moments: Rows
    sample: Sample | None  # None for a result with galaxy weights from before format 3
    plain_counts: PlainCounts | None  # None where they would only repeat the sample's
    depth: Depth | None

    @property
    def names(self) -> list[str]:
        """The names of the figures that can be drawn."""
        of_sample = ["neighbours", "voids", "pdf"] if self.sample else []
        of_depth = ["shells", "weights"] if self.depth else []
        return ["distribution", "moments", "errors", *of_sample, *of_depth]


def evenly_chosen(radii: Array, most: int) -> Array:
    """Up to `most` of the radii, at even steps through the list from the first to the last."""
    return radii[np.unique(np.linspace(0, len(radii) - 1, most).round().astype(int))]
