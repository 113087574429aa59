"""Compact patches of equal area on the sky, or sub-boxes of a periodic box.

The jackknife leaves out one patch at a time. The published error needs a finer grain, so each patch is cut
further into subpatches: subpatch i belongs to patch i // split.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.kernels.tree.bisection import Bisection, bisect, part_of
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.sky import lengths, rotated

_DIRECTIONS_PER_PATCH = 512
_DIRECTIONS_PER_SUBPATCH = 64
SKY_SUBPATCHES = 256  # the most that are worth making, on the sky and in a box
BOX_SUBPATCHES = 512


@dataclass(frozen=True, eq=False)
class Patches:
    """A region's division into `count` patches, and into their subpatches."""

    count: int
    centres: Array  # (subpatch, 3): directions, or positions in a box
    cuts: Bisection
    axes: Array | None  # the footprint's principal axes, along which the cuts run

    @property
    def subpatches(self) -> int:
        return len(self.centres)

    def of(self, points: Array) -> Array:
        """The subpatch of each direction, or of each position in a box."""
        return part_of(self.cuts, points if self.axes is None else rotated(points, self.axes))


@lru_cache(maxsize=8)
def box_patches(sides: tuple[float, ...], count: int, split: int) -> Patches:
    """Cut a box with these sides into `count` sub-boxes of equal volume, and each of those into `split`."""
    side = 16 * int(np.ceil(np.cbrt(count) / 2))
    steps = (np.arange(side) + 0.5) / side
    lattice = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3) * sides
    cuts = bisect(lattice, count, split=split)
    return Patches(count, _centres(lattice, part_of(cuts, lattice), count * split), cuts, None)


def sky_patches(footprint: Footprint, count: int, split: int) -> Patches:
    """Cut a footprint into `count` patches of equal area, weighted by completeness, and each of those into `split`."""
    wanted = count * max(_DIRECTIONS_PER_PATCH, _DIRECTIONS_PER_SUBPATCH * split)
    directions, weights = footprint.open_directions(wanted)
    axes = np.linalg.eigh(np.einsum("ij,ik->jk", directions, directions))[1].T.copy()
    turned = rotated(directions, axes)
    cuts = bisect(turned, count, weights, split)
    centres = _centres(directions, part_of(cuts, turned), count * split)
    return Patches(count, ratio(centres, lengths(centres)[:, None]), cuts, axes)


def _centres(points: Array, parts: Array, count: int) -> Array:
    """The mean of the points in each of `count` parts, (count, 3). `parts` numbers the part of each point."""
    sums = np.stack([np.bincount(parts, column, count) for column in points.T], axis=1)
    return ratio(sums, np.bincount(parts, minlength=count)[:, None])
