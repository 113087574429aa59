"""A run of a FITS table's rows as a small table of its own, so that astropy reads it as it does the whole.

The pages of a mapped file would stay in memory, and astropy takes a millisecond to set up each column of a table.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.workers import runs_of
from cellmoments.io.tables.runs import Runs, ranges

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU

_OF_COLUMN = ("TTYPE", "TFORM", "TNULL", "TSCAL", "TZERO", "TDIM")
_BYTES_AT_ONCE = 1 << 20
_PADDING = bytes(2880)


def can_be_divided(hdu: "BinTableHDU", names: list[str]) -> bool:
    """Not a table in ASCII, a column whose values lie in the heap, or one whose null is told from all its values."""
    columns = [hdu.columns[name] for name in names]
    is_odd = any(re.match(r"\d*[PQ]", each.format) or (each.bzero and each.null is not None) for each in columns)
    return hdu.header["XTENSION"] == "BINTABLE" and not is_odd


class NarrowTable:
    """Those columns of a binary table that have these `names`."""

    def __init__(self, path: Path, hdu: "BinTableHDU", names: list[str]) -> None:
        self._path = path
        self._start = hdu.fileinfo()["datLoc"]
        self._rows = hdu.header["NAXIS2"]
        self._has_text = any("A" in hdu.columns[name].format for name in names)
        numbers = [hdu.columns.names.index(name) for name in names]
        self._cards = [
            (f"{key}{new}", hdu.header[f"{key}{old + 1}"])
            for new, old in enumerate(numbers, 1)
            for key in _OF_COLUMN
            if f"{key}{old + 1}" in hdu.header
        ]
        stored = hdu.columns.dtype
        edges = [*(stored.fields[name][1] for name in stored.names), hdu.header["NAXIS1"]]
        self._narrow = np.dtype([(str(each), f"V{edges[each + 1] - edges[each]}") for each in numbers])
        self._wide = np.dtype(
            {
                "names": list(map(str, numbers)),
                "formats": [self._narrow[str(each)] for each in numbers],
                "offsets": [edges[each] for each in numbers],
                "itemsize": edges[-1],
            }
        )
        self._columns = len(numbers)

    def runs(self) -> Runs[slice]:
        return ranges(
            self._rows, 4 * self._narrow.itemsize, other_bytes=8 * _BYTES_AT_ONCE, is_typed=not self._has_text
        )

    def of(self, rows: slice) -> "BinTableHDU":
        from astropy.io import fits

        data = np.empty(rows.stop - rows.start, self._narrow)
        with self._path.open("rb") as stream:
            stream.seek(self._start + rows.start * self._wide.itemsize)
            for run in runs_of(len(data), 1 + _BYTES_AT_ONCE // self._wide.itemsize):
                data[run] = np.frombuffer(stream.read(len(data[run]) * self._wide.itemsize), self._wide, len(data[run]))
        shape = {"NAXIS": 2, "NAXIS1": data.itemsize, "NAXIS2": len(data), "PCOUNT": 0, "GCOUNT": 1}
        cards = [("XTENSION", "BINTABLE"), ("BITPIX", 8), *shape.items(), ("TFIELDS", self._columns), *self._cards]
        head = fits.Header(cards).tostring().encode("ascii")
        return fits.BinTableHDU.fromstring(b"".join([head, data.view(np.uint8).data, _PADDING]), uint=True)
