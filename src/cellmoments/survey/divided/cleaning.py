"""The rows of a divided box that repeat another, or that are in the other tracer too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.periodic import wrapped
from cellmoments.survey.checks.repeats import repeated_positions
from cellmoments.survey.coincidences import PROBES, Space, close_to, telling_tolerance, tolerances_for
from cellmoments.survey.divided.points import Points, SlicedPoints, dealt
from cellmoments.survey.divided.slices import with_margin
from cellmoments.survey.shared_points import step_in_box

_SHARE_FOR_PAIRS = 0.15  # of the usual batch, since the search for close pairs takes more memory


class Search(NamedTuple):
    """A search for unwanted rows, one batch at a time."""

    find: Callable[[range, Points], Array]  # their indices among the points of some slices
    share: float = 1.0  # of the usual batch


REPEATS = Search(lambda _, some: repeated_positions(some.positions))


def count_found(points: SlicedPoints, search: Search) -> int:
    """The rows of the whole box that the search finds. Every rank must call it."""
    own = sum(len(search.find(each, points.gathered(each))) for each in points.batches(points.own, share=search.share))
    return sum(points.workers.from_each(own))


def without_found(points: SlicedPoints, search: Search) -> SlicedPoints:
    """The points that the search does not find, which uses up those that are given.

    Every rank must call it, and is left without its margins.
    """
    rest = points.emptied()
    rest.held = rest.own
    skipped = [np.empty(0, np.int64)]
    for slices in points.batches(points.own, share=search.share):
        some = points.gathered(slices)
        is_kept = np.ones(len(some.positions), bool)
        is_kept[search.find(slices, some)] = False
        skipped.append(some.taken(~is_kept).serials)
        rest.add(dealt(some.taken(is_kept), points.sides[0]))
    points.discard()
    rest.skipped = np.sort(np.concatenate([points.skipped, *points.workers.from_each(np.concatenate(skipped))]))
    return rest


def search_for_shared(
    smaller: SlicedPoints, larger: SlicedPoints, of_smaller: Array, of_larger: Array
) -> Search | None:
    """A search for the points of the `larger` tracer that are in the other too, or None if chance explains all.

    The last two arguments are some positions of each, in a random order. Every rank must call it.
    """
    sides, workers = larger.sides, larger.workers
    space = Space(float(sides.prod()), sides)
    count = int(larger.all_sizes.sum())
    tolerances = tolerances_for(count, space, (step_in_box(of_smaller, sides), step_in_box(of_larger, sides)))
    if not len(tolerances):
        return None
    probes = wrapped(of_smaller[:PROBES], sides)
    pairs, separations = np.zeros(len(tolerances) + 2, np.int64), np.full(len(probes), np.inf)
    for slices in larger.batches(larger.own):
        more, _, nearest = close_to(probes, larger.gathered(slices).positions, count, space, tolerances)
        pairs += more
        np.minimum(separations, nearest, out=separations)
    pairs, separations = workers.from_all(pairs, np.add), workers.from_all(separations, np.minimum)
    tolerance = telling_tolerance(pairs, separations, count, space, tolerances)
    if tolerance is None:
        return None

    def find(slices: range, some: Points) -> Array:
        near = smaller.gathered(with_margin(slices, tolerance, sides[0])).positions
        _, partners, apart = close_to(near, some.positions, count, space, np.array([tolerance]))
        return np.unique(partners[apart <= tolerance])

    return Search(find, _SHARE_FOR_PAIRS)
