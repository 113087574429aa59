"""Streams that are made from other streams."""

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from cellmoments.base.workers import Workers
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.ledger import joined_counts
from cellmoments.survey.stream import AnyCatalog, CatalogStream, Scan, Summary, Take

Wording = Callable[[], AbstractContextManager[None]]

_BYTES_OF_CUT = 100  # for each row of a batch, while a subset of it is made


class DerivedStream(CatalogStream):
    """Has some or all of the rows of its `parent`. Its `whole` reads them all, so its bound on them is the same."""

    def __init__(self, parent: CatalogStream) -> None:
        self.parent = parent
        self.most_rows = parent.most_rows
        self.fewest_rows = parent.fewest_rows
        self.whole_bytes = parent.whole_bytes
        self.has_weights = parent.has_weights
        self.has_ranks = parent.has_ranks
        self.is_single = parent.is_single
        self.origin = parent.origin
        self.source = parent.source

    def least_memory(self, rows_at_once: int) -> int:
        return self.parent.least_memory(rows_at_once)


class CutStream(DerivedStream):
    """Leaves out some of the rows of its parent."""

    def __init__(self, parent: CatalogStream) -> None:
        super().__init__(parent)
        self.fewest_rows = 0

    def least_memory(self, rows_at_once: int) -> int:
        return super().least_memory(rows_at_once) + _BYTES_OF_CUT * rows_at_once


def after_cuts(scan: Scan, left_out: dict[str, int], *, has_fixed_number: bool) -> Scan:
    """The scan of a stream that leaves out these further rows."""
    summary = scan.summary._replace(
        left_out=joined_counts([scan.summary.left_out, left_out]),
        origin=replace(scan.summary.origin, has_fixed_number=has_fixed_number),
    )
    return scan._replace(summary=summary)


def relabelled(catalog: AnyCatalog, change: Callable[[Summary], Summary]) -> AnyCatalog:
    """The same rows, with the origin, the source and the inputs that `change` gives."""
    if isinstance(catalog, CatalogStream):
        return _Relabelled(catalog, change)
    return _relabelled_catalog(catalog, change)


def _relabelled_catalog(catalog: Catalog, change: Callable[[Summary], Summary]) -> Catalog:
    summary = change(Summary.of(catalog))
    other = copy.copy(catalog)
    other.origin = summary.origin
    other.source = summary.source
    other.inputs = summary.inputs
    return other


class _Relabelled(DerivedStream):
    def __init__(self, parent: CatalogStream, change: Callable[[Summary], Summary]) -> None:
        super().__init__(parent)
        self._change = change

    def whole(self) -> Catalog:
        return _relabelled_catalog(self.parent.whole(), self._change)

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        scan = self.parent.scan(take, rows_at_once, workers)
        return scan._replace(summary=self._change(scan.summary))


def worded(catalog: AnyCatalog, wording: Wording) -> AnyCatalog:
    """The catalog, of which all that is still to be read is read inside `wording`, which may change the messages."""
    return _Worded(catalog, wording) if isinstance(catalog, CatalogStream) else catalog


class _Worded(DerivedStream):
    def __init__(self, parent: CatalogStream, wording: Wording) -> None:
        super().__init__(parent)
        self._wording = wording

    def whole(self) -> Catalog:
        with self._wording():
            return self.parent.whole()

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        with self._wording():
            return self.parent.scan(take, rows_at_once, workers)
