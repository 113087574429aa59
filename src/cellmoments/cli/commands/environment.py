"""The `environment` command: the counts around each galaxy, written as a table."""

import click

from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import Provenance
from cellmoments.cli import options
from cellmoments.cli.number_lists import Numbers
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, say
from cellmoments.cli.settings import radii_from, settings_of


@click.command()
@click.argument("catalog", nargs=-1)
@options.radii
@option("--half-length H", "Count in cylinders along the line of sight: one, or one for each radius.", type=Numbers())
@option(
    "--line-of-sight", "The cylinders' axis in a box.  [default: that of --redshift-space, or z]", type=choices.AXES
)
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
def environment(context: click.Context, /, **_: object) -> None:
    """Write the count, the expected count and the overdensity around each galaxy.

    CATALOG is a file of galaxies, or of the points of a simulation. Several files are read as one catalog.
    """
    from cellmoments.cli import catalogs, surveys
    from cellmoments.io.catalogs.writing import table_format, write_table
    from cellmoments.jobs.environment.environment import long_environment

    settings = settings_of(context)
    radii = radii_from(settings)
    if settings.out is None:
        raise InputError("no file is given for the table; add --out, such as --out table.fits")
    table_format(settings.out)  # refuses an unknown ending before the work
    check_output(settings.out, settings.overwrite, [*settings.catalog, *settings.randoms, settings.at])
    catalogs.give_table_to_places(settings)
    catalog, survey = surveys.catalog_and_survey(settings)
    at = catalogs.places_from(settings)
    table = long_environment(
        catalog,
        survey,
        radii,
        half_length=settings.half_length,
        at=at,
        line_of_sight=settings.line_of_sight,
        drop_repeats=settings.drop_repeats,
        threads=settings.threads,
    )
    notes = table.stored.meta["notes"]
    if at:
        notes.append(f"at: {at.source}")
    shown = "\n".join(notes)  # the provenance goes only into the file
    notes += str(Provenance(context.obj or "", catalog.inputs + survey.inputs)).splitlines()
    write_table(table, settings.out, overwrite=settings.overwrite)
    say(f"{shown}\nsaved: {settings.out}, {table.rows:,} rows")
