"""The `mock` command: a made-up catalog, and its exact moments where they are known."""

from collections.abc import Iterator
from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError, listed
from cellmoments.cli import options
from cellmoments.cli.config import given, is_flagged, settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table, say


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
@option("--radii LIST", "Also print the exact moments and cumulants at these radii.", type=options.Radii())
@option("--kmax K", "Up to this order.", type=int, default=4)
@options.output_format
@options.seed
@options.survey
@click.pass_context
def mock(context: click.Context, /, **_: Any) -> None:
    """Make a mock catalog."""
    from cellmoments.base.tables import result_table
    from cellmoments.cli import inputs
    from cellmoments.io.catalogs.writing import table_format, write_catalog
    from cellmoments.io.safe_writing import check_writable
    from cellmoments.mocks.catalogs import named_process

    chosen = settings_of(context)
    table_format(chosen.out)
    check_writable(chosen.out, chosen.overwrite)
    if chosen.process != "haloes" and (flags := given(chosen, *inputs.HALO_OPTIONS)):
        raise InputError(f"{listed(flags)} belongs to halo mocks; add --process haloes, or leave it out")
    if chosen.process == "haloes" and chosen.radii and is_flagged(context, "radii"):
        raise InputError("the moments of halo mocks are not known exactly; leave out --radii")
    process: Any = inputs.haloes_from(chosen) or named_process(chosen.process)
    radii = () if chosen.process == "haloes" else chosen.radii or ()
    exact = [(radius, process.moments(radius, chosen.kmax)) for radius in radii]
    catalog = cm.mock(inputs.survey_from(chosen), process, seed=chosen.seed)
    write_catalog(catalog, chosen.out, overwrite=chosen.overwrite)
    say(f"saved: {chosen.out}, {len(catalog):,} galaxies ({catalog.source})", err=bool(exact))
    if exact:
        print_table(result_table(row for radius, values in exact for row in _exact_rows(radius, values)), chosen.format)


def _exact_rows(radius: float, moments: Any) -> Iterator[dict[str, Any]]:
    import numpy as np

    from cellmoments.theory.hierarchy import reduced_cumulant

    for k, moment in enumerate(moments, 1):
        cumulant = reduced_cumulant(np.r_[1, moments[:k]]) if k > 1 else np.nan
        yield {"radius": radius, "k": k, "moment": moment, "cumulant": cumulant}
