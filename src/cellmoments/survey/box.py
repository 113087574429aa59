"""A periodic simulation box."""

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.choices import AXES
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError, warn
from cellmoments.kernels.periodic import wrapped
from cellmoments.kernels.tree.arguments import checked_sides
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.patches import BOX_SUBPATCHES, Patches, box_patches
from cellmoments.survey.region import Placed, Region, no_room, of_another_survey

_OVERHANG = 1.1  # positions may span this many sides: a little over one is the mark of redshift-space shifts
_REAL_SIDES = 2.0, 15_000.0  # h⁻¹Mpc: real simulations lie between these
_TELLING_POINTS = 30  # expected in a slab, for twice as many to be no chance
_NEARLY_TWICE = 1.6


class PeriodicBox(Region):
    """A periodic simulation box of uniform mean density.

    Cells wrap around its faces, so it has no edge, and a cell's radius may be up to half of the shortest side. A
    catalog's positions that lie outside it are wrapped into it.

    Parameters
    ----------
    sides : float or array_like
        The side of a cube, or the three sides along x, y and z, in h⁻¹Mpc.
    density : float, optional
        The mean number density in (h/Mpc)³. By default it is that of the catalog which is measured.

    Attributes
    ----------
    volume : float
        The volume in (h⁻¹Mpc)³.

    Methods
    -------
    density
        Give the mean number density.
    expected_galaxies
        Give the mean number of galaxies.

    See Also
    --------
    Survey : A region on the sky.

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.002)
    >>> box.volume
    1000000.0
    >>> round(box.expected_galaxies())
    2000
    """

    has_depth = False
    has_edge = False
    can_fix_number = True
    lines_of_sight = AXES

    period: Array
    near = 0.0
    far = 0.0

    def __init__(self, sides: ArrayLike, *, density: float | None = None) -> None:
        self.period = checked_sides(sides, "the box")
        self.mean_density = None if density is None else self.cell.checked_density(density)

    def describe(self) -> dict[str, str]:
        return {
            "footprint": f"periodic box of {' x '.join(f'{side:g}' for side in self.period)} Mpc/h",
            "selection": f"n = {self.mean_density:.6g}" if self.mean_density else "the catalog's mean density",
        }

    @property
    def volume(self) -> float:
        return float(self.period.prod())

    def density(self, distance: ArrayLike) -> Array:
        if self.mean_density is None:
            raise InputError("a periodic box without a catalog has no density; give `density`")
        return np.full(np.shape(distance), self.mean_density)

    def _expected_total(self) -> float:
        return float(self.density(0)) * self.volume

    def shell_edges(self, radius: float, shells: int) -> Array:
        self.check_radius(radius)
        return np.zeros(2)

    def check_radius(self, radius: float) -> None:
        if radius > self.period.min() / 2:
            raise no_room(radius, f"it overlaps itself in a box of side {self.period.min():g}")

    def doubt_about_size(self) -> str | None:
        if _REAL_SIDES[0] < self.period.max() < _REAL_SIDES[1]:
            return None
        return f"no real simulation has a box of {self.period.max():g} Mpc/h"

    def mismatch(self, other: Region) -> str | None:
        is_same = isinstance(other, PeriodicBox) and np.allclose(self.period, other.period)
        return None if is_same else of_another_survey(other)

    def place(self, catalog: Catalog) -> Placed:
        """Wrap the positions into the box. They are copied only if some lie outside it."""
        if catalog.positions is None:
            raise InputError("a periodic box needs positions; give a catalog with x, y and z")
        positions = np.require(catalog.positions, requirements=["C", "A", "W"])
        lowest, highest = _bounds(positions)
        is_inside = np.all((lowest >= 0) & (highest < self.period))
        if shift := catalog.origin.shift:  # it is the positions in real space that have to fit
            axis = AXES.index(shift.axis)
            lowest[axis], highest[axis] = shift.lowest, shift.highest
        if np.any(highest - lowest > _OVERHANG * self.period):
            raise InputError(
                f"the positions span {(highest - lowest).round(1).tolist()}, more than the box "
                f"{self.period.tolist()}; check the side and the unit (Mpc/h)"
            )
        if is_inside:
            return Placed(catalog, positions, None, {})
        self._warn_if_overlapping(positions, lowest, highest)
        corner = np.where(lowest + highest < self.period / 2, -self.period / 2, 0)  # a box may be centred on 0
        outside = np.count_nonzero(((positions < corner) | (positions > corner + self.period)).any(axis=1))
        return Placed(catalog, wrapped(positions, self.period), None, {}, int(outside))

    def _warn_if_overlapping(self, positions: Array, lowest: Array, highest: Array) -> None:
        """Warn if the points belong to a larger box, so that wrapping them doubles the density in a slab.

        Points that were merely shifted out of this box fill it evenly once they are wrapped.
        """
        for values, low, high, side in zip(positions.T, lowest, highest, self.period):
            expected = len(values) * (high - low - side) / (high - low)
            if expected <= _TELLING_POINTS:
                continue
            overlapping = np.count_nonzero((values < high - side) | (values > low + side))
            if overlapping > _NEARLY_TWICE * expected:
                warn(
                    f"the points span {high - low:.4g}, more than the box of {side:g}, and overlap when they are "
                    "wrapped into it; check the side and its unit (Mpc/h)"
                )
                return

    def patches(self, count: int, split: int = 1) -> Patches:
        return box_patches(tuple(self.period), count, split)

    def patch_width(self, count: int, distance: float) -> float:
        return float(np.cbrt(self.volume / count))

    @property
    def most_subpatches(self) -> float:
        return BOX_SUBPATCHES

    @property
    def density_source(self) -> str:
        return "mean" if self.mean_density is None else "given"

    def _with_density_of(self, source: str, positions: Array, weights: Array | None) -> "PeriodicBox":
        total = len(positions) if weights is None else weights.sum()
        return PeriodicBox(self.period, density=total / self.volume)

    def scaled(self, factor: float) -> "PeriodicBox":
        return PeriodicBox(self.period, density=float(self.density(0)) * factor)


@kernel
def _bounds(positions: Array) -> tuple[Array, Array]:
    """The lowest and the highest coordinate on each axis, ten times as fast as numpy's reductions find them."""
    lowest, highest = positions[0].copy(), positions[0].copy()
    for i in range(len(positions)):
        for a in range(3):
            if positions[i, a] < lowest[a]:
                lowest[a] = positions[i, a]
            if positions[i, a] > highest[a]:
                highest[a] = positions[i, a]
    return lowest, highest
