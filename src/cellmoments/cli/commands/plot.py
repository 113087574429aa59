"""The `plot` command: the figures of a result file."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.commands.moments import moments_from
from cellmoments.cli.options import option
from cellmoments.cli.output import say
from cellmoments.cli.settings import settings_of

if TYPE_CHECKING:
    from cellmoments.plots.contents import Contents

_MOST_PROCESSES = 4  # the slowest figure takes a quarter of the time of all
_SLOWEST = "shells"  # it is begun first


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
    from cellmoments.base.machine import threads_to_use
    from cellmoments.cli.forks import forked, shared_out
    from cellmoments.plots.files import picture_paths, write_picture

    settings = settings_of(context)
    folder = Path(settings.out or f"{Path(settings.result).with_suffix('')}-figures")
    processes = min(threads_to_use(settings.threads), _MOST_PROCESSES)
    with forked(processes, partial(_prepare, settings.format)) as pipes:  # they load matplotlib while this one sums
        from cellmoments.plots.gathering import contents_of

        counts = cm.read_counts(settings.result)
        contents = contents_of(counts, moments_from(counts, settings), settings.density, settings.bins)
        paths = picture_paths(contents.names, folder, settings.format, settings.overwrite)
        names = sorted(paths, key=lambda name: name != _SLOWEST)
        tasks = [partial(_picture, name, contents, settings.format) for name in names]
        pictures = dict(zip(names, shared_out(tasks, pipes)))
    for name, path in paths.items():
        write_picture(pictures[name], path, settings.overwrite)
        say(f"saved: {path}")


def _prepare(ending: str) -> None:
    from cellmoments.plots.pictures import warm_up

    warm_up(ending)


def _picture(name: str, contents: "Contents", ending: str) -> bytes:
    from cellmoments.plots.drawing import draw
    from cellmoments.plots.pictures import picture_of

    return picture_of(draw(name, contents), ending)
