"""Angles and unit vectors. Directions are ICRS unit vectors throughout the package."""

from functools import cache

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.base.choices import FRAMES
from cellmoments.base.jit import kernel
from cellmoments.kernels.longitude import cosine_and_sine

SQUARE_DEGREES = (180 / np.pi) ** 2  # in a steradian


def unit_vectors(lon: Array | float, lat: Array | float) -> Array:
    """The directions, (..., 3), at longitudes and latitudes in degrees."""
    lon, lat = np.radians(lon), np.radians(lat)
    flat = np.cos(lat)
    return np.stack([flat * np.cos(lon), flat * np.sin(lon), np.sin(lat)], axis=-1)


@kernel
def fill_unit_vectors(lon: Array, lat: Array, vectors: Array) -> None:
    """Set the (n, 3) `vectors` as `unit_vectors` would, but for rounding, and five times as fast."""
    x, y, z = np.empty(len(lon)), np.empty(len(lon)), np.empty(len(lon))
    for i in range(len(lon)):
        flat, z[i] = cosine_and_sine(lat[i] / 360)
        cosine, sine = cosine_and_sine(lon[i] / 360)
        x[i], y[i] = flat * cosine, flat * sine
    for i in range(len(lon)):
        vectors[i, 0], vectors[i, 1], vectors[i, 2] = x[i], y[i], z[i]


def angles(vectors: Array) -> tuple[Array, Array]:
    """The longitude in [0, 360] and the latitude of each vector, in degrees."""
    x, y, z = vectors.T
    return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def random_directions(count: int, rng: np.random.Generator) -> Array:
    """Draw isotropic unit vectors, (count, 3)."""
    steps = rng.normal(size=(count, 3))
    return steps / lengths(steps)[:, None]


def points_in_ball(count: int, rng: np.random.Generator) -> Array:
    """Draw points that are uniform in the unit ball, (count, 3)."""
    return random_directions(count, rng) * np.cbrt(rng.random(count))[:, None]


@kernel
def rotated(vectors: Array, axes: Array) -> Array:
    """The components of `vectors` along the rows of `axes`. BLAS is avoided: it starts threads of its own."""
    result = np.empty((len(vectors), len(axes)))
    for i in range(len(vectors)):
        for k in range(len(axes)):
            result[i, k] = vectors[i, 0] * axes[k, 0] + vectors[i, 1] * axes[k, 1] + vectors[i, 2] * axes[k, 2]
    return result


@cache
def frame_axes(frame: str) -> Array:
    """The frame's x, y and z axes as rows of ICRS components."""
    if checked_choice(frame, "frame", FRAMES) == "equatorial":
        return np.eye(3)
    from astropy.coordinates import SkyCoord

    name = "galactic" if frame == "galactic" else "barycentricmeanecliptic"
    axes = SkyCoord([0, 90, 0], [0, 0, 90], unit="deg", frame=name).icrs.cartesian.xyz.value
    return np.ascontiguousarray(axes.T)


def local_axes(ra: float, dec: float) -> Array:
    """The unit vectors east, north and up, as rows, at a point of the sky that is given in degrees."""
    up, east = unit_vectors(ra, dec), unit_vectors(ra + 90, 0.0)
    return np.array([east, np.cross(up, east), up])
