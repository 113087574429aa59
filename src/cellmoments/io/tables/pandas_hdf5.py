"""The layout that pandas' `to_hdf` writes by default: the columns in blocks, one for each type."""

from functools import partial

import h5py

from cellmoments.base.messages import InputError, printable
from cellmoments.io.tables.hdf5_datasets import row_reader, runs_of
from cellmoments.io.tables.names import numbered
from cellmoments.io.tables.runs import Runs
from cellmoments.io.tables.source import Source, Stored, StoredRun, source_of_arrays


def is_frame(group: h5py.Group) -> bool:
    return group.attrs.get("pandas_type") in ("frame", b"frame") and "axis0" in group


def frame_source(group: h5py.Group) -> Source:
    """The table of a saved DataFrame. pandas pickles its columns of text, so asking for one of those is an error."""
    places: dict[str, tuple[h5py.Dataset, int]] = {}
    for block in range(int(group.attrs["nblocks"])):
        for column, name in enumerate(_names(group[f"block{block}_items"])):
            places[name] = group[f"block{block}_values"], column
    stored = _names(group["axis0"])
    names = numbered(len(stored)) if stored == [str(i) for i in range(len(stored))] else stored
    places = {name: places[own] for name, own in zip(names, stored)}

    def get(name: str, rows: slice = slice(None)) -> Stored:
        block, column = places[name]
        if block.ndim != 2:
            raise InputError(f"column {printable(name)} is pickled, and so is never loaded; save the table as Parquet")
        is_truth = isinstance(block.id.get_type(), h5py.h5t.TypeBitfieldID)
        return Stored(block[rows, column].astype(bool) if is_truth else block[rows, column])

    def divide(wanted: list[str]) -> Runs[StoredRun] | None:
        blocks = {places[name][0] for name in wanted}
        readers = [reader for block in blocks if block.ndim == 2 and (reader := row_reader(block))]
        if len(readers) < len(blocks):
            return None
        return runs_of(blocks, readers).mapped(lambda rows: StoredRun(rows.start, partial(get, rows=rows)))

    size = max(len(block) for block, _ in places.values())
    return source_of_arrays(group.name.strip("/"), "HDF5", names, size, get, divide)


def _names(dataset: h5py.Dataset) -> list[str]:
    return [each.decode() if isinstance(each, bytes) else str(each) for each in dataset[:].tolist()]
