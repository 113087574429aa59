"""The stream of a periodic box parted into two tracers, as `splitting` parts a catalog."""

import operator
from dataclasses import dataclass, field

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.mpi import Communicator, failing_together
from cellmoments.base.scattered import class_table
from cellmoments.base.workers import Workers
from cellmoments.survey import splitting
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.derived_streams import CutStream, after_cuts
from cellmoments.survey.region import Region
from cellmoments.survey.sample import OF_ZERO_WEIGHT
from cellmoments.survey.splitting import Tracer
from cellmoments.survey.stream import Batch, CatalogStream, Scan, Take

_ROWS_AT_ONCE = 1 << 17


def split_streams(
    stream: CatalogStream, box: Region, *, drop_invalid: bool, threads: int | None, comm: Communicator | None
) -> list[Tracer]:
    """What `split_tracers` gives, as streams. To share a density that is given, all ranks read the stream once."""
    split = _Split(stream, box, drop_invalid)
    parts = [_Part(split, truth) for truth in (0, 1)]
    if box.density_source != "given":
        return [Tracer(part, box) for part in parts]
    tables = np.array([class_table(np.empty(0))] * 2)

    def add(batch: Batch) -> None:
        weights = batch.columns["weight"] if "weight" in batch.columns else np.ones(batch.rows)
        for truth in (0, 1):
            tables[truth] += class_table(weights[_is_of(truth, batch)])

    with Workers(threads, comm) as workers:
        split.scan(add, _ROWS_AT_ONCE, workers)
        totals = workers.from_all(tables, np.add)
    return splitting.with_shares(parts, box, list(totals))


def _is_of(truth: int, batch: Batch) -> Array:
    """Mark the rows of one part. As in `splitting`, those of zero weight are left out."""
    is_own = np.equal(batch.columns["split"], truth)
    return is_own & (batch.columns["weight"] > 0) if "weight" in batch.columns else is_own


@dataclass
class _Census:
    """The rows that fail the split, that meet it, and that leave it open."""

    rows: Array = field(default_factory=lambda: np.zeros(3, np.int64))
    weightless: Array = field(default_factory=lambda: np.zeros(3, np.int64))

    def add(self, batch: Batch) -> None:
        kinds = batch.columns["split"] % 3
        self.rows += np.bincount(kinds, minlength=3)
        if "weight" in batch.columns:
            self.weightless += np.bincount(kinds[batch.columns["weight"] == 0], minlength=3)

    def then(self, later: "_Census") -> "_Census":
        return _Census(self.rows + later.rows, self.weightless + later.weightless)


class _Split:
    """What the two parts share."""

    def __init__(self, stream: CatalogStream, box: Region, drop_invalid: bool) -> None:
        self.stream = stream
        self._box = box
        self._drop_invalid = drop_invalid
        self._waiting: dict[int, Catalog] = {}

    def whole(self, truth: int) -> Catalog:
        """One part. The other is kept until it is asked for, so that the files are read once."""
        if truth not in self._waiting:
            parts = splitting.parts_inside(self.stream.whole(), self._box, self._drop_invalid)
            self._waiting = {number: part.catalog for number, part in enumerate(parts)}
        return self._waiting.pop(truth)

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> tuple[Scan, _Census]:
        """Hand over the rows of both parts, and then refuse the split if it does not give two tracers."""
        own = _Census()
        open_rows: list[int] = []  # the first alone

        def count(batch: Batch) -> None:
            if "split" not in batch.columns:
                raise splitting.empty_split()
            own.add(batch)
            if not open_rows:
                open_rows.extend(batch.columns["row"][batch.columns["split"] < 0][:1].tolist())
            take(batch)

        scan = self.stream.scan(count, rows_at_once, workers)
        census = workers.from_all(own, _Census.then)
        first_open = workers.from_all([scan.first_row + row for row in open_rows], operator.add)
        with failing_together(workers.comm):
            splitting.require_two_parts(census.rows.tolist(), min(first_open, default=0), self._drop_invalid)
            for truth in (0, 1):
                if census.weightless[truth] == census.rows[truth]:
                    raise splitting.all_left_out(int(census.rows[truth]), truth, OF_ZERO_WEIGHT)
        return scan, census


class _Part(CutStream):
    def __init__(self, split: _Split, truth: int) -> None:
        super().__init__(split.stream)
        self._split = split
        self._truth = truth
        self.source = splitting.source_of_part(truth, self.source)

    def whole(self) -> Catalog:
        return self._split.whole(self._truth)

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        truth = self._truth

        def take_own(batch: Batch) -> None:
            batch.subset(_is_of(truth, batch)).hand_to(take, rows_at_once)

        scan, census = self._split.scan(take_own, rows_at_once, workers)
        left_out = {
            splitting.OPEN: int(census.rows[-1]),
            splitting.OF_THE_OTHER: int(census.rows[1 - truth]),
            OF_ZERO_WEIGHT: int(census.weightless[truth]),
        }
        summary = scan.summary._replace(source=splitting.source_of_part(truth, scan.summary.source))
        return after_cuts(scan._replace(summary=summary), left_out, has_fixed_number=False)
