"""Copies of this process, for work in pure Python that threads cannot share.

They only save time. A task at which a copy fails, warns or dies is done again by this process, which then reports as it
would have alone. They write no results, so they may be killed at any moment.
"""

import multiprocessing
import signal
import sys
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import TypeVar

from cellmoments.base.scratch import scratch_name, usable_scratch_folder

Task = TypeVar("Task")
Result = TypeVar("Result")

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def forked(
    count: int, work: Callable[[Task], Result], prepare: Callable[[], None] = lambda: None
) -> Iterator[Callable[[Iterable[Task]], Iterator[Result]]]:
    """Start `count` copies, each of which calls `prepare` at once. Yield a function that maps `work` over tasks.

    There are no copies if one is asked for or if forking is not safe, and fewer if the system refuses more. Tasks and
    results must be fit to pickle.
    """
    pipes: list[Connection] = []
    with ExitStack() as stack:
        if count > 1 and _can_fork():
            with suppress(OSError):
                scratch = stack.enter_context(scratch_name(usable_scratch_folder()))
                scratch.mkdir(0o700)
                for _ in range(count):
                    _fork(stack, pipes, partial(_serve, work, prepare, scratch))
        yield partial(_shared_out, work, pipes)


def forked_map(work: Callable[[int], Result], tasks: range, count: int) -> Generator[Result, None, None]:
    """The result of each task, in order, from up to `count` copies."""
    with forked(min(count, len(tasks)), work) as share_out:
        yield from share_out(tasks)


def _shared_out(work: Callable[[Task], Result], pipes: list[Connection], tasks: Iterable[Task]) -> Iterator[Result]:
    """The result of each task, in order. Each is begun before the next is asked for."""
    taken: deque[tuple[int, Task]] = deque()
    results: dict[int, Result] = {}
    busy: dict[Connection, int] = {}
    idle = list(pipes)

    def collect_one() -> None:
        ready = wait(list(busy))
        pipe = next(each for each in busy if each in ready)
        number = busy.pop(pipe)
        with suppress(EOFError, OSError):  # that copy has ended, and gets no more tasks
            results[number] = pipe.recv()
            idle.append(pipe)

    def finished() -> Iterator[Result]:
        """The results up to the first task that a copy is still at. Those that no copy has done are done here."""
        while taken and taken[0][0] not in busy.values():
            number, task = taken.popleft()
            yield results.pop(number) if number in results else work(task)

    for number, task in enumerate(tasks):
        taken.append((number, task))
        while busy and not idle:
            collect_one()
        if idle:
            pipe = idle.pop()
            with suppress(OSError):
                pipe.send(task)
                busy[pipe] = number
        yield from finished()
    while busy:
        collect_one()
        yield from finished()


def _can_fork() -> bool:
    """Whether no other thread can hold a lock, and neither MPI nor the system's own libraries forbid a fork."""
    is_alone = threading.active_count() == 1 and "mpi4py.MPI" not in sys.modules
    return sys.platform == "linux" and is_alone and not multiprocessing.current_process().daemon


def _fork(stack: ExitStack, pipes: list[Connection], serve: Callable[[Connection, list[Connection]], None]) -> None:
    """Start one copy, add its pipe to `pipes`, and let `stack` end it."""
    ours, theirs = multiprocessing.Pipe()
    stack.enter_context(ours)
    copy = multiprocessing.get_context("fork").Process(target=serve, args=(theirs, [*pipes, ours]))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)  # the copy keeps them blocked: this process answers them
    try:
        copy.start()
        stack.callback(copy.join)
        stack.callback(copy.kill)
        pipes.append(ours)
    finally:
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(
    work: Callable[[Task], Result],
    prepare: Callable[[], None],
    scratch: Path,
    pipe: Connection,
    inherited: list[Connection],
) -> None:
    """Do tasks in a copy, until one fails or warns or the parent is gone."""
    for other in inherited:
        other.close()  # or the parent's death would not close the pipes
    tempfile.tempdir = str(scratch)  # a copy is killed, so a library in it cannot remove its temporary files
    with suppress(Exception), warnings.catch_warnings(record=True) as warned:
        prepare()
        while True:
            result = work(pipe.recv())
            if warned:
                return
            pipe.send(result)
