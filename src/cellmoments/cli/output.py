"""Result tables on standard output, and result files."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

import click

from cellmoments.base.messages import InputError, printable
from cellmoments.cli.wording import with_flags

if TYPE_CHECKING:
    from astropy.table import Table
    from numpy.typing import ArrayLike

    from cellmoments.base.tables import Columns

Result = TypeVar("Result", contravariant=True)


class Writer(Protocol[Result]):
    """A function that saves a result, such as `write_counts`."""

    def __call__(self, result: Result, path: str | Path, /, *, overwrite: bool = False) -> None: ...


def say(text: object, *, err: bool = False) -> None:
    """Print `text` with its control characters escaped, since names from files may be in it."""
    click.echo("\n".join(map(printable, str(text).split("\n"))), err=err)


def print_table(table: "Table | Columns", style: str, shown: Sequence[str] | None = None) -> None:
    """Print a result in the `style` "table", "csv" or "json". The first has only the columns `shown`, if given.

    The notes go above a plain table, and to standard error otherwise.
    """
    from cellmoments.base.table_text import aligned_text, csv_text, json_text
    from cellmoments.base.tables import Columns

    columns = table if isinstance(table, Columns) else Columns.of_table(table)
    for note in columns.notes:
        say(f"# {with_flags(note)}", err=style != "table")
    if style == "table":
        pieces = aligned_text(columns.only(shown or columns.arrays))
    else:
        pieces = csv_text(columns) if style == "csv" else json_text(columns)
    for piece in pieces:
        click.echo(piece, nl=False)


def check_output(path: str, overwrite: bool, inputs: Iterable[str | None]) -> None:
    """Refuse, before any long work, an output that cannot be written or that is one of the `inputs`."""
    from cellmoments.io.safe_writing import check_writable

    check_writable(path, overwrite)
    if Path(path).resolve() in [Path(each).resolve() for each in inputs if each]:
        raise InputError(f"the output {printable(path)} names an input file; choose another name")


def save_arrays(arrays: Mapping[str, "ArrayLike"], path: str, overwrite: bool) -> None:
    """Save named arrays as one npz file, at exactly this `path`."""
    import zipfile

    import numpy as np

    from cellmoments.io.safe_writing import writing

    # np.savez takes the names as keywords, and so cannot save one that is called "file".
    with writing(path, overwrite) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.save(stream, np.asarray(values), allow_pickle=False)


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
