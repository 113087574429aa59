"""The `ensemble` command: mocks that are measured as a result file was."""

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import is_root
from cellmoments.cli import options, ranks
from cellmoments.cli.lists import list_option, paths_in
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, save
from cellmoments.cli.settings import settings_of


@click.command()
@click.argument("result")
@click.argument("more", nargs=-1)
@option("--out FILE", "The HDF5 ensemble.", required=True)
@options.overwrite
@option("--mocks N", f"How many mocks to make.  [default: {choices.DEFAULT_MOCKS}]", type=int)
@option(
    "--results FILE...", "The result files of your own mocks, or their folder, in place of made ones.", multiple=True
)
@list_option
@options.tracer
@options.haloes
@options.theory_of_result
@options.of_cross
@option("--resume", "Keep each finished mock beside --out, and go on from those of an earlier run.")
@options.seed
@options.no_mpi
@options.quiet
@click.pass_context
def ensemble(context: click.Context, /, **_: object) -> None:
    """Measure mocks as RESULT was measured, for the intervals of moments --ensemble.

    RESULT is the file that the measure command wrote for the catalog. MORE are the files that follow the first one
    after --results.

    The halo mocks are tuned to the measured xi-bar, unless any of their parameters is given. For circles on the sky
    the mocks are clusters, tuned to the measured w-bar.

    A result of two tracers needs --results with mocks of both, which serve cross and each tracer alone; or --tracer.
    """
    from cellmoments.cli import models
    from cellmoments.io.saved.listing import result_files
    from cellmoments.jobs.ensemble.resuming import KeptMocks
    from cellmoments.jobs.tabulate.in_turn import one_tracer

    comm = ranks.joined(context.params["no_mpi"])
    settings = settings_of(context)
    if settings.more and not settings.results:
        raise InputError("several result files are given; give the catalog's first, and the mocks' after --results")
    results = result_files([*settings.results, *settings.more, *paths_in(settings.list)]) or None
    if is_root(comm):
        check_output(settings.out, settings.overwrite, [settings.result, *map(str, results or ())])
    resume_folder = f"{settings.out}.resume" if settings.resume else None
    made = cm.ensemble(
        one_tracer(cm.read_counts(settings.result), settings.tracer),
        settings.mocks,
        results=results,
        process=models.haloes_from(settings),
        seed=settings.seed,
        **models.theory_from(settings, None),
        comm=comm,
        progress=not settings.quiet,
        resume=resume_folder,
        densities=settings.densities,
        max_count=settings.max_count,
        quantiles=settings.quantiles,
    )
    if is_root(comm):
        save(cm.write_ensemble, made, settings.out, settings.overwrite)
        if resume_folder:
            KeptMocks(resume_folder).discard()
