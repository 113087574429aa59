"""A table's rows in runs, so that it can be read in bounded memory and shared among ranks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class Share(NamedTuple):
    """The part of a table from `start` / `of` to `stop` / `of`."""

    start: int
    stop: int
    of: int

    def among(self, count: int) -> range:
        """Its run of `count` things, such as rows or bytes. Shares that adjoin get runs that adjoin."""
        return range(count * self.start // self.of, count * self.stop // self.of)


ALL = Share(0, 1, 1)


@dataclass(frozen=True)
class Runs(Generic[T]):
    """How some columns of a table are read, a run of rows at a time."""

    # Gives the runs of a share in order, given their length in rows. Each may then be read on any thread.
    within: Callable[[Share, int], Iterator[T]]
    rows: int  # of the table; for text an estimate
    row_bytes: int  # the memory that the format's library takes for each row of a run
    grain: int = 1  # the rows that are read only together. A run's length is a multiple of it.
    other_bytes: int = 0  # the memory that does not depend on the run
    is_typed: bool = True  # whether a column has the same type in every run, whatever its values

    def mapped(self, change: Callable[[T], U]) -> "Runs[U]":
        return self.through(lambda share, length: map(change, self.within(share, length)))

    def through(self, within: Callable[[Share, int], Iterator[U]]) -> "Runs[U]":
        """The same runs, in another form."""
        return Runs(within, self.rows, self.row_bytes, self.grain, self.other_bytes, self.is_typed)


def ranges(rows: int, row_bytes: int, *, grain: int = 1, other_bytes: int = 0, is_typed: bool = True) -> Runs[slice]:
    """The runs of a table whose rows can be read from any place."""

    def within(share: Share, length: int) -> Iterator[slice]:
        grains = share.among(-(-rows // grain))
        stop = min(grains.stop * grain, rows)
        return (slice(start, min(start + length, stop)) for start in range(grains.start * grain, stop, length))

    return Runs(within, rows, row_bytes, grain, other_bytes, is_typed)
