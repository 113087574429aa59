"""Tables in Parquet files."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from cellmoments.io.tables.astropy_header import astropy_header
from cellmoments.io.tables.runs import ALL, Runs, Share
from cellmoments.io.tables.source import Source, Stored, StoredRun, source_of_arrays
from cellmoments.io.tables.typed import arrow_holds_numbers, is_list, typed_from

_BUFFER = 1 << 20  # bytes that are read at a time. Without a buffer, a column of a whole group of rows is.
_BYTES_OF_COLUMN = 16 << 20  # for its pages and its dictionary
_BYTES_OF_NUMBER, _BYTES_OF_OTHER = 24, 200  # in a row, while it is decoded
_ROWS_OF_A_LOOK = 1024


class _Batch(NamedTuple):
    first_row: int
    columns: pa.RecordBatch


def parquet_sources(path: Path, files: ExitStack) -> list[Source]:
    import pyarrow.parquet

    table = files.enter_context(pyarrow.parquet.ParquetFile(path))
    schema = table.schema_arrow
    header = astropy_header((schema.metadata or {}).get(b"table_meta_yaml", b"").decode().splitlines())
    size = table.metadata.num_rows

    def stored(values: object, name: str) -> Stored:
        unit = (schema.field(name).metadata or {}).get(b"unit", b"").decode()
        return Stored(values, header.units.get(name) or unit)

    def get(name: str) -> Stored:
        return stored(table.read([name]).column(0), name)

    def run_of(first_lists: dict[str, pa.Array | None], batch: _Batch) -> StoredRun:
        def get_some(name: str) -> Stored:
            values = batch.columns.column(name)
            if (first := first_lists.get(name)) is not None:  # which sets the width, even for a run of nulls
                values = typed_from(pa.chunked_array([values, first]), name)[: len(values)]
            return stored(values, name)

        return StoredRun(batch.first_row, get_some)

    def divide(names: list[str]) -> Runs[StoredRun]:
        kinds = [schema.field(name).type for name in names]
        row_bytes = sum(_BYTES_OF_NUMBER if pa.types.is_primitive(kind) else _BYTES_OF_OTHER for kind in kinds)
        is_typed = all(map(arrow_holds_numbers, kinds))
        batches = partial(_batches, path, names)
        runs = Runs(batches, size, row_bytes, other_bytes=_BYTES_OF_COLUMN * len(names), is_typed=is_typed)
        first_lists = {name: _first_value(path, name) for name, kind in zip(names, kinds) if is_list(kind)}
        return runs.mapped(partial(run_of, first_lists))

    return [replace(source_of_arrays("1", "Parquet", schema.names, size, get, divide), systems=header.systems)]


def _first_value(path: Path, name: str) -> pa.Array | None:
    """That of a column which is not null, as an array of one."""
    with closing(_batches(path, [name], ALL, _ROWS_OF_A_LOOK)) as batches:
        found = (batch.columns.column(name).drop_null() for batch in batches)
        return next((each[:1] for each in found if len(each)), None)


def _batches(path: Path, names: list[str], share: Share, length: int) -> Generator[_Batch, None, None]:
    """A group of rows can be decoded only from its start, so its rows before the share are passed over."""
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path, buffer_size=_BUFFER, pre_buffer=False) as table:
        own = share.among(table.metadata.num_rows)
        sizes = [table.metadata.row_group(group).num_rows for group in range(table.num_row_groups)]
        for group, (first, last) in enumerate(pairwise(accumulate(sizes, initial=0))):
            if max(first, own.start) >= min(last, own.stop):
                continue
            for batch in table.iter_batches(length, [group], names):
                start, stop = max(first, own.start), min(first + len(batch), own.stop)
                if start < stop:
                    yield _Batch(start, batch.slice(start - first, stop - start))
                first += len(batch)
                if first >= own.stop:
                    return
