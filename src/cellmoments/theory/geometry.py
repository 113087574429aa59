"""A footprint's geometry by Monte Carlo: Ω̂(r), V̂ and P(μ|u,v) (appendix B.1).

From each of many directions a ray is followed along a great circle, and the distance to the edge is noted
at a ladder of separations that is fine near zero, where P(μ) has a cusp. A cell at distance u fits where
that distance is at least asin(ℓ/u), so one run serves every u, v and ℓ. All separations share the same rays,
which makes the noise smooth in angle: it then cancels in ξ̄(L) as the positive and negative parts of ξ do.
"""

import numpy as np

from cellmoments.base.arrays import Array, gauss_nodes, ratio
from cellmoments.base.jit import kernel
from cellmoments.base.workers import Workers
from cellmoments.kernels import pixels
from cellmoments.survey.survey import Survey
from cellmoments.theory.quadrature import sobol_points

_RAYS = 1 << 15
_RAYS_AT_ONCE = 1 << 11
_FINEST = 1e-4  # the first separation, as a fraction of the footprint's width
_GROWTH = 1.2  # the factor from one separation to the next
_COARSE_STEPS = 48  # no step is longer than the widest separation over this
_LEVELS = 1023  # edge sines are kept as levels, evenly spaced in their square root
_MASK_TRIALS = 9  # cell sizes, a factor 2 apart, that are tried at each place in a mask
_MASK_PLACES = 16384  # a mask whose cover has over twice as many pixels is tried one order coarser


class Geometry:
    """The pairs of directions in a survey's footprint. The same seed gives the same result."""

    def __init__(self, survey: Survey, workers: Workers, seed: int = 0) -> None:
        self._footprint = survey.footprint
        cover = survey.footprint.cover
        self.mean_completeness = self._footprint.solid_angles[1] / self._footprint.solid_angles[0]
        draws = sobol_points(_RAYS, seed)
        draws = draws[np.argsort(draws[:, 0])]
        origins = cover.directions(draws[:, 0])
        middle = origins.mean(axis=0)
        reach = np.arccos(np.clip(origins @ middle / max(np.linalg.norm(middle), 1e-9), -1, 1)).max()
        self.angles = _ladder(_FINEST * np.sqrt(cover.solid_angle), min(2.05 * reach, np.pi))
        self._per_ray = cover.solid_angle / _RAYS
        if self._footprint.is_patchy:
            self._survey_mask(survey.max_masked, workers)
            self._top = 1.0
        else:
            self._top = min(1.05 * self._footprint.edge_sine(origins).max(), 1.0)
        self._origins = self._levels(origins)

        drops = 2 * np.sin(self.angles / 2) ** 2

        def follow(first: int) -> Array:
            rows = slice(first, first + _RAYS_AT_ONCE)
            ends = _along_rays(origins[rows], draws[rows, 1], draws[rows, 2], drops)
            return self._levels(ends).reshape(len(self.angles) - 1, -1)

        self._ends = np.hstack(list(workers.local_map(follow, range(0, _RAYS, _RAYS_AT_ONCE))))

    def _survey_mask(self, max_masked: float, workers: Workers) -> None:
        """Find the largest cell that a mask admits at each place, which stands in for the distance to an edge."""
        cover = self._footprint.cover
        self._order = cover.order - 1 if len(cover.pixels) > 2 * _MASK_PLACES else cover.order
        self._places = np.unique(cover.pixels >> 2 * (cover.order - self._order))
        centres = pixels.pixel_centres(self._order, self._places)
        sines = min(np.sqrt(cover.solid_angle / np.pi), 0.9) * 2.0 ** -np.arange(_MASK_TRIALS)

        def largest(first: int) -> Array:
            directions = centres[first : first + _RAYS_AT_ONCE]
            found = np.full(len(directions), sines[-1] / np.sqrt(2))
            untried = np.arange(len(directions))
            widest = self._footprint.widest_cell(directions, max_masked, sines[0])
            for sine in sines:
                fits = widest[untried] >= sine
                if max_masked:
                    fits[fits] = self._footprint.admits(
                        directions[untried[fits]], np.full(fits.sum(), sine), max_masked
                    )
                found[untried[fits]] = min(sine * np.sqrt(2), 0.99)
                untried = untried[~fits]
            return found

        self._largest = np.concatenate(list(workers.local_map(largest, range(0, len(centres), _RAYS_AT_ONCE))))

    def _levels(self, directions: Array) -> Array:
        """Each direction's distance to the edge as a level: 0 outside, 1 at the edge, _LEVELS + 1 with no edge."""
        sines = self._footprint.edge_sine(directions)
        if self._footprint.is_patchy:
            indices = pixels.indices_of(directions) >> pixels.range_bits(self._order)
            place = np.minimum(np.searchsorted(self._places, indices), len(self._places) - 1)
            sines = np.where(self._footprint.is_open(directions), np.minimum(sines, self._largest[place]), -1)
        levels = np.minimum(1 + np.sqrt(np.abs(sines) / self._top) * (_LEVELS - 1), _LEVELS) + np.isinf(sines)
        return (levels * (sines >= 0)).astype(np.uint16)

    def _needed(self, radius: float, distance: Array) -> Array:
        """The lowest level, as a real number, at which a cell of this radius fits at each distance."""
        return np.minimum(1 + np.sqrt(radius / np.maximum(distance, 1e-100) / self._top) * (_LEVELS - 1), _LEVELS + 1)

    def solid_angle(self, radius: float, distance: Array) -> Array:
        """Ω̂(r): the solid angle of the centres of cells that fit, in steradians."""
        at_least = np.cumsum(np.bincount(self._origins, minlength=_LEVELS + 2)[::-1])[::-1]
        return np.interp(self._needed(radius, distance), np.arange(_LEVELS + 2), at_least) * self._per_ray

    def shell_nodes(self, radius: float, edges: Array) -> tuple[Array, Array]:
        """Gauss nodes in each shell, as (shell, node): their distances, and their volumes, which add up to V̂."""
        nodes, weights = gauss_nodes(4)
        distances = edges[:-1, None] + np.diff(edges)[:, None] * nodes
        return distances, self.solid_angle(radius, distances) * distances**2 * np.diff(edges)[:, None] * weights

    def pair_density(self, radius: float, distances: Array) -> Array:
        """P(μ|u,v) as (u, v, step of `angles`), for ascending distances. It integrates to 1 over μ."""
        needed = self._needed(radius, distances).round()
        first_fit = np.searchsorted(-needed, -np.arange(_LEVELS + 2))  # by level: the nearest distance that fits
        rows = first_fit[self._origins]
        fitting = np.cumsum(np.bincount(rows, minlength=len(distances) + 1))[:-1]
        pairs = _pairs_that_fit(rows, self._ends, first_fit, len(distances))
        scale = 2 * np.pi / self._per_ray * ratio(1.0, np.outer(fitting, fitting))
        return (pairs + pairs.transpose(1, 0, 2)) / 2 * scale[:, :, None]


def _ladder(first: float, last: float) -> Array:
    """Separations in radians, from 0 and `first` to `last`, whose steps grow geometrically and then stay even."""
    angles = [0.0, first]
    while angles[-1] < last:
        angles.append(min(angles[-1] + min((_GROWTH - 1) * angles[-1], last / _COARSE_STEPS), last))
    return np.array(angles)


@kernel
def _along_rays(origins: Array, turns: Array, places: Array, drops: Array) -> Array:
    """The direction that each ray reaches within each step between the `drops` 1 - μ, as (step × ray, 3).

    A ray's heading is `turns` of a full circle, and it stops the fraction `places` of the way through each step in μ.
    """
    ends = np.empty(((len(drops) - 1) * len(origins), 3))
    for i in range(len(origins)):
        x, y, z = origins[i, 0], origins[i, 1], origins[i, 2]
        flat = np.sqrt(x * x + y * y)
        east, north = np.cos(2 * np.pi * turns[i]) / flat, np.sin(2 * np.pi * turns[i]) / flat
        heading = (-y * east - x * z * north, x * east - y * z * north, flat * flat * north)
        for step in range(len(drops) - 1):
            drop = drops[step] + places[i] * (drops[step + 1] - drops[step])
            sine = np.sqrt(max(drop * (2 - drop), 0.0))
            for a in range(3):
                ends[step * len(origins) + i, a] = (1 - drop) * origins[i, a] + sine * heading[a]
    return ends


@kernel
def _pairs_that_fit(rows: Array, ends: Array, first_fit: Array, count: int) -> Array:
    """The number of rays whose origin holds a cell at distance u and whose end holds one at v, as (u, v, step).

    `ends` are levels. `first_fit` is the index of the nearest distance that fits at each level, and `rows` is that
    index at each ray's origin.
    """
    pairs = np.empty((count, count, len(ends)))
    table = np.empty((count + 1, count + 1), np.int32)
    for step in range(len(ends)):
        table[:] = 0
        for ray in range(len(rows)):
            table[np.uint64(rows[ray]), np.uint64(first_fit[ends[step, ray]])] += 1
        for u in range(count):
            along = 0
            for v in range(count):
                along += table[u, v]
                table[u, v] = along + (table[u - 1, v] if u else 0)
                pairs[u, v, step] = table[u, v]
    return pairs
