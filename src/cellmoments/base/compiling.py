"""The line that tells a user why the first run is slow. It is said once in a process, as the first kernel compiles."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

NOTICE = "compiling for this processor, which takes some seconds; later runs use the cached kernels"

said = threading.Event()
_listeners: list[object] = []  # one entry for each open `announced` block, on any thread


@contextmanager
def announced() -> Iterator[None]:
    """Say `NOTICE` on standard error if a kernel is compiled, on any thread, while the block runs."""
    _listeners.append(None)
    try:
        yield
    finally:
        _listeners.pop()


def note_start() -> None:
    """Note that a kernel is about to be compiled. numba compiles one at a time, so calls do not overlap."""
    if _listeners and not said.is_set():
        from tqdm import tqdm

        said.set()
        with suppress(OSError):  # a log that cannot be written is no reason to lose the run
            tqdm.write(NOTICE, file=sys.stderr)
            sys.stderr.flush()
