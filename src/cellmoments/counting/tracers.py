"""The one or two tracers that are counted in the cells of one radius."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.bins import classes_of
from cellmoments.counting.cell_table import factorials_up_to
from cellmoments.counting.cells import Cells, CellSpace
from cellmoments.counting.even_totals import EvenJointTally, EvenTally
from cellmoments.counting.galaxies import Galaxies
from cellmoments.counting.joint.orders import FIRST_ORDERS, SECOND_ORDERS
from cellmoments.counting.joint.pairing import Pairing
from cellmoments.counting.joint.tally import JointTally
from cellmoments.counting.products import Rows, Shape
from cellmoments.counting.tally import Tally

Space = TypeVar("Space", bound=CellSpace, covariant=True)


@dataclass(frozen=True)
class Tracer(Generic[Space]):
    """A sample, and what the cells are expected to hold of it."""

    galaxies: Galaxies
    space: Space

    @cached_property
    def shape(self) -> Shape:
        return self.galaxies.shape(self.space.shells)

    @cached_property
    def factorials(self) -> Array:
        """`factorials_up_to` the start of the last bin. Galaxy weights have no use for them."""
        return factorials_up_to(int(self.space.bin_starts[:, -1].max()) if self.space.levels is None else 0)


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

    each: Sequence[Tally | EvenTally]
    joint: JointTally | EvenJointTally | None

    def rows(self) -> list[Rows]:
        """What to add to each part of the totals."""
        of_each = [rows for tally in self.each for rows in tally.rows()]
        return of_each if self.joint is None else of_each + self.joint.rows()
