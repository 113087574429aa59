"""The sky alone: the region of a catalog without redshifts, whose cells are circles."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.checks import as_floats
from cellmoments.base.choices import DEFAULT_MAX_MASKED
from cellmoments.base.messages import InputError
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.from_randoms import footprint_of
from cellmoments.survey.on_sky import OnSky, Vetoes
from cellmoments.survey.patches import SKY_SUBPATCHES
from cellmoments.survey.region import AT_OBSERVER, OUTSIDE_FOOTPRINT, Placed, Region, no_room, of_another_survey

# Real samples of n galaxies a square degree have w̄ = 0.1 (θ / 0.1°)^-0.7 (n / 1000)^-0.5, to a factor of a few.
_LIKELY_W_BAR, _AT_ANGLE, _AT_DENSITY = 0.1, 0.1, 1000.0
_SLOPE = 0.7


class AngularSurvey(OnSky):
    """A footprint on the sky without a depth, in which galaxies are counted in circles.

    It is the region of a photometric or a radio catalog. Radii are in degrees, areas in square degrees, and densities
    per square degree. A survey depth that varies over the sky passes for clustering, unless it is given as the
    footprint's completeness.

    Parameters
    ----------
    footprint : SkyBox, FullSky, EllipticCone, HealpixMask or Catalog
        The part of the sky that is observed: a shape, a mask (also one from `read_mask`), or a catalog of randoms.
    density : float, optional
        The mean number of galaxies per square degree at full completeness, or a quantity. By default it is that of
        the catalog which is measured.
    z_range : (float, float), optional
        The lowest and the highest redshift of a tomographic bin, both included. The catalog then needs redshifts,
        and randoms that have them are cut too. By default every row counts, whatever its redshift.
    veto : footprint or sequence of footprints, default ()
        Masks or shapes that are cut out of the footprint, wherever they are above zero.
    max_masked : float, default 0.1
        The fraction of a circle, from 0 to 0.9, that a mask, a veto or the outline of the randoms may cover. No circle
        crosses the edge of a shape.

    Attributes
    ----------
    area : float
        The area in square degrees.

    See Also
    --------
    Survey : A footprint with a depth, in which galaxies are counted in spheres.
    count_in_circles : The counts around given centres.

    Examples
    --------
    The whole sky has 41,253 square degrees:

    >>> survey = cm.AngularSurvey(cm.FullSky(), density=2)
    >>> round(survey.area), round(survey.expected_galaxies())
    (41253, 82506)
    """

    cell = CIRCLE
    bytes_per_galaxy = 72
    has_depth = False
    lines_of_sight = ()

    near = 0.0
    far = 0.0

    def __init__(
        self,
        footprint: Footprint | Catalog,
        *,
        density: float | None = None,
        z_range: Sequence[float] | None = None,
        veto: Footprint | Sequence[Footprint] = (),
        max_masked: float = DEFAULT_MAX_MASKED,
    ) -> None:
        if not isinstance(footprint, Footprint | Catalog):
            raise InputError("an angular survey takes a footprint, such as a SkyBox, or a Catalog of randoms")
        self.mean_density = None if density is None else CIRCLE.checked_density(density)
        self.z_range = None if z_range is None else _checked_bin(z_range)
        self._set_footprint(footprint.on_sky() if isinstance(footprint, Catalog) else footprint, veto, max_masked)

    def _footprint_of(self, randoms: Catalog, vetoes: Vetoes) -> Footprint:
        in_bin = np.ones(len(randoms), bool) if randoms.z is None else self._is_in_bin(randoms.z)
        if not in_bin.any():
            raise InputError("no random lies in the redshift range; widen `z_range`, or give randoms without redshifts")
        return footprint_of(randoms, vetoes, in_bin)[0]

    def _is_in_bin(self, redshifts: Array) -> Array:
        low, high = self.z_range or (-np.inf, np.inf)
        return (redshifts >= low) & (redshifts <= high)

    def describe(self) -> dict[str, str]:
        redshifts = "" if self.z_range is None else ", for z = {:g} to {:g}".format(*self.z_range)
        return self._described(
            cells=f"circles on the sky, with radii in degrees{redshifts}",
            selection=f"n = {self.mean_density:.6g} per deg2" if self.mean_density else "the catalog's mean density",
        )

    @property
    def area(self) -> float:
        return self.footprint.area

    @property
    def volume(self) -> float:
        return self.footprint.area

    @property
    def weighted_volume(self) -> float:
        return self.footprint.weighted_area

    def density(self, distance: ArrayLike) -> Array:
        if self.mean_density is None:
            raise InputError("an angular survey without a catalog has no density; give `density`, per square degree")
        return np.full(np.shape(distance), self.mean_density)

    def _expected_total(self) -> float:
        return float(self.density(0)) * self.weighted_volume

    def likely_xi_bar(self, radius: float) -> float:
        return float(_LIKELY_W_BAR * (radius / _AT_ANGLE) ** -_SLOPE * np.sqrt(_AT_DENSITY / self.density(0)))

    def shell_edges(self, radius: float, shells: int) -> Array:
        if (1 - self.max_masked) * CIRCLE.volume(radius) > self.area:
            raise no_room(radius, f"it is larger than the footprint of {self.area:,.4g} deg2", CIRCLE)
        return np.zeros(2)

    def check_radius(self, radius: float) -> None:
        """A circle within the limit on radii never overlaps itself."""

    def place(self, catalog: Catalog) -> Placed:
        cuts = {}
        if self.z_range is not None:
            if catalog.z is None:
                raise InputError(
                    f"the catalog from {catalog.source} has no redshifts; give `z`, or leave out `z_range`"
                )
            cuts["outside the redshift range"] = self._is_in_bin(catalog.z)
            cuts["at a redshift of exactly 0"] = catalog.z != 0  # which stands for an unknown one
        placed = self.place_centres(catalog)
        return replace(placed, cuts=cuts | placed.cuts)

    def place_centres(self, catalog: Catalog) -> Placed:
        catalog = catalog.on_sky()
        cuts = {} if catalog.distance is None else {AT_OBSERVER: catalog.distance > 0}
        directions, cuts[OUTSIDE_FOOTPRINT] = self._directions_of(catalog)
        return Placed(catalog, directions, None, cuts)

    def patch_width(self, count: int, distance: float) -> float:
        return float(np.sqrt(self.area / count))

    @property
    def most_subpatches(self) -> float:
        return SKY_SUBPATCHES

    @property
    def density_source(self) -> str:
        return "mean" if self.mean_density is None else "given"

    def _with_density_of(self, source: str, positions: Array, weights: Array | None) -> Self:
        total = len(positions) if weights is None else float(weights.sum())
        return self._with_density(total / self.weighted_volume)

    def scaled(self, factor: float) -> Self:
        return self._with_density(float(self.density(0)) * factor)

    def _with_density(self, density: float) -> Self:
        other = copy.copy(self)
        other.mean_density = density
        return other

    def mismatch(self, other: Region) -> str | None:
        """Mocks of a tomographic bin often have no redshifts, so the bin is not compared."""
        if not isinstance(other, AngularSurvey):
            return of_another_survey(other)
        return self._other_sky(other)


def _checked_bin(z_range: Sequence[float]) -> tuple[float, float]:
    ends = as_floats(z_range, "the redshift range")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= limits.MAX_REDSHIFT:
        raise InputError(
            f"the redshift range is {ends.tolist()}; give MIN,MAX with 0 <= MIN < MAX <= {limits.MAX_REDSHIFT:g}"
        )
    return float(ends[0]), float(ends[1])
