"""Which points of two sets are the same, if their coordinates may have been rounded.

The matches within a tolerance are compared with the pairs just beyond it. Nothing clusters so steeply that the number
of pairs grows more slowly than the separation, so those out to four tolerances bound the matches that chance makes. The
tolerance that leaves the largest excess is used.
"""

import math
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.close_pairs import Grid, close_pairs

FLOAT32_STEP = 2.0**-23  # of the largest coordinate

PROBES = 1 << 16  # of the smaller set are looked for. Only if some are found, all are.
_ARCSECOND = np.radians(1 / 3600)
_USUAL_TOLERANCE = {2: 1.5 * _ARCSECOND, 3: 0.01}  # by dimension, in radians or h⁻¹Mpc: it is tried for any rounding
_MOST_CHANCE = 0.1  # unclustered neighbours of a point within a tolerance: more would hide any match
_CHANCE_SHARE = 1 / 4  # at most: of the pairs within four tolerances, those within one
_FALSE_ALARMS = 1e-6
_IDENTICAL = 1e-13  # of the box: a separation that only arithmetic made
_CLUSTERED = {2: 1e2, 3: 1e4}  # by dimension: how much more often clustered points are identical than others
_FALSE_IDENTITIES = 1e-3
_CELLS_PER_SPACING = 4  # finer cells only put a probe in more of them


class Space(NamedTuple):
    """Where points are compared: in a periodic box, or by their directions."""

    size: float  # that they fill: a volume in (h⁻¹Mpc)³, or a solid angle in steradians
    period: Array | None = None
    depth: float = 0.0  # if positive, directions are not unit vectors, and their lengths must agree to within this

    @property
    def dimensions(self) -> int:
        return 2 if self.period is None else 3

    @property
    def sides(self) -> Array:
        """Those of the box, or of one that holds the unit sphere with room to spare."""
        return np.full(3, 4.0) if self.period is None else self.period


class Coincidences(NamedTuple):
    """The rows of the same points in the smaller and in the larger set, and how far apart they may be."""

    smaller: Array
    larger: Array
    tolerance: float


def coincidences(smaller: Array, larger: Array, space: Space, steps: tuple[float, float]) -> Coincidences | None:
    """The points that two (n, 3) sets share, or None if chance explains all that are close.

    `steps` are those to which each set's coordinates are rounded: lengths, or angles in radians.
    """
    tolerances = tolerances_for(len(larger), space, steps)
    if not len(tolerances) or not len(smaller):
        return None
    if len(smaller) > PROBES:
        some = np.sort(np.random.default_rng(0).choice(len(smaller), PROBES, replace=False, shuffle=False))
        if (found := _found(smaller[some], larger, space, tolerances)) is None:
            return None
        tolerances = tolerances[tolerances <= 2 * max(found.tolerance, tolerances[0])]
    return _found(smaller, larger, space, tolerances)


def tolerances_for(points: int, space: Space, steps: tuple[float, float]) -> Array:
    """Those worth trying, each twice the last.

    None is below the finer step, since two sets that are rounded to one grid have all their chance matches at 0.
    """
    least, most = (0.51 * np.sqrt(space.dimensions) * step for step in sorted(steps))
    doublings = np.ceil(np.log2(max(most, _USUAL_TOLERANCE[space.dimensions]) / least))
    tolerances = least * 2 ** np.arange(doublings + 1)
    is_telling = _neighbours(points, space, tolerances) <= _MOST_CHANCE
    return tolerances[is_telling & (16 * tolerances < space.sides.min())]


def _neighbours(points: int, space: Space, radii: Array) -> Array:
    """The mean number of so many unclustered points within each radius."""
    return points / space.size * (np.pi * radii**2 if space.dimensions == 2 else 4 / 3 * np.pi * radii**3)


def _found(probes: Array, others: Array, space: Space, tolerances: Array) -> Coincidences | None:
    pairs, partners, separations = close_to(probes, others, len(others), space, tolerances)
    tolerance = telling_tolerance(pairs, separations, len(others), space, tolerances)
    if tolerance is None:
        return None
    rows = np.flatnonzero(separations <= tolerance)
    return Coincidences(rows, partners[rows], tolerance)


def close_to(probes: Array, others: Array, points: int, space: Space, tolerances: Array) -> tuple[Array, Array, Array]:
    """The `close_pairs` of the probes with some `others`, out of a set of so many `points`."""
    radii = np.r_[tolerances, 2 * tolerances[-1], 4 * tolerances[-1]]
    spacing = (space.size / points) ** (1 / space.dimensions)
    cells = np.maximum(space.sides // max(4 * radii[-1], spacing / _CELLS_PER_SPACING), 1).astype(np.int64)
    grid = Grid(-2.0 if space.period is None else 0.0, space.sides, cells, float(space.depth))
    return close_pairs(probes, others, grid, radii)


def telling_tolerance(pairs: Array, separations: Array, points: int, space: Space, tolerances: Array) -> float | None:
    """How far apart the same points are, or None if there are none. The arrays are of `close_to`, for all `points`."""
    matches = np.array([np.count_nonzero(separations <= each) for each in tolerances])
    controls = pairs[2:] - matches
    chances = controls * _CHANCE_SHARE / (1 - _CHANCE_SHARE)
    is_telling = np.array([_is_beyond_chance(*each) for each in zip(matches.tolist(), controls.tolist())])
    if is_telling.any():
        return float(tolerances[np.argmax(np.where(is_telling, matches - chances, 0))])
    tolerance = float(_IDENTICAL * space.sides.max())  # a few may still be too exact for chance
    clustered = _CLUSTERED[space.dimensions] * len(separations) * _neighbours(points, space, tolerances)[0]
    return (
        tolerance if _is_unlikely(int(np.count_nonzero(separations <= tolerance)), max(clustered, chances[0])) else None
    )


def _is_beyond_chance(matches: int, controls: int) -> bool:
    """Whether the matches are too large a share of the close pairs, by Chernoff's bound on a binomial."""
    total = matches + controls
    if matches <= _CHANCE_SHARE * total:
        return False
    surprise = matches * math.log(matches / total / _CHANCE_SHARE)
    surprise += controls * math.log(max(controls, 1) / total / (1 - _CHANCE_SHARE))
    return surprise > -math.log(_FALSE_ALARMS)


def _is_unlikely(count: int, mean: float) -> bool:
    """Whether a Poisson count is too high for its mean."""
    return count * math.log(mean) - math.lgamma(count + 1) < math.log(_FALSE_IDENTITIES)
