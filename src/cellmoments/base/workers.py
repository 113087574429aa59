"""Threads, MPI ranks and Ctrl-C as one mechanism.

Work comes in numbered units whose results are handed back in order, so that nothing depends on the number of threads
and ranks.
"""

import copy
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache, partial
from queue import SimpleQueue
from typing import Self, TypeVar

from cellmoments.base import limits
from cellmoments.base.checks import checked_integer
from cellmoments.base.machine import threads_to_use
from cellmoments.base.mpi import Communicator, failing_together, is_root, share_outcome

T = TypeVar("T")
U = TypeVar("U")

_UNITS_AHEAD = 4  # per thread: enough to ride out a slow unit, few enough to keep memory flat
_UNITS_PER_EXCHANGE = 8  # per thread and rank, between two MPI exchanges
# Set in a unit of work, so that the workers which that unit starts stop with those that run it.
_OUTER: "ContextVar[Workers | None]" = ContextVar("outer workers", default=None)
# Those of the innermost `with` block. None in a unit of work, which must not wait for other units.
_AT_HAND: "ContextVar[Workers | None]" = ContextVar("workers at hand", default=None)


@cache
def _keep_freed_memory() -> None:
    """Keeps glibc from handing back, and faulting in again, the arrays of every unit, for which all threads would wait.

    It holds on to free memory up to twice the largest block that was ever freed, if that is below 32 MiB.
    """
    bytes(31 << 20)


class Workers:
    """A thread pool for the length of one `with` block, optionally on every rank of `comm`."""

    def __init__(self, threads: int | None = None, comm: Communicator | None = None) -> None:
        self.comm = comm if comm is not None and comm.Get_size() > 1 else None
        asked = None if threads is None else checked_integer(threads, "threads", 1, limits.MAX_THREADS)
        self.threads = threads_to_use(asked, comm)
        self.rank, self.ranks = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
        self.is_root = is_root(self.comm)
        _keep_freed_memory()
        self._pool = ThreadPoolExecutor(self.threads)
        self._stopping = threading.Event()
        self._outer = _OUTER.get()

    def __enter__(self) -> Self:
        self._at_hand_before = _AT_HAND.get()
        _AT_HAND.set(self)
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, *details: object) -> None:
        """A rank that fails between two exchanges tells the others at their next one, which may be this."""
        _AT_HAND.set(self._at_hand_before)
        self._stopping.set()
        self._pool.shutdown(wait=not isinstance(error, KeyboardInterrupt), cancel_futures=True)
        if error is None or isinstance(error, Exception):
            share_outcome(self.comm, error)

    def alone(self) -> "Workers":
        """The same threads, for work in which the other ranks take no part."""
        other = copy.copy(self)
        other.comm, other.rank, other.ranks, other.is_root = None, 0, 1, True
        return other

    def stop_if_asked(self) -> None:
        """For a long unit to call between its steps, so that an interrupt need not wait for it."""
        if self._stopping.is_set():
            raise CancelledError
        if self._outer is not None:
            self._outer.stop_if_asked()

    def start(self, task: Callable[[], T]) -> Future[T]:
        self.stop_if_asked()
        context = copy_context()
        context.run(_OUTER.set, self)
        context.run(_AT_HAND.set, None)
        return self._pool.submit(context.run, task)

    def local_map(self, task: Callable[[int], T], units: range) -> Iterator[T]:
        """task(unit) for each unit, in order, on this process's threads."""
        if self.threads == 1 and self._outer is not None:  # the caller is a worker already, and would only wait
            for unit in units:
                self.stop_if_asked()
                yield task(unit)
            return
        pending: deque[Future[T]] = deque()
        for unit in units:
            pending.append(self.start(partial(task, unit)))
            if len(pending) > _UNITS_AHEAD * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def each(self, task: Callable[[int], object], count: int) -> None:
        """Runs task(0), task(1), ... on this process's threads, each of which takes the next unit by itself.

        If some fail, the error of the first of them is raised.
        """
        threads = min(self.threads, count)
        waiting: SimpleQueue[int | None] = SimpleQueue()
        for unit in [*range(count), *[None] * threads]:
            waiting.put(unit)
        failures: dict[int, Exception] = {}

        def work(_: int) -> None:
            while not failures and (unit := waiting.get()) is not None:
                try:
                    self.stop_if_asked()
                    task(unit)
                except Exception as error:
                    failures[unit] = error

        for _ in self.local_map(work, range(threads)):
            pass
        if failures:
            raise failures[min(failures)]

    def map_to_root(self, task: Callable[[int], T], count: int) -> Iterator[T]:
        """task(0), task(1), ... shared among all ranks. The root gets every result, in order; the others get none."""
        if self.comm is None:
            yield from self.local_map(task, range(count))
            return
        rank, size = self.rank, self.ranks
        step = size * _UNITS_PER_EXCHANGE * max(self.from_each(self.threads))
        for first in range(0, count, step):
            last = min(first + step, count)
            with failing_together(self.comm):
                mine = list(self.local_map(task, range(first + rank, last, size)))
            shares = self.comm.gather(mine)
            with failing_together(self.comm):
                if shares is not None:
                    yield from (shares[i % size][i // size] for i in range(last - first))

    def from_each(self, value: T) -> list[T]:
        """Every rank's small `value`, on every rank."""
        share_outcome(self.comm, None)
        return [value] if self.comm is None else self.comm.allgather(value)

    def reduced(self, value: T, combine: Callable[[T, T], T]) -> T | None:
        """The ranks' values, combined two at a time. The root gets the result, and the others None."""
        if self.comm is None:
            return value
        failures: list[Exception] = []

        def combined(first: T, second: T) -> T:
            try:
                return combine(first, second)
            except Exception as error:  # another rank is waiting for what this one passes on
                failures.append(error)
                return first

        share_outcome(self.comm, None)
        with failing_together(self.comm):
            result = self.comm.reduce(value, combined)
            if failures:
                raise failures[0]
        return result

    def from_all(self, value: T, combine: Callable[[T, T], T]) -> T:
        """The ranks' values, combined, on every rank."""
        return value if self.comm is None else self.comm.bcast(self.reduced(value, combine))

    def from_root(self, compute: Callable[[], T]) -> T:
        """What `compute` returns on the root, on every rank."""
        if self.comm is None:
            return compute()
        with failing_together(self.comm):
            value = compute() if self.is_root else None
        return self.comm.bcast(value)


def side_by_side(task: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """The result of `task` for each item, in order: on the threads of the run in progress, or without one on this."""
    return on_threads(task, items, _AT_HAND.get())


def on_threads(task: Callable[[T], U], items: Sequence[T], workers: Workers | None) -> list[U]:
    """The result of `task` for each item, in order: on this process's `workers`, or without any on this thread."""
    if workers is None or len(items) < 2:
        return [task(item) for item in items]
    found: dict[int, U] = {}
    workers.each(lambda unit: found.update({unit: task(items[unit])}), len(items))
    return [found[unit] for unit in range(len(items))]


def runs_of(count: int, length: int) -> list[slice]:
    """Cuts so many rows into runs of this length."""
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]
