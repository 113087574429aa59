"""A table as FITS, written piece by piece. astropy encodes each piece, and the header of the first serves for all."""

import io
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table

from cellmoments.base.arrays import mask_of
from cellmoments.base.messages import InputError, printable
from cellmoments.base.units import astropy_unit
from cellmoments.io.catalogs.long_table import LongTable, is_ascii

_BLOCK = 2880  # bytes: a FITS file is padded to a multiple of this


def write_fits(table: LongTable, path: Path) -> None:
    with path.open("wb") as stream:
        for number, piece in enumerate(table.with_stored(_for_fits).pieces()):
            header, rows = _encoded(piece)
            if number == 0:
                header["NAXIS2"] = table.rows
                stream.write((fits.PrimaryHDU().header.tostring() + header.tostring()).encode())
            stream.write(rows)
        stream.write(bytes(-stream.tell() % _BLOCK))


def _encoded(piece: Table) -> tuple[fits.Header, memoryview]:
    """A table's header and the bytes of its rows. The standard has no h, so h⁻¹Mpc is spelt as astronomers do."""
    spelt = {
        each.name: "Mpc/h" if each.unit == astropy_unit(1) else str(each.unit) for each in piece.itercols() if each.unit
    }
    for column in piece.itercols():
        column.unit = None
    piece.meta["comments"] = piece.meta.pop("notes", [])
    hdu = fits.table_to_hdu(piece, character_as_bytes=True)  # or it would decode all text, and encode it again
    for name, unit in spelt.items():
        hdu.columns[name].unit = unit
    image = io.BytesIO()
    hdu.writeto(image)
    size = hdu.header["NAXIS1"] * len(piece)
    end = len(image.getbuffer()) - -size % _BLOCK
    return hdu.header, image.getbuffer()[end - size : end]


def _for_fits(column: Column) -> Column:
    """The column in a type that FITS holds, and with a mark for its nulls that no value has."""
    column = column.copy(copy_data=False)
    if not is_ascii(column):
        raise InputError(f"column {printable(column.name)} has letters that FITS cannot hold; write Parquet or CSV")
    if column.dtype == np.int8 or (column.dtype == bool and mask_of(column) is not None):  # FITS lacks these
        column = column.astype(np.int16)
    if column.dtype.kind == "U":
        return Column(np.ma.filled(column, ""), dtype=f"S{column.dtype.itemsize // 4}", unit=column.unit)
    if mask_of(column) is None:
        return column
    if column.dtype.kind == "u" and column.filled(0).max() < 2**63:  # readers disagree on the nulls of unsigned ones
        column = column.astype(np.int64)
    return _with_unused_fill(column) if column.dtype.kind in "iu" else column


def _with_unused_fill(column: MaskedColumn) -> MaskedColumn:
    """A column of integers with a fill value that none of its rows has, widened to 64 bits if that is needed."""
    used, ends = column.compressed(), np.iinfo(column.dtype)
    for mark in (-1, ends.max, ends.min):
        if mark >= ends.min and not np.any(used == mark):
            column.fill_value = mark
            return column
    if column.dtype.itemsize == 8:
        raise InputError(f"column {printable(column.name)} leaves FITS no number to mark a null with; write Parquet")
    return _with_unused_fill(column.astype(np.int64))
