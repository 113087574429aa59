"""The `measure` command: from a catalog to a result file."""

from dataclasses import replace
from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import is_root
from cellmoments.base.provenance import Provenance, input_file
from cellmoments.cli import options, ranks
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, save


@click.command()
@click.argument("catalog", nargs=-1)
@options.radii
@option("--out FILE", "The HDF5 result.")
@options.overwrite
@options.columns
@options.survey
@option(
    "--precision P",
    f"The relative sampling error to reach for k <= 4.  [default: {choices.DEFAULT_PRECISION}]",
    type=float,
)
@option(
    "--cells N",
    f"Cells for each radius; with --precision, the cap on cells or lines.  [cap: {choices.DEFAULT_CELL_CAP:,}]",
    type=float,
)
@option("--placement", "Where cells are put.", type=choices.PLACEMENTS, default="auto")
@option("--patches N", "Jackknife patches.", type=int, default=32)
@option("--shells N", "Steps in distance.", type=int, default=64)
@option("--fixed-number", "The box's number of points is fixed by design, so its errors lack that number's scatter.")
@option("--resume", "Keep each finished radius beside --out, and go on from those of an earlier run.")
@options.seed
@options.threads
@options.no_mpi
@options.quiet
@click.pass_context
def measure(context: click.Context, /, **_: Any) -> None:
    """Count a catalog in cells and save P_N(r). Several files are one catalog."""
    from cellmoments.cli import inputs
    from cellmoments.jobs.measure.resuming import KeptRadii

    comm = ranks.joined(context.params["no_mpi"])
    chosen = settings_of(context)
    radii = inputs.radii_from(chosen)
    if chosen.out is None:
        raise InputError("no result file is given; add --out, such as --out run.h5")
    if is_root(comm):
        check_output(chosen.out, chosen.overwrite, [*chosen.catalog, *chosen.randoms])
    work = {
        name: getattr(chosen, name)
        for name in ("cells", "precision", "placement", "seed", "threads", "patches", "shells", "drop_repeats")
    }
    work["fixed_number"] = chosen.fixed_number or None
    work["resume"] = f"{chosen.out}.resume" if chosen.resume else None
    counts = cm.measure(*inputs.catalog_and_survey(chosen), radii, **work, comm=comm, progress=not chosen.quiet)
    if is_root(comm):
        survey_file = (input_file("survey file", chosen.config),) if chosen.config else ()
        counts = replace(counts, provenance=Provenance(context.obj or "", counts.provenance.inputs + survey_file))
        save(cm.write_counts, counts, chosen.out, chosen.overwrite)
        if chosen.resume:
            KeptRadii(work["resume"]).discard()
