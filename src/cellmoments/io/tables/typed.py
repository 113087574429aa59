"""A column in the type that its table gives it, and with its nulls.

Numbers and truth values are numpy arrays, which are masked where they have nulls. Text is an Arrow array.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellmoments.base.arrays import Array, mask_of
from cellmoments.base.messages import InputError, printable

Typed: TypeAlias = Array | pa.ChunkedArray

_LISTS = pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list
_NUMBERS = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean


def is_text(values: Typed) -> bool:
    return isinstance(values, pa.ChunkedArray)


def holds_numbers(kind: np.dtype) -> bool:
    """Whether a column of this type has numbers or truth values, be it one or several in a row."""
    return kind.base.kind in "fiub"


def is_list(kind: pa.DataType) -> bool:
    return any(is_kind(kind) for is_kind in _LISTS)


def arrow_holds_numbers(kind: pa.DataType) -> bool:
    """`holds_numbers` for a type of Arrow. Decimals do not count, since their values decide what they become."""
    if is_list(kind):
        kind = kind.value_type
    return any(is_kind(kind) for is_kind in _NUMBERS)


def typed_from(values: object, name: str) -> Typed:
    """A column of numpy, astropy, pandas, polars or Arrow, or a list, as numbers or text with its nulls."""
    try:
        return _typed(values, name)
    except (pa.ArrowException, OverflowError) as error:
        cause = printable(str(error)[:80])
        raise InputError(f"column {printable(name)} is not of one plain type ({cause}); name another") from None


def _typed(values: object, name: str) -> Typed:
    if hasattr(values, "to_arrow"):  # of polars
        values = values.to_arrow()
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return _from_arrow(values, name)
    if hasattr(values, "isna") and not isinstance(getattr(values, "dtype", None), np.dtype):  # pandas' own types
        return _from_arrow(pa.array(values), name)
    if isinstance(values, list | tuple):
        return _from_objects(values, name)
    mask = mask_of(values)
    data = np.asarray(getattr(values, "magnitude", values))
    if data.shape[1:] == (1,):
        if mask is not None:
            mask = np.broadcast_to(mask, data.shape)[:, 0]
        data = data[:, 0]
    if holds_numbers(data.dtype):
        return with_nulls(data, mask)
    if data.dtype.kind not in "SUOTM" or data.ndim != 1:
        raise InputError(f"column {printable(name)} holds {data.dtype}; name a column of numbers or of text")
    if data.dtype.kind in "OT":
        return with_nulls(_from_objects(data.tolist(), name), mask)
    return with_nulls(_from_arrow(pa.array(data.astype(data.dtype.newbyteorder("="), copy=False)), name), mask)


def _from_objects(items: Sequence[object], name: str) -> Typed:
    items = [None if each is np.ma.masked else each for each in items]
    for kind in (None, pa.uint64()):
        try:
            return _from_arrow(pa.array(items, kind, from_pandas=True), name)
        except (pa.ArrowException, OverflowError):
            continue
    return _from_arrow(pa.array([None if each is None else str(each) for each in items]), name)  # numbers among words


def _from_arrow(column: pa.Array | pa.ChunkedArray, name: str) -> Typed:
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type) or pa.types.is_null(column.type):
        column = _from_decimals(column)
    if is_list(column.type):
        return _from_lists(column, name)
    if not any(is_kind(column.type) for is_kind in _NUMBERS):
        return as_text(column)
    if not column.null_count or pa.types.is_floating(column.type):
        return column.to_numpy()  # a float that is null becomes NaN
    blank = False if pa.types.is_boolean(column.type) else 0
    return with_nulls(column.fill_null(blank).to_numpy(), column.is_null().to_numpy())


def _from_decimals(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow's decimals, or a column of nothing but nulls, as 64-bit integers if those hold them, and else float64."""
    for kind in (pa.int64(), pa.uint64()):
        try:
            return column.cast(kind)
        except pa.ArrowInvalid:
            continue
    return column.cast(pa.string()).cast(pa.float64())  # which rounds as a typed number is rounded


def _from_lists(column: pa.ChunkedArray, name: str) -> Typed:
    """A column of lists of equal length as an array (row, element), or as (row,) if each list has one number."""
    widths = pc.unique(pc.drop_null(pc.list_value_length(column))).to_pylist()
    items = _from_arrow(pc.list_flatten(column), name)
    if len(widths) != 1 or is_text(items) or items.ndim > 1:
        raise InputError(f"the lists of column {printable(name)} differ in length; give each row as many numbers")
    rows = items.reshape(-1, widths[0])
    if column.null_count:
        whole = np.ma.masked_all((len(column), widths[0]), rows.dtype)
        whole[column.is_valid().to_numpy()] = rows
        rows = whole
    return rows[:, 0] if widths == [1] else rows


def as_text(values: Typed) -> pa.ChunkedArray:
    """The values as Arrow strings, with their nulls. Bytes that are not UTF-8 are taken as Latin-1."""
    column: pa.ChunkedArray = values
    if not is_text(values):
        native = np.asarray(values).astype(values.dtype.newbyteorder("="), copy=False)
        column = pa.chunked_array([pa.array(native, mask=mask_of(values), from_pandas=True)])
    try:
        return column.cast(pa.string())
    except pa.ArrowInvalid:
        texts = [None if each is None else each.decode("latin-1") for each in column.to_pylist()]
        return pa.chunked_array([texts], pa.string())


def with_nulls(values: Typed, is_null: Array | None) -> Typed:
    """The values with nulls where `is_null` is true, besides those that they have already."""
    if is_null is None or not is_null.any():
        return values
    if is_text(values):
        return pc.if_else(np.broadcast_to(is_null, len(values)).copy(), None, values)
    return np.ma.masked_array(np.asarray(values), np.ma.getmaskarray(values) | is_null)


def as_floats(values: Array) -> Array:
    """A new float64 array, with NaN for a null."""
    floats = np.array(np.asarray(values), dtype=np.float64)
    if (mask := mask_of(values)) is not None:
        floats[mask] = np.nan
    return floats


def joined(pieces: Sequence[Typed]) -> Typed:
    """The pieces of a column one after another, in a type that holds them all: text, if any piece is text."""
    if any(map(is_text, pieces)):
        return pa.chunked_array([chunk for piece in pieces for chunk in as_text(piece).chunks], pa.string())
    if len(pieces) == 1:
        return pieces[0]
    telling = [piece for piece in pieces if not _is_blank(piece)] or pieces
    kind = np.result_type(*telling)
    if all(piece.dtype.kind in "iu" for piece in telling) and kind.kind == "f":  # signed ones beside uint64
        kind = np.dtype(np.uint64) if all(piece.min() >= 0 for piece in telling) else kind
    pieces = [np.ma.masked_all(piece.shape, kind) if _is_blank(piece) else piece for piece in pieces]
    values = np.concatenate([np.asarray(piece) for piece in pieces], dtype=kind, casting="unsafe")
    if all(mask_of(piece) is None for piece in pieces):
        return values
    return np.ma.masked_array(values, np.concatenate([np.ma.getmaskarray(piece) for piece in pieces]))


def _is_blank(values: Array) -> bool:
    """Whether the array is empty or wholly masked, so that its type says nothing of its column's."""
    return not values.size or (isinstance(values, np.ma.MaskedArray) and bool(np.all(values.mask)))
