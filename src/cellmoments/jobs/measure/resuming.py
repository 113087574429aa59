"""The finished radii of a run, kept in a folder so that the run can go on after a kill."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.counting.settings import Settings
from cellmoments.io.files import PathLike
from cellmoments.io.saved.cpdf import read_cpdfs, write_cpdfs
from cellmoments.io.saved.format import get, put
from cellmoments.io.saved.survey import region_digest
from cellmoments.jobs.measure.precision import Measured
from cellmoments.jobs.run_folder import UNFINISHED, RunFolder
from cellmoments.survey.region import Region


class RunFacts(NamedTuple):
    """What tells one run from another, besides its seed."""

    digests: Sequence[int]  # of each tracer's sample
    regions: Sequence[Region]
    radii: Array
    settings: Settings


class KeptRadii:
    """A folder with one file that says what the run is, and one for each finished radius."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = RunFolder(folder, "radius-*.h5")

    def begin(self, run: RunFacts, seed: int, is_seed_given: bool) -> int:
        """Starts a run in the folder, or checks that this run is the one kept there.

        Returns the seed to use: that of the kept run, if there is one.
        """
        facts = {
            "the catalog": run.digests[0],
            "the second tracer": run.digests[1] if len(run.digests) > 1 else None,
            "the survey": " ".join(map(region_digest, run.regions)),
            "the radii": run.radii.tolist(),
            "the settings": run.settings,
        }
        return self._folder.begin(facts, ("the catalog", "the second tracer", "the survey"), seed, is_seed_given)

    def finished(self, number: int) -> Measured | None:
        """The kept result of the radius with this index, or None if its file is missing or damaged."""
        try:
            with UNFINISHED.reading(self._path(number)) as (root, _):
                return Measured(read_cpdfs(root)[0], get(root, "error")[0])
        except InputError:
            return None

    def keep(self, number: int, measured: Measured) -> None:
        with UNFINISHED.writing(self._path(number), overwrite=True) as root:
            write_cpdfs(root, [measured.cpdf])
            put(root, error=measured.error)

    def discard(self) -> None:
        """Deletes the run's files, and the folder too unless it holds others."""
        self._folder.discard()

    def _path(self, number: int) -> Path:
        return self._folder.path / f"radius-{number + 1}.h5"
