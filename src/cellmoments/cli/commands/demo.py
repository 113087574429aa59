"""The `demo` command: a whole measurement that needs no input."""

import time
import warnings
from pathlib import Path

import click

import cellmoments as cm
from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table, say

DEMO_RADII = (0.5, 1, 2, 4, 8, 16, 32, 50)
DEMO_CELLS = 2_000_000
DEMO_SEED = 1

_DEMO_COLUMNS = ("radius", "k", "moment", "exact", "error", "sampling_error", "cumulant", "cumulant_error")


@click.command()
@option("--out FOLDER", "Where the result and its figures go.", default="cellmoments-demo", type=Path)
@options.overwrite
@options.threads
def demo(out: Path, overwrite: bool, threads: int | None) -> None:
    """Measure a mock of the paper's SDSS-like survey, beside its exact moments."""
    from cellmoments.io.safe_writing import check_writable
    from cellmoments.plots.pictures import save_figures

    out.mkdir(parents=True, exist_ok=True)
    check_writable(out / "demo.h5", overwrite)
    say("Making the mock and counting.", err=True)
    survey = cm.preset("sdss-1998")
    process = cm.ClusterProcess()
    catalog = cm.mock(survey, process, seed=DEMO_SEED)
    start = time.perf_counter()
    counts = cm.measure(catalog, survey, DEMO_RADII, cells=DEMO_CELLS, seed=DEMO_SEED, threads=threads, progress=True)
    say(f"{counts!r}\n{sum(cpdf.cells for cpdf in counts.cpdfs):,} cells in {time.perf_counter() - start:.1f} s\n")
    cm.write_counts(counts, out / "demo.h5", overwrite=overwrite)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*get intervals")  # the exact values serve in their place
        result = cm.moments(counts, threads=threads)
    table = result.to_table()
    figures = cm.figures(counts, result)
    table["exact"] = [value for radius in DEMO_RADII for value in process.moments(radius)]
    table["exact"].format = ".5g"
    axis = figures["moments"].axes[0]
    axis.plot(table["radius"], table["exact"], "kx", markersize=7, markeredgewidth=0.7, label="exact")
    axis.legend(fontsize=8)
    paths = save_figures(figures, out, overwrite)
    say(f"saved: {out / 'demo.h5'} and {len(paths)} figures beside it\n")
    print_table(table, "table", _DEMO_COLUMNS)
