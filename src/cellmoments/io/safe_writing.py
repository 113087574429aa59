"""Writing a file whole or not at all, so that a full disk or a kill never harms an existing one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cellmoments.base.messages import InputError, printable
from cellmoments.base.scratch import scratch_name
from cellmoments.io.files import PathLike


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse a path that `writing` would refuse. Call it before long work, so that the result is not lost."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{printable(path)} is a folder or a device; give a file name")
    if target.exists() and not overwrite:
        raise InputError(f"{printable(path)} exists; choose another name, or give `overwrite=True`")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise InputError(
            f"the folder {printable(target.parent)} is missing or not writable; create it or choose another"
        )


@contextmanager
def writing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path beside `path`, whose file takes that name only once it is whole and on the disk."""
    check_writable(path, overwrite)
    target = Path(path).resolve()
    try:
        with scratch_name(target.parent, f".{target.name[-100:]}") as scratch:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if not overwrite:
                try:
                    os.link(scratch, target)  # unlike a rename, this fails if the file has appeared meanwhile
                    return
                except OSError:
                    check_writable(path, overwrite)
            scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{printable(path)} could not be written ({error.strerror or error}) and is unchanged; "
            "free some space or choose another place"
        ) from None
