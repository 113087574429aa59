"""What a mean density from the catalog leaves of the scatter of ⟨ρ⟩, for a result without a census.

Let u be the share of the circles that would hold a place, and that do not fit in the footprint. It is 0 but in the
rim. ⟨ρ⟩ weighs each galaxy by 1 - u and the mean density weighs it by 1, so their ratio follows the rim's density.
"""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.statistics.errors.separations import Separations, chords_between
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.footprints.circles import Circles
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.region import Region
from cellmoments.survey.sky import lengths, random_directions
from cellmoments.theory.angular_template import angular_template

_DIRECTIONS = 1 << 15  # that fill the footprint
_PROBED = 1024  # at most so many of them, near an edge, have their u measured
_PROBES = 12  # circles that are tried for each
_PAIRED = 256  # at most so many places in the rim, and as many outside it, enter the sum over pairs
_FEWEST = 100  # a rim in which fewer places are found is scaled from that of larger circles
_WIDEST = 0.02  # but from none larger than this share of the root of the area
_SOFTENING = 0.25  # in radii: closer pairs count as this far apart


class _Rim(NamedTuple):
    """The sums that give the variance of ⟨ρ⟩, in which a galaxy has the weight g = (ū - u) / (1 - ū)."""

    separations: Array  # degrees
    pairs: Array  # the mean of g g' over pairs of galaxies, split among those separations
    squares: float  # the mean of g²


class _Places(NamedTuple):
    """Random places in a footprint."""

    directions: Array
    shares: Array  # of all the galaxies, that each stands for
    lost: Array  # u

    def some(self, which: Array, most: int, rng: np.random.Generator) -> "_Places":
        """Up to `most` of the places for which `which` holds, which stand for all of those."""
        chosen = rng.permutation(np.flatnonzero(which))[:most]
        shares = self.shares[chosen]
        return _Places(self.directions[chosen], shares / shares.sum() * self.shares[which].sum(), self.lost[chosen])

    def joined(self, other: "_Places") -> "_Places":
        return _Places(*(np.concatenate(pair) for pair in zip(self, other)))


@singledispatch
def rim_share(region: Region, counts: Counts, cpdf: Cpdf, clustering: float, whole: float) -> float:
    """The variance of ⟨ρ⟩ with the catalog's own density, over that with a given one.

    The latter is `whole`, for the template that `clustering` scales. Result format 1 takes the rim of a survey as a
    survey of its own, which overstates its scatter.
    """
    return max(1 - cpdf.volumes.sum() / region.volume, 0)


@rim_share.register
def _(sky: AngularSurvey, counts: Counts, cpdf: Cpdf, clustering: float, whole: float) -> float:
    rim = sky.footprint.remembered(_rim_of, cpdf.radius, sky.max_masked)
    clustered = max(float(rim.pairs @ angular_template(clustering).at(rim.separations)), 0)
    return (clustered + rim.squares * counts.weight_dilution / sky.expected_galaxies()) / whole


def _rim_of(footprint: Footprint, radius: float, max_masked: float) -> _Rim:
    rng = np.random.default_rng(0)
    probed = radius
    places = _probed(footprint, probed, max_masked, rng)
    while np.count_nonzero(places.lost) < _FEWEST and probed < _WIDEST * np.sqrt(footprint.area):
        probed = min(4 * probed, _WIDEST * np.sqrt(footprint.area))
        places = _probed(footprint, probed, max_masked, rng)
    if np.ptp(places.lost) == 0:
        return _Rim(np.zeros(0), np.zeros(0), 0.0)
    thinner = radius / probed
    mean = thinner * float(places.shares @ places.lost)
    squares = thinner * float(places.shares @ (places.lost * (_PROBES * places.lost - 1))) / (_PROBES - 1)
    is_in_rim = places.lost > places.shares @ places.lost
    paired = places.some(is_in_rim, _PAIRED, rng).joined(places.some(~is_in_rim, _PAIRED, rng))
    separations = Separations(chords_between(paired.directions), _SOFTENING * probed)
    pairs = separations.sums(_pair_weights(paired)) * (thinner / (1 - mean)) ** 2
    return _Rim(separations.rounded, pairs, max(squares - mean**2, 0) / (1 - mean) ** 2)


def _pair_weights(places: _Places) -> Array:
    """Each pair's part in the mean of (u - ū)(u' - ū). The parts add up to 0, and no place pairs with itself."""
    weights = places.shares * (places.lost - places.shares @ places.lost)
    others = 1 - np.eye(len(weights))
    return others * (np.outer(weights, weights) + weights @ weights / others.sum())


def _probed(footprint: Footprint, radius: float, max_masked: float, rng: np.random.Generator) -> _Places:
    """Places that stand for the whole footprint, with the u of each for circles of this radius."""
    everywhere, clearance = footprint.remembered(_everywhere)
    is_near = clearance <= np.sin(np.radians(min(2 * radius, 90)))
    near = everywhere.some(is_near, _PROBED, rng)
    centres = _within(np.repeat(near.directions, _PROBES, axis=0), radius, rng)
    fits = Circles(footprint, np.radians(radius), max_masked).admits(centres)
    near = near._replace(lost=1 - fits.reshape(-1, _PROBES).mean(axis=1))
    return near.joined(everywhere.some(~is_near, _PROBED, rng))


def _everywhere(footprint: Footprint) -> tuple[_Places, Array]:
    """Places that fill the footprint, and the clearance of each."""
    directions, weights = footprint.open_directions(_DIRECTIONS)
    return _Places(directions, weights / weights.sum(), np.zeros(len(weights))), footprint.clearance(directions)


def _within(directions: Array, radius: float, rng: np.random.Generator) -> Array:
    """A random direction within `radius` degrees of each."""
    sideways = np.cross(directions, random_directions(len(directions), rng))
    angles = 2 * np.arcsin(np.sin(np.radians(radius) / 2) * np.sqrt(rng.random(len(directions))))
    return np.cos(angles)[:, None] * directions + (np.sin(angles) / lengths(sideways))[:, None] * sideways
