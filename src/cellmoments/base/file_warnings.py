"""The warnings of a job on many files, each given once however many files share it."""

import re
from collections.abc import Iterable
from pathlib import Path

from cellmoments.base.messages import listed, warn

_NUMBER = r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?%?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:[ ,()]+{_NUMBER}\)?)*")  # one, or a list of any length
_PLACES = re.compile(r"\bat radius [^:]*:")  # the radii and orders at which a message applies


def kind_of(message: str) -> str:
    """The message without its numbers and places, which is the same for every file that draws it."""
    return _NUMBERS.sub("#", _PLACES.sub("#", message))


class FileWarnings:
    """Gives a warning at once for the first file that draws it, and at the end says which others drew it too.

    Messages that differ only in their numbers and in the file's name are one warning.
    """

    def __init__(self) -> None:
        self._files: dict[str, list[str]] = {}  # by the kind of warning

    def add(self, name: str, messages: Iterable[str]) -> None:
        """Take the warnings of the file `name`."""
        for message in messages:
            kind = kind_of(message.replace(f"{name}: ", "").replace(name, Path(name).name))
            kind = kind.replace(kind_of(Path(name).name), "#")
            if kind not in self._files:
                warn(message if name in message else f"{name}: {message}")
            files = self._files.setdefault(kind, [])
            if name not in files[-1:]:
                files.append(name)

    def close(self) -> None:
        """Name the other files of each warning, in one message for all that share the same files."""
        shared: dict[tuple[str, ...], int] = {}
        for files in self._files.values():
            if len(files) > 1:
                shared[tuple(files)] = shared.get(tuple(files), 0) + 1
        for (first, *others), count in shared.items():
            subject = "a warning" if count == 1 else f"{count} warnings"
            warn(f"{subject} above, for {first}, also came up for {listed(others, 5)}")
