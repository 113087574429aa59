"""Columns that are passed on unchanged, such as IDs."""

import numpy as np
from astropy import table, units

from cellmoments.base.messages import InputError, printable
from cellmoments.io.tables.column import Column, inferred
from cellmoments.io.tables.typed import Typed, as_text, is_text, joined


def kept_columns(by_file: list[dict[str, Column]]) -> dict[str, table.Column]:
    """The columns of `keep`, with every row of every file, under the names that the first file with rows gives them."""
    filled = [columns for columns in by_file if any(len(each.values) for each in columns.values())]
    by_column = zip(*(columns.values() for columns in filled))
    return {name: _as_column(name, list(pieces)) for name, pieces in zip(filled[0], by_column)}


def _as_column(name: str, pieces: list[Column]) -> table.Column:
    if len({(piece.unit, () if is_text(piece.values) else piece.values.shape[1:]) for piece in pieces}) > 1:
        raise InputError(f"column {printable(name)} differs in unit or shape between the files; leave it out of `keep`")
    values = _joined(pieces)
    if is_text(values):
        texts = as_text(values)
        mask = texts.is_null().to_numpy()
        data = np.array(texts.fill_null("").to_pylist(), np.str_)
    else:
        mask = np.ma.getmaskarray(values)
        data = np.array(np.asarray(values), values.dtype.newbyteorder("="))
    unit = units.Unit(pieces[0].unit, parse_strict="silent") if pieces[0].unit else None
    return table.MaskedColumn(data, mask=mask, unit=unit) if mask.any() else table.Column(data, unit=unit)


def _joined(pieces: list[Column]) -> Typed:
    """The files' pieces of a column, joined. They become text if no type of number would hold them all exactly."""
    if all(piece.is_untyped for piece in pieces):
        return inferred(Column(joined([piece.values for piece in pieces]), is_untyped=True))
    parts = [inferred(piece) for piece in pieces]
    values = joined(parts)
    if is_text(values) or values.dtype.kind != "f" or all(part.dtype.kind == "f" for part in parts):
        return values
    return joined([as_text(part) for part in parts])
