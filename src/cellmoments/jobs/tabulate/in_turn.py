"""Reading and summing many results, of which only a few are in memory at a time."""

import inspect
import os
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.file_warnings import FileWarnings
from cellmoments.base.messages import InputError, collected_warnings, listed, printable, warn
from cellmoments.base.progress import Progress
from cellmoments.base.tables import Columns
from cellmoments.base.workers import Workers
from cellmoments.counting.counts import Counts
from cellmoments.io.files import PathLike
from cellmoments.io.saved.listing import result_files
from cellmoments.jobs.tabulate.reader import Reader
from cellmoments.statistics.vectors import Layout

Results = Counts | PathLike | Iterable[Counts | PathLike]

_NO_STATISTIC = (
    "the statistic gives no table of a result; give moments, distribution, density_pdf or cross, without calling it"
)


@runtime_checkable
class Tabular(Protocol):
    """What a statistic returns, such as `Moments`."""

    @property
    def columns(self) -> Columns: ...

    @property
    def layout(self) -> Layout: ...


Summed = TypeVar("Summed", bound=Tabular)
Kept = TypeVar("Kept")


class Mapper(Protocol):
    """Gives `work` of each of some numbers, in order, on up to so many `cores`."""

    def __call__(self, work: Callable[[int], Kept], numbers: range, cores: int, /) -> Generator[Kept, None, None]: ...


class _Outcome(NamedTuple, Generic[Kept]):
    kept: Kept
    density: float | None  # that the sample was thinned to
    densities: tuple[float | None, ...]  # that two tracers were thinned to
    cell: CellShape
    warnings: list[str]


def summed_in_turn(
    statistic: Callable[..., Summed],
    results: Results,
    options: Mapping[str, object],
    keep: Callable[[Summed], Kept],
    threads: int | None,
    progress: bool,
    mapping: Mapper | None = None,
    tracer: int | None = None,
) -> tuple[list[str], list[Kept]]:
    """The results' names, and what `keep` takes from the `statistic` of each.

    `mapping` shares the results out. By default threads do, for a statistic that gains from them.
    """
    _check_options(statistic, options)
    sources = _sources(results)
    names = [f"result {i + 1}" if isinstance(each, Counts) else printable(each) for i, each in enumerate(sources)]
    reader = Reader()

    def outcome(number: int, own_threads: int | None = 1) -> _Outcome[Kept]:
        source = sources[number]
        with collected_warnings() as messages:
            counts = source if isinstance(source, Counts) else reader.read(source)
            try:
                summed = with_threads(statistic, own_threads)(one_tracer(counts, tracer), **options)
            except InputError as error:
                raise InputError(f"{names[number]}: {error}") from None
            if not isinstance(summed, Tabular):
                raise InputError(_NO_STATISTIC)
            thinning = getattr(summed, "density", None), getattr(summed, "densities", ())
            return _Outcome(keep(summed), *thinning, counts.survey.cell, messages)

    outcomes: list[_Outcome[Kept]] = []
    file_warnings = FileWarnings()
    with Workers(threads) as workers, Progress(progress, "results") as bar, ExitStack() as stack:
        numbers = range(1, len(sources))
        others: Iterator[_Outcome[Kept]] = map(outcome, numbers)
        if mapping is not None:
            others = stack.enter_context(closing(mapping(outcome, numbers, workers.threads)))
        elif _takes_threads(statistic):
            others = workers.local_map(outcome, numbers)
        bar.begin("summing", len(sources))
        # The first result has all the threads, since it works out the geometry that the others share.
        for each in chain([outcome(0, threads)], others):
            if outcomes and each.cell != outcomes[0].cell:
                raise _mixed_units({names[0]: outcomes[0].cell, names[len(outcomes)]: each.cell})
            file_warnings.add(names[len(outcomes)], each.warnings)
            outcomes.append(each._replace(warnings=[]))
            bar.advance(1)
    file_warnings.close()
    _warn_of_densities(names, [each.density for each in outcomes], "one `density`")
    for number, densities in enumerate(zip(*(each.densities for each in outcomes)), 1):
        _warn_of_densities(names, densities, f"tracer {number} one density in `densities`")
    return names, [each.kept for each in outcomes]


def one_tracer(counts: Counts, tracer: int | None) -> Counts:
    """The counts of that tracer alone, or all of them if none is chosen."""
    return counts if tracer is None else counts.tracer(tracer)


def with_threads(statistic: Callable[..., Summed], threads: int | None) -> Callable[..., Summed]:
    """The statistic on so many threads, if it is one that can use several."""
    return partial(statistic, threads=threads) if _takes_threads(statistic) else statistic


def _takes_threads(statistic: Callable[..., object]) -> bool:
    """One that does not runs in Python, where threads only hinder each other."""
    return "threads" in inspect.signature(statistic).parameters


def _check_options(statistic: Callable[..., object], options: Mapping[str, object]) -> None:
    """Refuse a statistic that does not take a result and these options."""
    if not callable(statistic):
        raise InputError(_NO_STATISTIC)
    try:
        inspect.signature(statistic).bind(None, **options)
    except TypeError as error:
        raise InputError(f"the options do not suit the statistic ({error}); see its help") from None


def _sources(results: Results) -> list[Counts | Path]:
    """Each result, or its file. A file that is missing is refused now, and not after the work on the others."""
    sources: list[Counts | Path] = []
    for each in [results] if isinstance(results, str | os.PathLike) or not isinstance(results, Iterable) else results:
        if not isinstance(each, Counts | str | os.PathLike):
            raise InputError(f"one of the results is a {type(each).__name__}; give counts, files or a folder")
        sources += [each] if isinstance(each, Counts) else result_files(each)
    if not sources:
        raise InputError("there are no results; give counts, files or a folder")
    paths = [each for each in sources if isinstance(each, Path)]
    if missing := [path for path in paths if not path.exists()]:
        raise InputError(f"{listed(missing, 5)}: no such file or folder; check the path and its permissions")
    if repeated := [path for path, times in Counter(map(os.path.realpath, paths)).items() if times > 1]:
        warn(f"{listed(repeated, 5)} comes more than once, which narrows any scatter among the files; name each once")
    return sources


def _mixed_units(cells: Mapping[str, CellShape]) -> InputError:
    """The error for two results, by their names, whose cells differ in shape."""
    found = " and ".join(f"{name} has {cell.name}s with radii in {cell.length_unit}" for name, cell in cells.items())
    return InputError(f"{found}, so they cannot share a table or vectors; give each kind of result by itself")


def _warn_of_densities(names: list[str], densities: Sequence[float | None], remedy: str) -> None:
    """Warn if the results were not all thinned to one density, as happens when each takes its own default."""
    examples = {density: name for name, density in zip(reversed(names), reversed(densities))}
    if len(examples) > 1:
        thinned = sorted(density for density in examples if density is not None)
        found = [f"{density:g} in {examples[density]}" for density in thinned]
        found += [f"none in {examples[None]}"] if None in examples else []
        warn(
            f"the results were thinned to different densities ({listed(found, 4)}), so their distributions cannot be "
            f"compared; give {remedy}, such as {thinned[0]:g}"
        )
