"""Tables in NumPy's files. Nothing is ever unpickled."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.io.files import first_bytes, size_limit, too_large
from cellmoments.io.tables.in_memory import array_source
from cellmoments.io.tables.source import Source, Stored, source_of_arrays


def numpy_sources(path: Path, files: ExitStack) -> list[Source]:
    """The one table of an npy or npz file. An archive of several arrays has one for each column."""
    if first_bytes(path, 2) != b"PK":
        return [array_source(loaded_array(lambda: np.load(path, mmap_mode="r", allow_pickle=False)))]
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
    return [source_of_arrays("1", "npz", archive.files, largest // 8, get)]


def loaded_array(load: Callable[[], Array]) -> Array:
    """The array that `load` returns. NumPy's refusal to unpickle objects becomes an InputError."""
    try:
        return load()
    except ValueError as error:
        if "pickle" in str(error) or "object" in str(error):
            raise InputError("it holds Python objects, which are never unpickled; save plain arrays") from None
        raise
