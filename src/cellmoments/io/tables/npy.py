"""Tables in NumPy's files. Nothing is ever unpickled."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from zipfile import ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy_format

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.io.files import first_bytes, size_limit, too_large
from cellmoments.io.tables.in_memory import array_source, columns_of
from cellmoments.io.tables.runs import Runs, ranges
from cellmoments.io.tables.source import Source, Stored, StoredRun, source_of_arrays
from cellmoments.io.tables.typed import holds_numbers


def numpy_sources(path: Path, files: ExitStack) -> list[Source]:
    """The one table of an npy or npz file. An archive of several arrays has one for each column."""
    if first_bytes(path, 2) != b"PK":
        return [array_source(_mapped(path), partial(_divide, path))]
    archive = files.enter_context(np.load(path, allow_pickle=False))
    members = archive.zip.infolist()
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError("it is a zip archive or a spreadsheet; unpack it, or save it as CSV")
    largest = max(member.file_size for member in members)
    if largest > (limit := size_limit(path.stat().st_size)):
        raise too_large(limit)

    def get(name: str) -> Stored:
        return Stored(loaded_array(lambda: archive[name]))

    if len(members) == 1:
        return [array_source(loaded_array(lambda: archive[archive.files[0]]))]
    rows = max(_rows_in(archive.zip, member) for member in members)
    return [replace(source_of_arrays("1", "npz", archive.files, largest // 8, get), most_rows=rows)]


def _mapped(path: Path) -> Array:
    return loaded_array(lambda: np.load(path, mmap_mode="r", allow_pickle=False))


def _divide(path: Path, names: list[str]) -> Runs[StoredRun]:
    """Each run maps the file anew, since the pages of a map stay in memory for as long as it lives."""
    array = _mapped(path)
    is_typed = all(holds_numbers(columns_of(array)[name].dtype) for name in names)

    def run_of(rows: slice) -> StoredRun:
        columns = columns_of(_mapped(path)[rows])
        return StoredRun(rows.start, lambda name: Stored(columns[name]))

    return ranges(len(array), array[:1].nbytes, is_typed=is_typed).mapped(run_of)


def _rows_in(archive: ZipFile, member: ZipInfo) -> int:
    """The length of an archive's array, from its header."""
    with archive.open(member) as stream:
        is_first_version = npy_format.read_magic(stream) == (1, 0)
        shape, *_ = (npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0)(stream)
    return shape[0] if shape else 0


def loaded_array(load: Callable[[], Array]) -> Array:
    """The array that `load` returns. NumPy's refusal to unpickle objects becomes an InputError."""
    try:
        return load()
    except ValueError as error:
        if "pickle" in str(error) or "object" in str(error):
            raise InputError("it holds Python objects, which are never unpickled; save plain arrays") from None
        raise
