"""Runs of the equal slices that a box is cut into across x. A run with a margin may wrap around the box."""

from collections.abc import Callable, Iterator

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.sweep.box_points import box_grid, margin_in_slices

SLICES = 1024  # every grid of the sweep has a power of two up to this
ALL = range(SLICES)


def grid_step(points: int, sides: Array) -> int:
    """How many of these slices make one of the sweep's grid, in a box with so many points."""
    return SLICES // box_grid(max(points, 1), sides).slices


def with_margin(slices: range, reach: float, side: float, step: int = 1) -> range:
    """The slices within `reach` of these, from a multiple of `step` to another. `side` is the box's along x."""
    margin = margin_in_slices(reach, side, SLICES)
    start, stop = (slices.start - margin) // step * step, -((-slices.stop - margin) // step) * step
    if not slices:
        return slices
    return range(start, stop) if stop - start < SLICES else ALL


def rows_in(sizes: Array, slices: range) -> int:
    """The rows in some slices, given the `sizes` of all."""
    return int(sizes.take(slices, mode="wrap").sum()) if slices else 0


def unwrapped(slices: range, within: range = ALL) -> list[range]:
    """The parts of a run that lie `within` a run that does not wrap."""
    turns = (range(slices.start + shift, slices.stop + shift) for shift in (SLICES, 0, -SLICES))
    parts = (range(max(each.start, within.start), min(each.stop, within.stop)) for each in turns)
    return [part for part in parts if part]


def longest_runs(slices: range, step: int, fits: Callable[[range], bool]) -> Iterator[range]:
    """Cuts `slices` into the longest runs that fit. Each is a multiple of `step` long, and so is at least that."""
    start = slices.start
    while start < slices.stop:
        stop = min(start + step, slices.stop)
        while stop < slices.stop and fits(range(start, stop + step)):
            stop += step
        yield range(start, min(stop, slices.stop))
        start = stop


def even_shares(sizes: Array, step: int, count: int) -> list[range]:
    """So many runs with about equally many rows, which start at multiples of `step`. Some may be empty."""
    before = np.r_[0, np.cumsum(sizes)][::step]
    wanted = before[-1] * np.arange(1, count) / count
    edges = [0, *(step * int(np.abs(before - each).argmin()) for each in wanted), SLICES]
    return [range(*edges[share : share + 2]) for share in range(count)]
