"""Tables in NumPy's files of one array. Nothing is ever unpickled."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.io.tables.in_memory import array_source, columns_of
from cellmoments.io.tables.runs import Runs, ranges
from cellmoments.io.tables.source import Source, Stored, StoredRun
from cellmoments.io.tables.typed import holds_numbers


def npy_sources(path: Path, files: ExitStack) -> list[Source]:
    return [array_source(_mapped(path), partial(_divide, path))]


def _mapped(path: Path) -> Array:
    return loaded_array(lambda: np.load(path, mmap_mode="r", allow_pickle=False))


def _divide(path: Path, names: list[str]) -> Runs[StoredRun]:
    """Each run maps the file anew, since the pages of a map stay in memory for as long as it lives."""
    array = _mapped(path)
    is_typed = all(holds_numbers(columns_of(array)[name].dtype) for name in names)
    runs = ranges(len(array), array[:1].nbytes, is_typed=is_typed)
    return runs.mapped(lambda rows: run_of_columns(rows.start, columns_of(_mapped(path)[rows])))


def run_of_columns(first_row: int, columns: Mapping[str, Array]) -> StoredRun:
    return StoredRun(first_row, lambda name: Stored(columns[name]))


def loaded_array(load: Callable[[], Array]) -> Array:
    """The array that `load` returns. NumPy's refusal to unpickle objects becomes an InputError."""
    try:
        return load()
    except ValueError as error:
        if "pickle" in str(error) or "object" in str(error):
            raise InputError("it holds Python objects, which are never unpickled; save plain arrays") from None
        raise
