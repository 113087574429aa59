"""The `measure` command: from a catalog to a result file, or from many to a folder of results."""

import shlex
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import Communicator, is_root
from cellmoments.base.provenance import InputFile, Provenance, input_file
from cellmoments.cli import options, ranks
from cellmoments.cli.lists import list_option, paths_in
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, save, say
from cellmoments.cli.settings import Settings, radii_from, settings_of

if TYPE_CHECKING:
    from cellmoments.cli.tracers import Tracers
    from cellmoments.jobs.suite.catalogs import CatalogFiles
    from cellmoments.jobs.suite.running import Options

# These change no result, or a suite's folder records them in another way: files by their checksums.
_NOT_OF_READING = (
    *("catalog", "list", "each", "out", "overwrite", "resume", "config", "threads", "no_mpi", "quiet"),
    *("max_memory", "radii", "seed", "mask", "veto", "randoms", "nz", "with"),
)


@click.command()
@click.argument("catalog", nargs=-1)
@options.radii
@option("--out FILE", "The HDF5 result. With --each, the folder for the results.")
@option("--each", "Measure each file as a catalog of its own. Run again, this skips those that are finished.")
@list_option
@options.overwrite
@options.columns
@options.survey
@options.second_tracer
@option(
    "--precision P",
    f"The relative sampling error to reach for k <= 4.  [default: {choices.DEFAULT_PRECISION}]",
    type=float,
)
@option(
    "--cells N",
    f"Cells for each radius; with --precision, the cap on cells or lines.  [cap: {choices.DEFAULT_CELL_CAP:,}]",
    type=float,
)
@option("--placement", "Where cells are put.", type=choices.PLACEMENTS, default="auto")
@option("--patches N", "Jackknife patches.", type=int, default=32)
@option("--shells N", "Steps in distance.", type=int, default=64)
@option("--fixed-number", "The box's number of points is fixed by design, so its errors lack that number's scatter.")
@option("--resume", "Keep each finished radius beside --out, and go on from those of an earlier run.")
@option(
    "--max-memory SIZE",
    "The memory for this process or rank, such as 8GB. A larger box is measured in slabs, from scratch files in "
    "TMPDIR.  [default: what the machine or the job allows]",
)
@options.seed
@options.threads
@options.no_mpi
@options.quiet
@click.pass_context
def measure(context: click.Context, /, **_: object) -> None:
    """Count a catalog in cells and save P_N(r).

    CATALOG is a file of galaxies, or of the points of a simulation. Several files are read as one catalog, unless
    --each is given. With --with or --split, two tracers are counted in the same cells.
    """
    comm = ranks.joined(context.params["no_mpi"])
    settings = settings_of(context)
    settings.catalog = (*settings.catalog, *paths_in(settings.list))
    radii_from(settings)
    if settings.out is None:
        example = "results" if settings.each else "run.h5"
        raise InputError(f"no place for the result is given; add --out, such as --out {example}")
    from cellmoments.cli.tracers import Tracers

    tracers = Tracers(settings, context, may_stream=True, comm=None if settings.each else comm)
    (_measure_each if settings.each else _measure_one)(settings, tracers, context.obj or "", comm)


def _measure_one(settings: Settings, tracers: "Tracers", command: str, comm: Communicator | None) -> None:
    from cellmoments.jobs.measure.resuming import KeptRadii

    if is_root(comm):
        inputs = [*settings.catalog, *settings.randoms]
        if second := tracers.second:
            inputs += [*second.files, *second.settings.randoms, second.survey_file]
        check_output(settings.out, settings.overwrite, inputs)
    catalogs, regions = zip(*tracers.read(settings.catalog))
    if is_root(comm):
        tracers.say_notes()
    resume_folder = f"{settings.out}.resume" if settings.resume else None
    counts = cm.measure(
        catalogs,
        regions,
        settings.radii,
        **_options_from(settings),
        seed=settings.seed,
        threads=settings.threads,
        comm=comm,
        progress=not settings.quiet,
        resume=resume_folder,
        max_memory=settings.max_memory,
    )
    if is_root(comm):
        provenance = Provenance(command, counts.provenance.inputs + _survey_files(settings, tracers))
        counts = replace(counts, provenance=provenance)
        save(cm.write_counts, counts, settings.out, settings.overwrite)
        if resume_folder:
            KeptRadii(resume_folder).discard()


def _measure_each(settings: Settings, tracers: "Tracers", command: str, comm: Communicator | None) -> None:
    from cellmoments.base.cell_shapes import SPHERE
    from cellmoments.base.memory import memory_limit
    from cellmoments.base.workers import Workers
    from cellmoments.jobs.suite.running import Method, run_suite

    with Workers(1, comm) as workers:
        limit = memory_limit(settings.max_memory, workers)
    tracers.begin_suite(limit)
    options = _options_from(settings)
    reading = _in_words(settings, options)
    if second := tracers.second:
        own = _in_words(second.settings, ()) | {"--with": "a survey file" if second.survey_file else "a catalog"}
        reading |= {f"the second tracer's {flag}": value for flag, value in own.items()}
        reading |= dict.fromkeys(settings.given("fixed_number"), "True")
    method = Method(
        load=tracers.of_suite,
        radii=(tracers.shared[0].cell if tracers.shared else SPHERE).checked_radii(settings.radii),
        options=options,
        surveys=tracers.shared,
        reading=reading,
        resume=settings.resume,
        max_memory=settings.max_memory,
        command=partial(_command_for, _words_for_all(command, settings)),
        inputs=_survey_files(settings, tracers),
    )
    report = run_suite(
        tracers.suite,
        settings.out,
        method,
        seed=settings.seed,
        threads=settings.threads,
        comm=comm,
        overwrite=settings.overwrite,
        progress=not settings.quiet,
    )
    if is_root(comm):
        tracers.say_notes()
        for title, total in zip(("catalogs", "second catalogs"), report.totals()):
            say(f"{title}: {total}")
        if tracers.shared:
            first, last = (repr(tracers.shared[place]).splitlines() for place in (0, -1))
            say("\n".join([*first, *(f"second {line}" for line in last if line not in first)]))
        say(f"seed: {report.seed}")
        skipped = f"; {report.skipped:,} were there already" if report.skipped else ""
        say(f"saved: {len(report.accounts):,} of {len(report.results):,} results in {settings.out}{skipped}")
    report.raise_if_failed()


def _in_words(settings: Settings, left_out: Collection[str]) -> dict[str, str]:
    """The options that say how a catalog is read, by flag."""
    names = sorted(vars(settings).keys() - {*left_out, *_NOT_OF_READING})
    return {flag: str(getattr(settings, name)) for name in names for flag in settings.given(name)}


def _words_for_all(command: str, settings: Settings) -> list[str]:
    """The command without the names of its catalogs, since thousands of them would outweigh a result."""
    from cellmoments.cli.tracers import words_of

    words = words_of(command)
    catalogs = set(settings.catalog)
    return [word for before, word in zip(["", *words], words) if word not in catalogs or before == "--with"]


def _command_for(words: list[str], catalog: "CatalogFiles") -> str:
    """The command that measures one catalog of a suite, with its own second catalog if --with names those."""
    places = [place + 1 for place, word in enumerate(words) if word == "--with"]
    if places and not words[places[0]].lower().endswith(".toml"):
        words = [word for place, word in enumerate(words) if place not in places and place + 1 not in places]
        words += ["--with", str(catalog.second[0])]
    return shlex.join([*words, str(catalog.path)])


def _options_from(settings: Settings) -> "Options":
    is_fixed = settings.fixed_number and not settings.given("with")  # there each catalog is marked by itself
    return {
        "cells": settings.cells,
        "precision": settings.precision,
        "placement": settings.placement,
        "patches": settings.patches,
        "shells": settings.shells,
        "drop_repeats": settings.drop_repeats,
        "fixed_number": True if is_fixed else None,  # None leaves it to the catalog
    }


def _survey_files(settings: Settings, tracers: "Tracers") -> tuple[InputFile, ...]:
    own = (input_file("survey file", settings.config),) if settings.config else ()
    return own + (tracers.second.inputs if tracers.second else ())
