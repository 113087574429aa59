"""Streams turned into checked samples, as `survey.pairs` does it for catalogs that are held whole."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from cellmoments.base.progress import Reporter
from cellmoments.kernels.periodic import wrapped
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.checks import repeats
from cellmoments.survey.checks.coverage import check_coverage
from cellmoments.survey.checks.density import check_total
from cellmoments.survey.checks.merging import check_files_cluster_together
from cellmoments.survey.divided.cleaning import REPEATS, Search, count_found, search_for_shared, without_found
from cellmoments.survey.divided.dealing import Read, read_into
from cellmoments.survey.divided.points import SlicedPoints
from cellmoments.survey.divided.spreading import spread
from cellmoments.survey.pairs import ORDINALS, about, require_a_remedy, require_one_snapshot
from cellmoments.survey.sample import IN_BOTH, OF_ZERO_WEIGHT, Account, Sample, check_weights, hash_of, no_galaxy
from cellmoments.survey.stream import CatalogStream, Summary


@dataclass(frozen=True, kw_only=True)
class DividedSample(Sample):
    """A sample whose galaxies are in `points`. Its own arrays are empty, and every rank must ask what it asks."""

    points: SlicedPoints
    summary: Summary

    def digest(self) -> int:
        points = self.points
        batches = map(points.gathered, points.batches(points.own))
        own = sum(hash_of(some.positions, some.weights, points.places_in_sample(some.serials)) for some in batches)
        return sum(points.workers.from_each(own)) % 2**64


class _Tracer:
    """One stream on its way to a sample."""

    def __init__(self, points: SlicedPoints, read: Read, box: PeriodicBox) -> None:
        self.points = points
        self.read = read
        self.box = box
        self._wrapped = read.extent.checked(box.period, read.summary.origin.shift, read.some.positions)
        self._left_out = read.summary.left_out | ({OF_ZERO_WEIGHT: read.weightless} if read.weightless else {})
        if not self.account.used:
            raise no_galaxy(self.account)

    @property
    def account(self) -> Account:
        return Account(self.read.summary.rows, self._left_out, self._wrapped)

    def total_weight(self) -> float:
        return self.points.all_weights.total() if self.points.has_weights else self.account.used

    def leave_out(self, search: Search, count: int, reason: str) -> None:
        """Leaves out the rows that a search has found so many of."""
        self.points = without_found(self.points, search)
        self._left_out = self._left_out | {reason: count}

    def sample(self) -> DividedSample:
        """The sample, checked against its box."""
        points, box, summary = self.points, self.box, self.read.summary
        if points.has_weights:
            check_weights(points.all_weights)
        some = wrapped(self.read.some.positions, box.period)
        check_coverage(box, some, None, 0, "")
        if len(summary.origin.file_rows) > 1:
            check_files_cluster_together(box, some, self.read.some.files)
        weight = self.total_weight()
        settled = box if box.density_source == "given" else box.holding(weight)
        check_total(settled, self.account.used, weight)
        return DividedSample(
            positions=np.empty((0, 3)),
            weights=np.empty(0) if points.has_weights else None,
            all_weights=points.all_weights,
            region=settled,
            account=self.account,
            density_source=box.density_source,
            points=points,
            summary=summary,
        )


def select_divided(
    streams: Sequence[CatalogStream],
    boxes: Sequence[PeriodicBox],
    targets: Sequence[SlicedPoints],
    reach: float,
    drop_repeats: bool,
    progress: Reporter,
) -> list[DividedSample]:
    """The sample of each tracer, read into its empty points in `targets`. Every rank must call it.

    Each rank ends up with the points that its cells can `reach`.
    """

    def naming(number: int) -> AbstractContextManager[None]:
        return about(ORDINALS[number]) if len(streams) > 1 else nullcontext()

    tracers = []
    for number, (stream, box, points) in enumerate(zip(streams, boxes, targets)):
        read = read_into(points, stream, progress)
        with naming(number):
            tracers.append(_Tracer(points, read, box))
    if len(tracers) > 1:
        require_one_snapshot(*(each.read.summary.origin for each in tracers))
    _spread(tracers, reach, [each.read.first_serial for each in tracers])
    for number, tracer in enumerate(tracers):
        count = count_found(tracer.points, REPEATS)
        if drop_repeats and count:
            tracer.leave_out(REPEATS, count, repeats.REPEATED)
            _spread(tracers, reach)
        else:
            with naming(number):
                repeats.warn_of_repeats(count)
    if len(tracers) > 1:
        _leave_out_shared(tracers, reach, drop_repeats)
    samples = []
    for number, tracer in enumerate(tracers):
        with naming(number):
            samples.append(tracer.sample())
    return samples


def _spread(tracers: list[_Tracer], reach: float, first_serials: Sequence[int] = (0, 0)) -> None:
    for tracer, points in zip(tracers, spread([each.points for each in tracers], reach, first_serials)):
        tracer.points = points


def _leave_out_shared(tracers: list[_Tracer], reach: float, drop_repeats: bool) -> None:
    """Refuses the points that are in both tracers, or leaves them out of the larger."""
    number = int(tracers[1].account.used >= tracers[0].account.used)
    smaller, larger = tracers[1 - number], tracers[number]
    search = search_for_shared(smaller.points, larger.points, smaller.read.some.positions, larger.read.some.positions)
    if search is None or not (count := count_found(larger.points, search)):
        return
    require_a_remedy(count, larger.account.used, ORDINALS[number], drop_repeats)
    before = larger.total_weight()
    larger.leave_out(search, count, IN_BOTH)
    if larger.box.density_source == "given":
        larger.box = larger.box.scaled(larger.total_weight() / before)
    _spread(tracers, reach)
