"""CSV that a spreadsheet opens without running or changing its text."""

import codecs
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from astropy.table import Column, Table

from cellmoments.base.messages import listed, warn

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"  # text that a spreadsheet runs, even in quotes
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_PLAIN_WORDS = r"^[A-Za-z_][A-Za-z0-9_ \[\].]*$"  # text that needs no quotes
_ROWS_AT_ONCE = 1 << 16


def write_csv(table: Table, path: Path) -> None:
    """Write a table as CSV. Text is quoted unless it is plain words, and a would-be formula gets an apostrophe."""
    disarmed: set[str] = set()
    texts = [np.asarray(column) for column in table.itercols() if column.dtype.kind == "U"]
    with path.open("wb") as stream:
        if not all("".join(each).isascii() for each in (table.colnames, *map(np.ndarray.tolist, texts))):
            stream.write(codecs.BOM_UTF8)  # without which Excel takes it for a legacy code page
        stream.write(",".join(_quoted(pa.array(table.colnames))[0].to_pylist()).encode() + b"\n")
        for first in range(0, len(table), _ROWS_AT_ONCE):
            fields = [_fields(column[first : first + _ROWS_AT_ONCE], disarmed) for column in table.itercols()]
            lines = pc.binary_join_element_wise(*fields, ",", null_handling="replace")
            stream.write("\n".join([*lines.to_pylist(), ""]).encode())
    if disarmed:
        warn(
            f"text in {listed(sorted(disarmed))} starts as a spreadsheet's formula does, and got an apostrophe in "
            "front; write Parquet, FITS or ECSV to have it unchanged"
        )


def _fields(column: Column, disarmed: set[str]) -> pa.Array:
    """A column's values as CSV fields. Its name is added to `disarmed` if any of them gets an apostrophe."""
    texts = pa.array(np.asarray(column), mask=np.ma.getmaskarray(column)).cast(pa.string())
    if column.dtype.kind == "f":  # 2.0 is not to be read as an integer
        return pc.if_else(
            pc.match_substring_regex(texts, r"^-?\d+$"), pc.binary_join_element_wise(texts, ".0", ""), texts
        )
    if column.dtype.kind == "b":
        return pc.utf8_capitalize(texts)
    if column.dtype.kind in "iu":
        return texts
    fields, has_formulas = _quoted(texts)
    if has_formulas:
        disarmed.add(column.name)
    return fields


def _quoted(texts: pa.Array) -> tuple[pa.Array, bool]:
    """The texts as CSV fields that are safe to open, and whether any of them would have been run as a formula."""
    is_formula = pc.and_not(pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _NUMBER))
    safe = pc.if_else(is_formula, pc.binary_join_element_wise("'", texts, ""), texts)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(safe, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, _PLAIN_WORDS), texts, quoted), bool(pc.any(is_formula).as_py())
