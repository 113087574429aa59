"""A table that is handed to its writer in pieces, and so need not fit in memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from astropy.table import Column, Table

_VALUES_AT_ONCE = 1 << 20
_FEWEST_ROWS = 1024

Piece = dict[str, Column]


class LongTable(NamedTuple):
    """Columns that are worked out piece by piece, and after them columns that are held whole.

    The computed ones hold numbers or bytes. One of integers that has a null anywhere is a `MaskedColumn` in every
    piece, with a fill value that none of its rows has.
    """

    rows: int
    stored: Table  # with the metadata of the whole
    computed: Callable[[], Iterator[Piece]] | None = None

    def pieces(self) -> Iterator[Table]:
        """Runs of rows with all the columns, in order. They share their values with `stored`."""
        start = 0
        for piece in self._computed_pieces():
            length = len(next(iter(piece.values()))) if piece else rows_at_once(len(self.stored.columns))
            stored = {name: column[start : start + length] for name, column in self.stored.columns.items()}
            yield Table(piece | stored, meta=self.stored.meta.copy(), copy=False)
            start += length

    def _computed_pieces(self) -> Iterator[Piece]:
        if self.computed is not None:
            return self.computed()
        return ({} for _ in range(0, max(self.rows, 1), rows_at_once(len(self.stored.columns))))

    def with_stored(self, change: Callable[[Column], Column]) -> "LongTable":
        """The table with each of its stored columns changed."""
        columns = {name: change(column) for name, column in self.stored.columns.items()}
        return self._replace(stored=Table(columns, meta=self.stored.meta, copy=False))


def rows_at_once(columns: int) -> int:
    """The length of a piece of a table with so many columns."""
    return max(_VALUES_AT_ONCE // columns, _FEWEST_ROWS)


def is_ascii(column: Column) -> bool:
    """Whether a column holds no text with other letters."""
    return column.dtype.kind != "U" or bool(np.ascontiguousarray(column).view(np.uint32).max(initial=0) < 128)
