"""The rows of a text table, read a block at a time."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.io.files import open_text
from cellmoments.io.tables.column import Column, Form, from_texts
from cellmoments.io.tables.source import Wanted
from cellmoments.io.tables.text_layout import Layout, is_another_header, looks_like_a_row
from cellmoments.io.tables.text_lines import COMMENT, NO_DATA, STARTS_WITH_ERROR, fields_of, without_remark
from cellmoments.io.tables.typed import is_text, joined

_BLOCK = 1 << 23  # characters read at a time; also the longest line
_ESCAPED_QUOTE = re.compile(r'""[^\s,;|]|[^\s,;|]""')
_LOOK_ALIKES = {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


def tidied(text: str) -> str:
    """The text with ASCII's minus and space in the place of their Unicode look-alikes, and no invisible characters."""
    if text.isascii():
        return text
    for odd, usual in _LOOK_ALIKES.items():
        text = text.replace(odd, usual)
    return text


def lines_of(stream: IO[str]) -> Iterator[str]:
    """The lines of a stream. A zero byte or an endless line shows that it is no text, and is refused."""
    while line := stream.readline(_BLOCK):
        if "\0" in line or len(line) == _BLOCK:
            raise InputError("it is no table that can be read; give FITS, HDF5, Parquet, npy, VOTable or text")
        yield line


class _Block(NamedTuple):
    fields: pa.ListArray  # a list of texts for each row
    line_numbers: Array  # of the rows, counted from 1
    padding: str  # the characters still to be trimmed from the fields


@dataclass(frozen=True)
class Rows:
    """The rows of a table on the file's lines from `start` to `stop`, which are counted from 0. None is the end."""

    path: Path
    layout: Layout
    start: int
    stop: int | None

    def columns(self, wanted: Sequence[Wanted]) -> list[Column]:
        pieces: list[list[Column]] = [[] for _ in wanted]
        for text, first in self._blocks():
            for own, column in zip(pieces, self.columns_in(text, first, wanted)):
                own.append(column)
        return [_joined(each.name, pieces.pop(0)) for each in wanted]

    def columns_in(self, text: str, first: int, wanted: Sequence[Wanted]) -> list[Column]:
        """The columns of some whole lines, which start on line `first`, counted from 1."""
        block = _split(tidied(text), first, self.layout)
        return [self._column(block, each) for each in wanted]

    def _column(self, block: _Block, wanted: Wanted) -> Column:
        def place(row: int) -> str:
            return f"line {block.line_numbers[row]}"

        texts = self._fields(block, wanted.name)
        if wanted.form is Form.STORED:
            texts = pa.chunked_array([pc.if_else(pc.equal(texts, ""), None, texts)])
        return from_texts(texts, wanted.name, wanted.form, place, self.layout.decimal_comma)

    def _fields(self, block: _Block, name: str) -> pa.Array:
        return pc.ascii_trim(pc.list_element(block.fields, self.layout.names.index(name)), block.padding)

    def _blocks(self) -> Iterator[tuple[str, int]]:
        with open_text(self.path) as stream:
            for _ in range(self.start):
                stream.readline(_BLOCK)
            first = self.start + 1
            while text := self._next_lines(stream, first):
                yield text, first
                first += text.count("\n")

    def _next_lines(self, stream: IO[str], first: int) -> str:
        """The next block of whole lines, which starts on line `first`, counted from 1. It is empty after the last."""
        if self.stop is None:
            return stream.read(_BLOCK) + stream.readline(_BLOCK)
        return "".join(itertools.islice(lines_of(stream), min(self.stop + 1 - first, _BLOCK // 100)))


def _split(text: str, first: int, layout: Layout) -> _Block:
    """The rows of a block of text that starts on line `first`, split into fields.

    Arrow splits them all at once, unless quotes, remarks or an odd number of fields call for a line-by-line reading.
    """
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    comments = pc.match_substring_regex(lines, COMMENT)
    if pc.any(comments).as_py():
        comments = pc.and_not(comments, pc.match_substring_regex(lines, STARTS_WITH_ERROR))
    _check_comments({first + i: lines[i].as_py() for i in pc.indices_nonzero(comments).to_pylist()}, layout)
    kept = np.flatnonzero(~pc.or_(comments, pc.match_substring_regex(lines, NO_DATA)).to_numpy(zero_copy_only=False))
    lines = lines.take(kept)
    if layout.separator == " ":
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, layout.separator)
    inside = r"\s" if layout.separator == " " else re.escape(layout.separator)
    plain = '"' not in text or pc.all(pc.match_substring_regex(lines, f'^(?:[^"]*"[^"{inside}]*")*[^"]*$')).as_py()
    if (
        not plain
        or " #" in text
        or ('"' in text and _ESCAPED_QUOTE.search(text))
        or np.any(pc.list_value_length(rows).to_numpy() != len(layout.names))
    ):
        careful = [_row(line, layout, first + number) for line, number in zip(lines.to_pylist(), kept.tolist())]
        return _Block(pa.array(careful, pa.list_(pa.string())), first + kept, " ")
    return _Block(rows, first + kept, '" ')


def _check_comments(comments: dict[int, str], layout: Layout) -> None:
    """Among the comments, keyed by line number, refuse another table's header and warn of any that look like rows."""
    comments = {number: line for number, line in comments.items() if not line.startswith("#tree ")}
    for number, line in comments.items():
        if is_another_header(line, layout):
            raise InputError(f"line {number} is the header of a table with other columns; give each table its own file")
    if skipped := [number for number, line in comments.items() if looks_like_a_row(line, layout)]:
        warn(
            f"line {listed(skipped, 5)} of the table looks like a row but starts as a comment, and is not read; "
            "remove its first sign if it is a row, and the line if it is not"
        )


def _row(line: str, layout: Layout, number: int) -> list[str]:
    """The fields of a line that may have a quoted separator, a comment at its end, or spare separators."""
    width = len(layout.names)
    for text in (without_remark(line), line):
        fields = fields_of(text, layout.separator)
        if len(fields) >= width and not any(fields[width:]):
            return fields[:width]
    if line.count('"') % 2:
        raise InputError(
            f"a quoted field on line {number} runs on over a line break; "
            "remove the line breaks inside fields, or that column, or save the table as Parquet or FITS"
        )
    raise InputError(
        f"line {number} has {len(fields)} fields where the table has {width}; "
        "correct or remove it, or copy the file again if it was cut short"
    )


def _joined(name: str, pieces: Sequence[Column]) -> Column:
    """One column from its pieces in successive blocks, which must all write their numbers in one notation."""
    kinds = {(piece.sexagesimal, piece.unit) for piece in pieces if _has_a_number(piece)} or {(False, "")}
    if len(kinds) > 1:
        raise InputError(f"column {name} changes its notation part way; write it all in one way")
    sexagesimal, marked = kinds.pop()
    return Column(joined([piece.values for piece in pieces] or [np.empty(0)]), marked, sexagesimal)


def _has_a_number(column: Column) -> bool:
    return not is_text(column.values) and not np.ma.filled(np.isnan(column.values), True).all()
