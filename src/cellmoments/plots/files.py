"""The files of a set of figures. Naming and writing them needs no matplotlib."""

from collections.abc import Iterable
from pathlib import Path

from cellmoments.io.safe_writing import check_writable, writing


def picture_paths(names: Iterable[str], folder: Path, ending: str, overwrite: bool) -> dict[str, Path]:
    """The path of each figure by its name, once all are known to be writable."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {name: folder / f"{name}.{ending}" for name in names}
    for path in paths.values():
        check_writable(path, overwrite)
    return paths


def write_picture(picture: bytes, path: Path, overwrite: bool) -> None:
    with writing(path, overwrite) as scratch:
        scratch.write_bytes(picture)
