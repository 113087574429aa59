"""A survey on the sky: the region that a footprint, a range of distance and a selection function define."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.base.checks import as_floats
from cellmoments.base.choices import DEFAULT_MAX_MASKED
from cellmoments.base.messages import InputError, warn
from cellmoments.base.units import as_lengths
from cellmoments.kernels.tree.cylinders import RADIAL
from cellmoments.survey.catalog import Catalog, comoving_distances
from cellmoments.survey.distances import Distances, survey_distances
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.from_randoms import footprint_and_profile
from cellmoments.survey.nz_fit import CATALOG_INTERVALS, fitted_density
from cellmoments.survey.on_sky import OnSky, Vetoes
from cellmoments.survey.patches import SKY_SUBPATCHES
from cellmoments.survey.region import OUTSIDE_FOOTPRINT, Edges, Placed, Region, no_room, of_another_survey
from cellmoments.survey.selection import DensityProfile, Schechter, Selection, VolumeLimited
from cellmoments.survey.sky import lengths

if TYPE_CHECKING:
    from astropy.cosmology import FLRW

_PROFILE_POINTS = 4097
_LOWEST_DENSITY = 1e-15  # (h/Mpc)³: less than one galaxy in the observable universe
_NARROWEST_SUBPATCH = 10.0  # h⁻¹Mpc at the far end: the error gains nothing from narrower ones
_CURVATURE_SLACK = 1e-3  # of transverse distances: a cosmology that is farther from flat draws a warning

_DEPTH_SLACK = 0.01  # of the range of distance: each mock may have its own randoms, which outline it differently


class _Changes(TypedDict, total=False):
    """The attributes that `Survey.changed` can replace."""

    footprint: Footprint
    selection: Selection | None
    near: float
    far: float
    max_masked: float
    randoms_source: str
    randoms_profile: None


class Survey(OnSky):
    """A survey on the sky: a footprint, a range of depth and a selection function.

    Give the depth as `z_range` or as `distance_range`. Randoms give their own if neither is set.

    Parameters
    ----------
    footprint : SkyBox, FullSky, EllipticCone, HealpixMask or Catalog
        The part of the sky that is observed: a shape, a mask (also one from `read_mask`), or a catalog of randoms.
    z_range : (float, float), optional
        The lowest and the highest redshift.
    distance_range : (float, float), optional
        The least and the greatest comoving distance, in h⁻¹Mpc.
    selection : Schechter, DensityTable or VolumeLimited, optional
        The mean density n(z) at full completeness. By default its shape comes from the randoms, if they have depths,
        and is scaled to the catalog. Failing that, it is fitted to the catalog.
    omega_m : float, optional
        Ωm of the flat ΛCDM cosmology that turns redshifts into distances; 0.3 by default.
    cosmology : astropy.cosmology.FLRW, optional
        The cosmology to use in place of `omega_m`.
    veto : footprint or sequence of footprints, default ()
        Masks or shapes that are cut out of the footprint, wherever they are above zero.
    max_masked : float, default 0.1
        The fraction of a cell, from 0 to 0.9, that a mask, a veto or the outline of the randoms may cover. No cell
        crosses the edge of a shape.

    Attributes
    ----------
    volume : float
        The comoving volume in (h⁻¹Mpc)³.

    Methods
    -------
    density
        Give the mean number density at a distance.
    expected_galaxies
        Give the mean number of galaxies, in all or in shells of distance.

    Warns
    -----
    CellMomentsWarning
        If a veto lies outside the footprint, or if the cosmology is curved enough to change transverse distances by
        over 0.1%: cells are placed in flat space.

    See Also
    --------
    AngularSurvey : The sky alone, for a catalog without redshifts.
    PeriodicBox : The region of a simulation.
    preset : The paper's two surveys.

    Examples
    --------
    A sphere of radius 100 h⁻¹Mpc holds 4.19 million (h⁻¹Mpc)³, of which an eighth is within half the radius:

    >>> survey = cm.Survey(cm.FullSky(), distance_range=(0, 100), selection=cm.VolumeLimited(0.001))
    >>> round(survey.expected_galaxies())
    4189
    >>> survey.expected_galaxies([0, 50, 100]).round().tolist()
    [524.0, 3665.0]
    """

    has_depth = True
    lines_of_sight = (RADIAL,)

    def __init__(
        self,
        footprint: Footprint | Catalog,
        *,
        z_range: Sequence[float] | None = None,
        distance_range: Sequence[float] | None = None,
        selection: Selection | None = None,
        omega_m: float | None = None,
        cosmology: "FLRW | Distances | None" = None,
        veto: Footprint | Sequence[Footprint] = (),
        max_masked: float = DEFAULT_MAX_MASKED,
    ) -> None:
        if not isinstance(footprint, Footprint | Catalog) or not isinstance(selection, Selection | None):
            raise InputError("a survey takes a footprint or a Catalog of randoms, and a selection such as Schechter")
        if isinstance(footprint, Catalog):
            footprint = footprint.on_sky()
        self.distances = survey_distances(omega_m, cosmology)
        self.selection = selection
        self.randoms_profile: tuple[Array, Array] | None = None  # the shape of n(r), still to be scaled
        if isinstance(footprint, Catalog) and z_range is None and distance_range is None:
            depths = comoving_distances(footprint, self.distances)
            distance_range = max(depths.min(), 0), depths.max()
        self.near, self.far = _checked_depth(z_range, distance_range, self.distances)
        self._set_footprint(footprint, veto, max_masked)
        self.inputs += selection.inputs if selection else ()
        if (error := self.distances.curvature_error(self.far)) > _CURVATURE_SLACK:
            warn(
                f"space is taken as flat, which this cosmology's transverse distances miss by up to {error:.1%}; "
                "give a flat one if that matters"
            )

    def _footprint_of(self, randoms: Catalog, vetoes: Vetoes) -> Footprint:
        footprint, self.randoms_profile = footprint_and_profile(
            randoms, vetoes, (self.near, self.far), self.distances, fit=self.selection is None
        )
        return footprint

    def describe(self) -> dict[str, str]:
        low, high = self.distances.redshift([self.near, self.far])
        depth = f"z = {low:.4g} to {high:.4g}, {self.near:.1f} to {self.far:.1f} Mpc/h ({self.distances.description})"
        return self._described(depth=depth, selection=str(self.selection or "to be fitted"))

    def changed(self, **attributes: Unpack[_Changes]) -> Self:
        """A copy with these attributes replaced. Their values are not checked."""
        other = copy.copy(self)
        other.__dict__.pop("profile", None)
        other.__dict__.update(attributes)
        return other

    @property
    def volume(self) -> float:
        return self.footprint.solid_angles[0] * (self.far**3 - self.near**3) / 3

    @property
    def weighted_volume(self) -> float:
        return self.footprint.solid_angles[1] * (self.far**3 - self.near**3) / 3

    @cached_property
    def profile(self) -> DensityProfile:
        """n(r) on a fine grid over the survey's depth."""
        if self.selection is None:
            raise InputError("without a catalog n(z) cannot be fitted; give a selection with `selection`")
        grid = np.linspace(self.near, self.far, _PROFILE_POINTS)
        values = self.selection.density(np.maximum(grid, 1e-6 * self.far), self.distances)
        empty = np.flatnonzero(~(values[1:-1] > _LOWEST_DENSITY))
        if len(empty):
            raise InputError(
                f"n(z) is zero at z = {self.distances.redshift(grid[empty[0]]):.4g} ({self.selection}); "
                "keep the redshift range to where galaxies are seen"
            )
        return DensityProfile(grid, values, str(self.selection))

    def density(self, distance: ArrayLike) -> Array:
        return self.profile.density(as_lengths(distance, "the distance"), self.distances)

    def _expected_total(self) -> float:
        return float(self._expected_within()[-1])

    def _expected_in_shells(self, edges: Edges) -> Array:
        return np.diff(np.interp(edges, self.profile.grid, self._expected_within()))

    def _expected_within(self) -> Array:
        """The mean number of galaxies that are nearer than each distance of the profile's grid."""
        grid, values = self.profile.grid, self.profile.values
        within = np.r_[0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(grid**3) / 3)]
        return within * self.footprint.solid_angles[1]

    def expected_count(self, distance: Array, radius: float) -> Array:
        """n(r) integrated over each cell. In the paper's terms that is v n φ_ℓ(r), and not v n φ(r) at the centre."""
        nodes, weights = gauss_nodes(48)
        r = np.maximum(distance, 1e-6 * radius)[:, None]
        whole = np.maximum(radius - r, 0)  # spheres about the observer lie wholly in the cell up to this radius
        lens = 2 * np.minimum(r, radius)  # the range of radii over which they lie partly in it
        s = np.abs(r - radius) + lens * nodes
        partly = self.density(s) * np.pi * s * (radius**2 - (s - r) ** 2) / r * lens
        wholly = self.density(whole * nodes) * 4 * np.pi * (whole * nodes) ** 2 * whole
        return np.einsum("ij,j->i", partly + wholly, weights)

    def shell_edges(self, radius: float, shells: int) -> Array:
        has_no_edge = not self.footprint.is_patchy and np.isinf(self.footprint.edge_sine(np.eye(3))).all()
        around_observer = self.near == 0 and has_no_edge
        nearest = 0.0 if around_observer else self.near + radius
        if nearest >= self.far - radius:
            raise no_room(radius, f"the survey is {self.far - self.near:.4g} Mpc/h deep")
        return np.linspace(nearest, self.far - radius, shells + 1)

    def place(self, catalog: Catalog) -> Placed:
        catalog = catalog.on_sky()
        depths = comoving_distances(catalog, self.distances)
        positions, inside = self._directions_of(catalog)
        positions *= depths[:, None]
        cuts = {"outside the redshift range": (depths >= self.near) & (depths <= self.far), OUTSIDE_FOOTPRINT: inside}
        cuts["at a redshift or distance of exactly 0"] = depths != 0  # which stands for an unknown one
        if catalog.mag is not None and isinstance(self.selection, Schechter):
            cuts["fainter than the magnitude limit"] = catalog.mag <= self.selection.mag_limit
        return Placed(catalog, positions, depths, cuts)

    def distances_of(self, positions: Array) -> Array:
        return lengths(positions)

    def projected(self, positions: Array) -> Array:
        return positions / np.maximum(lengths(positions), 1e-100)[:, None]

    def patch_width(self, count: int, distance: float) -> float:
        return float(np.sqrt(self.footprint.solid_angles[0] / count) * distance)

    @property
    def most_subpatches(self) -> float:
        return min(SKY_SUBPATCHES, self.footprint.solid_angles[0] * (self.far / _NARROWEST_SUBPATCH) ** 2)

    @property
    def density_source(self) -> str:
        if self.selection is None:
            return "fit" if self.randoms_profile is None else "mean"
        return "mean" if self.selection == VolumeLimited() else "given"

    def _with_density_of(self, source: str, positions: Array, weights: Array | None) -> Self:
        if source == "fit":
            span = self.near, self.far
            solid_angle = self.footprint.solid_angles[1]
            fit = fitted_density(lengths(positions), weights, span, solid_angle, CATALOG_INTERVALS)
            return self.changed(selection=DensityProfile(*fit, "smooth fit to the catalog"))
        shape = self._unscaled_profile()
        total = len(positions) if weights is None else weights.sum()
        return self.changed(selection=shape.scaled(total / self.changed(selection=shape).expected_galaxies()))

    def _unscaled_profile(self) -> DensityProfile:
        """The shape of n(r), which is still to be scaled to a catalog's number of galaxies."""
        if self.selection == VolumeLimited():
            ends = np.array([self.near, self.far])
            return DensityProfile(ends, np.ones(2), "volume-limited, at the catalog's mean density")
        if self.selection is None and self.randoms_profile is not None:
            return DensityProfile(*self.randoms_profile, "smooth fit to the randoms, scaled to the catalog")
        return self.profile

    def scaled(self, factor: float) -> Self:
        return self.changed(selection=self.profile.scaled(factor))

    def thinned(self, positions: Array, weights: Array | None, kept: Array) -> Self:
        """The share that is kept may change with distance, and is the ratio of two smooth fits."""
        distances = lengths(positions)
        span = self.near, self.far
        grid, whole = fitted_density(distances, weights, span, 1.0, CATALOG_INTERVALS)
        part = fitted_density(distances[kept], None if weights is None else weights[kept], span, 1.0, CATALOG_INTERVALS)
        values = self.profile.values * np.interp(self.profile.grid, grid, part[1] / whole)
        return self.changed(selection=DensityProfile(self.profile.grid, values, f"part of: {self.profile}"))

    def check_radius(self, radius: float) -> None:
        """Space does not wrap around here, so any radius will do."""

    def mismatch(self, other: Region) -> str | None:
        if not isinstance(other, Survey):
            return of_another_survey(other)
        if difference := self._other_sky(other):
            return difference
        if max(abs(self.near - other.near), abs(self.far - other.far)) > _DEPTH_SLACK * (self.far - self.near):
            return of_another_survey(other, "depth")
        return None

    def distance_change(self, other: Region) -> float:
        if not isinstance(other, Survey):
            return 0.0
        redshift = self.distances.redshift(np.array([self.far]))
        return float(other.distances.comoving(redshift)[0]) / self.far - 1


def checked_survey(region: Region, purpose: str) -> Survey:
    """The region itself, for a `purpose` that needs a footprint and a depth."""
    if not isinstance(region, Survey):
        raise InputError(f"{purpose} needs a footprint and a depth; give a Survey, not a periodic box or the sky alone")
    return region


def _checked_depth(
    z_range: Sequence[float] | None, distance_range: Sequence[float] | None, distances: Distances
) -> tuple[float, float]:
    """The near and the far end in h⁻¹Mpc, from whichever of the two ranges is given."""
    if z_range is not None and distance_range is None:
        name = "redshift range"
        ends = as_floats(z_range, f"the {name}")
        most = limits.MAX_REDSHIFT
    elif distance_range is not None and z_range is None:
        name = "distance range"
        ends = as_lengths(distance_range, f"the {name}")
        most = distances.comoving_grid[-1]
    else:
        raise InputError("the survey's depth is not set once; give either `z_range` or `distance_range`")
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= most:
        raise InputError(f"the {name} is {ends.tolist()}; give MIN,MAX with 0 <= MIN < MAX <= {most:.5g}")
    near, far = ends if z_range is None else distances.comoving(ends)
    return float(near), float(far)
