"""Opening files of unknown origin: unpacking them, guessing their encoding, and wording their faults."""

import bz2
import errno
import gzip
import lzma
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import BufferedIOBase
from pathlib import Path
from typing import IO, TYPE_CHECKING

from cellmoments.base import limits
from cellmoments.base.memory import in_words
from cellmoments.base.messages import CellMomentsWarning, InputError, printable
from cellmoments.base.scratch import LARGER_DISK, is_nameless, scratch_file, usable_scratch_folder

if TYPE_CHECKING:
    import h5py

PathLike = str | os.PathLike[str]
_Unpack = Callable[[IO[bytes]], BufferedIOBase]

_UNPACKERS: dict[bytes, _Unpack] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = (
    (b"\xff\xfe\0\0", "utf-32"),
    (b"\0\0\xfe\xff", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)


class _WithoutAstropyWarnings:
    """Silences astropy's remarks on standards that we do not rely on, for as long as any thread reads a file.

    The filters belong to the process, so the first reader sets them and the last puts them back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._readers = 0
        self._filters = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._readers:
                self._filters.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", module="astropy")
            self._readers += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._readers -= 1
            if not self._readers:
                self._filters.close()


_WITHOUT_ASTROPY_WARNINGS = _WithoutAstropyWarnings()


def is_packed(path: Path) -> bool:
    """Whether the file is compressed as a whole, and so is unpacked each time that it is opened."""
    return first_bytes(path, 8).startswith(tuple(_UNPACKERS))


def first_bytes(path: Path, count: int = 65536) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


@contextmanager
def reading(path: PathLike, *, sparse: bool = False, needs_name: bool = False) -> Iterator[Path]:
    """The file, unpacked if it is compressed. Any failure in the block becomes an InputError that names it.

    A `sparse` file, such as a mask, may be compressed far more than a catalog ever is. The unpacked copy can be
    opened by its path, but lies in no folder unless it `needs_name`.
    """
    name = printable(path)
    local = Path(path)
    try:
        if local.exists() and not local.is_file():
            raise InputError("it is a folder or a stream; give a file")
        head = first_bytes(local, 8)
        if not head:
            raise InputError("the file is empty; copy or export it again")
        unpack = next((opener for magic, opener in _UNPACKERS.items() if head.startswith(magic)), None)
        with _WITHOUT_ASTROPY_WARNINGS:
            if unpack is None:
                yield local
                return
            with _unpacked(local, unpack, size_limit(local.stat().st_size, sparse), needs_name) as copy:
                yield copy
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{name}: {error.strerror}; check the path and its permissions") from None
    except (MemoryError, CellMomentsWarning):
        raise
    except Exception as error:  # each format's library has its own ways of failing
        if isinstance(error, BlockingIOError) or "unable to lock" in str(error) or "already open" in str(error):
            raise InputError(f"{name}: another program has the file open; close it there, or wait for it") from None
        if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE):
            raise InputError(f"{name}: too many files are open; raise the limit with ulimit -n") from None
        cause = printable(" ".join(str(error).split())[:160] or type(error).__name__)
        raise InputError(f"{name}: the file is damaged or cut short ({cause}); copy or export it again") from error


def size_limit(packed: int, sparse: bool = False) -> int:
    """The most bytes that a compressed file of `packed` bytes may unpack to."""
    always_allowed = 2**34 if sparse else 2**30
    return min(max(limits.MAX_COMPRESSION * packed, always_allowed), limits.MAX_DECOMPRESSED_BYTES)


def too_large(limit: int) -> InputError:
    return InputError(
        f"it unpacks to over {limit / 2**30:,.0f} GiB, far more than its size suggests; unpack it yourself"
    )


@contextmanager
def _unpacked(path: Path, unpack: _Unpack, limit: int, needs_name: bool) -> Iterator[Path]:
    """A copy of what the file holds, which may be at most `limit` bytes."""
    folder = usable_scratch_folder()
    with scratch_file(folder, needs_name=needs_name) as copy:
        with path.open("rb") as stream, unpack(stream) as packed, copy.open("wb", buffering=0) as plain:
            while block := packed.read(1 << 22):
                if packed.tell() > limit:
                    raise too_large(limit)
                with suppress(OSError):
                    plain.write(block)
                if plain.tell() < packed.tell():
                    needed = packed.tell() * path.stat().st_size / stream.tell()
                    raise InputError(
                        f"it unpacks to about {in_words(needed)}, and {printable(folder)} had room for only "
                        f"{in_words(plain.tell())}; {LARGER_DISK}"
                    )
        yield copy


def open_hdf5(path: Path) -> "h5py.File":
    """Open an HDF5 file for reading. The library's usual driver refuses one without a name."""
    import h5py

    return h5py.File(path, "r", driver="stdio" if is_nameless(path) else None)


def encoding_of(head: bytes) -> str:
    """The encoding of a text file, guessed from its first bytes.

    Digits and separators are the same in every legacy code page, so any of them is read as Windows-1252.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero in every other byte of ASCII text.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        head.decode("utf-8")
    except UnicodeDecodeError as error:
        if error.reason != "unexpected end of data":
            return "cp1252"
    return "utf-8-sig"


def open_text(path: Path) -> IO[str]:
    """Open a text file for reading, whatever its encoding and line ending."""
    return path.open(encoding=encoding_of(first_bytes(path)), errors="replace")
