"""Which cells make one sample, and the chance with which each of their galaxies is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.counting.classes import CellClasses, fineness
from cellmoments.statistics.distributions.thinning import thinned
from cellmoments.statistics.distributions.wide_thinning import thinned_in_strides

_ROUNDING = 1e-5  # the fraction by which a density may pass a sample's own, so that the printed value is accepted
_EVEN = 0.01  # the relative scatter of the expected count, below which a sample needs no thinning
_NEGLIGIBLE = 1e-15  # after thinning, a P_N below this is set to zero
NO_VOLUME = 1e-9  # cells that fill no more than this share of the volume count as none


@dataclass(frozen=True)
class ThinnedCells:
    """The cells of one radius that are dense enough to be thinned to the sample's density."""

    classes: CellClasses
    mean_count: float | None  # the N̄ that they are thinned to, or None if they are taken as they are
    is_crowded: bool = False  # whether wide binomials are interpolated

    @property
    def volume(self) -> float:
        return float(self.classes.volume.sum())

    def chances(self, expected: Array) -> Array:
        """The chance that a galaxy is kept, in cells with these expected counts."""
        return keeping_chances(expected, self.mean_count)

    @cached_property
    def probabilities(self) -> tuple[Array, Array]:
        """P_N for N = 0, 1, ..., and its sampling variance if cells were independent.

        Where the noise of cells around galaxies would leave P_0 below 0, the others are scaled to add up to 1.
        """
        classes = self.classes
        thin = thinned_in_strides if self.is_crowded else thinned
        volumes, variances = thin(classes.count, self.chances(classes.expected), classes.volume, classes.cells)
        volumes[0] = max(volumes[0], 0)
        chances = volumes / volumes.sum()
        if self.mean_count is not None:
            chances[chances < _NEGLIGIBLE] = 0
        length = np.flatnonzero(chances)[-1] + 1
        return chances[:length], variances[:length] / volumes.sum() ** 2


def thinned_cells(classes: CellClasses, cell: CellShape, radius: float, density: float | None) -> ThinnedCells | None:
    """The cells that can be thinned to `density`, or None if there are none. Without a density all are taken whole."""
    if density is None:
        return ThinnedCells(classes, None)
    mean_count = density * cell.volume(radius)
    dense = classes.subset(is_dense_enough(classes.expected, mean_count))
    has_volume = dense.volume.sum() > NO_VOLUME * classes.volume.sum()
    return ThinnedCells(dense, mean_count, cell.is_crowded) if has_volume else None


def keeping_chances(expected: Array, mean_count: float | None) -> Array:
    """The chance that thinning to `mean_count` keeps a galaxy, in cells with these expected counts."""
    return np.ones(len(expected)) if mean_count is None else np.minimum(mean_count / expected, 1)


def is_dense_enough(expected: Array, mean_count: float | Array) -> Array:
    return expected >= mean_count * (1 - _ROUNDING)


def highest_density(classes: CellClasses, cell_volume: float) -> float:
    """The highest density that these cells can be thinned to."""
    densities, volumes = _volume_above(classes, cell_volume)
    return float(densities[np.argmax(volumes > NO_VOLUME * volumes[-1])])


def default_density(by_radius: Sequence[CellClasses], radii: Array, cell: CellShape) -> float | None:
    """The density, to two digits, that keeps the most galaxies. It is None for a sample of even density."""
    if all(is_even(classes, cell) for classes in by_radius):
        return None
    tables = [_volume_above(classes, cell.volume(radius)) for classes, radius in zip(by_radius, radii)]
    candidates = round_densities(np.concatenate([densities for densities, _ in tables]))
    worth = np.zeros(len(candidates))
    for densities, volumes in tables:
        kept = np.r_[0, volumes][np.searchsorted(-densities, -candidates * (1 - _ROUNDING), "right")]
        worth += np.log(np.maximum(candidates * kept, 1e-300))
    return float(f"{candidates[worth.argmax()]:.2g}")


def round_densities(densities: Array) -> Array:
    """These densities rounded down to two digits, ascending and without repeats."""
    steps = 10.0 ** (np.floor(np.log10(densities)) - 1)
    return np.unique(np.floor(densities / steps * (1 + _ROUNDING / 2)) * steps)


def _volume_above(classes: CellClasses, cell_volume: float) -> tuple[Array, Array]:
    """The densities that occur, falling, and the volume that is at least that dense."""
    expected, which = np.unique(classes.expected, return_inverse=True)
    return expected[::-1] / cell_volume, np.cumsum(np.bincount(which, classes.volume)[::-1])


def is_even(classes: CellClasses, cell: CellShape) -> bool:
    mean = np.average(classes.expected, weights=classes.volume)
    variance = np.average((classes.expected / mean - 1) ** 2, weights=classes.volume)
    return bool(variance < (_EVEN * fineness(classes, cell)) ** 2)
