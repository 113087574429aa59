"""Columns as text: aligned for people, or as CSV or JSON. The text comes in pieces, so that little of it is held."""

import csv
import io
import json
import math
from collections.abc import Iterator

from cellmoments.base.tables import Columns

_ROWS_AT_ONCE = 4096
_NARROWEST = 3  # the least width of an aligned column
_MISSING = "--"


def aligned_text(columns: Columns) -> Iterator[str]:
    """The table for people, with rounded numbers, in the layout of astropy's."""
    widths = {name: max(len(name), _NARROWEST) for name in columns.arrays}
    for chunk in _chunks(columns):
        widths = {name: max(width, *map(len, _texts(chunk, name))) for name, width in widths.items()}
    yield " ".join(name.center(width) for name, width in widths.items()) + "\n"
    yield " ".join("-" * width for width in widths.values()) + "\n"
    for chunk in _chunks(columns):
        padded = ([text.rjust(width) for text in _texts(chunk, name)] for name, width in widths.items())
        yield "".join(" ".join(row) + "\n" for row in zip(*padded))


def csv_text(columns: Columns) -> Iterator[str]:
    """A header, and the rows at full precision. A missing number is blank."""
    yield ",".join(columns.arrays) + "\n"
    for chunk in _chunks(columns):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(_rows(chunk))
        yield text.getvalue()


def json_text(columns: Columns) -> Iterator[str]:
    """A list with a record for each row, at full precision. A missing number is null, and so is infinity."""
    before = "[\n"
    for chunk in _chunks(columns):
        records = (
            {name: None if value == math.inf else value for name, value in zip(chunk.arrays, row)}
            for row in _rows(chunk)
        )
        yield before + ",\n".join(map(json.dumps, records))
        before = ",\n"
    yield "\n]\n"


def _chunks(columns: Columns) -> Iterator[Columns]:
    return (columns.rows(slice(first, first + _ROWS_AT_ONCE)) for first in range(0, len(columns), _ROWS_AT_ONCE))


def _rows(columns: Columns) -> Iterator[tuple[object, ...]]:
    return zip(*(_values(columns, name) for name in columns.arrays))


def _values(columns: Columns, name: str) -> list[object]:
    """One column as Python's own values, with None for those that are missing."""
    values = columns[name].astype(object)
    values[columns.missing(name)] = None
    return list(values)


def _texts(columns: Columns, name: str) -> list[str]:
    """One column as people read it."""
    style = columns.format_of(name)
    return [_MISSING if value is None else format(value, style) for value in _values(columns, name)]
