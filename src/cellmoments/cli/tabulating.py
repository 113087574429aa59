"""What the commands that print a statistic share: one result or many in, and tables and data vectors out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, NamedTuple

import click
from numpy.typing import ArrayLike

import cellmoments as cm
from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable
from cellmoments.base.tables import Columns
from cellmoments.cli.forks import forked_map
from cellmoments.cli.lists import paths_in
from cellmoments.cli.output import check_output, print_table, save_arrays, say
from cellmoments.cli.settings import Settings
from cellmoments.io.saved.listing import result_files
from cellmoments.jobs.tabulate.in_turn import Summed, one_tracer, summed_in_turn, with_threads
from cellmoments.jobs.tabulate.joining import joined
from cellmoments.jobs.tabulate.suite import Suite
from cellmoments.statistics.vectors import Layout


@dataclass(frozen=True)
class Statistic(Generic[Summed]):
    """What one command does with each result."""

    function: Callable[..., Summed]
    options: Mapping[str, object]  # the function's, but for the ensemble and the threads
    tables: Callable[[Summed], list[Columns]]  # those that are printed
    covariances: Callable[[Summed], Mapping[str, ArrayLike]]
    of_mocks: Callable[["cm.Ensemble", Columns, float | None], Mapping[str, Array]]  # for these rows and this density


class _Kept(NamedTuple):
    """What is kept of one result."""

    printed: list[Columns]
    columns: Columns  # none, unless the vectors are wanted
    layout: Layout
    density: float | None  # that the sample was thinned to


def print_results(statistic: Statistic[Summed], settings: Settings) -> None:
    """Print the statistic of the results that the settings name, and save the arrays that they ask for."""
    paths = [*settings.results, *paths_in(settings.list)]
    is_single = len(paths) == 1 and settings.list is None and not Path(paths[0]).is_dir()
    files = result_files(paths)
    _check_settings(settings, files)
    ensemble = cm.read_ensemble(settings.ensemble) if settings.ensemble else None
    options = {**statistic.options, "ensemble": ensemble}
    tracer = getattr(settings, "tracer", None)

    def keep(summed: Summed) -> _Kept:
        if settings.covariance:
            save_arrays(statistic.covariances(summed), settings.covariance, settings.overwrite)
        columns = summed.columns if settings.vectors else Columns({})
        return _Kept(statistic.tables(summed), columns, summed.layout, getattr(summed, "density", None))

    if is_single:
        counts = one_tracer(cm.read_counts(paths[0]), tracer)
        summed = with_threads(statistic.function, settings.threads)(counts, **options)
        names, kept = [printable(files[0])], [keep(summed)]
    else:
        names, kept = summed_in_turn(
            statistic.function, files, options, keep, settings.threads, not settings.quiet, forked_map, tracer
        )
    if settings.vectors:
        if ensemble is not None and ensemble.tracers == 2 and hasattr(settings, "tracer"):  # a statistic of one
            ensemble = ensemble.tracer(tracer or 1)
        save_arrays(_vectors(statistic, names, kept, ensemble), settings.vectors, settings.overwrite)
    if tracer is not None:
        say(f"# tracer {tracer}", err=settings.format != "table")
    for number, tables in enumerate(zip(*(each.printed for each in kept))):
        if number:
            say("")
        if is_single:
            print_table(tables[0], settings.format)
        else:
            print_table(joined(names, tables), settings.format, ["file", *tables[0].arrays])


def _check_settings(settings: Settings, files: Sequence[Path]) -> None:
    """Refuse, before any long work, what cannot be done or saved."""
    if not files:
        raise click.UsageError("Missing argument 'RESULT'.")
    if settings.covariance and len(files) > 1:
        raise InputError(
            "--covariance is that of one result; for several, save their data vectors with --vectors FILE, "
            "and take the covariance of those"
        )
    outputs = [each for each in (settings.covariance, settings.vectors) if each]
    for output in outputs:
        check_output(output, settings.overwrite, [*map(str, files), settings.ensemble, settings.list])
    if len({Path(each).resolve() for each in outputs}) < len(outputs):
        raise InputError("--covariance and --vectors name one file; give each its own")


def _vectors(
    statistic: Statistic[Summed], names: list[str], kept: list[_Kept], ensemble: "cm.Ensemble | None"
) -> dict[str, ArrayLike]:
    """The arrays of --vectors: the files, the keys of the rows, each quantity and error, and the mocks' values."""
    layout = kept[0].layout
    suite = Suite(names, [each.columns for each in kept], layout)
    arrays: dict[str, ArrayLike] = {"file": names, **suite.row_keys.arrays}
    arrays |= {name: suite.vectors(name) for name in (*layout.quantities, *layout.errors)}
    if ensemble is None:
        return arrays
    if len({each.density for each in kept}) > 1:
        raise InputError("the mocks' vectors need the one density that all results are thinned to; give --density")
    of_mocks = statistic.of_mocks(ensemble, suite.row_keys, kept[0].density)
    return arrays | {f"ensemble_{name}": values for name, values in of_mocks.items()}
