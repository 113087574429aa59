"""Circles of one radius in a footprint: which are admitted, and how their completeness varies."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.raster_aims import WIDEST_CIRCLE
from cellmoments.survey.footprints.sight_lines import cap_pattern, sight_lines, sight_of

FEWEST_LINES = 16  # in a set of sight lines

_SCOUTS = (4096, 1 << 18)  # the second throw is for a tight fit
_MIN_ADMITTED = 16
_LOOKED_AT = 2048  # of the admitted scouts
_SCOUTING_LINES = 256
_SHIFT = 0.25  # radii: between two circles whose completeness is compared


class Circles:
    """The circles of one `radius`, in radians, that cross no edge and are masked by at most `max_masked`."""

    def __init__(self, footprint: Footprint, radius: float, max_masked: float) -> None:
        self.footprint = footprint
        self.radius = radius
        self.max_masked = max_masked
        self._sight = sight_of(partial(cap_pattern, radius=radius))

    def admits(self, directions: Array) -> Array:
        """Whether the circle about each direction is admitted."""
        sine = np.sin(self.radius)
        fits = self.footprint.widest_cell(directions, self.max_masked, sine) >= sine
        fits[fits] = self.is_open_enough(directions[fits])
        return fits

    def is_open_enough(self, directions: Array) -> Array:
        """Whether each circle, which is known to cross no edge, is masked by no more than is allowed."""
        if not (self.footprint.is_patchy and self.max_masked):
            return np.ones(len(directions), bool)
        masked = self.footprint.masked_fraction(directions, self._sines(directions), self.max_masked, self._sight)
        return masked <= self.max_masked

    def rough_completeness(self, directions: Array, lines: int) -> Array:
        """The mean completeness of each circle along fixed sight lines, which share no noise with `powers`."""
        patterns = cap_pattern(lines, 0.5, self.radius)[None]
        sines = self._sines(directions)
        return self.footprint.mean_completeness(directions, sines, patterns, None, WIDEST_CIRCLE)[:, 0]

    def powers(self, directions: Array, lines: int, orders: int, rng: np.random.Generator) -> Array:
        """Unbiased powers 0 to `orders` - 1 of each circle's completeness, as (circle, k)."""
        return self.footprint.circle_completeness(directions, self.radius, lines, orders, rng)

    def _sines(self, directions: Array) -> Array:
        return np.full(len(directions), np.sin(self.radius))


@dataclass(frozen=True)
class Scouting:
    """What a fixed trial throw shows of the circles. It sets the effort and the classes, and no expectation."""

    share: float  # of the footprint's cover, in which the centres of admitted circles lie; 0 if hardly any is
    directions: Array  # of some admitted circles
    completeness: Array  # of each
    noise: float = 0.0  # of a completeness from `FEWEST_LINES`, relative to the mean
    slope: float = 0.0  # the rms relative change of the completeness over a shift by one radius, clear of holes


def scouted(footprint: Footprint, radius: float, max_masked: float) -> Scouting:
    """Throw trial circles of this radius, in radians. The completeness of a sampled footprint is left unresolved."""
    circles = Circles(footprint, radius, max_masked)
    rng = np.random.default_rng(0)
    for scouts in _SCOUTS:
        thrown = footprint.cover.sample(scouts, rng)
        admitted = thrown[circles.admits(thrown)]
        if len(admitted) >= _MIN_ADMITTED:
            break
    else:
        return Scouting(0.0, admitted, np.ones(len(admitted)))
    share = len(admitted) / scouts
    some = np.ascontiguousarray(admitted[:: 1 + len(admitted) // _LOOKED_AT])
    if not footprint.is_patchy:
        return Scouting(share, some, np.ones(len(some)))
    found = circles.rough_completeness(some, _SCOUTING_LINES)
    mean = found.mean()
    east = np.array([[_SHIFT], [0.0], [0.0]])
    beside = sight_lines(some, np.full(len(some), np.sin(radius)), east, rng.random(len(some)))
    changes = circles.rough_completeness(beside, _SCOUTING_LINES) - found
    is_clear = np.minimum(footprint.clearance(some), footprint.clearance(beside)) >= np.sin(radius)
    slope = changes[is_clear].std() / _SHIFT if is_clear.any() else 0.0
    errors = circles.rough_completeness(some, FEWEST_LINES) - found
    noise = np.mean(errors**4) ** 0.25  # the few circles at an edge matter most
    completeness = np.full(len(some), mean) if footprint.is_sampled else found
    return Scouting(share, some, completeness, float(noise / mean), float(slope / mean))
