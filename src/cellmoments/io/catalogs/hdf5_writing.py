"""A table as HDF5, in astropy's layout, written piece by piece.

HDF5 does not fail cleanly on a full disk. So it makes only the frame of the file, in memory, and the rows are written
into that as plain bytes.
"""

import io
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
from astropy.table import MaskedColumn, Table

from cellmoments.io.catalogs.long_table import LongTable

_NAME = "catalog"
_MASK = ".mask"  # ends the name of the field that says where a column is null


def write_hdf5(table: LongTable, path: Path) -> None:
    """Only a column with nulls has a field for them. If a later piece shows one more such column, it begins again."""
    stored = table.stored.copy(copy_data=False)
    stored.convert_unicode_to_bytestring()
    table = table._replace(stored=stored)
    masked: set[str] = set()
    while unforeseen := _write_unless_more_are_masked(table, path, masked):
        masked |= unforeseen


def _write_unless_more_are_masked(table: LongTable, path: Path, masked: set[str]) -> set[str]:
    """Write the table, or stop at a piece that has other masked columns than these and the first's, and name them."""
    with path.open("wb") as stream:
        for number, piece in enumerate(table.pieces()):
            own = {column.name for column in piece.itercols() if isinstance(column, MaskedColumn)}
            if number == 0:
                masked = masked | own
                record = _write_frame(piece[:1], masked, table.rows, stream)
            if own - masked:
                return own
            rows = np.empty(len(piece), record)
            for column in piece.itercols():
                rows[column.name] = np.asarray(column)
                if column.name in masked:
                    rows[column.name + _MASK] = np.ma.getmaskarray(column)
            stream.write(rows.view(np.uint8).data)
    return set()


def _write_frame(row: Table, masked: set[str], rows: int, stream: BinaryIO) -> np.dtype:
    """Write a file with room for so many `rows` like this one, and go to where they start. Returns their type."""
    for name in masked:
        row[name] = MaskedColumn(row[name], mask=True)
    image = io.BytesIO()
    with h5py.File(image, "w") as root:
        row.write(root, format="hdf5", path=_NAME, serialize_meta=True)
        first = root[_NAME][:]
        del root[_NAME]
        data = root.create_dataset(_NAME, (rows,), first.dtype)
        data[:1] = first  # which makes HDF5 choose a place for them all
        start, end = data.id.get_offset(), root.id.get_filesize()
    stream.write(image.getbuffer())
    stream.truncate(max(end, stream.tell()))
    stream.seek(start)
    return first.dtype
