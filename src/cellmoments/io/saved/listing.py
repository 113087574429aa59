"""The result files that a user means by some paths, of which any may be a folder."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from cellmoments.base.messages import InputError, printable
from cellmoments.io.files import PathLike

_RESULT_NAME = re.compile(r".*\.(h5|hdf5)(\.(gz|bz2|xz))?", re.IGNORECASE | re.DOTALL)


def result_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The paths in their own order, with each folder replaced by its result files.

    Those are the files that end in .h5 or .hdf5, in natural order: mock_2 comes before mock_10. Hidden files and
    subfolders are left out. No file is opened, so that a damaged one is refused by its reader, and not passed over.
    """
    files = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        files += _files_in(path) if path.is_dir() else [path]
    return files


def _files_in(folder: Path) -> list[Path]:
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith(".") and not path.is_dir()]
    except OSError as error:
        raise InputError(f"{printable(folder)}: {error.strerror}; check the path and its permissions") from None
    files = [path for path in entries if _RESULT_NAME.fullmatch(path.name)]
    if not files:
        raise InputError(f"the folder {printable(folder)} holds no .h5 file; give the one that measure wrote to")
    return sorted(files, key=_natural_key)


def _natural_key(path: Path) -> tuple[list[str | int], str]:
    """Orders names by their text, and by the values of the numbers in them."""
    pieces = re.split(r"([0-9]+)", path.name)
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path.name
