"""The memory that one process may take, and how much of it is left for arrays."""

import ctypes
import math
import numbers
import platform
import re
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from cellmoments.base.machine import machine_memory
from cellmoments.base.messages import InputError, printable
from cellmoments.base.workers import Workers

_SIZE = re.compile(r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:e\d+)?) *(?P<prefix>[kmgt])(?P<unit>ib|b|)", re.IGNORECASE)
_PREFIXES = "kmgt"
_LATER_BYTES = 70e6  # that a run takes whatever its catalog: libraries and kernels that are not yet loaded, and sums
_NOISE_BYTES = 1e7  # by which that differs between two runs
_USABLE = 0.8  # of what is left: the rest is for the gaps in the heap
_COMPILING_BYTES = 1e8  # are kept free too, in case a kernel is not in the cache,
_LEAST_USABLE = 0.4  # unless that leaves less than this share
_LEAST_OF_ROOM = 0.25  # that is used however the process has grown
_SHARE_FOR_THREADS = 0.5  # of the spare memory, since the process keeps theirs for its next run


class MemoryLimit(NamedTuple):
    """The most bytes that this process may hold."""

    total: float
    taken: float  # by the process now, and by what a run adds whatever its catalog
    is_given: bool  # by the user, and not by the machine or the job
    for_threads: float = 0.0  # that part of what is taken which a single thread would save
    for_more_threads: float = 0.0  # what those that did not fit would take under a higher limit

    @property
    def room(self) -> float:
        """The bytes that are left for a catalog's arrays."""
        left = self.total - self.taken
        return max(_USABLE * left - _COMPILING_BYTES, _LEAST_USABLE * left)

    def room_now(self, held: float) -> float:
        """The room, or less if the process has outgrown the plan, as by compiling. So many bytes of it are `held`."""
        give_back_freed()
        left = self.total - (_resident_bytes() - held) - self.for_threads - _COMPILING_BYTES
        return min(max(left, _LEAST_OF_ROOM * self.room), self.room)

    def less(self, size: float) -> "MemoryLimit":
        return self._replace(taken=self.taken + size)

    def threads_within(self, wanted: int, bytes_for: Callable[[int], float], size: float) -> int:
        """As many of the `wanted` threads as fit beside arrays of `size` bytes, and at least one."""
        spare = self.total - self.taken - bytes_for(1) - _left_for(size)
        most = bytes_for(1) + _SHARE_FOR_THREADS * spare
        return max(bisect_right(range(1, wanted + 1), most, key=bytes_for), 1)

    def require(self, size: float, what: str, other_remedy: str) -> None:
        """Refuse work whose arrays of `size` bytes exceed the room."""
        if size <= self.room:
            return
        left = _left_for(size)
        needed = in_words(self.taken + left + min(self.for_more_threads, left) + _NOISE_BYTES, upwards=True)
        remedies = [self.fault, "use fewer `threads`" if self.for_threads > self.taken / 3 else "", other_remedy]
        raise InputError(f"{what} needs {needed} of memory, and {', or '.join(filter(None, remedies))}")

    @property
    def fault(self) -> str:
        """The limit, and how to raise it."""
        if self.is_given:
            return f"`max_memory` is {in_words(self.total)}; raise it"
        return f"this machine or job gives a process {in_words(self.total)}; ask for more"


def _left_for(size: float) -> float:
    """The bytes that must be left for a `room` of this size."""
    return min((size + _COMPILING_BYTES) / _USABLE, size / _LEAST_USABLE)


def memory_limit(max_memory: str | float | None, workers: Workers) -> MemoryLimit:
    """The limit that is given, or else the machine's or the job's, which the ranks on one node share equally."""
    at_hand = machine_memory()
    share = at_hand / ranks_on_node(workers)
    given = math.inf if max_memory is None else checked_bytes(max_memory)
    is_given = given <= at_hand
    return MemoryLimit(given if is_given else share, _resident_bytes() + _LATER_BYTES, is_given)


def _resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


def give_back_freed() -> None:
    """Returns freed memory to the system. glibc keeps that of middling arrays for the thread that made them."""
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def ranks_on_node(workers: Workers) -> int:
    return workers.from_each(platform.node()).count(platform.node())


def checked_bytes(size: object) -> float:
    """A positive number of bytes, from that number or from a text such as "8GB" or "1.5 GiB"."""
    found = size if isinstance(size, numbers.Real) else 0
    if isinstance(size, str) and (match := _SIZE.fullmatch(size.strip())):
        base = 1024 if match["unit"].lower() == "ib" else 1000
        found = float(match["number"]) * base ** (1 + _PREFIXES.index(match["prefix"].lower()))
    if not float(found) > 0:
        raise InputError(f"`max_memory` is {printable(str(size))}; give a size with its unit, such as 8GB or 500MB")
    return float(found)


def in_words(size: float, upwards: bool = False) -> str:
    """A number of bytes to three digits. `upwards`, it is never less than the number."""
    size *= 1.006 if upwards else 1
    for unit, name in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if size >= 0.9995 * unit:
            return f"{size / unit:.3g} {name}"
    return f"{size:,.0f} bytes"
