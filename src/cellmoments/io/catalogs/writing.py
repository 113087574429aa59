"""Catalogs and other tables written in the format that a file name's ending says."""

import gc
import io
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
from astropy.table import Column, Table

from cellmoments.base.messages import InputError, listed, printable
from cellmoments.io.catalogs.fits_writing import write_fits
from cellmoments.io.catalogs.hdf5_writing import write_hdf5
from cellmoments.io.catalogs.long_table import LongTable
from cellmoments.io.catalogs.spreadsheet import write_csv
from cellmoments.io.files import PathLike
from cellmoments.io.safe_writing import writing
from cellmoments.survey.catalog import Catalog

_FORMATS = {".fits": "fits", ".csv": "ascii.csv", ".ecsv": "ascii.ecsv", ".txt": "ascii.commented_header"}
_FORMATS |= {".dat": "ascii.commented_header", ".h5": "hdf5", ".hdf5": "hdf5", ".parquet": "parquet"}
_DICTIONARY_BYTES = 1 << 14  # a Parquet column with more distinct values than fit is stored plainly


def write_catalog(catalog: Catalog, path: PathLike, *, overwrite: bool = False) -> None:
    table = catalog.to_table()
    table.meta["source"] = catalog.source
    write_table(LongTable(len(table), table), path, overwrite=overwrite)


def write_table(table: LongTable, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a table whole or not at all. Only FITS and ECSV keep its metadata."""
    kind = table_format(path)
    stored = table.stored.copy(copy_data=False)
    stored.meta = _in_ascii(stored.meta) if kind in ("fits", "ascii.ecsv") else {}
    with writing(path, overwrite) as scratch:
        _WRITERS.get(kind, partial(_write_text, kind=kind))(table._replace(stored=stored), scratch)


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


def _write_parquet(table: LongTable, path: Path) -> None:
    import pyarrow.parquet

    pieces = map(_arrow_table, table.pieces())
    first = next(pieces)
    with pyarrow.parquet.ParquetWriter(path, first.schema, dictionary_pagesize_limit=_DICTIONARY_BYTES) as writer:
        for piece in chain([first], pieces):
            writer.write_table(piece)


def _arrow_table(table: Table) -> pa.Table:
    arrays = [_in_arrow(column) for column in table.itercols()]
    fields = [
        pa.field(column.name, array.type, metadata={"unit": str(column.unit)} if column.unit else None)
        for column, array in zip(table.itercols(), arrays)
    ]
    return pa.table(arrays, schema=pa.schema(fields))


def _in_arrow(column: Column) -> pa.Array:
    array = pa.array(np.asarray(column).ravel(), mask=np.ma.getmaskarray(column).ravel())
    if column.ndim > 1:
        return pa.FixedSizeListArray.from_arrays(array, int(np.prod(column.shape[1:])))
    return array.cast(pa.string()) if column.dtype.kind == "S" else array


def _write_text(table: LongTable, path: Path, kind: str) -> None:
    """Write a table in astropy's text format `kind`. Except in ECSV, each number of a vector gets its own column."""
    if kind != "ascii.ecsv":
        flat = dict(piece for column in table.stored.itercols() for piece in _flattened(column))
        table = table._replace(stored=Table(flat, copy=False))
    if kind == "ascii.csv":
        write_csv(table, path)
        return
    with path.open("w", encoding="utf-8", newline="") as stream:
        for number, piece in enumerate(table.pieces()):
            header_lines = _as_text(piece[:0], kind).count("\n") if number else 0
            stream.write(_as_text(piece, kind).split("\n", header_lines)[-1])
            gc.collect()  # astropy's writer keeps the text of every value in a cycle of references


def _as_text(table: Table, kind: str) -> str:
    text = io.StringIO(newline="")
    table.write(text, format=kind)
    return text.getvalue()


def _flattened(column: Column) -> list[tuple[str, Column]]:
    """The column with its name, or for a vector the columns name[0], name[1] and so on."""
    if column.ndim == 1:
        return [(column.name, column)]
    return [(f"{column.name}[{i}]", values) for i, values in enumerate(column.reshape(len(column), -1).T)]


_WRITERS = {"parquet": _write_parquet, "fits": write_fits, "hdf5": write_hdf5}
