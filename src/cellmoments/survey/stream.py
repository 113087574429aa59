"""The catalog of a periodic box as a stream of pieces, of which each MPI rank reads only its share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import Communicator, failing_together
from cellmoments.base.provenance import InputFile
from cellmoments.base.workers import Workers
from cellmoments.survey.catalog import Catalog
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


class CatalogStream(ABC):
    """The catalog of a periodic box, whose rows are read only when they are needed."""

    most_rows: int  # known without reading them: a bound, or for text an estimate
    has_weights: bool
    is_single: bool  # whether every position is expected to be exactly a float32

    @property
    @abstractmethod
    def box(self) -> Array | None:
        """The sides of the periodic box in h⁻¹Mpc, if the file's header gives them."""

    @abstractmethod
    def least_memory(self, rows_at_once: int) -> int:
        """The bytes that `read` needs at its peak, on any number of threads."""

    @abstractmethod
    def whole(self) -> Catalog:
        """Read all the rows into memory."""

    @abstractmethod
    def read(self, take: Callable[[Piece], None], rows_at_once: int, workers: Workers) -> Summary:
        """Hand this rank's share of the rows to `take`, in order, in pieces of at most `rows_at_once`.

        Every rank must call it, and each gets the summary of the whole catalog. The root has the first share.
        """


class HeldCatalog(CatalogStream):
    """A catalog that is in memory already."""

    is_single = False

    def __init__(self, catalog: Catalog) -> None:
        if catalog.positions is None:
            raise InputError("a periodic box needs positions; give a catalog with x, y and z")
        self._catalog = catalog
        self.most_rows = len(catalog)
        self.has_weights = catalog.weight is not None

    @property
    def box(self) -> Array | None:
        return self._catalog.box

    def least_memory(self, rows_at_once: int) -> int:
        return 0

    def whole(self) -> Catalog:
        return self._catalog

    def read(self, take: Callable[[Piece], None], rows_at_once: int, workers: Workers) -> Summary:
        catalog = self._catalog
        own = share_of(len(catalog), workers.comm)
        with failing_together(workers.comm):
            for file, (first, last) in enumerate(pairwise(self._file_edges())):
                for start in range(max(first, own.start), min(last, own.stop), rows_at_once):
                    rows = slice(start, min(start + rows_at_once, last, own.stop))
                    weights = None if catalog.weight is None else catalog.weight[rows]
                    take(Piece(catalog.column("positions")[rows], weights, file))
        origin = replace(catalog.origin, kept={}, split=None)
        return Summary(catalog.rows, catalog.left_out, origin, catalog.source, catalog.inputs)

    def _file_edges(self) -> list[int]:
        """Where the rows of each file start among those that are used, and where the last end."""
        catalog = self._catalog
        edges = np.cumsum([0, *(catalog.origin.file_rows or [catalog.rows])]).tolist()
        if (fates := catalog.ledger.fates) is None:
            return list(edges)
        used = [last - first - np.count_nonzero(fates[first:last]) for first, last in pairwise(edges)]
        return list(np.cumsum([0, *used]).tolist())


def share_of(count: int, comm: Communicator | None) -> range:
    """This rank's run of `count` things."""
    rank, size = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
    return range(count * rank // size, count * (rank + 1) // size)
