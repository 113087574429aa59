"""The finished radii of a run, kept in a folder so that the run can go on after a kill."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.version import __version__
from cellmoments.counting.settings import Settings
from cellmoments.io.files import PathLike
from cellmoments.io.saved.cpdf import read_cpdfs, write_cpdfs
from cellmoments.io.saved.format import Format, get, put
from cellmoments.io.saved.survey import region_digest
from cellmoments.jobs.measure.precision import Measured
from cellmoments.survey.sample import Sample

_PART = Format("cellmoments unfinished run", version=2, noun="part of an unfinished run", command="measure --resume")
_HEAD = "run.h5"
_ROWS_AT_ONCE = 1 << 18


class KeptRadii:
    """A folder with one file that says what the run is, and one for each finished radius."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder)

    def begin(self, sample: Sample, radii: Array, settings: Settings, seed: int, is_seed_given: bool) -> int:
        """Starts a run in the folder, or checks that this run is the one kept there.

        Returns the seed to use: that of the kept run, if there is one.
        """
        run = {
            "the version of cellmoments": __version__,
            "the format": _PART.version,
            "the catalog": _digest(sample),
            "the survey": region_digest(sample.region),
            "the radii": radii.tolist(),
            "the settings": settings,
            "the seed": seed,
        }
        if not (self._folder / _HEAD).exists():
            self._make_folder()
            with _PART.writing(self._folder / _HEAD, overwrite=False) as root:
                put(root, run=json.dumps(run | {"processor": _processor()}))
            return seed
        with _PART.reading(self._folder / _HEAD) as (root, _):
            earlier = json.loads(get(root, "run")[0])
        if not is_seed_given:
            run["the seed"] = earlier["the seed"]
        if changed := [name for name, value in run.items() if earlier.get(name) != value]:
            if set(changed) <= {"the catalog", "the survey"} and earlier.get("processor") != _processor():
                raise InputError(
                    f"the run in {printable(self._folder)} was begun on another kind of processor or numpy, "
                    "whose rounding moves the galaxies a little; resume it there, or delete the folder to start afresh"
                )
            raise InputError(
                f"the run cannot be resumed, since it differs from the one in {printable(self._folder)} in "
                f"{listed(changed)}; repeat that run exactly, or delete the folder to start afresh"
            )
        return int(earlier["the seed"])

    def _make_folder(self) -> None:
        try:
            self._folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{printable(self._folder)}: {error.strerror}; choose another place to resume") from None
        if any(self._folder.glob("radius-*.h5")):
            raise InputError(f"{printable(self._folder)} has lost its {_HEAD}; delete the folder to start afresh")

    def finished(self, number: int) -> Measured | None:
        """The kept result of the radius with this index, or None if it is still to be measured."""
        if not self._path(number).exists():
            return None
        with _PART.reading(self._path(number)) as (root, _):
            return Measured(read_cpdfs(root)[0], get(root, "error")[0])

    def keep(self, number: int, measured: Measured) -> None:
        with _PART.writing(self._path(number), overwrite=True) as root:
            write_cpdfs(root, [measured.cpdf])
            put(root, error=measured.error)

    def discard(self) -> None:
        """Deletes the run's files, and the folder too unless it holds others."""
        with suppress(OSError):
            for path in [*self._folder.glob("radius-*.h5"), *self._folder.glob(".*.h5*"), self._folder / _HEAD]:
                path.unlink()
            self._folder.rmdir()

    def _path(self, number: int) -> Path:
        return self._folder / f"radius-{number + 1}.h5"


def _processor() -> list[str]:
    """numpy's version and vector extensions, on which its rounding of sines and powers depends."""
    return [np.__version__, *np.show_config("dicts")["SIMD Extensions"].get("found", [])]


def _digest(sample: Sample) -> str:
    digest = hashlib.sha256()
    for values in (sample.positions, np.empty(0) if sample.weights is None else sample.weights):
        for first in range(0, len(values), _ROWS_AT_ONCE):
            digest.update(np.ascontiguousarray(values[first : first + _ROWS_AT_ONCE]).data)
    return digest.hexdigest()
