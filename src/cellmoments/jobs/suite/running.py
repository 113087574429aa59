"""A suite's catalogs measured on threads and ranks, of which each takes whole catalogs."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypedDict

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_seed
from cellmoments.base.file_warnings import FileWarnings
from cellmoments.base.memory import memory_limit
from cellmoments.base.messages import InputError, collected_warnings, listed, warn
from cellmoments.base.mpi import Communicator
from cellmoments.base.progress import Progress
from cellmoments.base.provenance import InputFile, Provenance, input_file
from cellmoments.base.version import __version__
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.io.files import PathLike
from cellmoments.io.saved.results import write_counts
from cellmoments.jobs.measure.means import warn_of_fewer_threads, work_space
from cellmoments.jobs.measure.measurement import ROOM_FOR_TWO, checked_settings, measure
from cellmoments.jobs.measure.resuming import KeptRadii
from cellmoments.jobs.suite.catalogs import CatalogFiles
from cellmoments.jobs.suite.folder import Plan, Task, plan_in
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region
from cellmoments.survey.sample import Account
from cellmoments.survey.splitting import Tracer
from cellmoments.survey.stream import AnyCatalog

# The memory that one catalog takes while it is measured.
_BYTES_PER_ROW = 250
_BYTES_PER_FILE_BYTE = 20  # a guess, where no catalog has shown its rows yet
_COPIES_OF_SUMS = 6  # the result's sums of tuples stand for its other arrays too, and for their image in a file
_WORK_SPACE = 1e8  # bytes
_SHARE_OF_MEMORY = 0.5


class Options(TypedDict):
    """The arguments of `measure` that are the same for every catalog."""

    cells: int | None
    precision: float | None
    placement: str
    patches: int
    shells: int
    drop_repeats: bool
    fixed_number: bool | None


@dataclass(frozen=True)
class Method:
    """How each catalog is read and measured."""

    load: Callable[[CatalogFiles], list[Tracer]]
    radii: Array
    options: Options
    surveys: Sequence[Region]  # the one that all catalogs share, if they do, and that of their second tracers
    reading: dict[str, str]  # all else that `load` depends on, in words
    resume: bool = False  # whether each finished radius is kept
    max_memory: str | float | None = None  # for all the catalogs that a process has in work
    command: Callable[[CatalogFiles], str] = lambda catalog: ""  # the command line that a catalog's result records
    inputs: tuple[InputFile, ...] = ()  # further files that each result records

    def settings(self) -> dict[str, str]:
        """All that the results depend on, besides their catalogs and the seed. Refuses what fits no catalog."""
        options = self.options
        counting = checked_settings(
            options["cells"], options["precision"], options["placement"], options["patches"], options["shells"], 1
        )
        given = {**options, **counting, "radii": ",".join(f"{radius:.12g}" for radius in self.radii)}
        settings = {f"`{name}`": str(value) for name, value in given.items() if value is not None}
        for survey, whose in zip(self.surveys, ("the", "the second tracer's")):
            survey.shell_edges(self.radii[-1], 1)
            settings |= {f"{whose} {name}": words for name, words in survey.describe().items()}
            for number, file in enumerate(survey.inputs, 1):
                settings[f"{whose} checksum of file {number} ({file.role})"] = file.sha256[:16]
        return settings | self.reading | {"the version": __version__}


@dataclass
class Report:
    """What a run did."""

    results: list[Path]  # of all catalogs, in their order
    seed: int
    skipped: int  # the catalogs that an earlier run finished
    failures: dict[Path, str]  # the reason, by catalog
    accounts: list[list[Account]] = field(default_factory=list)  # of those that were measured, by tracer

    def totals(self) -> list[Account]:
        """For each tracer, the rows of all the catalogs that were measured."""
        return [_total(accounts) for accounts in zip(*self.accounts)]

    def raise_if_failed(self) -> None:
        if self.failures:
            catalog, reason = next(iter(self.failures.items()))
            others = listed(list(self.failures)[1:], 10)
            raise InputError(
                f"{len(self.failures):,} of {len(self.results):,} catalogs were not measured, and another run will try "
                f"only those. {catalog}: {reason}" + (f". The warnings give the reasons for {others}" if others else "")
            )


def _total(accounts: Sequence[Account]) -> Account:
    left_out: Counter[str] = Counter()
    for each in accounts:
        left_out.update(each.left_out)
    return Account(sum(each.rows for each in accounts), dict(left_out), sum(each.wrapped for each in accounts))


class _Outcome(NamedTuple):
    """What became of one catalog."""

    task: Task
    warnings: list[str]
    failure: str = ""
    accounts: Sequence[Account] = ()  # by tracer
    sums: int = 0  # the bytes in its result's sums of tuples
    per_thread: float = 0.0  # the bytes that each thread took


def run_suite(
    catalogs: Callable[[], list[CatalogFiles]],
    out: PathLike,
    method: Method,
    *,
    seed: int | None,
    threads: int | None,
    comm: Communicator | None,
    overwrite: bool,
    progress: bool,
) -> Report:
    """Measure the catalogs that have no result in the folder `out`. The root lists them, and all get the report."""

    def planned() -> Plan:
        given_seed = None if seed is None else checked_seed(seed)
        return plan_in(Path(out), catalogs(), method.settings(), given_seed, overwrite)

    with Workers(threads, comm) as workers, Progress(progress and workers.is_root, "catalogs") as bar:
        plan = workers.from_root(planned)
        skipped = len(plan.tasks) - len(plan.pending) - len(plan.refused)
        report = Report([task.result for task in plan.tasks], plan.seed, skipped, {})
        warnings = FileWarnings()

        def note_failure(catalog: Path, reason: str) -> None:
            report.failures[catalog] = reason.removeprefix(f"{catalog}: ")
            warn(f"{catalog} is not measured: {report.failures[catalog]}")

        bar.say(f"seed: {plan.seed}")
        for catalog, reason in plan.refused.items() if workers.is_root else ():
            note_failure(catalog, reason)
        bar.begin("measuring", len(plan.tasks), len(plan.tasks) - len(plan.pending))
        with _Measurer(method, plan.seed, workers) as measurer:
            for outcome in measurer.outcomes(plan.pending):
                with bar.paused():
                    warnings.add(str(outcome.task.catalog.path), outcome.warnings)
                    if not outcome.accounts:
                        note_failure(outcome.task.catalog.path, outcome.failure)
                    else:
                        report.accounts.append(list(outcome.accounts))
                bar.advance(1)
        with bar.paused():
            warnings.close()
        return workers.from_root(lambda: report)


class _Measurer:
    """Measures and saves catalogs on the threads and ranks of `workers`, for the length of one `with` block."""

    def __init__(self, method: Method, seed: int, workers: Workers) -> None:
        self._method = method
        self._seed = seed
        self._workers = workers
        self._saving = threading.Lock()
        self._is_open = True

    def __enter__(self) -> "_Measurer":
        return self

    def __exit__(self, *exception: object) -> None:
        """After Ctrl-C, wait for the file that is being written, and let no other begin."""
        with self._saving:
            self._is_open = False

    def outcomes(self, tasks: list[Task]) -> Iterator[_Outcome]:
        """The root gets every outcome, in order, and the other ranks get none.

        Each rank first takes one catalog with all its threads. That works out the tables of the footprint, which the
        others then share, and shows how much memory a catalog takes.
        """
        ranks = self._workers.ranks
        limit = memory_limit(self._method.max_memory, self._workers)
        first, rest = tasks[:ranks], tasks[ranks:]
        seen = []
        for outcome in self._side_by_side(first, 1, self._workers.threads):
            seen.append(outcome)
            yield outcome
        need = self._workers.from_root(lambda: _memory_for(rest, seen))
        per_thread = self._workers.from_root(lambda: max((each.per_thread for each in seen), default=0.0))
        fitting = int(_SHARE_OF_MEMORY * limit.total / need)
        own_tasks = -(-len(rest) // ranks)
        at_once = max(min(self._workers.threads, fitting, own_tasks), 1)
        threads = wanted = self._workers.threads // at_once
        if at_once > 1 and per_thread:  # by itself, each catalog would count on all the spare memory for its threads
            threads = limit.less(at_once * need).threads_within(wanted, lambda own: own * at_once * per_thread, 0)
        if self._workers.is_root:
            warn_of_fewer_threads(at_once * threads, at_once * wanted, limit)
        yield from self._side_by_side(rest, at_once, threads)

    def _side_by_side(self, tasks: list[Task], at_once: int, threads: int) -> Iterator[_Outcome]:
        """`at_once` catalogs on this rank, each on so many `threads`."""
        with Workers(at_once, self._workers.comm) as workers:
            yield from workers.map_to_root(lambda unit: self._outcome(tasks[unit], threads), len(tasks))

    def _outcome(self, task: Task, threads: int) -> _Outcome:
        with collected_warnings() as warnings:
            try:
                catalogs, regions = zip(*self._method.load(task.catalog))
                counts = self._measured(task, catalogs, regions, threads)
            except InputError as error:
                return _Outcome(task, warnings, failure=str(error))
            except Exception as error:  # the user's own reader may fail in any way
                return _Outcome(task, warnings, failure=f"{type(error).__name__}: {error}")
        sums = sum(cpdf.tuples.by_subpatch.nbytes for cpdf in counts.cpdfs)
        accounts = [each.account for each in (counts, counts.second) if each]
        sums *= ROOM_FOR_TWO if counts.second else 1
        return _Outcome(task, warnings, accounts=accounts, sums=sums, per_thread=work_space(catalogs, regions))

    def _measured(self, task: Task, catalogs: Sequence[AnyCatalog], regions: Sequence[Region], threads: int) -> Counts:
        method = self._method
        kept = f"{task.result}.resume" if method.resume else None
        counts = measure(
            catalogs,
            regions,
            method.radii,
            **method.options,
            seed=self._seed,
            threads=threads,
            resume=kept,
            max_memory=method.max_memory,
        )
        # A reader of the user's own may record no files.
        files = zip(("catalog", "second catalog"), catalogs, (task.catalog.files, task.catalog.second))
        unrecorded = [(role, file) for role, catalog, own in files if _lacks_inputs(catalog) for file in own]
        inputs = tuple(input_file(role, file) for role, file in unrecorded if file.is_file())
        inputs += counts.provenance.inputs + method.inputs
        with self._saving:
            if self._is_open:
                write_counts(replace(counts, provenance=Provenance(method.command(task.catalog), inputs)), task.result)
                if kept:
                    KeptRadii(kept).discard()
        return counts


def _lacks_inputs(catalog: AnyCatalog) -> bool:
    return isinstance(catalog, Catalog) and not catalog.inputs


def _memory_for(tasks: list[Task], seen: list[_Outcome]) -> float:
    """The bytes that the largest of these catalogs takes, judged by its size in relation to those that were `seen`."""
    rates = [
        _BYTES_PER_ROW * _total(each.accounts).rows / max(each.task.catalog.size(), 1) for each in seen if each.accounts
    ]
    largest = max((max(task.catalog.size(), 1) for task in tasks), default=0)
    sums = max((each.sums for each in seen), default=0)
    return largest * max(rates, default=_BYTES_PER_FILE_BYTE) + _COPIES_OF_SUMS * sums + _WORK_SPACE
