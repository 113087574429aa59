"""Arcs cut into pieces whose circles share one look at the footprint.

A piece is long where the footprint is the same all around it, and shorter where the completeness varies or a hole is
near. At a sharp edge every circle is judged by itself.
"""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.counting.circle_cells import CircleCells
from cellmoments.counting.lattice.arcs import Arcs, Pieces, cut_up, only
from cellmoments.kernels.longitude import cosine_and_sine, sine
from cellmoments.kernels.sweep.rings import LATITUDE, RING_CELLS

_IN_SUBPATCH = 4  # pieces across a subpatch, at least
_SHORTENING = 6  # the most from one length of piece to the next
_SPREAD = 0.3  # the rms change of the completeness within a piece, over the scatter of the counts
_SLOPE_AT_EDGE = 0.5  # the change of a circle's completeness as it moves into a hole by one radius
_SMOOTH_RANGE = 1 / 16, 2.0  # radii: the length of a piece that is clear of holes
_ROUGH_RANGE = 1 / 32, 1 / 4  # and of one that is not


class Cutter:
    """Finds the admitted pieces of arcs whose circles are about `step` radians apart. Each tracer has a space."""

    def __init__(self, spaces: list[CircleCells], step: float) -> None:
        space = spaces[0]
        self._footprints = list({id(each.region.footprint): each.region.footprint for each in spaces}.values())
        self._circles = space.circles
        self._footprint = footprint = space.region.footprint
        radius = space.circles.radius
        longest = max(int(np.sqrt(footprint.solid_angles[0] / space.patches.subpatches) / _IN_SUBPATCH / step), 1)

        def cells_for(own: CircleCells, slope: float, limits: tuple[float, float]) -> int:
            radii = np.clip(np.sqrt(12) * _SPREAD * own.scatter / max(slope, 1e-9), *limits)
            return int(np.clip(radii * radius / step, 1, longest))

        self._rough = min(cells_for(each, _SLOPE_AT_EDGE, _ROUGH_RANGE) for each in spaces)
        self._smooth = max(min(cells_for(each, each.scouting.slope, _SMOOTH_RANGE) for each in spaces), self._rough)
        self.usual_length = self._smooth if footprint.is_patchy else longest
        lengths = [1, self._rough, self._smooth] if footprint.is_patchy else [1]
        while 2 * lengths[-1] <= longest and not any(each.is_sampled for each in self._footprints):
            lengths.append(min(lengths[-1] * _SHORTENING, longest))
        self._lengths = sorted(set(lengths), reverse=True)

    def admitted(self, arcs: Arcs) -> Pieces:
        """The admitted pieces, in the order of their arcs and circles."""
        count = len(arcs.phases)
        step = 2 * np.pi * (np.cos(arcs.places[:, LATITUDE]) / arcs.places[:, RING_CELLS]).max(initial=0)
        pending = Pieces(np.arange(count), np.zeros(count, np.int64), arcs.sizes)
        found = []
        for length in self._lengths:
            pieces = cut_up(pending, length)
            middles = directions_at(arcs, pieces.arcs, pieces.middles(), self._footprint.axes)
            is_admitted, is_doubtful = self._judged(middles, (length - 1) / 2 * step, length)
            found.append(only(pieces, is_admitted))
            pending = only(pieces, is_doubtful)
            if not len(pending.arcs):
                break
        joined = Pieces(*map(np.concatenate, zip(*found)))
        order = np.argsort(joined.arcs << 32 | joined.starts, kind="stable")
        return Pieces(*(column.take(order) for column in joined))

    def _judged(self, middles: Array, reach: float, length: int) -> tuple[Array, Array]:
        """Which pieces are admitted whole, and which must be cut further. `reach` is half their length as an angle."""
        footprint = self._footprint
        radius = self._circles.radius
        widest = np.sin(radius + reach) if radius + reach < np.pi / 2 else 2.0
        room = footprint.widest_cell(middles, self._circles.max_masked, min(widest, 1.0))
        fits = room >= widest
        may_fit = np.maximum(room, 0 if footprint.is_patchy else -1) >= np.sin(max(radius - reach, -np.pi / 2))
        if not footprint.is_patchy:
            return fits, may_fit & ~fits
        if length <= self._rough:
            is_admitted = fits.copy()
            is_admitted[fits] = self._circles.is_open_enough(middles if fits.all() else middles.compress(fits, axis=0))
            return is_admitted, may_fit & ~fits
        if length <= self._smooth:
            fits &= footprint.clearance(middles) >= widest
        else:
            for each in self._footprints:
                fits &= each.evenness(middles) >= widest
        return fits, may_fit & ~fits


def directions_at(arcs: Arcs, numbers: Array, cells: Array, axes: Array) -> Array:
    """The ICRS directions at places along the arcs with these `numbers`. `axes` are those of the rings."""
    return _directions_at(arcs.places, arcs.phases, numbers, cells, axes).reshape(-1, 3)


@kernel
def _directions_at(places: Array, phases: Array, numbers: Array, cells: Array, axes: Array) -> Array:
    count = len(numbers)
    heights, flats = np.empty(len(places)), np.empty(len(places))
    for arc in range(len(places)):
        heights[arc], flats[arc] = sine(places[arc, LATITUDE]), sine(np.pi / 2 - abs(places[arc, LATITUDE]))
    cosines, sines = np.empty(count), np.empty(count)
    for i in range(count):
        cosines[i] = (cells[i] + phases[uint64(numbers[i])]) / places[uint64(numbers[i]), RING_CELLS]
    for i in range(count):  # a loop of its own, which is vectorised
        cosines[i], sines[i] = cosine_and_sine(cosines[i])
    directions = np.empty(3 * count)
    for i in range(count):
        flat, z = flats[uint64(numbers[i])], heights[uint64(numbers[i])]
        x, y = flat * cosines[i], flat * sines[i]
        for a in range(3):
            directions[uint64(3 * i + a)] = x * axes[0, a] + y * axes[1, a] + z * axes[2, a]
    return directions
