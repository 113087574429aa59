"""Progress on standard error, which appears only once a run has become long: a bar, or in a log a few lines."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import Protocol, Self

from tqdm import tqdm

from cellmoments.base import compiling

_QUIET_SECONDS = 2.0
_LOG_GROWTH = 3.0  # each line of a log comes when the run is this many times as old as at the last,
_LOG_INTERVAL = 1800.0  # or after so many seconds


class Reporter(Protocol):
    def begin(self, label: str, steps: int) -> None: ...

    def advance(self, steps: int) -> None: ...


class _Bar(tqdm):
    monitor_interval = 0  # without tqdm's thread, the process can still be forked


class Progress:
    def __init__(self, enabled: bool, unit: str = "cells") -> None:
        self._enabled = enabled
        self._unit = unit
        self._started = time.monotonic()
        self._due = self._started + _QUIET_SECONDS if enabled else float("inf")
        self._bar: tqdm | None = None
        self._notices = ExitStack()
        self.begin("", 0)

    def __enter__(self) -> Self:
        if self._enabled:
            self._notices.enter_context(compiling.announced())
        return self

    def __exit__(self, *exception: object) -> None:
        self._due = float("inf")  # a thread that is still winding down stays silent
        self._notices.close()
        if self._bar is not None:
            self._bar.close()

    def say(self, line: str) -> None:
        """Print a line above the bar. A log that cannot be written is no reason to lose the run."""
        if self._enabled:
            with suppress(OSError):
                tqdm.write(line, file=sys.stderr)
                sys.stderr.flush()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Take the bar off the terminal while others write to it."""
        with nullcontext() if self._bar is None else tqdm.external_write_mode(file=sys.stderr):
            yield

    def begin(self, label: str, steps: int, done: int = 0) -> None:
        self._label = label
        self._done = self._done_before = done
        self._total = steps
        self._begun = time.monotonic()
        if self._bar is not None:
            self._bar.set_description(label, refresh=False)
            self._bar.reset(steps)
            self._bar.initial = self._bar.n = self._bar.last_print_n = done

    def advance(self, steps: int) -> None:
        steps = min(steps, self._total - self._done)  # under MPI they are estimates
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() < self._due:
            return
        elif sys.stderr.isatty() or "ipykernel" in sys.modules:
            self._bar = self._new_bar()
        else:
            self._log()

    def _new_bar(self) -> tqdm:
        return _Bar(
            desc=self._label,
            total=self._total,
            initial=self._done,
            unit=f" {self._unit}",
            unit_scale=self._total > 9999,
            leave=False,
            mininterval=0.2,
            miniters=1,
        )

    def _log(self) -> None:
        now = time.monotonic()
        share = self._done / max(self._total, 1)
        left = (now - self._begun) * (self._total - self._done) / max(self._done - self._done_before, 1)
        times = f"{tqdm.format_interval(now - self._started)} so far, {tqdm.format_interval(left)} to go for these"
        self.say(f"{self._label}: {share:.0%} of {self._total:,} {self._unit}; {times}")
        self._due = now + min((now - self._started) * (_LOG_GROWTH - 1), _LOG_INTERVAL)


class Lane:
    """The progress of one of several jobs that run at once. It is passed on once it is this job's turn to be shown."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._lock = threading.Lock()
        self._is_shown = False
        self.begin("", 0)

    def show(self) -> None:
        with self._lock:
            self._is_shown = True
            self._progress.begin(self._label, self._total, self._done)

    def begin(self, label: str, steps: int) -> None:
        with self._lock:
            self._label = label
            self._total = steps
            self._done = 0
            if self._is_shown:
                self._progress.begin(label, steps)

    def advance(self, steps: int) -> None:
        with self._lock:
            self._done += steps
            if self._is_shown:
                self._progress.advance(steps)
