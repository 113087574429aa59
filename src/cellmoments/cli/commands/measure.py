"""The `measure` command: from a catalog to a result file, or from many to a folder of results."""

import shlex
from dataclasses import replace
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
    from cellmoments.jobs.suite.running import Options

# These change no result, or a suite's folder records them in another way: files by their checksums.
_NOT_OF_READING = (
    *("catalog", "list", "each", "out", "overwrite", "resume", "config", "threads", "no_mpi", "quiet"),
    *("radii", "seed", "mask", "veto", "randoms", "nz"),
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
@options.seed
@options.threads
@options.no_mpi
@options.quiet
@click.pass_context
def measure(context: click.Context, /, **_: object) -> None:
    """Count a catalog in cells and save P_N(r).

    CATALOG is a file of galaxies, or of the points of a simulation. Several files are read as one catalog, unless
    --each is given.
    """
    comm = ranks.joined(context.params["no_mpi"])
    settings = settings_of(context)
    settings.catalog = (*settings.catalog, *paths_in(settings.list))
    radii_from(settings)
    if settings.out is None:
        example = "results" if settings.each else "run.h5"
        raise InputError(f"no place for the result is given; add --out, such as --out {example}")
    (_measure_each if settings.each else _measure_one)(settings, context.obj or "", comm)


def _measure_one(settings: Settings, command: str, comm: Communicator | None) -> None:
    from cellmoments.cli import surveys
    from cellmoments.jobs.measure.resuming import KeptRadii

    if is_root(comm):
        check_output(settings.out, settings.overwrite, [*settings.catalog, *settings.randoms])
    catalog, survey = surveys.catalog_and_survey(settings)
    resume_folder = f"{settings.out}.resume" if settings.resume else None
    counts = cm.measure(
        catalog,
        survey,
        settings.radii,
        **_options_from(settings),
        seed=settings.seed,
        threads=settings.threads,
        comm=comm,
        progress=not settings.quiet,
        resume=resume_folder,
    )
    if is_root(comm):
        counts = replace(counts, provenance=Provenance(command, counts.provenance.inputs + _survey_file(settings)))
        save(cm.write_counts, counts, settings.out, settings.overwrite)
        if resume_folder:
            KeptRadii(resume_folder).discard()


def _measure_each(settings: Settings, command: str, comm: Communicator | None) -> None:
    from cellmoments.base.cell_shapes import SPHERE
    from cellmoments.cli import surveys
    from cellmoments.jobs.suite.running import Method, run_suite

    survey = surveys.shared_survey(settings)
    catalogs = set(settings.catalog)
    other_words = [word for word in shlex.split(command) if word not in catalogs]
    options = _options_from(settings)
    reading = vars(settings).keys() - {*options, *_NOT_OF_READING}
    method = Method(
        load=lambda path: surveys.catalog_and_survey(Settings(**vars(settings) | {"catalog": (path,)}), survey),
        radii=(SPHERE if survey is None else survey.cell).checked_radii(settings.radii),
        options=options,
        survey=survey,
        reading={flag: str(getattr(settings, name)) for name in sorted(reading) for flag in settings.given(name)},
        resume=settings.resume,
        command=lambda path: shlex.join([*other_words, str(path)]),  # thousands of names would outweigh a result
        inputs=_survey_file(settings),
    )
    report = run_suite(
        settings.catalog,
        settings.out,
        method,
        seed=settings.seed,
        threads=settings.threads,
        comm=comm,
        overwrite=settings.overwrite,
        progress=not settings.quiet,
    )
    if is_root(comm):
        if report.accounts:
            say(f"catalogs: {report.account()}")
        if survey is not None:
            say(survey)
        say(f"seed: {report.seed}")
        skipped = f"; {report.skipped:,} were there already" if report.skipped else ""
        say(f"saved: {len(report.accounts):,} of {len(report.results):,} results in {settings.out}{skipped}")
    report.raise_if_failed()


def _options_from(settings: Settings) -> "Options":
    return {
        "cells": settings.cells,
        "precision": settings.precision,
        "placement": settings.placement,
        "patches": settings.patches,
        "shells": settings.shells,
        "drop_repeats": settings.drop_repeats,
        "fixed_number": settings.fixed_number or None,  # None leaves it to the catalog
    }


def _survey_file(settings: Settings) -> tuple[InputFile, ...]:
    return (input_file("survey file", settings.config),) if settings.config else ()
