"""Temporary files that do not outlast a run, however it ends.

Most have no name, so the system frees them with the process. One that needs a name is removed by a later run if this
one is killed.
"""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

import psutil

LARGER_DISK = "set TMPDIR to a folder on a larger disk"

_IN_MEMORY = ("tmpfs", "ramfs")  # file systems
_USUAL_FOLDERS = "/tmp", "/var/tmp"
_OPEN_FILES = Path("/proc/self/fd")  # where Linux gives a path to each
_PREFIX = ".cellmoments-scratch-"
_ABANDONED_SECONDS = 3600  # since its last change. Until then its run may be alive, on this machine or another.


def scratch_folder() -> Path:
    """That of TMPDIR, or else the first usual one that is usable and on a disk."""
    if given := os.environ.get("TMPDIR"):
        return Path(given)
    return min(map(Path, _USUAL_FOLDERS), key=lambda each: (not is_usable(each), is_in_memory(each)))


def is_usable(folder: Path) -> bool:
    return folder.is_dir() and os.access(folder, os.W_OK)


def is_in_memory(folder: Path) -> bool:
    mounts = [each for each in psutil.disk_partitions(all=True) if folder.resolve().is_relative_to(each.mountpoint)]
    return bool(mounts) and max(reversed(mounts), key=lambda each: len(each.mountpoint)).fstype in _IN_MEMORY


def usable_scratch_folder() -> Path:
    """For what may as well go to Python's temporary folder, if TMPDIR names none that is usable."""
    folder = scratch_folder()
    return folder if is_usable(folder) else Path(tempfile.gettempdir())


def nameless_file(folder: Path) -> IO[bytes]:
    return tempfile.TemporaryFile(dir=folder, prefix=_PREFIX, buffering=0)


@contextmanager
def scratch_file(folder: Path, *, needs_name: bool = False) -> Iterator[Path]:
    """The path of an empty file, for libraries that open it themselves. On Linux the file need not have a name."""
    if needs_name or not _OPEN_FILES.is_dir():
        with scratch_name(folder) as path:
            path.touch(0o600, exist_ok=False)
            yield path
    else:
        with nameless_file(folder) as file:
            yield _OPEN_FILES / str(file.fileno())


def is_nameless(path: Path) -> bool:
    return path.parent == _OPEN_FILES


@contextmanager
def scratch_name(folder: Path, ending: str = "") -> Iterator[Path]:
    """A hidden name for a new file or folder, which is removed at the end of the block."""
    _remove_abandoned(folder)
    path = folder / f"{_PREFIX}{secrets.token_hex(4)}{ending}"
    try:
        yield path
    finally:
        _remove(path)


@cache
def _remove_abandoned(folder: Path) -> None:
    """Once in a process, since a folder may get thousands of results."""
    for path in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if time.time() - path.lstat().st_mtime > _ABANDONED_SECONDS:
                _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
