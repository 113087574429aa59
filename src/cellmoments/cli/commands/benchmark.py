"""The `benchmark` command: the speed of this machine, as a table, JSON and a figure."""

from itertools import chain, count
from pathlib import Path

import click

import cellmoments as cm
from cellmoments.base.messages import InputError
from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table, say

_FOLDER = "cellmoments-benchmark"
_SHOWN = ("job", "threads", "seconds", "cells_per_second", "speed_up", "times_scipy")


@click.command()
@options.output_format
@option("--out FOLDER", f"Where the JSON and the figure go.  [default: a new {_FOLDER}]", type=Path)
@options.overwrite
@option("--threads N", "The most threads to try. By default all cores.", type=int)
@option("--scale FACTOR", "Make the jobs, and the time, so many times as large.", type=float, default=1.0)
@options.quiet
def benchmark(format: str, out: Path | None, overwrite: bool, threads: int | None, scale: float, quiet: bool) -> None:
    """Measure this machine's speed on 1, 2, 4, ... threads, with the counts checked against scipy's.

    It takes about a minute. Keep the machine otherwise idle.
    """
    from cellmoments.base.table_text import json_text
    from cellmoments.base.tables import Columns
    from cellmoments.io.safe_writing import check_writable, writing
    from cellmoments.jobs.benchmark.checks import WrongCounts
    from cellmoments.plots.pictures import save_figure

    out = out or _usual_folder(overwrite)
    out.mkdir(parents=True, exist_ok=True)
    numbers, figure = out / "benchmark.json", out / "benchmark.png"
    for path in (numbers, figure):
        check_writable(path, overwrite)
    try:
        table = cm.benchmark(threads=threads, scale=scale, progress=not quiet)
    except WrongCounts as fault:
        raise InputError(str(fault)) from None
    print_table(table, format, _SHOWN)
    with writing(numbers, overwrite) as scratch:
        scratch.write_text("".join(json_text(Columns.of_table(table))))
    save_figure(cm.benchmark_figure(table), figure, overwrite)
    say(f"saved: {numbers} and {figure}", err=True)


def _usual_folder(overwrite: bool) -> Path:
    """The default folder, with a number after its name if an earlier run has filled it."""
    folders = map(Path, chain([_FOLDER], (f"{_FOLDER}-{number}" for number in count(2))))
    return next(folder for folder in folders if overwrite or not any(folder.glob("benchmark.*")))
