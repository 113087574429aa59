"""Arrays that are kept in memory while there is room, and in scratch files from then on."""

import os
import shutil
import weakref
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.memory import give_back_freed, in_words
from cellmoments.base.messages import InputError, printable, warn
from cellmoments.base.scratch import LARGER_DISK, is_in_memory, is_usable, nameless_file, scratch_folder


class _File:
    """A scratch file that only grows. It is freed with the last array in it."""

    def __init__(self, folder: Path) -> None:
        file = nameless_file(folder)
        self.close = weakref.finalize(self, file.close)
        self._file = file
        self._size = 0

    def append(self, array: Array) -> int:
        """Writes an array, and returns where it starts."""
        start = self._size
        rest = _bytes_of(np.ascontiguousarray(array))
        while rest:
            written = os.pwrite(self._file.fileno(), rest, self._size)
            self._size += written
            rest = rest[written:]
        return start

    def read_into(self, target: Array, start: int) -> None:
        rest = _bytes_of(target)
        while rest:
            read = os.preadv(self._file.fileno(), [rest], start)
            if not read:
                raise OSError("a scratch file was cut short")
            start += read
            rest = rest[read:]


def _bytes_of(array: Array) -> memoryview:
    return array.data.cast("B") if array.size else memoryview(b"")


class _OnDisk(NamedTuple):
    file: _File
    start: int


class Kept:
    """An array in a `Store`. Any thread may read it."""

    def __init__(self, array: Array) -> None:
        self.dtype = array.dtype
        self.shape = array.shape
        self.nbytes = array.nbytes
        self._place: Array | _OnDisk = array

    def rows(self, start: int = 0, stop: int | None = None) -> Array:
        """Some of its rows, by default all. They must not be changed."""
        stop = self.shape[0] if stop is None else stop
        if not isinstance(self._place, _OnDisk):
            return self._place[start:stop]
        found = np.empty((stop - start, *self.shape[1:]), self.dtype)
        self.copy_to(found, start)
        return found

    def copy_to(self, target: Array, start: int = 0) -> None:
        """Fills a contiguous `target`, of any type of number, with the rows from `start` on."""
        if isinstance(self._place, _OnDisk) and target.dtype == self.dtype:
            self._place.file.read_into(target, self._place.start + start * (self.nbytes // max(self.shape[0], 1)))
        else:
            target[...] = self.rows(start, start + len(target))

    def move_to(self, file: _File) -> None:
        self._place = _OnDisk(file, file.append(self.rows()))


class Store:
    """Keeps arrays for the length of one `with` block: all in memory up to `room` bytes, and past that all on disk.

    Only one thread may add to it. An array is freed with its `Kept`. So many processes are `sharing` the disk.
    """

    def __init__(self, room: float, sharing: int) -> None:
        self._room = room
        self._sharing = sharing
        self._in_memory: weakref.WeakSet[Kept] = weakref.WeakSet()
        self._files: weakref.WeakSet[_File] = weakref.WeakSet()
        self._file: _File | None = None
        self.folder: Path | None = None  # of the scratch files, once there are any

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for file in list(self._files):
            file.close()

    @property
    def bytes_in_memory(self) -> int:
        return sum(each.nbytes for each in self._in_memory)

    def keep(self, *arrays: Array) -> list[Kept]:
        """Takes arrays that nobody changes from now on."""
        kept = [Kept(array) for array in arrays]
        self._in_memory.update(kept)
        if self.folder is not None:
            self._write()
        elif self.bytes_in_memory > self._room:
            self.to_disk()
        return kept

    def expect(self, size: float) -> None:
        """Makes ready for `size` more bytes, or refuses them."""
        if self.folder is None and self.bytes_in_memory + size <= self._room:
            return
        self.folder = self.folder or _checked_folder()
        needed, free = (self.bytes_in_memory + size) * self._sharing, shutil.disk_usage(self.folder).free
        if needed > free:
            raise InputError(
                f"the box does not fit in memory, and its slabs need {in_words(needed, upwards=True)} of scratch files "
                f"in {printable(self.folder)}, which has {in_words(free)} free; {LARGER_DISK}"
            )
        self.to_disk()

    def begin_file(self) -> None:
        """Puts what comes next in a file of its own, so that what came before can be freed without it."""
        self._file = None

    def to_disk(self) -> None:
        """Moves what is in memory to disk, where all that comes later goes too."""
        self._write()
        give_back_freed()

    def _write(self) -> None:
        self.folder = self.folder or _checked_folder()
        try:
            self._file = self._file or _File(self.folder)
            self._files.add(self._file)
            while self._in_memory:
                self._in_memory.pop().move_to(self._file)
        except OSError as error:
            raise InputError(
                f"the box does not fit in memory, and its scratch files in {printable(self.folder)} could not be "
                f"written ({error.strerror}); {LARGER_DISK}"
            ) from None


def _checked_folder() -> Path:
    folder = scratch_folder()
    if not is_usable(folder):
        raise InputError(
            f"the box does not fit in memory, and the folder {printable(folder)} for its scratch files is missing "
            "or not writable; set TMPDIR to a folder on a large disk"
        )
    if is_in_memory(folder):
        warn(f"the scratch files in {printable(folder)} take up memory, since that is no disk; {LARGER_DISK}")
    return folder
