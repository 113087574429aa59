"""The `forecast` command: the cosmic errors of a survey that has no catalog yet."""

import click

import cellmoments as cm
from cellmoments.base.mpi import is_root
from cellmoments.cli import options, ranks
from cellmoments.cli.number_lists import Numbers
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table
from cellmoments.cli.settings import is_flagged, radii_from, settings_of


@click.command()
@options.radii
@options.theory("optimal")
@option("--subsamples DEPTHS", "Compare with the volume-limited subsamples of these depths in Mpc/h.", type=Numbers())
@options.output_format
@options.survey
@option("--mocks N", "Add the scatter of so many halo mocks, which is what to plan with. Try 200.", type=int)
@options.haloes
@options.seed
@options.no_mpi
@options.quiet
@click.pass_context
def forecast(context: click.Context, /, **_: object) -> None:
    """Predict the cosmic errors of a survey, without a catalog.

    The halo mocks are tuned to the model's xi-bar, unless any of their parameters is given.
    """
    from cellmoments.cli import models, surveys

    settings = settings_of(context)
    has_mocks = settings.mocks is not None
    comm = ranks.joined(settings.no_mpi) if has_mocks else None
    # Without mocks, a seed or halo options in the survey file are there for other commands.
    is_for_mocks = has_mocks or any(is_flagged(context, name) for name in ("seed", *models.HALO_OPTIONS))
    theory = models.theory_from(settings)
    table = cm.forecast(
        surveys.survey_from(settings),
        radii_from(settings),
        subsamples=settings.subsamples or (),
        **theory,
        mocks=settings.mocks,
        process=models.haloes_from(settings) if is_for_mocks else None,
        seed=settings.seed if is_for_mocks else None,
        comm=comm,
        progress=not settings.quiet,
    )
    if is_root(comm):
        print_table(table, settings.format)
