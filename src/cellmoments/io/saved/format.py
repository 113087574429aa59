"""The package's own HDF5 files: named, versioned, checksummed, and written whole or not at all."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.version import __version__
from cellmoments.io import files, safe_writing
from cellmoments.io.signatures import HDF5_MAGIC

_UNITS = "lengths in comoving Mpc/h, densities in (h/Mpc)^3, angles in degrees (ICRS)"


@dataclass(frozen=True)
class Format:
    name: str
    version: int  # the one that is written; every earlier one is read too
    noun: str  # for messages, with the command that writes such a file
    command: str

    def describes(self, path: Path) -> bool:
        if not files.first_bytes(path, 8).startswith(HDF5_MAGIC):
            return False
        with h5py.File(path, "r") as root:
            return root.attrs.get("format") in (self.name, self.name.encode())

    @contextmanager
    def writing(self, path: files.PathLike, overwrite: bool) -> Iterator[Any]:
        """The root group of a new file."""
        image = io.BytesIO()  # HDF5 does not fail cleanly on a full disk, so it writes to memory
        with h5py.File(image, "w", libver=("v110", "v110")) as root:
            put(root, format=self.name, format_version=self.version)
            put(root, written_by=f"cellmoments {__version__}", units=_UNITS)
            yield root
        with safe_writing.writing(path, overwrite) as scratch:
            scratch.write_bytes(image.getbuffer())

    @contextmanager
    def reading(self, path: files.PathLike) -> Iterator[tuple[Any, int]]:
        """The root group, and the file's version."""
        with files.reading(path) as local:
            if not self.describes(local):
                raise InputError(f"it is not {self.noun} of cellmoments; give the file that {self.command} wrote")
            with h5py.File(local, "r") as root:
                (version,) = get(root, "format_version")
                if version > self.version:
                    raise InputError(
                        f"it has format {version}, from a newer cellmoments than {__version__}; upgrade to read it"
                    )
                sizes: list[int] = []
                root.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
                require_memory(sum(sizes), "this file", "use a larger machine")
                yield root, version


def put(group: Any, **items: Any) -> None:
    """Arrays become datasets, and the rest attributes. Text has a fixed length, so that checksums cover it."""
    for name, value in items.items():
        if isinstance(value, str):
            text = value.encode(errors="replace")
            group.attrs.create(name, text, dtype=h5py.string_dtype(length=max(len(text), 1)))
        elif np.ndim(value):
            packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
            group.create_dataset(name, data=value, **(packing if np.size(value) else {}))
        else:
            group.attrs[name] = value


def get(group: Any, *names: str) -> list[Any]:
    values = [group.attrs[name] if name in group.attrs else group[name][...] for name in names]
    return [
        each.decode() if isinstance(each, bytes) else each.item() if isinstance(each, np.generic) else each
        for each in values
    ]


def get_record(group: Any, kind: Any) -> Any:
    """The dataclass `kind`, from the items that have the names of its fields."""
    return kind(*get(group, *(each.name for each in fields(kind))))
