"""The values of an HDF5 dataset. HDF5 itself gives zeros for any part that is missing, without a word."""

import math
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable
from cellmoments.base.scratch import is_nameless
from cellmoments.io.files import open_hdf5
from cellmoments.io.tables.runs import Runs, ranges
from cellmoments.io.tables.simulation import disagreement
from cellmoments.io.tables.snapshot_header import SnapshotHeader
from cellmoments.io.tables.source import common_length
from cellmoments.io.tables.typed import holds_numbers

_DEEPEST = 4  # the most levels of virtual datasets within virtual datasets

Block = tuple[slice, ...]  # of a dataset, with a range along each axis


class _Piece(NamedTuple):
    """A part of a virtual dataset, in its open file."""

    file_name: str
    place: h5py.h5s.SpaceID  # in the virtual dataset
    dataset: h5py.Dataset
    space: h5py.h5s.SpaceID  # in `dataset`


class RowReader(NamedTuple):
    """Reads any range of a dataset's rows."""

    read: Callable[[slice], Array]
    grain: int  # the rows that are unpacked together


def values_of(dataset: h5py.Dataset, depth: int = 0) -> Array:
    """All of a dataset's values. A virtual one is read a piece at a time, so that a missing piece is an error."""
    if not dataset.is_virtual:
        return np.asarray(dataset[...])
    if depth > _DEEPEST:
        raise InputError(
            f"its dataset {printable(dataset.name)} leads back to itself; give the files that hold the data"
        )
    values = np.empty(dataset.shape, dataset.dtype)
    for piece in _pieces(dataset):
        if piece.dataset.is_virtual:
            values_of(piece.dataset, depth + 1)  # which fails if any of its own pieces does
        piece.dataset.id.read(piece.place, piece.space, values)
    return values


def row_reader(dataset: h5py.Dataset) -> RowReader | None:
    """None for a virtual dataset whose pieces are virtual too, or are no plain blocks of rows."""
    if not dataset.is_virtual:
        return RowReader(lambda rows: np.asarray(dataset[rows]), _grain(dataset))
    blocks = []
    grain = 1
    for piece in _pieces(dataset):
        place, own = _block(piece.place), _block(piece.space)
        if piece.dataset.is_virtual or not (place and own) or _length(place[0]) != _length(own[0]):
            return None
        blocks.append((piece.file_name, piece.dataset.name, place, own))
        grain = max(grain, _grain(piece.dataset))

    def read(rows: slice) -> Array:
        values = np.empty((_length(rows), *dataset.shape[1:]), dataset.dtype)
        for file_name, name, place, own in blocks:
            shared = slice(max(rows.start, place[0].start), min(rows.stop, place[0].stop))
            if _length(shared) > 0:
                target = values[_moved(shared, -rows.start), *place[1:]]
                with _opened(file_name, Path(dataset.file.filename)) as root:
                    found = root[name].astype(dataset.dtype)[_moved(shared, own[0].start - place[0].start), *own[1:]]
                target[...] = found.reshape(target.shape)
        return values

    return RowReader(read, grain)


def runs_of(datasets: Collection[h5py.Dataset], readers: Collection[RowReader]) -> Runs[slice]:
    """The ranges of rows in which these datasets are read, by these `readers`."""
    rows = common_length({len(each) for each in datasets})
    row_bytes = sum(each.dtype.itemsize * math.prod(each.shape[1:]) for each in datasets)
    grain = max(each.grain for each in readers)
    is_typed = all(holds_numbers(each.dtype) for each in datasets)
    return ranges(rows, row_bytes, grain=grain, other_bytes=3 * grain * row_bytes, is_typed=is_typed)


def _grain(dataset: h5py.Dataset) -> int:
    is_packed = dataset.id.get_create_plist().get_nfilters() > 0
    return max(min(int(dataset.chunks[0]), len(dataset)), 1) if is_packed else 1


def _block(space: h5py.h5s.SpaceID) -> Block | None:
    """The block that is selected in `space`, or None if the selection has gaps."""
    block = tuple(slice(first, last + 1) for first, last in zip(*space.get_select_bounds()))
    return block if math.prod(map(_length, block)) == space.get_select_npoints() else None


def _length(rows: slice) -> int:
    return int(rows.stop - rows.start)


def _moved(rows: slice, step: int) -> slice:
    return slice(rows.start + step, rows.stop + step)


def require_written(dataset: h5py.Dataset) -> None:
    """Refuse a dataset of which a part was never written. Use it for positions, where zeros there are never meant."""
    if dataset.is_virtual or not dataset.size:
        return
    if dataset.chunks:
        chunks = math.prod(-(-length // chunk) for length, chunk in zip(dataset.shape, dataset.chunks))
        is_whole = dataset.id.get_num_chunks() >= chunks
    else:
        is_whole = dataset.id.get_storage_size() > 0
    if not is_whole:
        raise InputError(f"a part of its dataset {printable(dataset.name)} was never written; write the file again")


def _pieces(dataset: h5py.Dataset) -> Iterator[_Piece]:
    """The pieces of a virtual dataset, each open until the next is asked for. They must cover it."""
    covered = 0
    for piece in dataset.virtual_sources():
        if piece.vspace.get_select_npoints():
            covered += piece.vspace.get_select_npoints()
            with _opened(piece.file_name, Path(dataset.file.filename)) as root:
                _require_same_simulation(dataset.file, root, piece.file_name)
                yield _checked_piece(root, piece)
    if covered < dataset.size:
        raise InputError(
            f"no file holds a part of its dataset {printable(dataset.name)}; give the files that hold the data"
        )


def _opened(name: str, whole: Path) -> h5py.File:
    """Open the piece `name` of a virtual dataset. It lies beside the file `whole`, or beside a link to that."""
    if is_nameless(whole) and name != "." and not Path(name).is_absolute():
        raise InputError(f"it is compressed, and its data are in {printable(name)}; unpack it beside that")
    folders = [whole.parent] if is_nameless(whole) else [whole.resolve().parent, whole.parent]
    places = [folder / each for folder in folders for each in (name, Path(name).name)]
    path = whole if name == "." else next((place for place in places if place.is_file()), None)
    if path is None:
        raise InputError(f"its data are in {printable(name)}, which is missing; put that beside it")
    try:
        return open_hdf5(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "it is damaged or cut short"
        raise InputError(
            f"its data are in {printable(name)}, which does not open ({cause}); mend or copy that"
        ) from None


def _require_same_simulation(whole: h5py.File, piece: h5py.File, name: str) -> None:
    ours, theirs = (SnapshotHeader(root).simulation("") for root in (whole, piece))
    if ours and theirs and (words := disagreement(ours, theirs)):
        raise InputError(f"its piece {printable(name)} is of another snapshot: {words}; put its own beside it")


def _checked_piece(root: h5py.File, piece: h5py._hl.vds.VDSmap) -> _Piece:
    """One piece of a virtual dataset in its file `root`, which must hold all of it."""
    dataset = root.get(piece.dset_name)
    lacking = f"its piece {printable(piece.file_name)} lacks {{}}{printable(piece.dset_name)}; copy that piece again"
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(lacking.format("the dataset "))
    space = dataset.id.get_space()
    if piece.src_space.get_select_type() != h5py.h5s.SEL_ALL:
        space.select_copy(piece.src_space)
    if not space.select_valid() or space.get_select_npoints() != piece.vspace.get_select_npoints():
        raise InputError(lacking.format("the right number of rows in "))
    return _Piece(piece.file_name, piece.vspace, dataset, space)
