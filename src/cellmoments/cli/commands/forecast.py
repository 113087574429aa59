"""The `forecast` command: the cosmic errors of a survey that has no catalog yet."""

from typing import Any

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import Numbers, option
from cellmoments.cli.output import print_table


@click.command()
@options.radii
@options.theory("optimal")
@option("--subsamples DEPTHS", "Compare with the volume-limited subsamples of these depths in Mpc/h.", type=Numbers())
@options.output_format
@options.survey
@click.pass_context
def forecast(context: click.Context, /, **_: Any) -> None:
    """Predict the cosmic errors of a survey, without a catalog."""
    from cellmoments.cli import inputs

    chosen = settings_of(context)
    shared = inputs.theory_from(chosen)
    table = cm.forecast(
        inputs.survey_from(chosen), inputs.radii_from(chosen), subsamples=chosen.subsamples or (), **shared
    )
    print_table(table, chosen.format)
