"""The values of an HDF5 dataset. HDF5 itself gives zeros for any part that is missing, without a word."""

import math
import os
from pathlib import Path

import h5py
import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable
from cellmoments.io.tables.simulation import disagreement
from cellmoments.io.tables.snapshot_header import SnapshotHeader

_DEEPEST = 4  # the most levels of virtual datasets within virtual datasets


def values_of(dataset: h5py.Dataset, depth: int = 0) -> Array:
    """All of a dataset's values. A virtual one is read a piece at a time, so that a missing piece is an error."""
    if not dataset.is_virtual:
        return np.asarray(dataset[...])
    if depth > _DEEPEST:
        raise InputError(
            f"its dataset {printable(dataset.name)} leads back to itself; give the files that hold the data"
        )
    values = np.empty(dataset.shape, dataset.dtype)
    covered = 0
    for piece in dataset.virtual_sources():
        if piece.vspace.get_select_npoints():
            covered += piece.vspace.get_select_npoints()
            with _opened(piece.file_name, Path(dataset.file.filename)) as root:
                _require_same_simulation(dataset.file, root, piece.file_name)
                _read_piece(root, piece, values, depth)
    if covered < values.size:
        raise InputError(
            f"no file holds a part of its dataset {printable(dataset.name)}; give the files that hold the data"
        )
    return values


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


def _opened(name: str, whole: Path) -> h5py.File:
    """Open the piece `name` of a virtual dataset. It lies beside the file `whole`, or beside a link to that."""
    places = [folder / each for folder in (whole.resolve().parent, whole.parent) for each in (name, Path(name).name)]
    path = whole if name == "." else next((place for place in places if place.is_file()), None)
    if path is None:
        raise InputError(f"its data are in {printable(name)}, which is missing; put that beside it")
    try:
        return h5py.File(path, "r")
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "it is damaged or cut short"
        raise InputError(
            f"its data are in {printable(name)}, which does not open ({cause}); mend or copy that"
        ) from None


def _require_same_simulation(whole: h5py.File, piece: h5py.File, name: str) -> None:
    ours, theirs = (SnapshotHeader(root).simulation("") for root in (whole, piece))
    if ours and theirs and (words := disagreement(ours, theirs)):
        raise InputError(f"its piece {printable(name)} is of another snapshot: {words}; put its own beside it")


def _read_piece(root: h5py.File, piece: h5py._hl.vds.VDSmap, values: Array, depth: int) -> None:
    """Read one piece of a virtual dataset from its file `root` into its place in `values`."""
    dataset = root.get(piece.dset_name)
    lacking = f"its piece {printable(piece.file_name)} lacks {{}}{printable(piece.dset_name)}; copy that piece again"
    if not isinstance(dataset, h5py.Dataset):
        raise InputError(lacking.format("the dataset "))
    space = dataset.id.get_space()
    if piece.src_space.get_select_type() != h5py.h5s.SEL_ALL:
        space.select_copy(piece.src_space)
    if not space.select_valid() or space.get_select_npoints() != piece.vspace.get_select_npoints():
        raise InputError(lacking.format("the right number of rows in "))
    if dataset.is_virtual:
        values_of(dataset, depth + 1)  # which fails if any of its own pieces does
    dataset.id.read(piece.vspace, space, values)
