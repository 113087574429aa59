"""Columns in the form that is wanted.

Text is turned into numbers, with its decimal points and commas, blanks, and sexagesimal angles.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable
from cellmoments.io.tables.names import is_sign_column
from cellmoments.io.tables.typed import Typed, as_floats, is_text, typed_from

Texts: TypeAlias = pa.Array | pa.ChunkedArray  # of strings

MISSING = ("", "-", "--", "---", "...", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "\\n", "?", "<na>")
# What a spreadsheet leaves in a cell that it could not work out, in any language: #N/A, #DIV/0!, #NAME?, #NV, ####
SHEET_ERROR = r"#(?:[¡¿]?[^\sa-z#,;|\"!?]{2,14}[!?]|N/[ABD]|NV|Н/Д|#{3,})"

_DECIMAL = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|(?i:inf|infinity))"
_SEXAGESIMAL = (
    r"(?P<sign>[+-]?) ?(?P<whole>\d{1,3})(?P<mark>[:hHdD° ]) *(?P<minutes>[0-5]?\d(?:\.\d*)?)"
    r"(?:[:mM'′ ] *(?P<seconds>(?:[0-5]?\d|60)(?:\.\d*)?)(?:[sS\"″]|'')?|[mM'′])?"
)
_WHOLE = r"[+-]?\d+(?:\.0*)?"
# Numbers that are written as a program writes them. Leading zeros, or more digits than a float has, make a name.
_PLAIN_WHOLE = r"0|-?[1-9]\d*"
_PLAIN_DECIMAL = r"-?(?:(?:0|[1-9]\d{0,14})|(?:0|[1-9]\d*)\.\d+(?:[eE][+-]?\d+)?|\d[eE][+-]\d+|inf)"
_TRUTHS = ("true", "false")
_SHORT_WITH_POINT = r"[+-]?\d{1,12}\.\d*"
_TELLING_ROWS = 100  # the first rows, which show whether a column can hold integers
_THOUSANDS = r"[+-]?[1-9]\d{0,2},\d{3}"
_NUMBER = re.compile(f"{_DECIMAL}|{_SEXAGESIMAL}")


class Form(Enum):
    """The form in which a column is wanted."""

    FLOATS = "float64, as positions are"
    NUMBERS = "numbers of their own type, so that whole ones stay exact"
    STORED = "whatever it holds"


@dataclass
class Column:
    """Values with the unit that their file declares. Read as floats, they have NaN for a missing one."""

    values: Typed
    unit: str = ""
    sexagesimal: bool = False
    is_untyped: bool = False  # text from a file that has no types, and so perhaps numbers

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.values, dtype)


def is_number(text: str) -> bool:
    """Whether the text is a number, with a decimal point or comma, or a sexagesimal angle."""
    return bool(_NUMBER.fullmatch(text.replace(",", ".")))


def has_decimal_comma(text: str) -> bool:
    """Whether the text is a number with a comma that cannot be a thousands separator."""
    return "," in text and is_number(text) and not re.fullmatch(_THOUSANDS, text)


def parsed(texts: Texts, name: str, place: Callable[[int], str], decimal_comma: bool = False) -> Column:
    """A column of numbers, truth values or sexagesimal angles written as text, as float64 with NaN for a blank.

    A column of signs becomes ±1. `place` words a row's index for a message, as "line 12".
    """
    texts = pc.ascii_trim_whitespace(texts)
    if is_sign_column(name):
        return Column(np.where(pc.equal(texts, "-").to_numpy(zero_copy_only=False), -1.0, 1.0))

    def refuse(bad: pa.Array | pa.ChunkedArray, why: str) -> None:
        """Raise an InputError that quotes the first row that is `bad`, if there is one."""
        row = pc.index(bad, True).as_py()
        if row >= 0:
            raise InputError(
                f"{place(row)} has '{printable(texts[row].as_py()[:40])}' in column {printable(name)}, {why}"
            )

    if decimal_comma:
        refuse(
            pc.match_substring(texts, "."),
            "though the file has decimal commas; use one decimal mark, and no thousands separator",
        )
        texts = pc.replace_substring(texts, ",", ".")
    try:
        return Column(_floats(texts))
    except pa.ArrowInvalid:
        texts = pc.utf8_trim_whitespace(texts)
    refuse(_matches(texts, _THOUSANDS), "whose comma may mark decimals or thousands; save the file with decimal points")
    texts = _without_blanks(texts)
    first = pc.drop_null(texts)[:1].to_pylist()
    if _holds_truths(texts):
        refuse(pc.invert(_matches(pc.utf8_lower(texts), "|".join(_TRUTHS))), "among truth values; write them all alike")
        return Column(_floats(pc.equal(pc.utf8_lower(texts), "true")))
    if first and re.fullmatch(_SEXAGESIMAL, first[0]) and not re.fullmatch(_DECIMAL, first[0]):
        refuse(pc.invert(_matches(texts, _SEXAGESIMAL)), "among sexagesimal angles; write them all in one way")
        return _angles(pc.extract_regex(texts, f"^{_SEXAGESIMAL}$"))
    refuse(
        pc.invert(_matches(texts, _DECIMAL)),
        "which is not a number; correct it, or leave it blank and give `drop_invalid=True`",
    )
    return Column(_floats(pc.replace_substring_regex(texts, "[dD]", "e")))


def from_texts(texts: Texts, name: str, form: Form, place: Callable[[int], str], decimal_comma: bool = False) -> Column:
    """A column of text in the wanted `form`. `place` words a row's index for a message, as "line 12"."""
    if form is Form.STORED:
        return Column(texts)
    if form is Form.NUMBERS and (exact := _exact(texts, name)) is not None:
        return Column(exact)
    return parsed(texts, name, place, decimal_comma)


def from_array(values: object, name: str, form: Form, unit: str = "", first_row: int = 0) -> Column:
    """A column of a binary table, of any type and byte order, in the wanted `form`. It starts at `first_row`."""
    typed = typed_from(values, name)
    if is_text(typed):
        column = from_texts(typed, name, form, lambda row: f"row {first_row + row + 1}")
    else:
        column = Column(as_floats(typed) if form is Form.FLOATS else typed)
    column.unit = column.unit or unit
    return column


def inferred(column: Column) -> Typed:
    """The values of a column, as numbers if it is untyped text and writing those numbers again loses nothing."""
    if not column.is_untyped:
        return column.values
    texts = _without_blanks(column.values)
    if _all_match(texts, _PLAIN_WHOLE) or _all_match(texts, "True|False"):
        exact = _exact(texts, "")
        return column.values if exact is None else exact
    return _floats(texts) if _all_match(texts, _PLAIN_DECIMAL) else column.values


def _exact(texts: Texts, name: str) -> Array | None:
    """The texts as 64-bit integers or truth values, masked where blank. None if they are to be read as floats."""
    start = _without_blanks(pc.utf8_trim_whitespace(texts[:_TELLING_ROWS]))
    if _all_match(start, _SHORT_WITH_POINT):  # such as weights of 1.0, which floats hold as well
        return None
    if not (_all_match(start, _WHOLE) or _holds_truths(start) or start.null_count == len(start)):
        return None
    if _all_match(start, _PLAIN_WHOLE) and not start.null_count:
        with suppress(pa.ArrowInvalid):
            return typed_from(pc.ascii_trim_whitespace(texts).cast(pa.int64()), name)
    texts = _without_blanks(pc.utf8_trim_whitespace(texts))
    if texts.null_count == len(texts):
        return np.ma.masked_all(len(texts), np.int64)
    if _all_match(pc.utf8_lower(texts), "|".join(_TRUTHS)):
        return typed_from(pc.equal(pc.utf8_lower(texts), "true"), name)
    if not _all_match(texts, _WHOLE):
        return None
    for kind in (pa.int64(), pa.uint64()):
        with suppress(pa.ArrowInvalid):
            return typed_from(pc.replace_substring_regex(texts, r"^\+|\.0*$", "").cast(kind), name)
    return None


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or bool(re.fullmatch(SHEET_ERROR, text))


def _without_blanks(texts: Texts) -> Texts:
    """The texts, with a null in the place of each word for a missing value and each spreadsheet error."""
    is_blank = pc.is_in(pc.utf8_lower(texts), pa.array(MISSING))
    if pc.any(pc.starts_with(texts, "#")).as_py():
        is_blank = pc.or_kleene(is_blank, _matches(texts, SHEET_ERROR))
    return pc.if_else(is_blank, None, texts)


def _holds_truths(texts: Texts) -> bool:
    """Whether the first text that is not null is "true" or "false", in any letter case."""
    return any(each.lower() in _TRUTHS for each in pc.drop_null(texts)[:1].to_pylist())


def _all_match(texts: Texts, pattern: str) -> bool:
    """Whether at least one text is not null, and all such texts match the pattern in full."""
    return bool(pc.all(_matches(texts, pattern)).as_py())


def _matches(texts: Texts, pattern: str) -> pa.Array | pa.ChunkedArray:
    return pc.match_substring_regex(texts, f"^(?:{pattern})$")


def _floats(texts: Texts) -> Array:
    return np.array(pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False))


def _angles(parts: pa.StructArray | pa.ChunkedArray) -> Column:
    """Sexagesimal angles from the groups of `_SEXAGESIMAL`. They get a unit only if the first is marked h, d or °."""
    sign, whole, mark, minutes, seconds = (pc.struct_field(parts, i) for i in range(5))
    size = _floats(whole) + _floats(minutes) / 60 + _floats(pc.if_else(pc.equal(seconds, ""), "0", seconds)) / 3600
    negative = pc.fill_null(pc.equal(sign, "-"), False).to_numpy(zero_copy_only=False)
    unit = {"h": "hour", "d": "deg", "°": "deg"}.get(pc.drop_null(mark)[0].as_py().lower(), "")
    return Column(np.where(negative, -size, size), unit, sexagesimal=True)
