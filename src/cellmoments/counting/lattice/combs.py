"""Where the lines of a box's lattice are.

They run along z, and lie in evenly spaced planes. Each plane is a stratum: it has two combs of evenly spaced
lines, at independent random offsets, and their difference gives the sampling error. The planes are tilted by a
random whole number of spacings across the box, so that they cannot fall in step with points on a regular grid.
The aliasing of the planes themselves, which the combs do not see, is then about a fifteenth of the variance.
"""

import math
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.random_bits import uniform_at
from cellmoments.kernels.sweep.box_points import WHOLE_SIDE, fixed_point

FEWEST_PLANES = 24  # they are the sampling error's degrees of freedom

_SLOPES = 0.36, 0.46  # of the planes: no simple fraction lies between
_BELOW_1 = 1 - 2.0**-53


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


class Tile(NamedTuple):
    """The lines of one unit of work: those in a run of slices, among a band of the teeth of every comb."""

    first_slice: int
    last_slice: int  # the one after its last, and so is `last_tooth`
    first_tooth: int
    last_tooth: int
    slices: int  # of the whole box


class Placed(NamedTuple):
    """The lines of a tile, comb by comb. The first two fields are as `sweep_box` takes them."""

    places: Array
    phases: Array
    combs: Array
    slices: Array  # counted from the tile's first
    width: int  # of the tile, in slices


def random_combs(sides: Array, lines: float, rng: np.random.Generator) -> Combs:
    """About so many lines in a box."""
    teeth = max(min(round(np.sqrt(lines * sides[1] / sides[0]) / 2), int(lines / 2 / FEWEST_PLANES)), 1)
    planes = max(round(lines / 2 / teeth), FEWEST_PLANES)
    tilt = round(rng.uniform(*_SLOPES) * planes * min(sides[1] / sides[0], 1))
    while math.gcd(tilt, planes) > 1:
        tilt += 1
    shift = rng.random()
    return Combs(teeth, rng.random(2 * planes), shift, tilt, int(rng.integers(2**63)))


def tiles_in(combs: Combs, slices: range, all_slices: int, wanted: float, widest: int) -> list[Tile]:
    """The tiles of some slices, if the box is to have about `wanted` tiles that are at most `widest` slices wide.

    They are about square, so that their lines share many points. The bands do not depend on the slices asked for.
    """
    width = min(max(all_slices / math.sqrt(wanted), 1), widest, all_slices)
    height = max(round(combs.teeth * all_slices / width / wanted), 1)
    bands = _edges(range(combs.teeth), math.ceil(combs.teeth / height))
    runs = max(int(wanted / len(bands) * len(slices) / all_slices), math.ceil(len(slices) / widest))
    return [Tile(*run, *band, all_slices) for run in _edges(slices, min(runs, len(slices))) for band in bands]


def _edges(items: range, parts: int) -> list[tuple[int, int]]:
    return [(items.start + i * len(items) // parts, items.start + (i + 1) * len(items) // parts) for i in range(parts)]


@kernel
def place_lines(combs: Combs, tile: Tile) -> Placed:
    width = 2**32 // tile.slices
    left, right = tile.first_slice * width, tile.last_slice * width
    pitch = _pitch(combs)
    room = len(combs.offsets) * min(tile.last_tooth - tile.first_tooth, 2 * ((right - left) // pitch + 1))
    places, phases = np.empty((room, 2)), np.empty(room)
    own_combs, own_slices = np.empty(room, np.int64), np.empty(room, np.int64)
    found = 0
    for comb in range(len(combs.offsets)):
        first_x = _first_x(combs, comb)
        for start in (first_x, first_x - 2**32):  # a comb may wrap around the box
            if start + tile.first_tooth * pitch >= right or start + tile.last_tooth * pitch < left:
                continue
            inside, beyond = -((start - left) // pitch), -((start - right) // pitch)
            for tooth in range(max(inside, tile.first_tooth), min(beyond, tile.last_tooth)):
                x = start + tooth * pitch
                places[found, 0] = x / WHOLE_SIDE
                places[found, 1] = min((tooth + combs.offsets[comb]) / combs.teeth, _BELOW_1)
                phases[found] = uniform_at(combs.key, comb * combs.teeth + tooth)
                own_combs[found] = comb
                own_slices[found] = (x * tile.slices >> 32) - tile.first_slice
                found += 1
    return Placed(places[:found], phases[:found], own_combs[:found], own_slices[:found], (right - left) // width)


@inner
def _pitch(combs: Combs) -> int:
    """The distance in x between two teeth, in fixed point. Whole numbers leave no doubt about a line's slice."""
    return max(int(WHOLE_SIDE * combs.tilt / (len(combs.offsets) // 2) / combs.teeth + 0.5), 1)


@inner
def _first_x(combs: Combs, comb: int) -> int:
    """The x of a comb's first tooth, in fixed point."""
    planes = len(combs.offsets) // 2
    return fixed_point((comb // 2 + combs.shift + combs.tilt * combs.offsets[comb] / combs.teeth) / planes)
