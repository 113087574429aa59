"""A footprint that is known only through a random catalog.

A pixel map of the randoms gives the outline. It is too coarse and too noisy to give a cell's completeness,
so that comes from the randoms themselves: the sum over distinct k-tuples of those seen through the cell is
an unbiased estimate of the completeness to the k-th power, whatever their shot noise.
"""

from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.messages import InputError
from cellmoments.spheres.tree import LEAF, Tree, build_tree
from cellmoments.survey import pixels
from cellmoments.survey.footprint import Footprint, PatchyFootprint, spared
from cellmoments.survey.healpix import HealpixMask

_PER_PIXEL = 24  # randoms, at least: a pixel of a third the usual completeness is then rarely empty by chance
_FEWEST, _MOST = 16, 128  # randoms seen through a cell: a narrower cell is widened, a wider one thinned
_DRAWS_PER_NODE = 16  # a node with no more is sampled whole, without looking at its children
_DEEPEST = 16


class RandomsOutline(PatchyFootprint):
    """The map of a random catalog. Pixels outside its `interior` may be part-filled, and count as masked."""

    def __init__(self, density: HealpixMask, interior: HealpixMask, vetoes: tuple[Footprint, ...]) -> None:
        self.density, self.interior, self.vetoes = density, interior, vetoes

    def __repr__(self) -> str:
        return "random catalog"

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        """The rim is counted by how full it is."""
        return self.density.solid_angles[1], self.density.solid_angles[1]

    @property
    def fullest(self) -> float:
        return self.density.fullest

    def completeness(self, directions: Array) -> Array:
        return self.density.completeness(directions) * spared(self.vetoes, directions)

    def is_open(self, directions: Array) -> Array:
        return self.interior.is_open(directions) & spared(self.vetoes, directions)

    def touches(self, order: int, indices: Array) -> Array:
        return self.density.touches(order, indices)

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        raise InputError("a saved survey keeps only an outline of its randoms; make the Survey from them again")

    def as_map(self) -> "RandomsMap":
        """With each interior pixel averaged with its interior neighbours, which takes out most of the shot noise."""
        import healpy

        order = max(pixels.order_of(each.starts, each.stops) for each in (self.density, self.interior))
        bits = pixels.range_bits(order)
        sizes = self.density.stops - self.density.starts >> bits
        occupied = np.repeat((self.density.starts >> bits) - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        values = np.repeat(self.density.values, sizes)
        inner = pixels.overlap(self.interior.starts, self.interior.stops, order, occupied)
        around = np.vstack([occupied[inner], healpy.get_all_neighbours(2**order, occupied[inner], nest=True)])
        places = np.minimum(np.searchsorted(occupied, around), len(occupied) - 1)
        values[inner] = np.average(values[places], axis=0, weights=inner[places] & (occupied[places] == around))
        smoothed = HealpixMask.from_ranges(occupied << bits, occupied + 1 << bits, values)
        return RandomsMap(smoothed, self.interior, self.vetoes)


class RandomsMap(RandomsOutline):
    """An outline taken as the true completeness. Mocks are drawn and measured in it when the randoms are gone."""

    cell_completeness = Footprint.cell_completeness


class RandomsFootprint(RandomsOutline):
    """The footprint of randoms, none of which lies in `vetoes`. Its interior has a mean completeness of 1."""

    def __init__(self, directions: Array, weights: Array, vetoes: tuple[Footprint, ...] = ()) -> None:
        indices = pixels.indices_of(directions)
        order = _map_order(indices)
        occupied, which, counts = np.unique(
            indices >> pixels.range_bits(order), return_inverse=True, return_counts=True
        )
        totals = np.bincount(which, weights)
        inner = _has_all_neighbours(order, occupied)
        if inner.sum() < 4:
            raise InputError(
                f"{len(indices):,} randoms are too few to outline their footprint; give more, or give a mask"
            )
        starts, stops = occupied << pixels.range_bits(order), occupied + 1 << pixels.range_bits(order)
        super().__init__(
            HealpixMask.from_ranges(starts, stops, totals / totals[inner].mean()),
            HealpixMask.from_ranges(starts[inner], stops[inner], np.ones(inner.sum())),
            vetoes,
        )
        pixel_area = np.pi / 3 / 4**order
        self._per_steradian = counts[inner].mean() / pixel_area
        shares = weights * pixel_area / totals[inner].mean()  # the solid angle that each stands for
        self._tree = build_tree(directions, weights=shares)

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        return _tuple_sums(self._tree, directions, sines, self._per_steradian, orders, rng)


def _map_order(indices: Array) -> int:
    """The deepest order at which the typical occupied pixel still holds enough randoms."""
    ordered = np.sort(indices)
    for order in range(1, _DEEPEST + 1):
        counts = np.diff(np.flatnonzero(np.diff(ordered >> pixels.range_bits(order), prepend=-1, append=-1)))
        if np.median(counts) < _PER_PIXEL:
            return order - 1
    return _DEEPEST


def _has_all_neighbours(order: int, occupied: Array) -> Array:
    """A pixel that a straight edge cuts always has an empty neighbour."""
    import healpy

    around = healpy.get_all_neighbours(2**order, occupied, nest=True)
    return np.asarray((np.isin(around, occupied) | (around < 0)).all(axis=0))


@kernel
def _tuple_sums(
    tree: Tree, directions: Array, sines: Array, per_steradian: float, orders: int, rng: np.random.Generator
) -> Array:
    sums = np.zeros((len(sines), orders))
    stack = np.empty(64, np.int64)
    for i in range(len(sines)):
        sine = min(max(sines[i], np.sqrt(_FEWEST / (np.pi * per_steradian))), 1.0)
        chord_squared = 2 * sine**2 / (1 + np.sqrt(1 - sine**2))
        kept = min(1.0, _MOST / (np.pi * chord_squared * per_steradian))
        gap = -1 / np.log1p(-kept) if kept < 1 else 0.0  # thinning afresh for each cell uses all randoms in turn
        skip = int(rng.standard_exponential() * gap)
        sums[i, 0], stack[0], depth = 1.0, 0, 1
        while depth:
            depth -= 1
            node, apart = stack[depth], 0.0
            for a in range(3):
                apart += max(tree.boxes[node, a] - directions[i, a], directions[i, a] - tree.boxes[node, 3 + a], 0) ** 2
            if apart > chord_squared:
                continue
            start, stop = tree.spans[node, 0], tree.spans[node, 1]
            if stop - start > max(LEAF, _DRAWS_PER_NODE / kept):
                stack[depth], stack[depth + 1], depth = 2 * node + 1, 2 * node + 2, depth + 2
                continue
            point = start + skip
            while point < stop:
                cosine = 0.0
                for a in range(3):
                    cosine += tree.points[a, point] * directions[i, a]
                half_squared = sine**2 - (1 - cosine**2)  # of the chord through a cell at unit distance
                if half_squared > 0 and cosine > 0:
                    share = np.sqrt(half_squared) * (3 * cosine**2 + half_squared) / (2 * np.pi * sine**3)
                    share *= tree.weights[point] / kept
                    for k in range(orders - 1, 0, -1):
                        sums[i, k] += k * share * sums[i, k - 1]
                point += 1 + (int(rng.standard_exponential() * gap) if kept < 1 else 0)
            skip = point - stop
    return sums
