"""What the headers say of a box's files: their rows, and the memory that reading them takes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cellmoments.base.messages import InputError, collected_warnings
from cellmoments.io.catalogs.conversion import bare_positions
from cellmoments.io.catalogs.plan import Plan
from cellmoments.io.catalogs.sources import Sources
from cellmoments.io.files import is_packed
from cellmoments.io.tables.runs import ALL, Runs, Share
from cellmoments.io.tables.source import Source
from cellmoments.survey.origin import HeaderBox

RUNS_AHEAD = 3  # of the one that is being taken
_MOST_RUN_BYTES = 1 << 25  # in the format's library. The runs of a wide table have fewer rows.
_BYTES_OF_PASS = 1 << 23  # for its threads and checksums
# For each row of a run, while it is converted and cut:
_BYTES_OF_POSITIONS = 56
_BYTES_OF_COLUMN = 32
_BYTES_OF_FORMULA = 40
_TELLING_ROWS = 1000


class NoPositionsError(InputError):
    """A table places its rows by angles."""


@dataclass(frozen=True)
class FileOutline:
    """How one file is read. Some of its fields are those of its `Runs`."""

    rows: int = 0
    row_bytes: int = 1
    grain: int = 1
    other_bytes: int = 0
    converting_bytes: int = 0  # for each row
    needs_guesses: bool = False  # whether a formula depends on types that follow from the values
    is_packed: bool = False

    def run_length(self, rows_at_once: int) -> int:
        return max(min(rows_at_once, _MOST_RUN_BYTES // self.row_bytes) // self.grain, 1) * self.grain

    def least_memory(self, rows_at_once: int) -> int:
        rows = min((RUNS_AHEAD + 1) * self.run_length(rows_at_once), self.rows)
        return rows * (self.row_bytes + self.converting_bytes) + self.other_bytes + _BYTES_OF_PASS


class _Sample(NamedTuple):
    """What the first positions show."""

    box: HeaderBox | None
    is_single: bool


class Outline:
    """That of all files. Its warnings are not given, since reading the rows brings them again."""

    def __init__(self, sources: Sources) -> None:
        self.files: list[FileOutline] = []
        self.has_weights = False
        self.has_ranks = False
        self.description = ""  # of the first table, without its conversions
        self._sample: _Sample | None = None
        packed: tuple[FileOutline, int] | None = None  # the first compressed file with rows, and its size
        for path in sources.paths:
            if packed and Path(path).is_file() and is_packed(Path(path)):  # which it would take long to open
                self.files.append(_scaled(packed[0], Path(path).stat().st_size / packed[1]))
                continue
            with collected_warnings(), sources.planned(path) as plan:
                self.files.append(self._outline_of(plan, is_packed(Path(path))) if plan else FileOutline())
            if self.files[-1].is_packed and self.files[-1].rows >= _TELLING_ROWS:
                packed = self.files[-1], Path(path).stat().st_size
        self.box, self.is_single = self._sample or (None, False)

    def shares(self, rank: int, ranks: int) -> dict[int, Share]:
        """A rank's share of the files, by their numbers. A compressed file is unpacked by only one rank."""
        sizes = [max(each.rows, 1) for each in self.files]
        own = Share(rank, rank + 1, ranks).among(sum(sizes))
        shares = {}
        first = 0
        for number, (file, size) in enumerate(zip(self.files, sizes)):
            share = Share(max(own.start - first, 0), min(own.stop - first, size), size)
            is_divided = file.grain < file.rows and not file.is_packed
            if share.start < share.stop and (is_divided or share.start == 0):
                shares[number] = share if is_divided else ALL
            first += size
        return shares

    def _outline_of(self, plan: Plan, is_packed: bool) -> FileOutline:
        if "positions" not in plan.names:
            raise NoPositionsError("a periodic box needs positions; give a catalog with x, y and z")
        self.has_weights |= "weight" in plan.formulas
        self.has_ranks |= "rank" in plan.formulas
        self.description = self.description or plan.description([], plan.inherited)
        runs = plan.source.runs(plan.wanted)
        if self._sample is None and runs.rows:
            self._sample = _sample_of(plan, runs)
        may_be_untyped = is_packed or not runs.is_typed  # a compressed file stands for others, of any format
        others = len(plan.wanted) - len(plan.names["positions"])
        return FileOutline(
            rows=runs.rows,
            row_bytes=max(runs.row_bytes, 1),
            grain=runs.grain,
            other_bytes=runs.other_bytes,
            converting_bytes=_BYTES_OF_POSITIONS + _BYTES_OF_COLUMN * others + _BYTES_OF_FORMULA * len(plan.formulas),
            needs_guesses=may_be_untyped and any(each.minds_types for each in plan.formulas.values()),
            is_packed=is_packed,
        )


def _scaled(file: FileOutline, factor: float) -> FileOutline:
    """That of a like file whose size is so many times this one's."""
    rows = int(file.rows * factor) + 1
    return replace(file, rows=rows, grain=file.grain if file.grain < file.rows else rows)


def _sample_of(plan: Plan, runs: Runs[Source]) -> _Sample:
    """A table that can only be read whole is read here only for the unit of its header's box."""
    if runs.grain >= runs.rows > _TELLING_ROWS and plan.source.simulation is None:
        return _Sample(None, False)
    positions, lengths = bare_positions(plan, next(runs.within(ALL, _TELLING_ROWS), plan.source))
    with np.errstate(over="ignore"):
        is_single = np.array_equal(positions, positions.astype(np.float32), equal_nan=True)
    return _Sample(lengths.box, is_single and "velocities" not in plan.names)
