"""Footprints with a sharp, analytic edge. Angles are degrees, or astropy quantities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.base.checks import checked_angle
from cellmoments.base.jit import inner, kernel
from cellmoments.base.messages import InputError
from cellmoments.base.units import in_degrees
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.sky import frame_axes, local_axes, rotated, unit_vectors

_PLANES = 32  # tangent planes in a quadrant of the cone


def _set_angle(shape: Footprint, field: str, name: str, low: float, high: float) -> None:
    """Check a field of a frozen shape, and turn it into degrees if it is an astropy quantity."""
    object.__setattr__(shape, field, checked_angle(getattr(shape, field), name, low, high))


@dataclass(frozen=True)
class SkyBox(Footprint):
    """A footprint between two right ascensions and two declinations.

    It runs eastwards from `ra_min` to `ra_max`, through 0 if need be. Cells lie wholly inside it. The angles are
    ICRS, in degrees or as astropy quantities.

    Parameters
    ----------
    ra_min, ra_max : float
        The western and the eastern limit. 0 and 360 give a whole band.
    dec_min, dec_max : float
        The southern and the northern limit.

    Attributes
    ----------
    area : float
        The area in square degrees.
    weighted_area : float
        The area in square degrees, weighted by completeness. For a shape it equals `area`.

    See Also
    --------
    FullSky, EllipticCone, HealpixMask : Other footprints.

    Examples
    --------
    A box of 20° by 10° across RA = 0 is a little smaller than it would be on a plane:

    >>> print(round(cm.SkyBox(350, 10, -5, 5).area, 1))
    199.7
    """

    ra_min: float
    ra_max: float
    dec_min: float
    dec_max: float

    def __post_init__(self) -> None:
        for name, limit in (("ra_min", 360), ("ra_max", 720), ("dec_min", 90), ("dec_max", 90)):
            _set_angle(self, name, f"the sky box's {name}", -limit, limit)
        if self.dec_min >= self.dec_max or not 0 < self._width <= 360:
            raise InputError(f"the sky box ({self}) is empty or overlaps itself; give RA0,RA1,DEC0,DEC1, DEC0 < DEC1")

    def __str__(self) -> str:
        return f"RA {self.ra_min:g} to {self.ra_max:g}, Dec {self.dec_min:g} to {self.dec_max:g}"

    @property
    def _width(self) -> float:
        width = self.ra_max - self.ra_min
        return width + 360 if width < 0 else width

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        exact = np.radians(self._width) * (np.sin(np.radians(self.dec_max)) - np.sin(np.radians(self.dec_min)))
        return exact, exact

    def edge_sine(self, directions: Array) -> Array:
        limits = np.radians(np.array([self.ra_min, self._width, self.dec_min, self.dec_max], dtype=np.float64))
        return _box_edge_sine(directions, *limits)


@kernel
def _box_edge_sine(directions: Array, start: float, width: float, south: float, north: float) -> Array:
    """`edge_sine` for a box that runs `width` eastwards from the RA `start`, between two declinations; in radians."""
    c0, s0, c1, s1 = np.cos(start), np.sin(start), np.cos(start + width), np.sin(start + width)
    cs, ss, cn, sn = np.cos(south), np.sin(south), np.cos(north), np.sin(north)
    sines = np.empty(len(directions))
    for i in range(len(directions)):
        sines[i] = np.inf
        x, y, z = directions[i, 0], directions[i, 1], directions[i, 2]
        flat = np.sqrt(x * x + y * y)
        if south > -np.pi / 2:
            sine = z * cs - flat * ss
            sines[i] = sine if flat * cs + z * ss > 0 else np.copysign(1.0, sine)
        if north < np.pi / 2:
            sine = flat * sn - z * cn
            sines[i] = min(sines[i], sine if flat * cn + z * sn > 0 else np.copysign(1.0, sine))
        past_start, before_end = y * c0 - x * s0, x * s1 - y * c1
        if width <= np.pi:
            sines[i] = min(sines[i], past_start, before_end)
        elif width < 2 * np.pi:  # the outside is a wedge; from behind a half-meridian its nearest point is a pole
            to_start = abs(past_start) if x * c0 + y * s0 > 0 else flat
            to_end = abs(before_end) if x * c1 + y * s1 > 0 else flat
            sines[i] = min(sines[i], np.copysign(min(to_start, to_end), max(past_start, before_end)))
    return sines


@dataclass(frozen=True)
class FullSky(Footprint):
    """The whole sky as a footprint, or the two caps on either side of the galactic plane.

    Parameters
    ----------
    min_latitude : float, default 0
        The least absolute galactic latitude that is observed, in degrees or as an astropy quantity. Cells lie wholly
        beyond it.

    Attributes
    ----------
    area : float
        The area in square degrees.
    weighted_area : float
        The area in square degrees, weighted by completeness. For a shape it equals `area`.

    See Also
    --------
    SkyBox, EllipticCone, HealpixMask : Other footprints.

    Examples
    --------
    Half of the sky is over 30° from the galactic plane:

    >>> round(cm.FullSky().area), round(cm.FullSky(min_latitude=30).area)
    (41253, 20626)
    """

    min_latitude: float = 0.0

    def __post_init__(self) -> None:
        _set_angle(self, "min_latitude", "min_latitude", 0, 89.9)

    def __str__(self) -> str:
        return f"galactic |b| >= {self.min_latitude:g}" if self.min_latitude else "full sky"

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        exact = 4 * np.pi * (1 - np.sin(np.radians(self.min_latitude)))
        return exact, exact

    def edge_sine(self, directions: Array) -> Array:
        if not self.min_latitude:
            return np.full(len(directions), np.inf)
        height = np.minimum(np.abs(rotated(directions, frame_axes("galactic")[2:])[:, 0]), 1)
        cut = np.radians(self.min_latitude)
        return height * np.cos(cut) - np.sqrt(1 - height**2) * np.sin(cut)


@dataclass(frozen=True)
class EllipticCone(Footprint):
    """A footprint in the shape of a cone with an elliptic cross-section.

    It is the geometry of section 4.1 of Colombi, Szapudi & Szalay (1998). Equal half-angles give a circle on the
    sky. Cells lie wholly inside it. The angles are in degrees, or astropy quantities.

    Parameters
    ----------
    major : float
        The half-opening angle from east to west, up to 89°.
    minor : float
        The half-opening angle from north to south, up to 89°. It may be the larger one.
    ra : float, default 0
        The ICRS right ascension of the axis.
    dec : float, default 90
        The ICRS declination of the axis.

    Attributes
    ----------
    area : float
        The area in square degrees.
    weighted_area : float
        The area in square degrees, weighted by completeness. For a shape it equals `area`.

    See Also
    --------
    SkyBox, FullSky, HealpixMask : Other footprints.

    Examples
    --------
    A circle of radius 60° covers a quarter of the sky:

    >>> round(cm.EllipticCone(60, 60, ra=180, dec=30).area)
    10313
    """

    major: float
    minor: float
    ra: float = 0.0
    dec: float = 90.0

    def __post_init__(self) -> None:
        _set_angle(self, "major", "the cone's first half-angle", 1e-3, 89)
        _set_angle(self, "minor", "the cone's second half-angle", 1e-3, 89)
        _set_angle(self, "ra", "the cone's RA", -360, 360)
        _set_angle(self, "dec", "the cone's Dec", -90, 90)

    def __str__(self) -> str:
        return f"cone of half-angles {self.major:g} and {self.minor:g} about RA {self.ra:g}, Dec {self.dec:g}"

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        nodes, weights = gauss_nodes(256)
        a, b = np.tan(np.radians([self.major, self.minor]))
        cotangent = np.hypot(np.cos(nodes * np.pi / 2) / a, np.sin(nodes * np.pi / 2) / b)
        exact = 2 * np.pi * float(weights @ (1 - cotangent / np.hypot(1, cotangent)))
        return exact, exact

    @cached_property
    def _planes(self) -> tuple[Array, Array, float, float]:
        """The cone's axes, the inward normals of tangent planes around a quadrant, and the half-angles' tangents."""
        a, b = np.tan(np.radians([self.major, self.minor]))
        return local_axes(self.ra, self.dec), _cone_normals(a, b), a, b

    def edge_sine(self, directions: Array) -> Array:
        return _cone_edge_sine(directions, *self._planes, np.full(len(directions), np.inf))

    def completeness(self, directions: Array) -> Array:
        return self.admits(directions, np.zeros(len(directions)), 0).astype(np.float64)

    def widest_cell(self, directions: Array, max_masked: float, enough: float) -> Array:
        sines = _cone_edge_sine(directions, *self._planes, np.full(len(directions), enough))
        near = np.flatnonzero((sines >= 0) & (sines < enough))
        sines[near] = self.edge_sine(directions[near])
        return sines

    def admits(self, directions: Array, sines: Array, max_masked: float) -> Array:
        return _cone_edge_sine(directions, *self._planes, sines) >= sines


@inner
def _cone_normal(plane: float, a: float, b: float) -> tuple[float, float, float]:
    """The inward unit normal of a tangent plane to the cone whose half-angles have the tangents `a` and `b`.

    The planes 1 to `_PLANES` + 1 span a quadrant, and `plane` may lie between them.
    """
    azimuth = (plane - 1) * np.pi / 2 / _PLANES
    height = np.sqrt((a * np.cos(azimuth)) ** 2 + (b * np.sin(azimuth)) ** 2)
    length = np.sqrt(1 + height**2)
    return -np.cos(azimuth) / length, -np.sin(azimuth) / length, height / length


@kernel
def _cone_normals(a: float, b: float) -> Array:
    """The normals of a quadrant's tangent planes, and of one more at either end, as columns."""
    normals = np.empty((3, _PLANES + 3))
    for p in range(_PLANES + 3):
        normals[0, p], normals[1, p], normals[2, p] = _cone_normal(float(p), a, b)
    return normals


@inner
def _plane_distance(x: float, y: float, z: float, plane: float, a: float, b: float) -> float:
    """The sine of the angle from a direction, on the cone's axes, to a tangent plane. It is positive on the inside."""
    normal = _cone_normal(plane, a, b)
    return x * normal[0] + y * normal[1] + z * normal[2]


@inner
def _lowest_point(before: float, middle: float, after: float) -> float:
    """Where the parabola through three equally spaced values is lowest, in steps from the middle one."""
    bend = before + after - 2 * middle
    return min(max((before - after) / (2 * bend), -3.0), 3.0) if bend > 0 else 0.0


@kernel
def _cone_edge_sine(directions: Array, axes: Array, normals: Array, a: float, b: float, enough: Array) -> Array:
    """The sine of the angle from each direction to the cone's nearest tangent plane.

    Where `enough` is finite, the result is only sure to lie on the right side of it, which is quicker.
    """
    sines = np.empty(len(directions))
    inscribed = normals[2].min()
    tilt = np.sqrt(1 - inscribed**2)
    for i in range(len(directions)):
        dx, dy, dz = directions[i, 0], directions[i, 1], directions[i, 2]
        x = abs(dx * axes[0, 0] + dy * axes[0, 1] + dz * axes[0, 2])
        y = abs(dx * axes[1, 0] + dy * axes[1, 1] + dz * axes[1, 2])
        z = dx * axes[2, 0] + dy * axes[2, 1] + dz * axes[2, 2]
        sines[i] = z * inscribed - np.sqrt(x * x + y * y) * tilt
        if sines[i] >= enough[i]:
            continue
        best, least = 1, np.inf
        for p in range(1, _PLANES + 2):
            value = x * normals[0, p] + y * normals[1, p] + z * normals[2, p]
            if value < least:
                best, least = p, value
        before = x * normals[0, best - 1] + y * normals[1, best - 1] + z * normals[2, best - 1]
        after = x * normals[0, best + 1] + y * normals[1, best + 1] + z * normals[2, best + 1]
        sines[i] = least
        bend = before + after - 2 * least  # the true distance is less, by under `bend`
        if least >= 0 and (enough[i] == np.inf or 0 <= least - enough[i] < bend):
            plane = best + _lowest_point(before, least, after)
            before, after = _plane_distance(x, y, z, plane - 0.1, a, b), _plane_distance(x, y, z, plane + 0.1, a, b)
            plane += 0.1 * _lowest_point(before, _plane_distance(x, y, z, plane, a, b), after)
            sines[i] = min(least, _plane_distance(x, y, z, plane, a, b))
    return sines


class OverlapError(InputError):
    """Fields that should be separate are not."""


class Fields(Footprint):
    """Separate circular fields of one angular radius. A cell lies wholly inside one of them."""

    def __init__(self, ra: ArrayLike, dec: ArrayLike, radius: float) -> None:
        from scipy.spatial import cKDTree

        self.ra, self.dec = np.atleast_1d(in_degrees(ra, "the fields' RA"), in_degrees(dec, "the fields' Dec"))
        self.radius = checked_angle(radius, "the field radius", 1e-3, 89)
        usable = self.ra.shape == self.dec.shape and self.ra.ndim == 1 and len(self.ra)
        if not (usable and np.all(np.isfinite(self.ra) & (np.abs(self.dec) <= 90))):
            raise InputError("the fields' centres are unusable; give one finite RA and Dec, in degrees, for each")
        self._tree = cKDTree(unit_vectors(self.ra, self.dec))
        overlaps = self._tree.query_pairs(2 * np.sin(np.radians(radius)) * (1 - 1e-9))
        if overlaps:
            first, second = min(overlaps)
            raise OverlapError(
                f"fields {first + 1} and {second + 1} overlap; give a smaller field radius, or a mask of their union"
            )

    def __repr__(self) -> str:
        return f"{len(self.ra)} fields of radius {self.radius:g}"

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        exact = len(self.ra) * 4 * np.pi * np.sin(np.radians(self.radius) / 2) ** 2
        return exact, exact

    def edge_sine(self, directions: Array) -> Array:
        apart = 2 * np.arcsin(np.minimum(self._tree.query(directions)[0] / 2, 1))
        return np.sin(np.maximum(np.radians(self.radius) - apart, -np.pi / 2))
