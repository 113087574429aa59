"""The header of a text table: the line that names the columns, and their units."""

import re

from cellmoments.io.tables.column import is_number
from cellmoments.io.tables.names import USUAL, numbered, plain
from cellmoments.io.tables.text_lines import NO_DATA, fields_of, is_data

_PROSE = ("from", "for", "of", "in", "at", "by", "with", "as", "see", "-", "--", ":", "#")
_BRACKETED = r"\s*(\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))"
_USUAL_NAMES = {name for names in USUAL.values() for name in names}
_UNIT = re.compile(
    r"""["']?(deg(ree)?s?|°|rad(ian)?s?|h(ours?|r|ourangle)?|arc(min|sec)|mag|[hd]+:m+:s+|k?m ?/ ?s|km[ .]?s\^?-1"""
    r"""|[^\[]*(\b|[\d_])[ck]?[kmg]?pc.*|-+)["']?""",
    re.IGNORECASE,
)
_NUMBERED_NAME = re.compile(r"#\s*(?:col(?:umn)?\.? ?)?(\d+)[:.)]?\s+([A-Za-z_]\S*)(?:.*\[(.*)\])?", re.IGNORECASE)


def find_header(lines: list[str], first: int, separator: str, width: int) -> tuple[int | None, list[str], list[str]]:
    """The index of the header's line, and the names and units of the `width` columns, whose rows start at `first`.

    Of the lines above with a name for each column, one with usual names is preferred, then one that is no comment, then
    the last. Without any the index is None, and the columns are numbered.
    """
    if listed := _names_in_a_list(lines[:first], width):
        return listed
    candidates = []
    unit_rows = {}
    for i in range(first):
        found = names_and_units(lines[i], separator, width)
        fields = fields_of(lines[i].lstrip("#%! "), separator)
        if len(fields) == width and is_units(fields) and not re.match(NO_DATA, lines[i]):
            unit_rows[i] = [_unbracketed(field) for field in fields]
        elif found:
            candidates.append((min(usual_count(found[0]), 2), is_data(lines[i]), i, *found))
    if not candidates:
        return None, numbered(width), [""] * width
    _, _, header, names, units = max(candidates)
    return header, names, next((row for i, row in unit_rows.items() if i > header), units)


def _names_in_a_list(lines: list[str], width: int) -> tuple[int, list[str], list[str]] | None:
    """The index of the last line, the names and the units of a header as SExtractor writes it, or None.

    It has a comment for each column, with that column's number. Of a vector, only the first element is named.
    """
    found = {i: match for i, line in enumerate(lines) if (match := _NUMBERED_NAME.match(line))}
    numbers = [int(match[1]) for match in found.values()]
    if len(found) < 2 or numbers[0] != 1 or numbers != sorted(set(numbers)) or numbers[-1] > width:
        return None
    if any(is_data(line) for line in lines[max(found) :]):  # a plain header follows
        return None
    names = numbered(width)
    units = [""] * width
    for number, match in zip(numbers, found.values()):
        names[number - 1] = match[2]
        units[number - 1] = match[3] or ""
    return (max(found), names, units) if usual_count(names) >= 2 or len(found) == width else None


def names_and_units(line: str, separator: str, width: int) -> tuple[list[str], list[str]] | None:
    """The names and units on a line, or None if it does not name `width` columns.

    A commented header may have another separator than the rows.
    """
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
    """Whether prose follows the first `width` words, as in "z nbar from DR12".

    Any other word there may be the name of a column that the rows lack.
    """
    names, rest = words[:width], words[width:]
    return bool(rest) and rest[0].lower() in _PROSE and usual_count(names) >= 2


def _is_element(field: str, fields: list[str]) -> bool:
    """Whether the field names an element of a vector, as pos[1] does beside pos[0], and so carries no unit."""
    match = re.fullmatch(r"(.+\[)\d+\]", field)
    return match is not None and sum(each.startswith(match[1]) for each in fields) > 1


def _name_and_unit(field: str) -> tuple[str, str]:
    """A header's field, such as "cz [km/s]", as its name and its unit. Brackets with an equinox stay in the name."""
    match = re.fullmatch(r"(.+?)\s*(?:\[(.*)\]|\((.*)\))", field)
    if not match:
        return field, ""
    inside = match[2] or match[3] or ""
    if match[3] and re.fullmatch(r"\d{1,3}", inside):  # consistent-trees numbers its columns
        return match[1], ""
    if _UNIT.fullmatch(inside) or (match[2] and not re.search("2000|1950", inside)):
        return match[1], inside
    return field, ""


def is_units(fields: list[str]) -> bool:
    """Whether the fields of a line are the columns' units, and neither their names nor a row of numbers."""
    named = [field.strip("[]()") for field in fields if field.strip("-[]() ")]
    if any(re.match(r"[^\W\d]\w*\s*(\[|\(.*pc)|.*_[ckmg]*pc", field, re.IGNORECASE) for field in named):
        return False  # names that carry their units
    known = sum(bool(_UNIT.fullmatch(field)) for field in named)
    return known > 0 and 2 * known >= len(named) and not any(map(is_number, named)) and usual_count(named) < 2


def _unbracketed(unit: str) -> str:
    return unit[1:-1] if re.fullmatch(r"\[.*\]|\([^()]*\)", unit) else unit


def usual_count(names: list[str]) -> int:
    """The number of different usual column names among `names`. "mag" is not counted, since it is also a unit."""
    return len({plain(name) for name in names} & _USUAL_NAMES - {"mag"})
