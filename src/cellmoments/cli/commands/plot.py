"""The `plot` command: the figures of a result file."""

from pathlib import Path

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.commands.moments import moments_from
from cellmoments.cli.options import option
from cellmoments.cli.output import say
from cellmoments.cli.settings import settings_of


@click.command()
@click.argument("result")
@option("--out FOLDER", "Where the figures go. By default RESULT's name with -figures.")
@option("--format", "The figures' format.", type=("png", "pdf"), default="png")
@options.thinning
@options.bins
@options.overwrite
@options.with_ensemble
@options.theory_of_result
@click.pass_context
def plot(context: click.Context, /, **_: object) -> None:
    """Draw P_N, the PDF, nearest neighbours, voids, the moments, F_k(r), the weights and the error budget.

    RESULT is the file that the measure command wrote.
    """
    from cellmoments.plots.style import save_figures

    settings = settings_of(context)
    counts = cm.read_counts(settings.result)
    figures = cm.figures(counts, moments_from(counts, settings), density=settings.density, bins=settings.bins)
    folder = Path(settings.out or f"{Path(settings.result).with_suffix('')}-figures")
    for path in save_figures(figures, folder, settings.overwrite, settings.format):
        say(f"saved: {path}")
