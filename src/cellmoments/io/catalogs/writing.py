"""Catalogs and other tables written in the format that a file name's ending says."""

import io
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from astropy.table import Column, MaskedColumn, Table

from cellmoments.base.arrays import mask_of
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.units import astropy_unit
from cellmoments.io.catalogs.spreadsheet import write_csv
from cellmoments.io.files import PathLike
from cellmoments.io.safe_writing import writing
from cellmoments.survey.catalog import Catalog

_FORMATS = {".fits": "fits", ".csv": "ascii.csv", ".ecsv": "ascii.ecsv", ".txt": "ascii.commented_header"}
_FORMATS |= {".dat": "ascii.commented_header", ".h5": "hdf5", ".hdf5": "hdf5", ".parquet": "parquet"}


def write_catalog(catalog: Catalog, path: PathLike, *, overwrite: bool = False) -> None:
    table = catalog.to_table()
    table.meta["source"] = catalog.source
    write_table(table, path, overwrite=overwrite)


def write_table(table: Table, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a table whole or not at all. Only FITS and ECSV keep its metadata."""
    kind = table_format(path)
    table = table.copy(copy_data=False)
    table.meta = _in_ascii(table.meta) if kind in ("fits", "ascii.ecsv") else {}
    with writing(path, overwrite) as scratch:
        _WRITERS.get(kind, partial(_write_text, kind=kind))(table, scratch)


def table_format(path: PathLike) -> str:
    """astropy's name for the format that the ending of `path` stands for."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"the format of {printable(path)} is unknown; end its name with one of {listed(_FORMATS)}")
    return _FORMATS[Path(path).suffix.lower()]


def _in_ascii(meta: object) -> object:
    """A table's metadata, with ? in the place of every character outside ASCII, at any depth."""
    if isinstance(meta, str):
        return meta.encode("ascii", "replace").decode()
    if isinstance(meta, dict):
        return {key: _in_ascii(value) for key, value in meta.items()}
    return [_in_ascii(each) for each in meta] if isinstance(meta, list) else meta


def _write_parquet(table: Table, path: Path) -> None:
    import pyarrow.parquet

    arrays = [_in_arrow(column) for column in table.itercols()]
    fields = [
        pa.field(column.name, array.type, metadata={"unit": str(column.unit)} if column.unit else None)
        for column, array in zip(table.itercols(), arrays)
    ]
    pyarrow.parquet.write_table(pa.table(arrays, schema=pa.schema(fields)), path)


def _in_arrow(column: Column) -> pa.Array:
    array = pa.array(np.asarray(column).ravel(), mask=np.ma.getmaskarray(column).ravel())
    if column.ndim > 1:
        return pa.FixedSizeListArray.from_arrays(array, int(np.prod(column.shape[1:])))
    return array.cast(pa.string()) if column.dtype.kind == "S" else array


def _write_hdf5(table: Table, path: Path) -> None:
    import h5py

    image = io.BytesIO()  # HDF5 does not fail cleanly on a full disk, so it writes to memory
    with h5py.File(image, "w") as root:
        table.write(root, format="hdf5", path="catalog", serialize_meta=True)
    path.write_bytes(image.getbuffer())


def _write_text(table: Table, path: Path, kind: str) -> None:
    """Write a table in astropy's text format `kind`. Except in ECSV, each number of a vector gets its own column."""
    if kind != "ascii.ecsv":
        table = Table(dict(piece for column in table.itercols() for piece in _flattened(column)), copy=False)
    if kind == "ascii.csv":
        write_csv(table, path)
        return
    with path.open("w", encoding="utf-8", newline="") as stream:
        table.write(stream, format=kind)


def _flattened(column: Column) -> list[tuple[str, Column]]:
    """The column with its name, or for a vector the columns name[0], name[1] and so on."""
    if column.ndim == 1:
        return [(column.name, column)]
    return [(f"{column.name}[{i}]", values) for i, values in enumerate(column.reshape(len(column), -1).T)]


def _write_fits(table: Table, path: Path) -> None:
    """Write a table as FITS. The standard has no h, so h⁻¹Mpc is written as astronomers spell it: Mpc/h."""
    from astropy.io import fits

    spelt = {
        each.name: "Mpc/h" if each.unit == astropy_unit(1) else str(each.unit) for each in table.itercols() if each.unit
    }
    for name in table.colnames:
        table[name] = _for_fits(table[name])
    table.meta["comments"] = table.meta.pop("notes", [])
    hdu = fits.table_to_hdu(table)
    for name, unit in spelt.items():
        hdu.columns[name].unit = unit
    hdu.writeto(path)


def _for_fits(column: Column) -> Column:
    """The column in a type that FITS holds, without its unit, and with a mark for its nulls that no value has."""
    column = column.copy(copy_data=False)
    column.unit = None
    if column.dtype.kind == "U" and not "".join(np.asarray(column).tolist()).isascii():
        raise InputError(f"column {printable(column.name)} has letters that FITS cannot hold; write Parquet or CSV")
    if column.dtype == np.int8 or (column.dtype == bool and mask_of(column) is not None):  # FITS lacks these
        column = column.astype(np.int16)
    if mask_of(column) is None:
        return column
    if column.dtype.kind == "u" and column.filled(0).max() < 2**63:  # readers disagree on the nulls of unsigned ones
        column = column.astype(np.int64)
    if column.dtype.kind in "iu":
        column = _with_unused_fill(column)
    return column.filled("") if column.dtype.kind == "U" else column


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


_WRITERS = {"parquet": _write_parquet, "fits": _write_fits, "hdf5": _write_hdf5}
