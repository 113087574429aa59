"""Where on the sky more lines do the most for the sampling error of F_1 to F_4.

A few clusters can carry a high moment, and the lines through them carry its error. So the sky is cut into tiles of
about a cell's size. A tile's variance goes as the integral of a cell's term squared, over its strata squared.
"""

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.workers import Workers
from cellmoments.counting.cells import SkyCells
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.pilot import PILOT_LINES, joined, pilot
from cellmoments.counting.lattice.slab import Slab
from cellmoments.counting.lattice.tiles import CONVERGENCE, LINES_PER_STRATUM, Tiles
from cellmoments.counting.tracers import Tracers
from cellmoments.kernels import pixels

_TILE_SIDE = 2.2  # radii, to within a factor √2
_MOST_TILES = 1 << 20  # in a slab
_VOLUME_NOISE = 0.1  # what edges and masks add to every moment's variance, over that of an even term
_STEP = 0.5, 30  # least and most, by which one attempt may aim to lower an error
_SURPRISE = 4  # an error is believed up to this many times the foreseen one: beyond that one line's luck may rule it
_SETTLING_STEPS = 4
# By order: the error over the root of the pilot's variance, for each h⁻¹Mpc of radius. Dense real and mock samples
# keep within 30% of these. One as sparse as CMASS may have twice the error, and then takes a further attempt.
_ERROR_SCALES = np.array([0.5, 0.8, 1.1, 1.4])


def tile_order(space: SkyCells, slab: Slab) -> int:
    """The HEALPix order whose pixels are about as wide as a cell at the slab's distance."""
    wanted = np.log2(np.sqrt(pixels.pixel_area(0)) * slab.distance / (_TILE_SIDE * space.radius))
    most = np.log2(_MOST_TILES * pixels.pixel_area(0) / space.region.footprint.cover.solid_angle) / 2
    return int(np.clip(min(round(wanted), most), 0, pixels.DEEPEST - 1))


def least_lines(space: SkyCells, slabs: list[Slab]) -> float:
    """The fewest lines that refining takes: those of the pilot, and of one stratum in each tile."""
    tiles = sum(space.region.footprint.cover.count_at(tile_order(space, slab)) for slab in slabs)
    return tiles * (PILOT_LINES + LINES_PER_STRATUM)


class Refinement:
    """The strata of every tile. Each moment asks for the fewest that meet its aim, and a tile gets the most asked.

    The tiles of all slabs stand in a row. `even` are those of the last attempt.
    """

    def __init__(self, tracers: Tracers[SkyCells], slabs: list[Slab], even: list[Tiles], workers: Workers) -> None:
        space = tracers.space
        self._radius = space.radius
        self._workers = workers
        self._orders = [tile_order(space, slab) for slab in slabs]
        self._indices = [space.region.footprint.cover.at(order) for order in self._orders]
        sizes = [len(each) for each in self._indices]
        areas = pixels.pixel_area(np.array(self._orders))
        volumes = areas * [slab.far**3 - slab.near**3 for slab in slabs] / 3
        found = joined([pilot(tracers, *each, workers) for each in zip(slabs, self._orders, self._indices)])
        even_squares = np.repeat(volumes / (volumes @ sizes) ** 2, sizes)
        widths = np.repeat(areas * [slab.distance**2 for slab in slabs] / space.radius**2, sizes)  # squared, in radii
        self._variances = found.squares * ratio(1.0, found.terms[:, None] ** 2)
        self._variances += _VOLUME_NOISE * even_squares
        self._variances *= widths**2  # in proportion to the variances with one stratum in each tile
        self._costs = np.repeat([spacing.LINE_COST + spacing.CHORD_COST * slab.chords for slab in slabs], sizes)
        self._strata = np.repeat(areas / [tiles.stratum_area for tiles in even], sizes)
        self._foreseen = np.full(len(self._variances), np.inf)  # by moment: the factor that the last step left to do

    def tightened(self, factors: Array, aim: float, cap: int) -> list[Tiles]:
        """Each slab's tiles for the error `aim`, which is `factors` times below the last, within `cap` lines."""
        if self._strata.min() >= 1:
            believed = np.minimum(np.nan_to_num(factors.ravel(), posinf=_STEP[1]), _SURPRISE * self._foreseen)
            steps = np.clip(believed, *_STEP)
            self._foreseen = np.maximum(believed / steps, 1)
            aims = np.einsum("ij,j->i", self._variances, 1 / self._strata**2) / steps ** (2 * CONVERGENCE)
        else:  # sparser lines miss what carries a high moment, so their errors say little of the next attempt's
            aims = np.tile((aim / (_ERROR_SCALES * self._radius)) ** 2, len(factors))
            self._foreseen = np.ones(factors.size)
        strata = np.ones(len(self._strata))
        asked = self._workers.local_map(
            lambda i: _strata_for(aims[i], self._variances[i], self._costs), range(len(aims))
        )
        for variances, wanted, own in zip(self._variances, aims, asked):
            if np.sum(variances / strata**2) > wanted:
                np.maximum(strata, own, out=strata)
        spare = cap / LINES_PER_STRATUM - len(strata)
        self._strata = 1 + (strata - 1) * min(spare / max(strata.sum() - len(strata), 1), 1)
        by_slab = np.split(self._strata, np.cumsum([len(each) for each in self._indices]))
        return [Tiles(*each) for each in zip(self._orders, self._indices, by_slab)]


def _strata_for(wanted: float, variances: Array, costs: Array) -> Array:
    """The cheapest strata by tile for a wanted variance. They go as ∛(variance / cost); the caller raises them to 1."""
    if variances.sum() <= wanted:
        return np.ones(len(variances))
    worth = np.cbrt(variances / costs)
    at_unit_scale = variances / worth**2
    scale = np.sqrt(at_unit_scale.sum() / wanted)
    for _ in range(_SETTLING_STEPS):
        is_free = scale * worth > 1
        scale = np.sqrt((at_unit_scale * is_free).sum() / (wanted - (variances * ~is_free).sum()))
    return scale * worth
