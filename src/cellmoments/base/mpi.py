"""What the package needs of MPI, and how a failure on one rank reaches the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn, Protocol, TypeVar

from cellmoments.base.messages import InputError

T = TypeVar("T")

_IS_SHARED = "is_known_to_all_ranks"  # an attribute of an exception


class Communicator(Protocol):
    """The part of mpi4py's `Comm` that is used here. mpi4py itself is optional."""

    def Get_rank(self) -> int: ...

    def Get_size(self) -> int: ...

    def allgather(self, value: T, /) -> list[T]: ...

    def gather(self, value: T, /) -> list[T] | None: ...

    def reduce(self, value: T, combine: Callable[[T, T], T], /) -> T | None: ...

    def bcast(self, value: T | None, /) -> T: ...

    def Alltoallv(self, sent: tuple[object, list[int]], received: tuple[object, list[int]], /) -> None: ...

    def Abort(self, status: int, /) -> NoReturn: ...


def is_root(comm: Communicator | None) -> bool:
    """Whether this process writes the output: it is the first rank, or works alone."""
    return comm is None or comm.Get_rank() == 0


@contextmanager
def failing_together(comm: Communicator | None) -> Iterator[None]:
    """If the block fails on any rank it fails on all, with that rank's message, and none is left waiting."""
    try:
        yield
    except Exception as error:
        share_outcome(comm, error)
        raise
    share_outcome(comm, None)


def share_outcome(comm: Communicator | None, error: Exception | None) -> None:
    """Tell all ranks whether this one failed. One without an `error` of its own raises that of another.

    Every exchange starts with this, so that a rank which has failed meets the others wherever they wait.
    """
    if comm is None or getattr(error, _IS_SHARED, False):
        return
    own = None if error is None else f"rank {comm.Get_rank()}: {str(error) or type(error).__name__}"
    failures = [message for message in comm.allgather(own) if message]
    if failures:
        raised = error or InputError(failures[0])
        setattr(raised, _IS_SHARED, True)
        if error is None:
            raise raised
