"""Tables in NumPy's archives. Nothing is ever unpickled."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple
from zipfile import ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy_format

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.io.files import size_limit, too_large
from cellmoments.io.signatures import NPY_MAGIC
from cellmoments.io.tables.in_memory import array_source, columns_of
from cellmoments.io.tables.npy import loaded_array, run_of_columns
from cellmoments.io.tables.runs import Runs, Share, ranges
from cellmoments.io.tables.source import Source, Stored, StoredRun, common_length, source_of_arrays
from cellmoments.io.tables.typed import holds_numbers

_HEADERS = {b"\1\0": npy_format.read_array_header_1_0, b"\2\0": npy_format.read_array_header_2_0}  # by version
_BYTES_OF_SEEKING = 1 << 25  # zipfile reads its way to a place


class _Member(NamedTuple):
    """An array in the archive, as its header describes it."""

    info: ZipInfo
    shape: tuple[int, ...]
    is_by_column: bool
    dtype: np.dtype
    start: int  # of its values, in bytes

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape[1:])


class _Run(NamedTuple):
    first_row: int
    arrays: list[Array]


def npz_sources(path: Path, files: ExitStack) -> list[Source]:
    """The archive's one table. If it has several arrays, each is a column."""
    archive = files.enter_context(np.load(path, allow_pickle=False))
    infos = archive.zip.infolist()
    if not all(info.filename.endswith(".npy") for info in infos):
        raise InputError("it is a zip archive or a spreadsheet; unpack it, or save it as CSV")
    largest = max(info.file_size for info in infos)
    if largest > (limit := size_limit(path.stat().st_size)):
        raise too_large(limit)
    members = {name: member for name, info in zip(archive.files, infos) if (member := _member(archive.zip, info))}

    def loaded(name: str) -> Array:
        return loaded_array(lambda: archive[name])

    def divide(names: list[str]) -> Runs[StoredRun] | None:
        runs = _runs(archive.zip, [members[name] for name in names]) if members.keys() >= set(names) else None
        return (
            None
            if runs is None
            else runs.mapped(lambda run: run_of_columns(run.first_row, dict(zip(names, run.arrays))))
        )

    if len(infos) == 1:
        only = archive.files[0]
        return [
            _of_one_array(archive.zip, members[only], partial(loaded, only)) if members else array_source(loaded(only))
        ]
    source = source_of_arrays("1", "npz", archive.files, largest // 8, lambda name: Stored(loaded(name)), divide)
    return [replace(source, most_rows=max((each.shape[0] for each in members.values()), default=largest))]


def _of_one_array(archive: ZipFile, member: _Member, load: Callable[[], Array]) -> Source:
    """An array of zeros that takes no memory gives the columns' names."""

    def divide(names: list[str]) -> Runs[StoredRun] | None:
        runs = _runs(archive, [member])
        return (
            None if runs is None else runs.mapped(lambda run: run_of_columns(run.first_row, columns_of(run.arrays[0])))
        )

    source = array_source(np.broadcast_to(np.zeros((), member.dtype), member.shape), divide)
    return replace(source, fetch=lambda wanted: array_source(load()).fetch(wanted), parsing_bytes=member.info.file_size)


def _member(archive: ZipFile, info: ZipInfo) -> _Member | None:
    """None unless it holds rows of plain values, under a header that NumPy has a public reader for."""
    with archive.open(info) as stream:
        is_array = stream.read(len(NPY_MAGIC)) == NPY_MAGIC
        if not (is_array and (read_header := _HEADERS.get(stream.read(2)))):
            return None
        member = _Member(info, *read_header(stream), stream.tell())
    return member if member.shape and not member.dtype.hasobject else None


def _runs(archive: ZipFile, members: list[_Member]) -> Runs[_Run] | None:
    """None if an array is stored column by column."""
    if any(each.is_by_column for each in members):
        return None
    kinds = [each.dtype[name] if name else each.dtype for each in members for name in each.dtype.names or [""]]
    rows = common_length({each.shape[0] for each in members})
    row_bytes = sum(each.row_bytes for each in members)
    plain = ranges(rows, 3 * row_bytes, other_bytes=_BYTES_OF_SEEKING, is_typed=all(map(holds_numbers, kinds)))

    def within(share: Share, length: int) -> Iterator[_Run]:
        with ExitStack() as files:
            streams = [files.enter_context(archive.open(each.info)) for each in members]
            for run in plain.within(share, length):
                yield _Run(run.start, [_rows(*each, run) for each in zip(streams, members)])

    return plain.through(within)


def _rows(stream: IO[bytes], member: _Member, rows: slice) -> Array:
    count = rows.stop - rows.start
    stream.seek(member.start + rows.start * member.row_bytes)
    return np.frombuffer(stream.read(count * member.row_bytes), member.dtype).reshape(count, *member.shape[1:])
