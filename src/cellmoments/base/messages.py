"""Errors and warnings for the user.

A message names Python's arguments, in backticks. The command line puts its own flags in their place (`cli.wording`).
"""

import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class InputError(ValueError):
    """Input that cannot give a right answer. The message names the cause and the remedy.

    It is a `ValueError`. The command line prints it as one line, without a traceback.

    Examples
    --------
    >>> try:
    ...     cm.PeriodicBox(100).density(0)
    ... except cm.InputError as error:
    ...     print(error)
    a periodic box without a catalog has no density; give `density`
    """


class CellMomentsWarning(UserWarning):
    """A result was computed, but something about it needs the user's attention. The message says what to do.

    Examples
    --------
    A pipeline can stop at any such warning:

    >>> import warnings
    >>> points = np.random.default_rng(1).random((1000, 3)) * 50
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", cm.CellMomentsWarning)
    ...     cm.measure(cm.Catalog(positions=points), cm.PeriodicBox(100), [5])
    Traceback (most recent call last):
    cellmoments.base.messages.CellMomentsWarning: the points span only ...
    """


def warn(message: str) -> None:
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
    else:
        warnings.warn(printable(message), CellMomentsWarning, stacklevel=_level_of_caller())


def _level_of_caller() -> int:
    """The `stacklevel` at which `warn` points to the user's own code."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    packages = (str(frame.f_globals.get("__name__")).partition(".")[0] for frame in frames)
    return next((level for level, name in enumerate(packages, 1) if name not in ("cellmoments", "contextlib")), 1)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the messages of `warn` in a list, from this thread and the work that it hands to `Workers`.

    Unlike `warnings.catch_warnings`, it leaves other threads alone.
    """
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def printable(text: str | os.PathLike[str]) -> str:
    """`text` with control characters spelt out, so that a name from a file cannot drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in os.fspath(text))


def listed(names: Iterable[object], most: int = 20) -> str:
    """Names or numbers for a message, cut short if there are many."""
    words = [f"{name:g}" if isinstance(name, float) else printable(str(name)) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
