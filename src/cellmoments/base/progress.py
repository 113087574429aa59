"""A progress line on standard error that appears only once a run has become long."""

import sys
import time
from typing import Self

from tqdm import tqdm

_QUIET_SECONDS = 2.0
_LOG_INTERVAL = 10.0  # seconds between updates when standard error is a file


class Progress:
    def __init__(self, enabled: bool, unit: str = "cells") -> None:
        self._unit = unit
        self._shown_from = time.monotonic() + _QUIET_SECONDS if enabled else float("inf")
        self._bar: tqdm | None = None
        self._label, self._done, self._total = "", 0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def begin(self, label: str, steps: int) -> None:
        self._label, self._done, self._total = label, 0, steps
        if self._bar is not None:
            self._bar.set_description(label, refresh=False)
            self._bar.initial = 0
            self._bar.reset(steps)

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._bar is not None:
            self._bar.update(steps)
        elif time.monotonic() > self._shown_from:
            interval = 0.2 if sys.stderr.isatty() else _LOG_INTERVAL
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                unit=f" {self._unit}",
                unit_scale=self._total > 9999,
                leave=False,
                mininterval=interval,
                miniters=1,
            )
