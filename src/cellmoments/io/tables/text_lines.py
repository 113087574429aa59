"""Single lines of a text table: whether one is a row or a comment, and its fields."""

import csv
import re

from cellmoments.io.tables.column import SHEET_ERROR

COMMENT = r"^\s*(?:[#%!]|//)"
STARTS_WITH_ERROR = rf"^\s*{SHEET_ERROR}[ \t,;|]"  # a row, though it starts as a comment does
NO_DATA = r"^[-=+|;,\s\"\x1a]*$"  # a blank row, or a rule across the table


def fields_of(line: str, separator: str) -> list[str]:
    """The fields of a line, stripped and unquoted. A space as `separator` stands for any run of white space."""
    if separator == " ":
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        return line.split() if separator == " " else [field.strip() for field in line.split(separator)]
    return [field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_data(line: str) -> bool:
    """Whether the line is no comment, blank or rule. A header without a comment sign counts as data too."""
    is_comment = re.match(COMMENT, line) and not re.match(STARTS_WITH_ERROR, line)
    return not (is_comment or re.match(NO_DATA, line))


def without_remark(line: str) -> str:
    """The line without the comment at its end, if it has one. A spreadsheet's error such as #N/A is no comment."""
    return re.split(f" (?!{SHEET_ERROR})#", line, maxsplit=1)[0] if " #" in line else line
