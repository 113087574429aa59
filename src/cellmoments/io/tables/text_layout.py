"""What the first lines of a text table say of it: its separator, header, units and decimal mark."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass, replace

from cellmoments.base.messages import InputError, warn
from cellmoments.io.tables.column import SHEET_ERROR, has_decimal_comma, is_missing, is_number
from cellmoments.io.tables.source import USUAL, numbered, plain

COMMENT = r"^\s*(?:[#%!]|//)"
STARTS_WITH_ERROR = rf"^\s*{SHEET_ERROR}[ \t,;|]"  # a row, though it starts as a comment does
NO_DATA = r"^[-=+|;,\s\"\x1a]*$"  # a blank row, or a rule across the table

_SEPARATORS = ("\t", ";", "|", ",", " ")  # a space stands for any run of white space
_TELLING_ROWS = 20
_PROSE = ("from", "for", "of", "in", "at", "by", "with", "as", "see", "-", "--", ":", "#")
_BRACKETED = r"\s*(\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))"
_USUAL_NAMES = {name for names in USUAL.values() for name in names}
_UNIT = re.compile(
    r"""["']?(deg(ree)?s?|°|rad(ian)?s?|h(ours?|r|ourangle)?|arc(min|sec)|mag|[hd]+:m+:s+|k?m ?/ ?s|km[ .]?s\^?-1"""
    r"""|[^\[]*(\b|[\d_])[ck]?[kmg]?pc.*|-+)["']?""",
    re.IGNORECASE,
)


_NUMBERED_NAME = re.compile(r"#\s*(?:col(?:umn)?\.? ?)?(\d+)[:.)]?\s+([A-Za-z_]\S*)(?:.*\[(.*)\])?", re.IGNORECASE)


class NoNumbersError(InputError):
    """Text without a table."""


@dataclass(frozen=True)
class Layout:
    separator: str
    first_row: int  # counted from 0
    names: list[str]
    units: list[str]
    has_header: bool
    decimal_comma: bool


def fields_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        return line.split() if separator == " " else [field.strip() for field in line.split(separator)]
    return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_data(line: str) -> bool:
    is_comment = re.match(COMMENT, line) and not re.match(STARTS_WITH_ERROR, line)
    return not (is_comment or re.match(NO_DATA, line))


def without_remark(line: str) -> str:
    """Up to a comment at its end."""
    return re.split(f" (?!{SHEET_ERROR})#", line, maxsplit=1)[0] if " #" in line else line


def looks_like_a_row(line: str, layout: Layout) -> bool:
    fields = fields_of(re.sub(COMMENT, "", line), layout.separator)
    return len(fields) == len(layout.names) and sum(map(is_number, fields)) >= min(2, len(fields) - 1)


def is_another_header(comment: str, layout: Layout) -> bool:
    """As where files with their columns in different orders were joined."""
    found = _names(comment, layout.separator, len(layout.names))
    if not (found and layout.has_header and _usual_count(found[0]) >= 2):
        return False
    names, own = ([plain(name) for name in each] for each in (found[0], layout.names))
    return names != own and sorted(names) == sorted(own)


def detect_layout(lines: list[str]) -> Layout:
    """A separator that also splits the header wins; then the one that gives the largest share of numbers."""
    found = [candidate for separator in _SEPARATORS if (candidate := _with_separator(lines, separator))]
    if not found:
        raise NoNumbersError(
            "no table of numbers is found in it; give FITS, HDF5, Parquet, npy, VOTable, or text in columns"
        )
    layout = max(found, key=lambda candidate: candidate[0])[1]
    if not layout.has_header:
        layout = _after_column_numbers(lines, layout)
    for number, line in enumerate([] if layout.has_header else lines[: layout.first_row]):
        fields = fields_of(line.lstrip("#%! "), layout.separator)
        if _usual_count(fields) >= 3 or (is_data(line) and _usual_count(fields) == 2):
            raise InputError(
                f"the header on line {number + 1} has {len(fields)} names for {len(layout.names)} fields; "
                "give each column one name, and write sexagesimal angles with colons"
            )
    return layout


def _after_column_numbers(lines: list[str], layout: Layout) -> Layout:
    """pandas heads unnamed columns with 0, 1, 2, and leaves the head of its index blank. Papers count from 1."""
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
    names = ["index"] * (len(rows[0]) - len(heads)) + numbered(len(heads))
    return replace(layout, first_row=layout.first_row + 1, names=names)


def _are_rising(numbers: list[str]) -> bool:
    return all(int(low) < int(high) for low, high in itertools.pairwise(numbers))


def _with_separator(lines: list[str], separator: str) -> tuple[tuple[bool, bool, float], Layout] | None:
    rows = {i: fields_of(without_remark(line), separator) for i, line in enumerate(lines) if is_data(line)}
    numbers = {i: sum(map(is_number, fields)) for i, fields in rows.items()}
    shapes = Counter((len(rows[i]), numbers[i]) for i in rows if numbers[i] >= 2)
    if not shapes:
        return None
    width, usual_numbers = shapes.most_common(1)[0][0]
    first = min(i for i in rows if len(rows[i]) == width and numbers[i] >= max(2, usual_numbers / 2))
    header, names, units = _header(lines, first, separator, width)
    if header is not None:  # all that follows the header and its units is data, to be read or refused
        first = min(i for i in rows if i > header and not _is_units(rows[i]) and not _counts_trees(lines, i))
        first = 1 + max([header, *(i for i in rows if i < first)])
    while header is None and first - 1 in rows and 2 * numbers[first - 1] >= len(rows[first - 1]):
        first -= 1
    fields = [field for i in rows if i >= first for field in rows[i]]
    comma = any(map(has_decimal_comma, fields))
    share = sum(is_number(field) or is_missing(field) for field in fields) / len(fields)
    layout = Layout(separator, first, names, units, header is not None, comma)
    return (header is not None, separator in "\t;|", share), layout


def _counts_trees(lines: list[str], line: int) -> bool:
    """consistent-trees puts the number of its trees above the first."""
    return lines[line].strip().isdigit() and "".join(lines[line + 1 : line + 2]).startswith("#tree ")


def _header(lines: list[str], first: int, separator: str, width: int) -> tuple[int | None, list[str], list[str]]:
    """Of the lines above the data that have a name for each column, the one with the most usual names."""
    if listed := _names_in_a_list(lines[:first], width):
        return listed
    candidates, unit_rows = [], {}
    for i in range(first):
        found = _names(lines[i], separator, width)
        fields = fields_of(lines[i].lstrip("#%! "), separator)
        if len(fields) == width and _is_units(fields) and not re.match(NO_DATA, lines[i]):
            unit_rows[i] = [_unbracketed(field) for field in fields]
        elif found:
            candidates.append((min(_usual_count(found[0]), 2), is_data(lines[i]), i, *found))
    if not candidates:
        return None, numbered(width), [""] * width
    _, _, header, names, units = max(candidates)
    return header, names, next((row for i, row in unit_rows.items() if i > header), units)


def _names_in_a_list(lines: list[str], width: int) -> tuple[int, list[str], list[str]] | None:
    """As SExtractor gives them: a comment for each, with its column's number. A vector has only its first named."""
    found = {i: match for i, line in enumerate(lines) if (match := _NUMBERED_NAME.match(line))}
    numbers = [int(match[1]) for match in found.values()]
    if len(found) < 2 or numbers[0] != 1 or numbers != sorted(set(numbers)) or numbers[-1] > width:
        return None
    if any(is_data(line) for line in lines[max(found) :]):  # a plain header follows
        return None
    names, units = numbered(width), [""] * width
    for number, match in zip(numbers, found.values()):
        names[number - 1], units[number - 1] = match[2], match[3] or ""
    return (max(found), names, units) if _usual_count(names) >= 2 or len(found) == width else None


def _names(line: str, separator: str, width: int) -> tuple[list[str], list[str]] | None:
    """Names and units. A commented header may have another separator than the rows."""
    if re.match(NO_DATA, line):
        return None
    text = line.strip(" ").lstrip("#%!").strip(" ")
    for each in (separator,) if is_data(line) and separator != " " else (separator, ",", " "):
        joined = re.sub(_BRACKETED, lambda m: m[1].replace(" ", ""), text) if each == " " else text
        fields = fields_of(joined, each)
        if each == separator != " " and not is_data(line) and len(fields) == width + 1 and not fields[0]:
            fields = fields[1:]
        if each == " " and not is_data(line) and _ends_in_a_remark(fields, width):
            fields = fields[:width]
        if len(fields) == width and any(fields) and 2 * sum(map(is_number, fields)) < width:
            names, units = zip(*((each, "") if _is_element(each, fields) else _name_and_unit(each) for each in fields))
            return list(names), list(units)
    return None


def _ends_in_a_remark(words: list[str], width: int) -> bool:
    """As "z nbar from DR12" does. Any other word may be the name of a column that the rows lack."""
    names, rest = words[:width], words[width:]
    return bool(rest) and rest[0].lower() in _PROSE and _usual_count(names) >= 2


def _is_element(field: str, fields: list[str]) -> bool:
    """As pos[1] is, beside pos[0] or pos[2]."""
    match = re.fullmatch(r"(.+\[)\d+\]", field)
    return match is not None and sum(each.startswith(match[1]) for each in fields) > 1


def _name_and_unit(field: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)\s*(?:\[(.*)\]|\((.*)\))", field)
    if not match:
        return field, ""
    inside = match[2] or match[3] or ""
    if match[3] and re.fullmatch(r"\d{1,3}", inside):  # consistent-trees numbers its columns
        return match[1], ""
    if _UNIT.fullmatch(inside) or (match[2] and not re.search("2000|1950", inside)):
        return match[1], inside
    return field, ""


def _is_units(fields: list[str]) -> bool:
    named = [field.strip("[]()") for field in fields if field.strip("-[]() ")]
    if any(re.match(r"[^\W\d]\w*\s*(\[|\(.*pc)|.*_[ckmg]*pc", field, re.IGNORECASE) for field in named):
        return False  # names that carry their units
    known = sum(bool(_UNIT.fullmatch(field)) for field in named)
    return known > 0 and 2 * known >= len(named) and not any(map(is_number, named)) and _usual_count(named) < 2


def _unbracketed(unit: str) -> str:
    return unit[1:-1] if re.fullmatch(r"\[.*\]|\([^()]*\)", unit) else unit


def _usual_count(names: list[str]) -> int:
    return len({plain(name) for name in names} & _USUAL_NAMES - {"mag"})
