"""The `forecast` command: the cosmic errors of a survey that has no catalog yet."""

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.number_lists import Numbers
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table
from cellmoments.cli.settings import radii_from, settings_of


@click.command()
@options.radii
@options.theory("optimal")
@option("--subsamples DEPTHS", "Compare with the volume-limited subsamples of these depths in Mpc/h.", type=Numbers())
@options.output_format
@options.survey
@click.pass_context
def forecast(context: click.Context, /, **_: object) -> None:
    """Predict the cosmic errors of a survey, without a catalog."""
    from cellmoments.cli import models, surveys

    settings = settings_of(context)
    theory = models.theory_from(settings)
    survey = surveys.survey_from(settings)
    table = cm.forecast(survey, radii_from(settings), subsamples=settings.subsamples or (), **theory)
    print_table(table, settings.format)
