"""The one or two tracers that are counted in the cells of one radius, and their sums."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.bins import classes_of
from cellmoments.counting.cell_table import CellTable
from cellmoments.counting.cells import Cells, CellSpace
from cellmoments.counting.cpdf import NOISE_BINS, Cpdf, Pair, Reading, Weighed
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.joint.orders import FIRST_ORDERS, SECOND_ORDERS
from cellmoments.counting.joint.pairing import Pairing
from cellmoments.counting.joint.tally import JointTally, JointTotal
from cellmoments.counting.products import Shape
from cellmoments.counting.readings import EVEN_COUNT, WEIGHT_LEVEL
from cellmoments.counting.tally import Tally, Total

Space = TypeVar("Space", bound=CellSpace, covariant=True)


@dataclass(frozen=True)
class Tracer(Generic[Space]):
    """A sample, and what the cells are expected to hold of it."""

    galaxies: Galaxies
    space: Space

    @property
    def shape(self) -> Shape:
        return self.galaxies.shape(self.space.shells)


class Looked(NamedTuple):
    """What a look at the masks showed of some cells, for each tracer."""

    powers: Sequence[Array | None]  # (cell, k): those of the completeness, or None without a mask
    classes: list[Array]

    def joint_classes(self) -> Array:
        return classes_of(self.classes[0], self.powers[1])


class Tracers(Generic[Space]):
    """Tracers whose spaces admit the same cells. The first one's `space` places them."""

    def __init__(self, galaxies: Sequence[Galaxies], spaces: Sequence[Space]) -> None:
        self.each = [Tracer(*own) for own in zip(galaxies, spaces)]
        self.space = spaces[0]
        self.pairing = Pairing(*spaces) if len(spaces) > 1 else None
        self.galaxies = sum(each.sample.account.used for each in galaxies)
        self.mean_galaxies: Array = np.sum([space.mean_galaxies for space in spaces], axis=0)  # of both, by shell
        self._are_alike = all(self.space.region.shares_completeness(space.region) for space in spaces[1:])

    def __iter__(self) -> Iterator[Tracer[Space]]:
        return iter(self.each)

    def completeness(self, look: Callable[[Space, int], Array], orders: int | None = None) -> list[Array]:
        """Each tracer's powers of the completeness, along a last axis: so many `orders`, or all that its sums have.

        `look(space, orders)` finds them. Tracers that have one completeness share one look.
        """
        wanted = [orders or tracer.shape.orders for tracer in self]
        if not self._are_alike:
            return [look(tracer.space, own) for tracer, own in zip(self, wanted)]
        powers = look(self.space, max(wanted))
        return [np.ascontiguousarray(powers[..., :own]) for own in wanted]

    def looked_at(self, cells: Cells, rng: np.random.Generator, orders: int | None = None) -> Looked:
        """The completeness of single cells, and their classes."""
        powers: Sequence[Array | None] = [None] * len(self.each)
        if self.space.has_mask:
            powers = self.completeness(lambda space, own: space.completeness(cells, own, rng), orders)
        return Looked(powers, [classes_of(cells.shells, own) for own in powers])

    def joint_powers(self, looked: Looked) -> Array | None:
        """The `joint_completeness` of single cells, or None without a mask."""
        powers = [each for each in looked.powers if each is not None]
        return self.joint_completeness(powers) if powers else None

    def joint_completeness(self, powers: list[Array]) -> Array:
        """c₁^i c₂^j by place, from each tracer's `powers`. It is unbiased, as separate looks share no noise."""
        if self._are_alike:
            return powers[0].take(FIRST_ORDERS + SECOND_ORDERS, axis=-1)
        return powers[0].take(FIRST_ORDERS, axis=-1) * powers[1].take(SECOND_ORDERS, axis=-1)


class Tallies(NamedTuple):
    """What a unit of work hands back."""

    each: list[Tally]
    joint: JointTally | None


class Totals:
    """The sum of the tallies of each tracer, and of both together."""

    def __init__(self, tracers: Tracers[CellSpace]) -> None:
        self._tracers = tracers
        self._each = [Total(tracer.shape) for tracer in tracers]
        self._joint = None if tracers.pairing is None else JointTotal(tracers.pairing)

    def add(self, tallies: Tallies) -> None:
        for total, tally in zip(self._each, tallies.each):
            total.add(tally)
        if self._joint is not None and tallies.joint is not None:
            self._joint.add(tallies.joint)

    def __add__(self, other: "Totals") -> "Totals":
        both = Totals(self._tracers)
        both._each = [mine + theirs for mine, theirs in zip(self._each, other._each)]
        if self._joint is not None and other._joint is not None:
            both._joint = self._joint + other._joint
        return both

    def cpdf(self, placements: Sequence[str]) -> Cpdf:
        """The first tracer's count distribution, which holds that of a second one too."""
        first, *others = (_cpdf_of(total, tracer, placements) for total, tracer in zip(self._each, self._tracers))
        if self._joint is None:
            return first
        return replace(first, pair=Pair(others[0], self._joint.joint(first.tuples.patches)))


def _cpdf_of(total: Total, tracer: Tracer[CellSpace], placements: Sequence[str]) -> Cpdf:
    space = tracer.space
    tuples, expected = total.sums(space.patches.count)
    if total.cells is not None and total.cells.any():
        by_subpatch, noise = np.split(total.cells, [-NOISE_BINS])
        volume, galaxies = expected.total[0, :2]
        table = CellTable(by_subpatch, noise, volume / by_subpatch.sum(), galaxies / volume, space.bin_starts[0])
        return Cpdf.of_table(space.radius, table, space.patches.count)
    histograms = total.histograms()
    weighed = None
    if space.levels is not None:
        even = Reading(histograms[EVEN_COUNT], total.binned(EVEN_COUNT, space.bin_starts))
        summed = Reading(histograms[WEIGHT_LEVEL], total.binned(WEIGHT_LEVEL, space.bin_starts))
        weighed = Weighed(even, summed, space.levels)
    return Cpdf(
        radius=space.radius,
        placements=tuple(placements),
        edges=space.edges,
        histogram=histograms[-1],  # the plain count is the last reading
        tuples=tuples,
        expected=expected,
        completeness=total.completeness(),
        binned=None if weighed else total.binned(EVEN_COUNT, space.bin_starts),
        weighed=weighed,
        cell=space.region.cell,
    )
