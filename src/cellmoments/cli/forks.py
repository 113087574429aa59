"""Copies of this process, for work in pure Python that threads cannot share.

They only save time. A task at which a copy fails, warns or dies is done again by this process, which then reports as it
would have alone. They write no results, so they may be killed at any moment.
"""

import gc
import multiprocessing
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import TypeVar

Result = TypeVar("Result")

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def forked(count: int, prepare: Callable[[], None]) -> Iterator[list[Connection]]:
    """Start `count` copies, each of which calls `prepare` at once, and yield the pipes to them for `shared_out`.

    There are none if one is asked for or if forking is not safe, and fewer if the system refuses more.
    """
    pipes: list[Connection] = []
    with ExitStack() as stack:
        if count > 1 and _can_fork():
            with suppress(OSError):
                scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
                for _ in range(count):
                    _fork(stack, pipes, prepare, scratch)
        yield pipes


def shared_out(tasks: Iterable[Callable[[], Result]], pipes: list[Connection]) -> list[Result]:
    """The result of each task. Each is begun before the next is asked for. Tasks and results must be fit to pickle."""
    taken: list[Callable[[], Result]] = []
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

    for number, task in enumerate(tasks):
        taken.append(task)
        while busy and not idle:
            collect_one()
        if idle:
            pipe = idle.pop()
            with suppress(OSError):
                pipe.send(task)
                busy[pipe] = number
    while busy:
        collect_one()
    return [results[number] if number in results else task() for number, task in enumerate(taken)]


def _can_fork() -> bool:
    """Whether no other thread can hold a lock, and neither MPI nor the system's own libraries forbid a fork."""
    is_alone = threading.active_count() == 1 and "mpi4py.MPI" not in sys.modules
    return sys.platform == "linux" and is_alone and not multiprocessing.current_process().daemon


def _fork(stack: ExitStack, pipes: list[Connection], prepare: Callable[[], None], scratch: str) -> None:
    """Start one copy, add its pipe to `pipes`, and let `stack` end it."""
    ours, theirs = multiprocessing.Pipe()
    stack.enter_context(ours)
    copy = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, [*pipes, ours], prepare, scratch))
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)  # the copy keeps them blocked: this process answers them
    try:
        copy.start()
        stack.callback(copy.join)
        stack.callback(copy.kill)
        pipes.append(ours)
    finally:
        theirs.close()
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection, inherited: list[Connection], prepare: Callable[[], None], scratch: str) -> None:
    """Do tasks in a copy, until one fails or warns or the parent is gone."""
    for other in inherited:
        other.close()  # or the parent's death would not close the pipes
    tempfile.tempdir = scratch  # a copy is killed, and so cannot remove its temporary files
    gc.disable()  # its life is short, and collecting takes a tenth of it
    with suppress(Exception), warnings.catch_warnings(record=True) as warned:
        prepare()
        while True:
            result = pipe.recv()()
            if warned:
                return
            pipe.send(result)
