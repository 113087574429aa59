"""The `environment` command: the counts around each galaxy, written as a table."""

from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import Provenance
from cellmoments.cli import options
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, say


@click.command()
@click.argument("catalog", nargs=-1)
@options.radii
@option(
    "--half-length H",
    "Count in cylinders along the line of sight: one, or one for each radius.",
    type=options.Numbers(),
)
@option("--line-of-sight", "That of a box.  [default: the axis of --redshift-space, or z]", type=choices.AXES)
@option("--at FILE", "Count around these places, and not around the galaxies.")
@options.own_options(
    "at", table="The places' table. Other options of columns, units and cuts take --at- in front too, as in --at-where."
)
@option("--keep COLUMN,...", "Copy these columns, such as IDs, unchanged: from the places if there are any.")
@option("--out FILE", "The table: .fits, .csv, .ecsv, .txt, .h5 or .parquet.")
@options.overwrite
@options.columns
@options.survey
@options.threads
@click.pass_context
def environment(context: click.Context, /, **_: Any) -> None:
    """Write the count, the expected count and the overdensity around each galaxy."""
    from cellmoments.cli import files, inputs
    from cellmoments.io.catalogs.writing import table_format, write_table

    chosen = settings_of(context)
    radii = inputs.radii_from(chosen)
    if chosen.out is None:
        raise InputError("no file is given for the table; add --out, such as --out table.fits")
    table_format(chosen.out)
    check_output(chosen.out, chosen.overwrite, [*chosen.catalog, *chosen.randoms, chosen.at])
    files.give_table_to_places(chosen)
    catalog, survey = inputs.catalog_and_survey(chosen)
    at = files.places_from(chosen)
    work = {name: getattr(chosen, name) for name in ("half_length", "line_of_sight", "drop_repeats", "threads")}
    table = cm.environment(catalog, survey, radii, at=at, **work)
    table.meta["notes"] += [f"at: {at.source}"] if at else []
    notes = "\n".join(table.meta["notes"])
    table.meta["notes"] += str(Provenance(context.obj or "", catalog.inputs + survey.inputs)).splitlines()
    write_table(table, chosen.out, overwrite=chosen.overwrite)
    say(f"{notes}\nsaved: {chosen.out}, {len(table):,} rows")
