"""The folder of an unfinished run, from which the run can go on after a kill."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.version import __version__
from cellmoments.io.files import PathLike
from cellmoments.io.saved.format import Format, get, put

UNFINISHED = Format("cellmoments unfinished run", version=2, noun="part of an unfinished run", command="--resume")

_HEAD = "run.h5"
_ROWS_AT_ONCE = 1 << 18


class RunFolder:
    """A folder with a head file, which says what the run is, and its finished parts, whose names match `pattern`."""

    def __init__(self, path: PathLike, pattern: str) -> None:
        self.path = Path(path)
        self._pattern = pattern

    @property
    def is_begun(self) -> bool:
        return (self.path / _HEAD).exists()

    def parts(self) -> list[Path]:
        """The files of the finished parts. One that is still being written has a hidden name."""
        return [path for path in self.path.glob(self._pattern) if not path.name.startswith(".")]

    def begin(self, facts: Mapping[str, object], rounded: Collection[str], seed: int, is_seed_given: bool) -> int:
        """Starts a run in the folder, or checks that this run is the one kept there.

        `facts` tell one run from another. They are JSON values, by the words that a message has for them. Those named
        in `rounded` may differ on another kind of processor. Returns the seed to use: the kept one, if there is one.
        """
        run = {"the version of cellmoments": __version__, "the format": UNFINISHED.version, **facts, "the seed": seed}
        if not self.is_begun:
            self._make()
            with UNFINISHED.writing(self.path / _HEAD, overwrite=False) as root:
                put(root, run=json.dumps(run | {"processor": _processor()}))
            return seed
        try:
            with UNFINISHED.reading(self.path / _HEAD) as (root, _):
                earlier = json.loads(get(root, "run")[0])
        except InputError:
            raise InputError(
                f"{printable(self.path / _HEAD)} is damaged or no part of an unfinished run; "
                "resume in another folder, or delete this one to start afresh"
            ) from None
        if not is_seed_given:
            run["the seed"] = earlier["the seed"]
        if changed := [name for name, value in run.items() if earlier.get(name) != value]:
            if set(changed) <= set(rounded) and earlier.get("processor") != _processor():
                raise InputError(
                    f"the run in {printable(self.path)} was begun on another kind of processor or numpy, whose "
                    f"rounding changes {listed(changed)}; resume it there, or delete the folder to start afresh"
                )
            raise InputError(
                f"the run cannot be resumed, since it differs from the one in {printable(self.path)} in "
                f"{listed(changed)}; repeat that run exactly, or delete the folder to start afresh"
            )
        return int(earlier["the seed"])

    def _make(self) -> None:
        try:
            self.path.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{printable(self.path)}: {error.strerror}; choose another place to resume") from None
        if self.parts():
            raise InputError(f"{printable(self.path)} has lost its {_HEAD}; delete the folder to start afresh")

    def discard(self) -> None:
        """Deletes the run's files, and the folder too unless it holds others."""
        half_written = [path for name in (self._pattern, _HEAD) for path in self.path.glob(f".*.{name}")]
        with suppress(OSError):
            for path in [*self.parts(), *half_written, self.path / _HEAD]:
                path.unlink()
            self.path.rmdir()


def digest_of(arrays: Iterable[Array]) -> str:
    """A checksum of the numbers in these arrays, none of which is copied whole."""
    digest = hashlib.sha256()
    for values in arrays:
        for first in range(0, len(values), _ROWS_AT_ONCE):
            digest.update(np.ascontiguousarray(values[first : first + _ROWS_AT_ONCE]).data)
    return digest.hexdigest()


def _processor() -> list[str]:
    """numpy's version and vector extensions, on which its rounding of sines and powers depends."""
    return [np.__version__, *np.show_config("dicts")["SIMD Extensions"].get("found", [])]
