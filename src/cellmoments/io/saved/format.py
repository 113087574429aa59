"""The package's own HDF5 files: named, versioned, checksummed, and written whole or not at all."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import h5py
import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.version import __version__
from cellmoments.io import files, safe_writing
from cellmoments.io.signatures import HDF5_MAGIC

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")

_UNITS = (
    "lengths in comoving Mpc/h, densities in (h/Mpc)^3, angles in degrees (ICRS); "
    "for circles on the sky, radii in degrees, volumes in deg2, densities per deg2"
)


@dataclass(frozen=True)
class Format:
    """One kind of file, which carries this `name` and its version as attributes of its root."""

    name: str
    version: int  # the one that is written; every earlier one is read too
    noun: str  # what messages call such a file, with its article
    command: str  # the command that writes one

    def describes(self, path: Path) -> bool:
        """Whether the file is of this kind, in any version."""
        if not files.first_bytes(path, 8).startswith(HDF5_MAGIC):
            return False
        with files.open_hdf5(path) as root:
            return root.attrs.get("format") in (self.name, self.name.encode())

    @contextmanager
    def writing(self, path: files.PathLike, overwrite: bool) -> Iterator[h5py.Group]:
        """Yield the root group of a new file, which is saved when the block ends without an error."""
        image = io.BytesIO()  # HDF5 does not fail cleanly on a full disk, so it writes to memory
        with h5py.File(image, "w", libver=("v110", "v110")) as root:
            put(root, format=self.name, format_version=self.version)
            put(root, written_by=f"cellmoments {__version__}", units=_UNITS)
            yield root
        with safe_writing.writing(path, overwrite) as scratch:
            scratch.write_bytes(image.getbuffer())

    @contextmanager
    def reading(self, path: files.PathLike) -> Iterator[tuple[h5py.Group, int]]:
        """Yield the root group and the file's version. A file of another kind, or of a newer version, is refused."""
        with files.reading(path) as local:
            if not self.describes(local):
                raise InputError(f"it is not {self.noun} of cellmoments; give the file that {self.command} wrote")
            with files.open_hdf5(local) as root:
                (version,) = get(root, "format_version")
                if version > self.version:
                    raise InputError(
                        f"it has format {version}, from a newer cellmoments than {__version__}; upgrade to read it"
                    )
                sizes: list[int] = []
                root.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
                require_memory(sum(sizes), "this file", "use a larger machine")
                yield root, version


def put(group: h5py.Group, **items: ArrayLike) -> None:
    """Store arrays as datasets, and the rest as attributes. Text gets a fixed length, so that checksums cover it."""
    for name, value in items.items():
        if isinstance(value, str):
            text = value.encode(errors="replace")
            group.attrs.create(name, text, dtype=h5py.string_dtype(length=max(len(text), 1)))
        elif np.ndim(value):
            packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True, "fletcher32": True}
            group.create_dataset(name, data=value, **(packing if np.size(value) else {}))
        else:
            group.attrs[name] = value


def get(group: h5py.Group, *names: str) -> list[Any]:
    """The items that `put` stored under these names: attributes as Python's text or numbers, datasets as arrays."""
    values = []
    for name in names:
        value = group.attrs[name] if name in group.attrs else group[name][...]
        if isinstance(value, bytes):
            value = value.decode()
        elif isinstance(value, np.generic):
            value = value.item()
        values.append(value)
    return values


def get_record(group: h5py.Group, kind: type[Record]) -> Record:
    """An instance of the dataclass `kind`, built from the group's items that have the names of its fields."""
    return kind(*get(group, *(each.name for each in fields(kind))))
