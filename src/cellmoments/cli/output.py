"""Result tables on standard output, and result files."""

import csv
import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from cellmoments.base.messages import InputError, printable


def say(text: object, *, err: bool = False) -> None:
    click.echo("\n".join(map(printable, str(text).split("\n"))), err=err)


def print_table(table: Any, style: str, shown: Sequence[str] | None = None) -> None:
    """CSV and JSON have every column at full precision, and leave out or null a number that has no value.

    JSON is a list of rows, and has null for infinity too. The notes go above a table, and to standard error otherwise.
    """
    for note in table.meta.get("notes", ()):
        say(f"# {note}", err=style != "table")
    rows = list(zip(*(table[name].tolist() for name in table.colnames)))
    if style == "csv":
        csv.writer(sys.stdout, lineterminator="\n").writerows([table.colnames, *rows])
    elif style == "json":
        records = (
            {name: None if value == math.inf else value for name, value in zip(table.colnames, row)} for row in rows
        )
        click.echo("[\n" + ",\n".join(map(json.dumps, records)) + "\n]")
    else:
        click.echo(
            "\n".join(table[tuple(shown or table.colnames)].pformat(max_lines=-1, max_width=-1, show_unit=False))
        )


def check_output(path: str, overwrite: bool, inputs: Iterable[str | None]) -> None:
    """For calling before long work."""
    from cellmoments.io.safe_writing import check_writable

    check_writable(path, overwrite)
    if Path(path).resolve() in [Path(each).resolve() for each in inputs if each]:
        raise InputError(f"the output {printable(path)} names an input file; choose another name")


def save_arrays(arrays: dict[str, Any], path: str, overwrite: bool) -> None:
    """As npz."""
    import numpy as np

    from cellmoments.io.safe_writing import writing

    with writing(path, overwrite) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **{name: np.asarray(values) for name, values in arrays.items()})  # type: ignore[arg-type]


def save(write: Callable[..., None], result: Any, path: str, overwrite: bool) -> None:
    """A long run is not lost to a full disk if the temporary folder has room."""
    try:
        write(result, path, overwrite=overwrite)
    except InputError as error:
        with suppress(InputError, OSError):
            spare = Path(tempfile.mkdtemp(prefix="cellmoments-")) / Path(path).name
            write(result, spare)
            error = InputError(f"{error}; the result is kept in {spare}")
        raise error from None
    say(f"{result!r}\nsaved: {path}")
