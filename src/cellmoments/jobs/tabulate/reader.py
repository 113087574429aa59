"""Reading the results of a suite, which mostly have one footprint."""

import threading
from dataclasses import replace
from functools import singledispatchmethod

from cellmoments.counting.counts import Counts
from cellmoments.io.files import PathLike
from cellmoments.io.saved.results import read_counts
from cellmoments.io.saved.survey import region_digest
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.region import Region
from cellmoments.survey.selection import VolumeLimited
from cellmoments.survey.survey import Survey


class Reader:
    """Reads result files for any thread. Those in a row with equal footprints get one object, and all it remembers."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: dict[str, Footprint] = {}  # by its survey's checksum

    def read(self, path: PathLike) -> Counts:
        counts = read_counts(path)
        return replace(counts, survey=self._shared(counts.survey))

    @singledispatchmethod
    def _shared(self, region: Region) -> Region:
        """An equal region, which shares what it can with the one that was read before."""
        return region

    @_shared.register
    def _(self, survey: Survey) -> Region:
        digest = region_digest(survey.changed(selection=VolumeLimited(1.0)))  # each mock may have its own n(z)
        with self._lock:
            self._last = {digest: self._last.get(digest, survey.footprint)}
            return survey.changed(footprint=self._last[digest])
