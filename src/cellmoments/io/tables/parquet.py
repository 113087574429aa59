"""Tables in Parquet files."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from cellmoments.io.tables.astropy_header import astropy_header
from cellmoments.io.tables.source import Source, Stored, source_of_arrays


def parquet_sources(path: Path, files: ExitStack) -> list[Source]:
    import pyarrow.parquet

    table = files.enter_context(pyarrow.parquet.ParquetFile(path))
    schema = table.schema_arrow
    header = astropy_header((schema.metadata or {}).get(b"table_meta_yaml", b"").decode().splitlines())

    def get(name: str) -> Stored:
        unit = (schema.field(name).metadata or {}).get(b"unit", b"").decode()
        return Stored(table.read([name]).column(0), header.units.get(name) or unit)

    return [
        replace(source_of_arrays("1", "Parquet", schema.names, table.metadata.num_rows, get), systems=header.systems)
    ]
