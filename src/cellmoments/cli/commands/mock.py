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
    from cellmoments.base.arrays import Array
    from cellmoments.base.tables import Row


@click.command()
@option("--out FILE", "The catalog: .fits, .csv, .ecsv, .txt, .h5 or .parquet.", required=True)
@options.overwrite
@option(
    "--process",
    "Clusters with exact moments, no clustering, or haloes in CDM structure.",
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
    """Make a mock catalog in a survey or a periodic box."""
    from cellmoments.base.tables import result_table
    from cellmoments.cli import models, surveys
    from cellmoments.io.catalogs.writing import table_format, write_catalog
    from cellmoments.io.safe_writing import check_writable
    from cellmoments.mocks.catalogs import named_process

    settings = settings_of(context)
    table_format(settings.out)  # refuses an unknown ending before the work
    check_writable(settings.out, settings.overwrite)
    if settings.process != "haloes" and (flags := settings.given(*models.HALO_OPTIONS)):
        raise InputError(f"{listed(flags)} belongs to halo mocks; add --process haloes, or leave it out")
    if settings.process == "haloes" and settings.radii and is_flagged(context, "radii"):
        raise InputError("the moments of halo mocks are not known exactly; leave out --radii")
    process = models.haloes_from(settings) or named_process(settings.process)
    exact = []
    if isinstance(process, cm.ClusterProcess):
        exact = [(radius, process.moments(radius, settings.kmax)) for radius in settings.radii or ()]
    catalog = cm.mock(surveys.survey_from(settings), process, seed=settings.seed)
    write_catalog(catalog, settings.out, overwrite=settings.overwrite)
    say(f"saved: {settings.out}, {len(catalog):,} galaxies ({catalog.source})", err=bool(exact))
    if exact:
        print_table(
            result_table(row for radius, values in exact for row in _exact_rows(radius, values)), settings.format
        )


def _exact_rows(radius: float, moments: "Array") -> Iterator["Row"]:
    """A row for each order, from the exact `moments` ⟨ρ^k⟩ for k = 1, 2, ... at one radius."""
    import numpy as np

    from cellmoments.theory.hierarchy import reduced_cumulant

    for k, moment in enumerate(moments, 1):
        cumulant = float(reduced_cumulant(np.r_[1, moments[:k]])) if k > 1 else np.nan
        yield {"radius": radius, "k": k, "moment": moment, "cumulant": cumulant}
