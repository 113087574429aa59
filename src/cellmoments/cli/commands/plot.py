"""The `plot` command: the figures of a result file."""

import gc
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, listed
from cellmoments.cli import options
from cellmoments.cli.commands.moments import moments_from
from cellmoments.cli.options import option
from cellmoments.cli.output import say
from cellmoments.cli.settings import Settings, settings_of
from cellmoments.cli.wording import with_flags

if TYPE_CHECKING:
    from cellmoments.plots.contents import Contents, Rows

_MOST_PROCESSES = 4  # the slowest figure takes a quarter of the time of all
_SLOWEST = "shells"  # it is begun first, while the distributions are still being summed


@click.command()
@click.argument("result")
@option("--out FOLDER", "Where the figures go. By default RESULT's name with -figures, or -tracer2-figures.")
@option("--format", "The figures' format.", type=("png", "pdf"), default="png")
@options.tracer
@options.thinning
@options.bins
@options.of_cross
@options.overwrite
@options.with_ensemble
@options.theory_of_result
@click.pass_context
def plot(context: click.Context, /, **_: object) -> None:
    """Draw P_N, the PDF, nearest neighbours, voids, the moments, F_k(r), the weights and the error budget.

    RESULT is the file that the measure command wrote. Of two tracers there are also the four figures of cross, unless
    --tracer is given.
    """
    from cellmoments.base.machine import threads_to_use
    from cellmoments.cli.forks import forked
    from cellmoments.plots.files import picture_paths, write_picture

    settings = settings_of(context)
    ending = "figures" if settings.tracer is None else f"tracer{settings.tracer}-figures"
    folder = Path(settings.out or f"{Path(settings.result).with_suffix('')}-{ending}")
    processes = min(threads_to_use(settings.threads), 1 if _may_have_drawn() else _MOST_PROCESSES)
    prepare = partial(_prepare, settings.format)  # the copies load matplotlib while this process sums
    with forked(processes, _drawn, prepare) as share_out:
        pictures = dict(share_out(_tasks(settings, folder)))
    for name, path in picture_paths(pictures, folder, settings.format, settings.overwrite).items():
        write_picture(pictures[name], path, settings.overwrite)
        say(f"saved: {path}")


def _may_have_drawn() -> bool:
    """Whether this process may hold font files open. Copies would share its place in each, and garble its glyphs."""
    return "matplotlib.backends.backend_agg" in sys.modules


def _drawn(task: Callable[[], tuple[str, bytes]]) -> tuple[str, bytes]:
    return task()


def _tasks(settings: Settings, folder: Path) -> Iterator[Callable[[], tuple[str, bytes]]]:
    """Sum the result, and yield a task for each figure."""
    from cellmoments.jobs.tabulate.in_turn import one_tracer
    from cellmoments.plots.files import picture_paths
    from cellmoments.plots.gathering import contents_of_moments, with_distributions

    counts = one_tracer(cm.read_counts(settings.result), settings.tracer)
    for note in counts.notes_on_tracer:
        say(f"note: the figures of one tracer show {with_flags(note)}")
    of_cross = _tables_of_cross(counts, settings)
    result = moments_from(counts, settings)
    contents = contents_of_moments(counts, result)
    if _SLOWEST in contents.names:
        yield partial(_named_picture, _SLOWEST, contents, settings.format)
    contents = with_distributions(contents, counts, result.ensemble, settings.density, settings.bins)
    # A refusal need not wait for the drawing.
    picture_paths([*contents.names, *of_cross], folder, settings.format, settings.overwrite)
    for name in contents.names:
        if name != _SLOWEST:
            yield partial(_named_picture, name, contents, settings.format)
    for name, table in of_cross.items():
        yield partial(_named_picture_of_cross, name, table, settings.format)


def _tables_of_cross(counts: "cm.Counts", settings: Settings) -> dict[str, "Rows"]:
    """The tables of two tracers by the names of their figures, or none for one tracer."""
    if counts.tracers == 1:
        if flags := settings.given("densities", "max_count", "quantiles"):
            raise InputError(f"{listed(flags)} is for the figures of two tracers, and these are of one; leave it out")
        return {}
    from cellmoments.counting.joint.orders import MAX_TOTAL_ORDER
    from cellmoments.plots.gathering import tables_of_cross

    mocks = cm.read_ensemble(settings.ensemble) if settings.ensemble else None
    if mocks is not None and mocks.tracers == 1:
        say("note: the ensemble has one tracer, so the figures of cross show the catalog's own errors")
        mocks = None
    given = {name: getattr(settings, name) for name in ("densities", "max_count", "quantiles")}
    return tables_of_cross(cm.cross(counts, min(settings.kmax, MAX_TOTAL_ORDER), **given, ensemble=mocks))


def _prepare(ending: str) -> None:
    from cellmoments.plots.pictures import warm_up

    gc.disable()  # a copy's life is short, and collecting takes a tenth of it
    warm_up(ending)


def _named_picture(name: str, contents: "Contents", ending: str) -> tuple[str, bytes]:
    from cellmoments.plots.drawing import draw
    from cellmoments.plots.pictures import picture_of

    return name, picture_of(draw(name, contents), ending)


def _named_picture_of_cross(name: str, table: "Rows", ending: str) -> tuple[str, bytes]:
    from cellmoments.plots.cross import draw_cross
    from cellmoments.plots.pictures import picture_of

    return name, picture_of(draw_cross(name, table), ending)
