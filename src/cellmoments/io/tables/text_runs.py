"""A text table in runs of lines. Ranks share it by bytes, and a line goes with its first byte."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from cellmoments.base.messages import InputError, collected_warnings
from cellmoments.io.files import encoding_of, first_bytes
from cellmoments.io.tables.column import Column
from cellmoments.io.tables.runs import Runs, Share
from cellmoments.io.tables.source import Fetch, Wanted
from cellmoments.io.tables.text_rows import Rows

_LONGEST_LINE = 1 << 23  # bytes
_BYTES_PER_BYTE = 14  # of memory, while a block of lines is split into fields
BYTES_OF_BLOCK = _BYTES_PER_BYTE * _LONGEST_LINE  # when a table is read whole
_WINDOWS, _WINDOW = 16, 1 << 16  # so many samples of so many bytes give the length of a line
_BARE_RETURN = re.compile(rb"\r[^\n]")


def estimated_lines(path: Path) -> int:
    """The number of lines in a file, from samples all over it. It is a bound if they cover the file."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        samples = []
        for start in range(0, size, max(size // _WINDOWS, _WINDOW)):
            stream.seek(start)
            samples.append(stream.read(_WINDOW))
    sample = b"".join(samples)
    return 1 + size * (sample.count(b"\n") or sample.count(b"\r")) // len(sample)


def text_runs(rows: Rows) -> Runs[Fetch] | None:
    """None unless the table runs to the end of the file, and its lines end in the one byte of a line feed."""
    head = first_bytes(rows.path)
    encoding = encoding_of(head)
    if rows.stop is not None or encoding not in ("utf-8-sig", "cp1252") or _BARE_RETURN.search(head):
        return None
    with rows.path.open("rb") as stream:
        if any(_BARE_RETURN.search(stream.readline(_LONGEST_LINE)) for _ in range(rows.start)):
            return None
        body = range(stream.tell(), rows.path.stat().st_size)
    lines = estimated_lines(rows.path)
    line_bytes = -(-body.stop // lines)

    def within(share: Share, length: int) -> Iterator[Fetch]:
        own = share.among(len(body))
        for block in _blocks(rows.path, body[own.start : own.stop], length * line_bytes):
            yield partial(_columns, rows, encoding, *block)

    return Runs(within, lines, _BYTES_PER_BYTE * line_bytes, is_typed=False)


def _blocks(path: Path, span: range, size: int) -> Iterator[tuple[bytes, Callable[[], int]]]:
    """The lines that start in a `span` of bytes, in blocks of about `size`, each with a count of the lines before."""
    with path.open("rb") as stream:
        if span.start:
            stream.seek(span.start - 1)
            stream.readline(_LONGEST_LINE)
        before_span = cache(partial(_lines_before, path, stream.tell()))
        passed = 0
        while stream.tell() < span.stop and (block := stream.read(min(size, span.stop - stream.tell()))):
            if not block.endswith(b"\n"):
                block += stream.readline(_LONGEST_LINE)
            block = _with_line_feeds(block)
            yield block, partial(lambda passed: before_span() + passed, passed)
            passed += block.count(b"\n")


def _lines_before(path: Path, place: int) -> int:
    return sum(block.count(b"\n") for block, _ in _blocks(path, range(place), _LONGEST_LINE))


def _with_line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _columns(
    rows: Rows, encoding: str, block: bytes, lines_before: Callable[[], int], wanted: Sequence[Wanted]
) -> list[Column]:
    """Only a message needs the numbers of the lines, so only for that are the lines of other ranks counted."""
    text = block.decode(encoding, "replace")
    with suppress(InputError), collected_warnings() as messages:
        columns = rows.columns_in(text, 1, wanted)
        if not messages:
            return columns
    return rows.columns_in(text, lines_before() + 1, wanted)
