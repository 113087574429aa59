"""Result tables on standard output, and result files."""

import csv
import json
import math
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

import click

from cellmoments.base.messages import InputError, printable

if TYPE_CHECKING:
    from astropy.table import Table
    from numpy.typing import ArrayLike

Result = TypeVar("Result", contravariant=True)


class Writer(Protocol[Result]):
    """A function that saves a result, such as `write_counts`."""

    def __call__(self, result: Result, path: str | Path, /, *, overwrite: bool = False) -> None: ...


def say(text: object, *, err: bool = False) -> None:
    """Print `text` with its control characters escaped, since names from files may be in it."""
    click.echo("\n".join(map(printable, str(text).split("\n"))), err=err)


def print_table(table: "Table", style: str, shown: Sequence[str] | None = None) -> None:
    """Print a result in the `style` "table", "csv" or "json". The first has only the columns `shown`, if given.

    CSV and JSON have every column at full precision. A number without a value is blank in CSV and null in JSON, as is
    infinity in JSON. The table's notes go above a plain table, and to standard error otherwise.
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
        columns = table[tuple(shown or table.colnames)]
        click.echo("\n".join(columns.pformat(max_lines=-1, max_width=-1, show_unit=False)))


def check_output(path: str, overwrite: bool, inputs: Iterable[str | None]) -> None:
    """Refuse, before any long work, an output that cannot be written or that is one of the `inputs`."""
    from cellmoments.io.safe_writing import check_writable

    check_writable(path, overwrite)
    if Path(path).resolve() in [Path(each).resolve() for each in inputs if each]:
        raise InputError(f"the output {printable(path)} names an input file; choose another name")


def save_arrays(arrays: Mapping[str, "ArrayLike"], path: str, overwrite: bool) -> None:
    """Save named arrays as one npz file, at exactly this `path`."""
    import numpy as np

    from cellmoments.io.safe_writing import writing

    with writing(path, overwrite) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **{name: np.asarray(values) for name, values in arrays.items()})  # type: ignore[arg-type]


def save(write: Writer[Result], result: Result, path: str, overwrite: bool) -> None:
    """Save and show a result. If that fails, keep it in the temporary folder, so that a long run is not lost."""
    try:
        write(result, path, overwrite=overwrite)
    except InputError as error:
        with suppress(InputError, OSError):
            spare = Path(tempfile.mkdtemp(prefix="cellmoments-")) / Path(path).name
            write(result, spare)
            error = InputError(f"{error}; the result is kept in {spare}")
        raise error from None
    say(f"{result!r}\nsaved: {path}")
