"""CSV that a spreadsheet opens without running or changing its text."""

import codecs
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from astropy.table import Column

from cellmoments.base.messages import listed, warn
from cellmoments.io.catalogs.long_table import LongTable, is_ascii

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"  # text that a spreadsheet runs, even in quotes
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_PLAIN_WORDS = r"^[A-Za-z_][A-Za-z0-9_ \[\].]*$"  # text that needs no quotes


def write_csv(table: LongTable, path: Path) -> None:
    """Write a table as CSV. Text is quoted unless it is plain words, and a would-be formula gets an apostrophe."""
    disarmed: set[str] = set()
    with path.open("wb") as stream:
        if not ("".join(table.stored.colnames).isascii() and all(map(is_ascii, table.stored.itercols()))):
            stream.write(codecs.BOM_UTF8)  # without which Excel takes it for a legacy code page
        for number, piece in enumerate(table.pieces()):
            if number == 0:
                stream.write(",".join(_quoted(pa.array(piece.colnames))[0].to_pylist()).encode() + b"\n")
            fields = [_fields(column, disarmed) for column in piece.itercols()]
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
