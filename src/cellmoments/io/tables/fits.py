"""Tables in FITS files."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.io.tables.astropy_header import astropy_header
from cellmoments.io.tables.equinox import system_in_header, system_in_prose
from cellmoments.io.tables.fits_runs import NarrowTable, can_be_divided
from cellmoments.io.tables.runs import Runs
from cellmoments.io.tables.source import Source, Stored, StoredRun, source_of_arrays
from cellmoments.io.tables.typed import with_nulls

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, HDUList, Header, ImageHDU, PrimaryHDU, TableHDU

    TableHdu: TypeAlias = BinTableHDU | TableHDU
    AnyHdu: TypeAlias = TableHdu | PrimaryHDU | ImageHDU

_BLOCK = 2880  # bytes, to a multiple of which each part of a file is padded
_CARD = 80  # bytes in a line of a header


def open_fits(path: Path, files: ExitStack) -> "HDUList":
    """The HDUs of a FITS file, which stays open as long as `files`. One that is cut short is refused.

    A compressed image appears as the table that holds it, which has the keyword ZIMAGE.
    """
    from astropy.io import fits

    hdus = files.enter_context(fits.open(path, memmap=True, lazy_load_hdus=False, disable_image_compression=True))
    last = hdus[-1].fileinfo()
    size = path.stat().st_size
    if not last["datLoc"] + hdus[-1].size <= size <= last["datLoc"] + last["datSpan"] + _BLOCK or size % _CARD:
        raise InputError("the FITS file is cut short or damaged; copy or download it again")
    if any(hdu.header.get("ZTABLE") for hdu in hdus):
        raise InputError("its table is tile-compressed; unpack it with funpack")
    return hdus


def is_table(hdu: "AnyHdu") -> bool:
    return hasattr(hdu, "columns") and not hdu.header.get("ZIMAGE")


def fits_sources(path: Path, files: ExitStack) -> list[Source]:
    hdus = open_fits(path, files)
    return [_source(path, index, hdu, hdus[0].header) for index, hdu in enumerate(hdus) if is_table(hdu)]


def column_values(hdu: "TableHdu", name: str) -> Array:
    """The values of one column of a table, masked where the file marks a null."""
    column = hdu.columns[name]
    stored = np.asarray(hdu.data).view(np.ndarray)
    if column.format.endswith("A") and "P" not in column.format and column.null is None and name in stored.dtype.names:
        return np.char.rstrip(stored[name])  # astropy would take several times as long to decode it
    values = hdu.data.field(hdu.columns.names.index(name))
    if values.dtype == bool and column.format.endswith("L"):  # a logical that is neither T nor F is null
        return with_nulls(values, stored[name] == 0)
    if column.null is None:
        return values
    if not isinstance(column.null, int):  # an ASCII table marks a null with a word
        return np.ma.masked_array(values, np.char.strip(stored[name]) == column.null.strip().encode())
    # The standard compares TNULL with the stored number. For unsigned columns astropy writes the shifted one.
    is_null = values == column.null * (column.bscale or 1) + (column.bzero or 0)
    if values.dtype.kind == "u" and not is_null.any():
        is_null = values == column.null
    return np.ma.masked_array(values, is_null)


def _source(path: Path, index: int, hdu: "TableHdu", primary: "Header") -> Source:
    names = list(hdu.columns.names)
    header = {key: value for each in (primary, hdu.header) for key, value in each.items()}
    systems = {}
    for number, name in enumerate(names, 1):
        description = str(header.get(f"TCOMM{number}", ""))
        comment = hdu.header.comments[f"TTYPE{number}"]
        if system := system_in_prose(description) or system_in_header(header, number) or system_in_prose(comment):
            systems[name] = system
    saved = astropy_header(_yaml_lines(hdu.header))

    def get(table: "Callable[[], TableHdu]", name: str) -> Stored:
        return Stored(column_values(table(), name), saved.units.get(name) or hdu.columns[name].unit or "")

    def divide(wanted: list[str]) -> Runs[StoredRun] | None:
        if not can_be_divided(hdu, wanted):
            return None
        narrow = NarrowTable(path, hdu, wanted)
        return narrow.runs().mapped(lambda rows: StoredRun(rows.start, partial(get, cache(partial(narrow.of, rows)))))

    label = f"{index} {hdu.name}".strip()
    source = source_of_arrays(label, "FITS", names, hdu.header["NAXIS2"], partial(get, lambda: hdu), divide)
    return replace(source, systems=systems | saved.systems)


def _yaml_lines(header: "Header") -> list[str]:
    """The YAML in a header's comments, where astropy keeps frames and the units that FITS lacks.

    It is empty if it holds neither. astropy continues a long line after a backslash.
    """
    comments = "\n".join(header.get("COMMENT", ()))
    inside = comments.partition("--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n")[2].partition("--END-ASTROPY")[0]
    return inside.replace("\\\n", "").splitlines() if "SkyCoord" in inside or "unit:" in inside else []
