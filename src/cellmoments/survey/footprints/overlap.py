"""The part of the sky that two tracers share, in which each keeps its own completeness."""

from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.survey.coincidences import FLOAT32_STEP, Space, coincidences
from cellmoments.survey.footprints import outline, subpixels
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.outline import Outline
from cellmoments.survey.footprints.randoms import RandomsFootprint, RandomsMap
from cellmoments.survey.footprints.sameness import agree_where_both_are_open, are_equal

_RANDOMS_STEP = 2 * np.pi * FLOAT32_STEP


class Overlap(Footprint):
    """The footprint `own` wherever `other` is above zero. Which cells it admits does not depend on which is which."""

    def __init__(self, own: Footprint, other: Footprint) -> None:
        self.own = own
        self.other = other
        self.is_patchy = own.is_patchy or other.is_patchy
        self.is_sampled = own.is_sampled

    def __repr__(self) -> str:
        return f"{self.own}, within {self.other}"

    @property
    def fullest(self) -> float:
        return self.own.fullest

    def edge_sine(self, directions: Array) -> Array:
        return np.minimum(self.own.edge_sine(directions), self.other.edge_sine(directions))

    def completeness(self, directions: Array) -> Array:
        return self.own.completeness(directions) * (self.other.completeness(directions) > 0)

    def is_open(self, directions: Array) -> Array:
        return self.own.is_open(directions) & self.other.is_open(directions)

    def touches(self, order: int, indices: Array) -> Array:
        return self.own.touches(order, indices) & self.other.touches(order, indices)

    def pixel_values(self, order: int, indices: Array) -> Array:
        observed = self.other.open_pixels(order, indices)
        doubtful = np.flatnonzero(observed != 1)  # the rim of some randoms is observed, though it is not open
        observed[doubtful] = np.sign(self.other.pixel_values(order, indices[doubtful]))
        return _product(self.own.pixel_values(order, indices), observed)

    def open_pixels(self, order: int, indices: Array) -> Array:
        return _product(self.own.open_pixels(order, indices), self.other.open_pixels(order, indices))

    def subpixel_values(self, order: int, indices: Array) -> Array:
        observed = self.other.subpixel_values(order, indices)
        observed["value"] = 1
        return subpixels.product(self.own.subpixel_values(order, indices), observed)

    def open_subpixels(self, order: int, indices: Array) -> Array:
        return subpixels.product(self.own.open_subpixels(order, indices), self.other.open_subpixels(order, indices))

    def outline(self) -> Outline:
        """The borders of the masks. A sharp edge is left out, since `edge_sine` gives the distance to it."""
        return outline.joined([each.outline() for each in (self.own, self.other) if each.is_patchy])

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        """With randoms both are the weighted one, as in their own footprint."""
        plain, weighted = super().solid_angles
        return weighted if self.is_sampled else plain, weighted

    @cached_property
    def for_patches(self) -> Footprint:
        return _Lesser(self.own, self.other)


class _Lesser(Overlap):
    """The overlap with the lesser of the two completenesses, which both tracers cut into the same patches."""

    def __init__(self, own: Footprint, other: Footprint) -> None:
        super().__init__(own, other)
        self.is_sampled = False

    def completeness(self, directions: Array) -> Array:
        return np.minimum(self.own.completeness(directions), self.other.completeness(directions))


class RandomsOverlap(Overlap):
    """An overlap whose `own` randoms are cut to it. They stand for this `solid_angle`, in steradians."""

    def __init__(self, own: Footprint, other: Footprint, solid_angle: float) -> None:
        super().__init__(own, other)
        self.solid_angles = solid_angle, solid_angle

    def variance_in(self, solid_angle: float) -> float:
        return self.own.variance_in(solid_angle)

    def sampled_completeness(self, directions: Array, sines: Array, *, flat: bool = False) -> Array | None:
        return self.own.sampled_completeness(directions, sines, flat=flat)

    def cell_completeness(self, directions: Array, sines: Array, orders: int, rng: np.random.Generator) -> Array:
        return self.own.cell_completeness(directions, sines, orders, rng)

    def circle_completeness(
        self, directions: Array, radius: float, lines: int, orders: int, rng: np.random.Generator
    ) -> Array:
        return self.own.circle_completeness(directions, radius, lines, orders, rng)

    def as_map(self) -> Footprint:
        return Overlap(self.own.as_map(), self.other)


def _product(first: Array, second: Array) -> Array:
    """The product of two values of each pixel, in which 0 prevails over NaN."""
    return np.where((first == 0) | (second == 0), 0, first * second)


def overlaps(first: Footprint, second: Footprint) -> tuple[Footprint, Footprint]:
    """Each footprint cut to the other. They are one object if they have one completeness."""
    if are_equal(first, second):
        return first, first
    both = Overlap(first, second)
    if not _has_area(both):
        raise InputError(
            f"the tracers' footprints do not overlap ({first}; {second}); check their limits, frames and vetoes"
        )
    if agree_where_both_are_open(first, second):
        return both, both
    if not (first.is_sampled or second.is_sampled):
        return both, Overlap(second, first)
    (first_own, first_other), (second_own, second_other) = _innermost(first, second), _innermost(second, first)
    first_share, second_share = _shares_of_randoms(first_own, second_own)
    return _cut(first_own, first_other, first_share), _cut(second_own, second_other, second_share)


def _has_area(footprint: Footprint) -> bool:
    try:
        return footprint.solid_angles[0] > 0
    except InputError:  # it has no cover
        return False


def _innermost(own: Footprint, other: Footprint) -> tuple[Footprint, Footprint]:
    """The footprint that gives `own` its completeness, and all that this is to be cut to."""
    return _innermost(own.own, Overlap(other, own.other)) if isinstance(own, Overlap) else (own, other)


def _shares_of_randoms(first: Footprint, second: Footprint) -> list[Array | None]:
    """For each footprint, the factor on the weight of each of its randoms, or None if they all stay as they are.

    A random that both have would put its shot noise in the product of the two completenesses. So it goes to one of them
    by lot, at twice its weight, and the two sets are then independent.
    """
    if not (isinstance(first, RandomsFootprint) and isinstance(second, RandomsFootprint)):
        return [None, None]
    smaller, larger = sorted([first, second], key=lambda each: len(each.indices))
    space = Space(larger.solid_angles[0])
    found = coincidences(smaller.directions(), larger.directions(), space, (_RANDOMS_STEP, _RANDOMS_STEP))
    if found is None:
        return [None, None]
    lots = 2.0 * np.random.default_rng(0).integers(2, size=len(found.smaller))
    of_smaller, of_larger = np.ones(len(smaller.indices)), np.ones(len(larger.indices))
    of_smaller[found.smaller], of_larger[found.larger] = lots, 2 - lots
    return [of_smaller, of_larger] if smaller is first else [of_larger, of_smaller]


def _cut(own: Footprint, other: Footprint, factors: Array | None) -> Footprint:
    """The overlap, with the weights of any randoms of `own` multiplied by these `factors`."""
    if not own.is_sampled or isinstance(own, RandomsMap):
        return Overlap(own, other)
    if not isinstance(own, RandomsFootprint):  # a saved outline, in which no cell can be counted
        return RandomsOverlap(own, other, Overlap(own, other).solid_angles[1])
    directions = own.directions()
    factors = np.ones(len(directions)) if factors is None else factors
    is_inside = other.completeness(directions) > 0
    if not factors[is_inside].any():
        raise InputError("no random lies where the tracers' footprints overlap; check their limits, frames and vetoes")
    # No cell crosses a sharp edge, but the look at the randoms around a small cell may, and needs those beyond it.
    is_kept = is_inside | (other.edge_sine(directions) < 0)
    cut = own.reweighted(factors * is_kept, thinning=float(np.mean(factors[is_inside] > 0)))
    return RandomsOverlap(cut, other, float(own.shares()[is_inside] @ factors[is_inside]))
