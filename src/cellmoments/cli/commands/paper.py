"""The `paper` command: the paper's figures and numbers, reproduced."""

from pathlib import Path

import click

from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table, say


@click.command()
@option("--out FOLDER", "Where the figures go.", default="paper-figures", type=Path)
@options.overwrite
@options.output_format
def paper(out: Path, overwrite: bool, format: str) -> None:
    """Redraw the nine figures of Colombi, Szapudi & Szalay (1998), and print its numbers beside ours."""
    from cellmoments.io.safe_writing import check_writable
    from cellmoments.paper.figures import paper_figures
    from cellmoments.paper.numbers import paper_numbers
    from cellmoments.plots.pictures import save_figures

    out.mkdir(parents=True, exist_ok=True)
    check_writable(out / "figure1.png", overwrite)
    paths = save_figures(paper_figures(), out, overwrite)
    say(f"saved: {len(paths)} figures in {out}", err=True)
    print_table(paper_numbers(), format)
