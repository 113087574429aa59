"""Reading the results of a suite, which mostly have one footprint."""

import threading
from dataclasses import replace
from functools import singledispatchmethod

from cellmoments.counting.counts import Counts
from cellmoments.io.files import PathLike
from cellmoments.io.saved.results import read_counts
from cellmoments.io.saved.survey import region_digest
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.on_sky import OnSky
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
        second = counts.second and replace(counts.second, survey=self._shared(counts.second.survey))
        return replace(counts, survey=self._shared(counts.survey), second=second)

    @singledispatchmethod
    def _shared(self, region: Region) -> Region:
        """An equal region, which shares what it can with the one that was read before."""
        return region

    @_shared.register
    def _(self, survey: Survey) -> Region:
        alike = survey.changed(selection=VolumeLimited(1.0))  # each mock may have its own n(z)
        return survey.with_footprint(self._footprint_of(alike))

    @_shared.register
    def _(self, survey: AngularSurvey) -> Region:
        alike = AngularSurvey(survey.footprint, density=1.0)  # and its own density
        return survey.with_footprint(self._footprint_of(alike))

    def _footprint_of(self, survey: OnSky) -> Footprint:
        """The footprint of one of the last two surveys that were read, if it is equal, or else this one's."""
        digest = region_digest(survey)
        with self._lock:
            footprint = self._last.pop(digest, survey.footprint)
            self._last = dict(list(self._last.items())[-1:]) | {digest: footprint}
            return footprint
