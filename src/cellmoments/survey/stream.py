"""The catalog of a periodic box as a stream of pieces, of which each MPI rank reads only its share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import failing_together
from cellmoments.base.provenance import InputFile
from cellmoments.base.workers import Workers
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.origin import Origin


class Piece(NamedTuple):
    """Successive rows of one file that are used. There is at least one, and the arrays must not be changed."""

    positions: Array  # (n, 3) float64 in h⁻¹Mpc, after any shift into redshift space, and not yet wrapped
    weights: Array | None
    file: int  # its place in `Origin.file_rows`, or 0 if that is empty


class Summary(NamedTuple):
    """What a `Catalog` says of itself as a whole. The origin has nothing for each row."""

    rows: int
    left_out: dict[str, int]
    origin: Origin
    source: str
    inputs: tuple[InputFile, ...]

    @classmethod
    def of(cls, catalog: Catalog) -> "Summary":
        return cls(catalog.rows, catalog.left_out, catalog.origin, catalog.source, catalog.inputs)


class Batch(NamedTuple):
    """A piece with all that the streams derived from its own go by."""

    # "positions", and any of "weight", "rank", "split" (as in `Origin`) and with that "row": the number in the input,
    # counted from `Scan.first_row`.
    columns: dict[str, Array]
    file: int

    @property
    def rows(self) -> int:
        return len(self.columns["positions"])

    def subset(self, rows: Array | slice) -> "Batch":
        return Batch({name: values[rows] for name, values in self.columns.items()}, self.file)

    def hand_to(self, take: "Take", rows_at_once: int) -> None:
        for start in range(0, self.rows, rows_at_once):
            take(self.subset(slice(start, start + rows_at_once)))


Take = Callable[[Batch], None]


class Scan(NamedTuple):
    """What one pass over a stream found."""

    summary: Summary
    first_row: int  # of this rank's share of the input, which for text is known only afterwards


class CatalogStream(ABC):
    """The catalog of a periodic box, whose rows are read only when they are needed.

    `open_catalog` makes one. `measure` and `highest_ranked` take it in the place of a `Catalog`, and can read it in
    pieces.

    Attributes
    ----------
    box : numpy.ndarray or None
        The three sides of the periodic box in h⁻¹Mpc, if the file's header gives them.

    Methods
    -------
    whole
        Read all the rows into memory.

    Examples
    --------
    >>> np.save("points.npy", np.eye(3))
    >>> stream = cm.open_catalog("points.npy")
    >>> isinstance(stream, cm.CatalogStream)
    True
    >>> len(stream.whole())
    3
    """

    most_rows: int  # known without reading them: a bound, or for text and compressed files an estimate
    fewest_rows: int  # that it is expected to give, which is 0 if a cut leaves that open
    whole_bytes: int  # the memory that `whole` takes at its peak
    has_weights: bool
    has_ranks: bool
    is_single: bool  # whether every position is expected to be exactly a float32
    origin: Origin  # of which only the box is known before the rows are read
    source: str  # as far as the headers tell

    @property
    def box(self) -> Array | None:
        """The sides of the periodic box in h⁻¹Mpc, if the file's header gives them."""
        return self.origin.sides

    @abstractmethod
    def whole(self) -> Catalog:
        """Read all the rows into memory.

        Returns
        -------
        Catalog
            What `read_catalog` gives for the same arguments.
        """

    @abstractmethod
    def least_memory(self, rows_at_once: int) -> int:
        """The bytes that `read` needs at its peak, on any number of threads."""

    def read(self, take: Callable[[Piece], None], rows_at_once: int, workers: Workers) -> Summary:
        """Hand this rank's share of the rows to `take`, in order, in pieces of at most `rows_at_once`.

        Every rank must call it, and each gets the summary of the whole catalog. The root has the first share. Some
        faults show only in a whole file, so it may fail after all its pieces have been taken.
        """

        def take_piece(batch: Batch) -> None:
            take(Piece(batch.columns["positions"], batch.columns.get("weight"), batch.file))

        return self.scan(take_piece, rows_at_once, workers).summary

    @abstractmethod
    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        """`read`, in batches."""


AnyCatalog: TypeAlias = Catalog | CatalogStream


def in_memory(catalog: AnyCatalog) -> Catalog:
    return catalog.whole() if isinstance(catalog, CatalogStream) else catalog


class HeldCatalog(CatalogStream):
    """A catalog that is in memory already."""

    is_single = False

    def __init__(self, catalog: Catalog) -> None:
        if catalog.positions is None:
            raise InputError("a periodic box needs positions; give a catalog with x, y and z")
        self._catalog = catalog
        self.most_rows = self.fewest_rows = len(catalog)
        self.has_weights = catalog.weight is not None
        self.whole_bytes = 0
        self.has_ranks = catalog.rank is not None
        self.origin = replace(catalog.origin, kept={}, split=None)
        self.source = catalog.source

    def whole(self) -> Catalog:
        return self._catalog

    def least_memory(self, rows_at_once: int) -> int:
        return 0

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        catalog = self._catalog
        columns = {"positions": catalog.positions, "weight": catalog.weight, "rank": catalog.rank}
        columns |= split_columns(catalog.origin.split, catalog.ledger)
        present = {name: values for name, values in columns.items() if values is not None}
        own = range(len(catalog) * workers.rank // workers.ranks, len(catalog) * (workers.rank + 1) // workers.ranks)
        with failing_together(workers.comm):
            for file, (first, last) in enumerate(pairwise(self._file_edges())):
                batch = Batch(present, file).subset(slice(max(first, own.start), min(last, own.stop)))
                batch.hand_to(take, rows_at_once)
        return Scan(Summary.of(catalog)._replace(origin=self.origin), 0)

    def _file_edges(self) -> list[int]:
        """Where the rows of each file start among those that are used, and where the last end."""
        catalog = self._catalog
        edges = list(accumulate(catalog.origin.file_rows or [catalog.rows], initial=0))
        if (fates := catalog.ledger.fates) is None:
            return edges
        used = (last - first - int(np.count_nonzero(fates[first:last])) for first, last in pairwise(edges))
        return list(accumulate(used, initial=0))


def split_columns(split: Array | None, ledger: Ledger) -> dict[str, Array]:
    """A batch's columns "split" and "row", from the split of every row in the ledger."""
    if split is None:
        return {}
    rows = np.flatnonzero(ledger.all_fates() == 0)
    return {"split": split[rows], "row": rows}
