"""What the first lines of a text table say of it: its separator, header, units and decimal mark."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from cellmoments.base.messages import InputError, warn
from cellmoments.io.tables.column import has_decimal_comma, is_missing, is_number
from cellmoments.io.tables.names import numbered, plain
from cellmoments.io.tables.text_header import find_header, is_units, names_and_units, usual_count
from cellmoments.io.tables.text_lines import COMMENT, fields_of, is_data, without_remark

_SEPARATORS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space
_TELLING_ROWS = 20


class NoNumbersError(InputError):
    """A text holds no table of numbers."""


@dataclass(frozen=True)
class Layout:
    separator: str
    first_row: int  # the line on which the rows start, counted from 0
    names: list[str]
    units: list[str]
    has_header: bool
    decimal_comma: bool


class _Candidate(NamedTuple):
    layout: Layout
    merit: tuple[bool, bool, float]  # it has a header; its separator is a tab, ; or |; its fields' share of numbers


def looks_like_a_row(line: str, layout: Layout) -> bool:
    """Whether a comment, but for its comment sign, has the fields and the numbers of a row of the table."""
    fields = fields_of(re.sub(COMMENT, "", line), layout.separator)
    return len(fields) == len(layout.names) and sum(map(is_number, fields)) >= min(2, len(fields) - 1)


def is_another_header(comment: str, layout: Layout) -> bool:
    """Whether a comment names the table's columns in another order, as it does where unlike files were joined."""
    found = names_and_units(comment, layout.separator, len(layout.names))
    if not (found and layout.has_header and usual_count(found[0]) >= 2):
        return False
    names, own = ([plain(name) for name in each] for each in (found[0], layout.names))
    return names != own and sorted(names) == sorted(own)


def detect_layout(lines: list[str]) -> Layout:
    """The layout of a table, from its first lines.

    A separator that also splits the header wins, then a tab, semicolon or bar, then the largest share of numbers.
    """
    found = [candidate for separator in _SEPARATORS if (candidate := _with_separator(lines, separator))]
    if not found:
        raise NoNumbersError(
            "no table of numbers is found in it; give FITS, HDF5, Parquet, npy, VOTable, or text in columns"
        )
    layout = max(found, key=lambda candidate: candidate.merit).layout
    if not layout.has_header:
        layout = _after_column_numbers(lines, layout)
        _refuse_unfitting_header(lines, layout)
    return layout


def _refuse_unfitting_header(lines: list[str], layout: Layout) -> None:
    """Refuse a table that seems to have no header only because its header has too many or too few names."""
    for number, line in enumerate(lines[: layout.first_row]):
        fields = fields_of(line.lstrip("#%! "), layout.separator)
        if usual_count(fields) >= 3 or (is_data(line) and usual_count(fields) == 2):
            raise InputError(
                f"the header on line {number + 1} has {len(fields)} names for {len(layout.names)} fields; "
                "give each column one name, and write sexagesimal angles with colons"
            )


def _after_column_numbers(lines: list[str], layout: Layout) -> Layout:
    """The layout of a table without a header, less its first row if that only numbers the columns.

    pandas heads unnamed columns with 0, 1, 2, and leaves the head of its index blank. Papers count from 1.
    """
    rows = [fields_of(line, layout.separator) for line in lines[layout.first_row :] if is_data(line)]
    heads = rows[0][1:] if rows[0][0] == "" else rows[0]
    if not all(map(str.isdigit, heads)):
        return layout
    is_counting = [heads == [str(first + i) for i in range(len(heads))] for first in (0, 1)]
    has_fractions = len(rows) > 1 and all(any(not field.isdigit() for field in row) for row in rows[1:])
    has_index = rows[0][0] == "" and all(row[0].isdigit() for row in rows[1:])
    if has_fractions and not (has_index or any(is_counting)) and _are_rising(heads) and len(rows) > _TELLING_ROWS:
        warn(
            f"line {layout.first_row + 1} is taken for a row, though it alone holds only whole numbers; "
            "if it numbers the columns remove it, and otherwise write one of its numbers with a decimal point"
        )
    if not (has_fractions and (has_index or any(is_counting))):
        return layout
    if is_counting[1] and not has_index:
        warn(f"line {layout.first_row + 1} is taken for the columns' numbers; if it is a row, write 1.0 for its 1")
    names = ["index", *numbered(len(heads))] if rows[0][0] == "" else numbered(len(heads))
    return replace(layout, first_row=layout.first_row + 1, names=names)


def _are_rising(numbers: list[str]) -> bool:
    return all(int(low) < int(high) for low, high in itertools.pairwise(numbers))


def _with_separator(lines: list[str], separator: str) -> _Candidate | None:
    """The layout that the lines have with this separator, or None if no line then has two numbers."""
    rows = {i: fields_of(without_remark(line), separator) for i, line in enumerate(lines) if is_data(line)}
    numbers = {i: sum(map(is_number, fields)) for i, fields in rows.items()}
    shapes = Counter((len(rows[i]), numbers[i]) for i in rows if numbers[i] >= 2)
    if not shapes:
        return None
    width, usual_numbers = shapes.most_common(1)[0][0]
    first = min(i for i in rows if len(rows[i]) == width and numbers[i] >= max(2, usual_numbers / 2))
    header, names, units = find_header(lines, first, separator, width)
    if header is not None:  # all that follows the header and its units is data, to be read or refused
        first = min(i for i in rows if i > header and not is_units(rows[i]) and not _counts_trees(lines, i))
        first = 1 + max([header, *(i for i in rows if i < first)])
    while header is None and first - 1 in rows and 2 * numbers[first - 1] >= len(rows[first - 1]):
        first -= 1
    fields = [field for i in rows if i >= first for field in rows[i]]
    comma = any(map(has_decimal_comma, fields))
    share = sum(is_number(field) or is_missing(field) for field in fields) / len(fields)
    layout = Layout(separator, first, names, units, header is not None, comma)
    return _Candidate(layout, merit=(header is not None, separator in "\t;|", share))


def _counts_trees(lines: list[str], line: int) -> bool:
    """Whether the line is the number of trees, which consistent-trees puts above the first tree."""
    return lines[line].strip().isdigit() and "".join(lines[line + 1 : line + 2]).startswith("#tree ")
