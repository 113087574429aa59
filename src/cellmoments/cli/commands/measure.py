"""The `measure` command: from a catalog to a result file."""

from dataclasses import replace

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.mpi import is_root
from cellmoments.base.provenance import Provenance, input_file
from cellmoments.cli import options, ranks
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, save
from cellmoments.cli.settings import radii_from, settings_of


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
def measure(context: click.Context, /, **_: object) -> None:
    """Count a catalog in cells and save P_N(r).

    CATALOG is a file of galaxies, or of the points of a simulation. Several files are read as one catalog.
    """
    from cellmoments.cli import surveys
    from cellmoments.jobs.measure.resuming import KeptRadii

    comm = ranks.joined(context.params["no_mpi"])
    settings = settings_of(context)
    radii = radii_from(settings)
    if settings.out is None:
        raise InputError("no result file is given; add --out, such as --out run.h5")
    if is_root(comm):
        check_output(settings.out, settings.overwrite, [*settings.catalog, *settings.randoms])
    catalog, survey = surveys.catalog_and_survey(settings)
    resume_folder = f"{settings.out}.resume" if settings.resume else None
    counts = cm.measure(
        catalog,
        survey,
        radii,
        cells=settings.cells,
        precision=settings.precision,
        placement=settings.placement,
        seed=settings.seed,
        threads=settings.threads,
        comm=comm,
        patches=settings.patches,
        shells=settings.shells,
        drop_repeats=settings.drop_repeats,
        progress=not settings.quiet,
        resume=resume_folder,
        fixed_number=settings.fixed_number or None,  # None leaves it to the catalog
    )
    if is_root(comm):
        survey_file = (input_file("survey file", settings.config),) if settings.config else ()
        counts = replace(counts, provenance=Provenance(context.obj or "", counts.provenance.inputs + survey_file))
        save(cm.write_counts, counts, settings.out, settings.overwrite)
        if resume_folder:
            KeptRadii(resume_folder).discard()
