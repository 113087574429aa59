"""A periodic simulation box."""

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.choices import AXES
from cellmoments.base.messages import InputError
from cellmoments.base.workers import runs_of, side_by_side
from cellmoments.kernels.periodic import wrapped
from cellmoments.kernels.tree.arguments import checked_sides
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.extent import extent_of, joined_extents
from cellmoments.survey.patches import BOX_SUBPATCHES, Patches, box_patches
from cellmoments.survey.region import Placed, Region, no_room, of_another_survey, total_weight

_REAL_SIDES = 2.0, 15_000.0  # h⁻¹Mpc: real simulations lie between these
_ROWS_AT_ONCE = 1 << 18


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
        runs = runs_of(len(positions), _ROWS_AT_ONCE)
        extent = joined_extents(side_by_side(lambda run: extent_of(positions[run], self.period), runs))
        outside = extent.checked(self.period, catalog.origin.shift, positions)
        if extent.is_inside(self.period):
            return Placed(catalog, positions, None, {})
        inside = np.empty_like(positions)
        side_by_side(lambda run: np.copyto(inside[run], wrapped(positions[run], self.period)), runs)
        return Placed(catalog, inside, None, {}, outside)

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
        return self.holding(total_weight(positions, weights))

    def holding(self, galaxies: float) -> "PeriodicBox":
        """A copy with the density of so many galaxies, or of this sum of their weights."""
        return PeriodicBox(self.period, density=galaxies / self.volume)

    def scaled(self, factor: float) -> "PeriodicBox":
        return PeriodicBox(self.period, density=float(self.density(0)) * factor)
