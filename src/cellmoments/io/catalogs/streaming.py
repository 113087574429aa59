"""The catalog of a periodic box, read from its files only when it is needed, and then whole or in pieces."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from cellmoments.base.messages import InputError, collected_warnings, warn
from cellmoments.base.mpi import failing_together
from cellmoments.base.provenance import InputFile
from cellmoments.base.workers import Workers
from cellmoments.io.catalogs.guesses import Guesses
from cellmoments.io.catalogs.outline import NoPositionsError, Outline
from cellmoments.io.catalogs.part import Part
from cellmoments.io.catalogs.passes import Findings, Found, Known, Passes
from cellmoments.io.catalogs.reading import read_whole
from cellmoments.io.catalogs.request import Request, names_in
from cellmoments.io.catalogs.sources import Sources, sources_of
from cellmoments.io.files import PathLike, first_bytes
from cellmoments.io.signatures import HDF5_MAGIC
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.origin import Origin
from cellmoments.survey.stream import Batch, CatalogStream, HeldCatalog, Scan, Take

# A catalog that is smaller in either way is quick to read, and takes less memory than the libraries do.
_FEW_BYTES = 1 << 24
_FEW_ROWS = 1 << 20


def open_catalog(
    source: object,
    *,
    xyz: Sequence[str] | bool | None = None,
    weight: str | None = None,
    hubble: float | None = None,
    table: str | int | None = None,
    drop_invalid: bool = False,
    length_unit: str | None = None,
    where: str | None = None,
    rank: str | None = None,
    redshift_space: str | None = None,
    box_redshift: float | None = None,
    omega_m: float | None = None,
    velocity: Sequence[str] | str | None = None,
) -> CatalogStream:
    """Open the catalog of a periodic box, and leave its rows in its files.

    `measure` can then read it in pieces, and each MPI rank only its share. The rows are those that `read_catalog`
    gives, and so are the errors and warnings, of which most come only when the rows are read.

    Parameters
    ----------
    source : str, path-like, or list of these
        The files, which must not change while the stream is in use. One file of a snapshot in several stands for all.
    xyz : sequence of str, optional
        The three columns of the positions, or one that holds all three. By default they are found by their usual names.
    weight, hubble, table, drop_invalid, length_unit, where, rank : optional
        As for `read_catalog`.
    redshift_space, box_redshift, omega_m, velocity : optional
        As for `read_catalog`.

    Returns
    -------
    CatalogStream
        For `measure` or `highest_ranked`.

    Raises
    ------
    InputError
        If a file cannot be opened, or lacks a column.

    See Also
    --------
    read_catalog : Read a catalog into memory.

    Examples
    --------
    >>> np.save("points.npy", np.random.default_rng(1).random((1000, 3)) * 50)
    >>> stream = cm.open_catalog("points.npy")
    >>> cm.measure(stream, cm.PeriodicBox(50), [5], seed=1).account.used
    1000
    """
    xyz = names_in(xyz) if isinstance(xyz, str) else xyz or True
    arguments = dict(locals())
    sources = sources_of(arguments.pop("source"), Request(**arguments))
    if len(sources.paths) < len(sources.each):
        return HeldCatalog(read_whole(sources))
    return _FileStream(sources)


def opened_if_large(files: Sequence[PathLike], request: Request) -> Catalog | CatalogStream:
    """A stream for a large catalog that has no column but those of a box. Any other is read at once."""
    sources = sources_of(list(files), request)
    if request.mag is not None or request.keep or not _may_be_large(sources.paths):
        return read_whole(sources)
    try:
        stream = _FileStream(sources)
    except NoPositionsError:
        return read_whole(sources)
    return stream if stream.most_rows > _FEW_ROWS else stream.whole()


def _may_be_large(paths: list[PathLike]) -> bool:
    """An HDF5 file may stand for others. A file that does not open is left for the reader to refuse."""
    try:
        size = sum(Path(each).stat().st_size for each in paths)
        return size > _FEW_BYTES or any(
            Path(each).is_file() and first_bytes(Path(each), 8) == HDF5_MAGIC for each in paths
        )
    except OSError:
        return False


class _FileStream(CatalogStream):
    """It keeps what it has found out, so that each warning is given once and each checksum worked out once."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._outline = outline = Outline(sources)
        self.most_rows = sum(each.rows for each in outline.files)
        self.fewest_rows = 0 if sources.request.where else self.most_rows
        self.whole_bytes = sum(each.rows * each.converting_bytes for each in outline.files) + self.least_memory(1)
        self.has_weights = outline.has_weights
        self.has_ranks = outline.has_ranks
        self.is_single = outline.is_single
        self.origin = Origin(outline.box)
        self.source = sources.in_words([outline.description])
        self._guesses: dict[int, Guesses] | None = None
        self._heaviest: dict[int, float] = {}
        self._inputs: tuple[InputFile, ...] = ()
        self._warned: set[str] = set()

    def __repr__(self) -> str:
        return f"CatalogStream of about {self.most_rows:,} rows from {self.source}"

    def whole(self) -> Catalog:
        with self._warning_once():
            return read_whole(self._sources)

    def least_memory(self, rows_at_once: int) -> int:
        return max(each.least_memory(rows_at_once) for each in self._outline.files)

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        passes = Passes(self._sources, self._outline, rows_at_once, workers)
        checksums: dict[int, Future[InputFile]] = {}

        def begin_checksum(number: int) -> None:
            if not self._inputs:
                path = self._sources.paths[number]
                checksums[number] = workers.start(partial(self._sources.input_file, path, workers.stop_if_asked))

        found = self._found(passes, take, begin_checksum)
        with failing_together(workers.comm), self._warning_once():
            summary = self._sources.summary([self._checked(each) for each in found.files.values()])
            own = [each.result() for each in checksums.values()]
        self._inputs += tuple(file for share in workers.from_each(own) for file in share)
        return Scan(summary._replace(inputs=self._inputs), found.first_row)

    def _found(self, passes: Passes, take: Take, begin: Callable[[int], None]) -> Found:
        """The pass that hands over the rows, with the others that it needs.

        Whether a weight is a placeholder depends on all the others. That has to be known first if it is to be dropped,
        and otherwise only for the message that refuses it.
        """
        if self._guesses is None:
            self._guesses = passes.guesses()
        known = Known(self._guesses, self._heaviest)
        if self.has_weights and self._sources.request.drop_invalid and not known.heaviest:
            known.heaviest.update(_heaviest_in(passes.findings(_ignore, known)))
        found = passes.findings(take, known, begin)
        if not known.heaviest and any(each.screening.has_false_weights for each in found.files.values()):
            return passes.findings(_ignore, known._replace(heaviest=_heaviest_in(found)))
        return found

    def _checked(self, findings: Findings) -> Part:
        """The part of a whole file, after the warnings and the checks that reading it whole would bring."""
        part, screening, warnings = findings
        part = replace(part, left_out=part.left_out | screening.left_out)
        for message in warnings:
            warn(message)
        try:
            part.check_whole(self._sources.request)
            screening.require_valid(part.rows, part.left_out, self._sources.request.drop_invalid)
        except InputError as error:
            raise InputError(f"{part.name}: {error}") from None
        return part

    @contextmanager
    def _warning_once(self) -> Iterator[None]:
        messages: list[str] = []
        try:
            with collected_warnings() as messages:
                yield
        finally:
            for message in messages:
                if message not in self._warned:
                    warn(message)
                    self._warned.add(message)


def _heaviest_in(found: Found) -> dict[int, float]:
    return {number: each.screening.heaviest for number, each in found.files.items()}


def _ignore(batch: Batch) -> None:
    """Takes the rows of a pass that is made only for its findings."""
