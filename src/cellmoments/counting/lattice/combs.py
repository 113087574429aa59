"""Where the lines of a box's lattice are.

They run along z, and lie in evenly spaced planes. Each plane is a stratum: it has two combs of evenly spaced
lines, at independent random offsets, and their difference gives the sampling error. The planes are tilted by a
random whole number of spacings across the box, so that they cannot fall in step with points on a regular grid.
The aliasing of the planes themselves, which the combs do not see, is then about a fifteenth of the variance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.sweep.box_points import WHOLE_SIDE, fixed_point

FEWEST_PLANES = 24  # they are the sampling error's degrees of freedom

_SLOPES = 0.36, 0.46  # of the planes: no simple fraction lies between
_GOLDEN, _FIRST_MIXER, _SECOND_MIXER = map(uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Combs(NamedTuple):
    """The lines of one attempt. Plane p has the combs 2p and 2p + 1, and each tooth of a comb is a line."""

    teeth: int  # of each comb
    offsets: Array  # by comb: the y of its first tooth, in spacings of the teeth
    shift: float  # the x of the first plane at y = 0, in spacings of the planes
    tilt: int  # what a plane gains in x across the box, in those spacings
    key: int  # of the lines' phases

    @property
    def lines(self) -> int:
        return self.teeth * len(self.offsets)


class Placed(NamedTuple):
    """Some lines. The first two fields are as `sweep_box` takes them."""

    places: Array
    phases: Array
    combs: Array


def random_combs(sides: Array, lines: float, rng: np.random.Generator) -> Combs:
    """About so many lines in a box."""
    teeth = max(min(round(np.sqrt(lines * sides[1] / sides[0]) / 2), int(lines / 2 / FEWEST_PLANES)), 1)
    planes = max(round(lines / 2 / teeth), FEWEST_PLANES)
    tilt = round(rng.uniform(*_SLOPES) * planes * min(sides[1] / sides[0], 1))
    while math.gcd(tilt, planes) > 1:
        tilt += 1
    shift = rng.random()
    return Combs(teeth, rng.random(2 * planes), shift, tilt, int(rng.integers(2**63)))


@kernel
def place_lines(combs: Combs, own_slice: int, slices: int, first_tooth: int, last_tooth: int) -> Placed:
    """The lines in one of so many slices, among the teeth from the first to before the last of every comb."""
    width = 2**32 // slices
    pitch = _pitch(combs)
    room = len(combs.offsets) * min(last_tooth - first_tooth, 2 * (width // pitch + 1))
    placed = Placed(np.empty((room, 2)), np.empty(room), np.empty(room, np.int64))
    found = 0
    for comb in range(len(combs.offsets)):
        start = _first_x(combs, comb)
        for edge in (own_slice * width, own_slice * width + 2**32):  # a comb may wrap around the box
            inside, beyond = -((start - edge) // pitch), -((start - edge - width) // pitch)
            for tooth in range(max(inside, first_tooth), min(beyond, last_tooth)):
                placed.places[found, 0] = (start + tooth * pitch & 0xFFFFFFFF) / WHOLE_SIDE
                placed.places[found, 1] = (tooth + combs.offsets[comb]) / combs.teeth % 1
                placed.phases[found] = _uniform(combs.key, comb * combs.teeth + tooth)
                placed.combs[found] = comb
                found += 1
    return Placed(placed.places[:found], placed.phases[:found], placed.combs[:found])


@inner
def _pitch(combs: Combs) -> int:
    """The distance in x between two teeth, in fixed point. Whole numbers leave no doubt about a line's slice."""
    return max(int(WHOLE_SIDE * combs.tilt / (len(combs.offsets) // 2) / combs.teeth + 0.5), 1)


@inner
def _first_x(combs: Combs, comb: int) -> int:
    """The x of a comb's first tooth, in fixed point."""
    planes = len(combs.offsets) // 2
    return fixed_point((comb // 2 + combs.shift + combs.tilt * combs.offsets[comb] / combs.teeth) / planes)


@inner
def _uniform(key: int, number: int) -> float:
    """The random number in [0, 1) with this place in the SplitMix64 stream of a key."""
    bits = uint64(key) + uint64(number) * _GOLDEN
    bits = (bits ^ bits >> uint64(30)) * _FIRST_MIXER
    bits = (bits ^ bits >> uint64(27)) * _SECOND_MIXER
    return int((bits ^ bits >> uint64(31)) >> uint64(11)) / 2**53
