"""One pass over a rank's share of a box's files, a run of rows at a time."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple, TypeVar

from cellmoments.base.arrays import bare_numbers
from cellmoments.base.file_warnings import kind_of
from cellmoments.base.messages import collected_warnings
from cellmoments.base.mpi import failing_together
from cellmoments.base.workers import Workers
from cellmoments.io.catalogs.conversion import converted
from cellmoments.io.catalogs.guesses import Guesses, as_guessed, guesses_from, joined_guesses
from cellmoments.io.catalogs.outline import RUNS_AHEAD, Outline
from cellmoments.io.catalogs.part import Part
from cellmoments.io.catalogs.plan import Plan
from cellmoments.io.catalogs.sources import Sources
from cellmoments.io.tables.source import Source
from cellmoments.survey.catalog import wanted_rows
from cellmoments.survey.stream import Batch, Take, split_columns
from cellmoments.survey.validity import Screening, screened

T = TypeVar("T")


class Findings(NamedTuple):
    """What a run of rows shows, or several that follow each other in one file."""

    part: Part  # which does not yet count the invalid rows as left out
    screening: Screening
    warnings: list[str]

    def then(self, later: "Findings") -> "Findings":
        kinds = set(map(kind_of, self.warnings))
        warnings = self.warnings + [each for each in later.warnings if kind_of(each) not in kinds]
        return Findings(self.part.then(later.part), self.screening.then(later.screening, self.part.rows), warnings)


class Known(NamedTuple):
    """What earlier passes found, by the number of the file."""

    guesses: dict[int, Guesses]
    heaviest: dict[int, float]  # as in `Screening`


class Found(NamedTuple):
    """What a pass found on all ranks."""

    files: dict[int, Findings]  # by number, in order
    first_row: int  # as in `Scan`


class _Run(NamedTuple):
    findings: Findings
    batch: Batch | None = None


class Passes:
    """Every rank must make the same passes, and all get what was found."""

    def __init__(self, sources: Sources, outline: Outline, rows_at_once: int, workers: Workers) -> None:
        self._sources = sources
        self._outline = outline
        self._rows_at_once = rows_at_once
        self._workers = workers
        self.shares = outline.shares(workers.rank, workers.ranks)

    def guesses(self) -> dict[int, Guesses]:
        """The types in the files that need them."""
        own: dict[int, Guesses] = {}
        with failing_together(self._workers.comm):
            for number in self.shares:
                if self._outline.files[number].needs_guesses:
                    found = self._results(number, lambda plan, warnings: {}, _guesses_of)
                    own[number] = reduce(joined_guesses, found, {})
        return _joined(self._workers.from_each(own), joined_guesses)

    def findings(self, take: Take, known: Known, begin: Callable[[int], None] = lambda number: None) -> Found:
        """Hand the rows to `take`. `begin` is called with the number of each file whose first row is this rank's."""
        own: dict[int, Findings] = {}
        rows = 0
        with failing_together(self._workers.comm):
            for number, share in self.shares.items():
                if share.start == 0:
                    begin(number)
                of_header = partial(_of_header, with_masses=share.start == 0)
                with closing(self._results(number, of_header, partial(self._run_of, number, known))) as runs:
                    for findings, batch in runs:
                        own[number] = own[number].then(findings) if number in own else findings
                        if batch:
                            _counted_from(batch, rows).hand_to(take, self._rows_at_once)
                        rows += findings.part.rows
                        del batch  # which may be a whole file
        first_row = sum(self._workers.from_each(rows)[: self._workers.rank])
        return Found(_joined(self._workers.from_each(own), Findings.then), first_row)

    def _results(
        self, number: int, of_header: Callable[[Plan, list[str]], T], of_run: Callable[[Plan, Source], T]
    ) -> Generator[T, None, None]:
        """What is made of a file's header and its warnings, and then of each run of the share, on the workers.

        As a generator, it keeps the failures of whoever takes the results from being blamed on the file.
        """
        with ExitStack() as stack:
            with collected_warnings() as warnings:
                plan = stack.enter_context(self._sources.planned(self._sources.paths[number]))
            if plan is None:
                return
            yield of_header(plan, warnings)
            runs = plan.source.runs(plan.wanted)
            outline = replace(self._outline.files[number], grain=runs.grain)  # a compressed file's was a guess
            own = runs.within(self.shares[number], outline.run_length(self._rows_at_once))
            yield from _in_turn((partial(of_run, plan, run) for run in own), self._workers)

    def _run_of(self, number: int, known: Known, plan: Plan, run: Source) -> _Run:
        with collected_warnings() as warnings:
            read = plan.read(run)
            read |= {each: as_guessed(read[each], guess) for each, guess in known.guesses.get(number, {}).items()}
            rows = converted(plan, read)
        if not rows.part.has_rows:
            return _Run(Findings(rows.part, Screening(), warnings))
        columns = {"positions": rows.columns.pop("positions").values}
        columns |= {
            role: bare_numbers(rows.computed[role], role) for role in ("weight", "rank") if role in rows.computed
        }
        columns, ledger = wanted_rows(columns, rows.computed.get("where"))
        columns, ledger, screening = screened(columns, ledger, known.heaviest.get(number, 0))
        columns |= split_columns(rows.computed.get("split"), ledger)
        return _Run(Findings(rows.part, screening, warnings), Batch(columns, 0 if self._sources.are_pieces else number))


def _of_header(plan: Plan, warnings: list[str], with_masses: bool) -> _Run:
    part = plan.blank_part()
    part.masses = plan.masses() if with_masses else None
    return _Run(Findings(part, Screening(), warnings))


def _guesses_of(plan: Plan, run: Source) -> Guesses:
    wanted = [each for formula in plan.formulas.values() for each in formula.wanted.values()]
    with collected_warnings():  # which the next pass gives
        return guesses_from(dict(zip(wanted, run.read_as(wanted))))


def _counted_from(batch: Batch, first_row: int) -> Batch:
    if "row" in batch.columns:
        batch.columns["row"] += first_row
    return batch


def _joined(shares: list[dict[int, T]], join: Callable[[T, T], T]) -> dict[int, T]:
    """What the ranks found in each file, joined in their order."""
    files: dict[int, T] = {}
    for share in shares:
        for number, found in share.items():
            files[number] = join(files[number], found) if number in files else found
    return files


def _in_turn(tasks: Iterator[Callable[[], T]], workers: Workers) -> Iterator[T]:
    """The tasks' results in order. Only a few are ahead however many threads there are, and none outlives this.

    They keep to the same few threads, because each thread holds on to the memory that it has freed.
    """
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(RUNS_AHEAD) as few:
        try:
            for task in tasks:
                workers.stop_if_asked()
                pending.append(workers.start(task) if workers.threads <= RUNS_AHEAD else few.submit(task))
                if len(pending) > RUNS_AHEAD:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            wait([each for each in pending if not each.cancel()])
