"""Any table file, recognised by its content and not by its name."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cellmoments.base.messages import InputError, listed
from cellmoments.io.files import PathLike, encoding_of, first_bytes, reading
from cellmoments.io.signatures import FITS_MAGIC, HDF5_MAGIC, NPY_MAGIC, PARQUET_MAGIC, refuse_unread_formats
from cellmoments.io.tables.fits import fits_sources
from cellmoments.io.tables.npy import npy_sources
from cellmoments.io.tables.npz import npz_sources
from cellmoments.io.tables.parquet import parquet_sources
from cellmoments.io.tables.source import Source
from cellmoments.io.tables.text import text_sources
from cellmoments.io.tables.votable import votable_sources


def _hdf5_sources(path: Path, files: ExitStack) -> list[Source]:
    from cellmoments.io.tables.hdf5 import hdf5_sources  # which loads h5py

    return hdf5_sources(path, files)


_READERS = {
    FITS_MAGIC: fits_sources,
    HDF5_MAGIC: _hdf5_sources,
    PARQUET_MAGIC: parquet_sources,
    NPY_MAGIC: npy_sources,
    b"PK\x03\x04": npz_sources,
}


class NoSuchTableError(InputError):
    """A file lacks the table that was asked for."""


@contextmanager
def open_tables(path: PathLike) -> Iterator[list[Source]]:
    """Yield all the tables of a file. Their columns can be read only inside the block."""
    with reading(path) as local, ExitStack() as files:
        head = first_bytes(local)
        refuse_unread_formats(head, "save the table as FITS, HDF5, Parquet or CSV")
        reader = next((reader for magic, reader in _READERS.items() if head.startswith(magic)), None)
        if reader is None and "VOTABLE" in head.decode(encoding_of(head), "replace").partition("<")[2][:2000]:
            reader = votable_sources
        named = Path(path).with_suffix("") if local != Path(path) else local
        yield reader(local, files) if reader else text_sources(local, named)


@contextmanager
def open_table(path: PathLike) -> Iterator[Source]:
    """Yield the table of a file that must hold just one."""
    with open_tables(path) as sources:
        yield only_one(sources, sources)


def called(sources: list[Source], table: str | int) -> list[Source]:
    """The tables that answer to `table`: the number or name of a FITS HDU, or an HDF5 path, in any letter case."""
    wanted = str(table).strip("/").lower()
    return [each for each in sources if wanted in (each.label.strip("/").lower(), *each.label.lower().split(" ", 1))]


def only_one(found: list[Source], sources: list[Source]) -> Source:
    """The one table that was `found` among a file's `sources`. None or several are an error that lists the choices."""
    if not sources:
        raise NoSuchTableError("it holds no table; check that it is the right file, and whole")
    if len(found) != 1:
        kind = InputError if found else NoSuchTableError
        raise kind(f"it holds the tables {listed(each.label for each in found or sources)}; choose one with `table`")
    return found[0]
