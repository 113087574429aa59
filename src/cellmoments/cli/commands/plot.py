"""The `plot` command: the figures of a result file."""

from pathlib import Path
from typing import Any

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.commands.moments import moments_from
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import say


@click.command()
@click.argument("result")
@option("--out FOLDER", "Where the figures go. By default RESULT's name with -figures.")
@option("--format", "Their format.", type=("png", "pdf"), default="png")
@options.thinning
@options.bins
@options.overwrite
@options.with_ensemble
@options.theory_of_result
@click.pass_context
def plot(context: click.Context, /, **_: Any) -> None:
    """Draw P_N, the PDF, nearest neighbours, voids, the moments, F_k(r), the weights and the error budget."""
    from cellmoments.plots.style import save_figures

    chosen = settings_of(context)
    counts = cm.read_counts(chosen.result)
    figures = cm.figures(counts, moments_from(counts, chosen), density=chosen.density, bins=chosen.bins)
    folder = Path(chosen.out or f"{Path(chosen.result).with_suffix('')}-figures")
    for path in save_figures(figures, folder, chosen.overwrite, chosen.format):
        say(f"saved: {path}")
