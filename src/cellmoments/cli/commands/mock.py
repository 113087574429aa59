"""The `mock` command: a made-up catalog, and its exact moments where they are known."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError, listed
from cellmoments.cli import options
from cellmoments.cli.number_lists import Radii
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table, say
from cellmoments.cli.settings import is_flagged, settings_of

if TYPE_CHECKING:
    from cellmoments.base.tables import Row
    from cellmoments.mocks.populations import Populations


@click.command()
@option("--out FILE", "The catalog: .fits, .csv, .ecsv, .txt, .h5 or .parquet.", required=True)
@options.overwrite
@option(
    "--process",
    "Clusters with exact moments, no clustering, or haloes in CDM structure (not with --angular).",
    type=choices.PROCESSES,
    default="clustered",
)
@options.haloes
@option("--radii LIST", "Also print the exact moments and cumulants at these radii.", type=Radii())
@option("--kmax K", "The highest order of the exact moments.", type=int, default=4)
@options.output_format
@options.seed
@options.survey
@click.pass_context
def mock(context: click.Context, /, **_: object) -> None:
    """Make a mock catalog in a survey, on the sky or in a periodic box."""
    from cellmoments.base.cell_shapes import CIRCLE, SPHERE
    from cellmoments.base.tables import Columns
    from cellmoments.cli import models, surveys
    from cellmoments.io.catalogs.writing import table_format, write_catalog
    from cellmoments.io.safe_writing import check_writable
    from cellmoments.mocks.populations import Populations
    from cellmoments.mocks.processes import checked_process

    settings = settings_of(context)
    table_format(settings.out)  # refuses an unknown ending before the work
    check_writable(settings.out, settings.overwrite)
    cell = CIRCLE if settings.angular else SPHERE
    process = checked_process(models.haloes_from(settings) or settings.process, cell)
    if settings.process != "haloes" and (flags := settings.given(*models.HALO_OPTIONS)):
        raise InputError(f"{listed(flags)} belongs to halo mocks; add --process haloes, or leave it out")
    if settings.process == "haloes" and settings.radii and is_flagged(context, "radii"):
        raise InputError("the moments of halo mocks are not known exactly; leave out --radii")
    exact = []
    if isinstance(process, Populations):
        exact = [row for radius in settings.radii or () for row in _exact_rows(process, radius, settings.kmax)]
    catalog = cm.mock(surveys.survey_from(settings), process, seed=settings.seed)
    write_catalog(catalog, settings.out, overwrite=settings.overwrite)
    say(f"saved: {settings.out}, {len(catalog):,} galaxies ({catalog.source})", err=bool(exact))
    if exact:
        print_table(Columns.of_rows(exact, cell=cell).to_table(), settings.format)


def _exact_rows(process: "Populations", radius: float, kmax: int) -> Iterator["Row"]:
    """A row for each order at one radius."""
    moments = process.moments(radius, kmax)
    cumulants = [float("nan"), *process.reduced_cumulants(radius, kmax)]
    for k, (moment, cumulant) in enumerate(zip(moments, cumulants), 1):
        yield {"radius": radius, "k": k, "moment": moment, "cumulant": cumulant}
