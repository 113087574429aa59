"""The commands that work on a catalog: measure, environment, info and mock."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError, listed
from cellmoments.base.mpi import is_root
from cellmoments.base.provenance import Provenance, input_file
from cellmoments.cli import options, ranks
from cellmoments.cli.config import given, is_flagged, settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import check_output, print_table, save, say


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


@click.command()
@click.argument("catalog", nargs=-1)
@option("--plot FILE", "Draw the sky and n(z) against the footprint and selection.")
@options.overwrite
@options.columns
@options.survey
@click.pass_context
def info(context: click.Context, /, **_: Any) -> None:
    """Show what is understood of a catalog and its survey, a result or ensemble file, or a --mask alone."""
    from cellmoments.cli.describe import describe

    describe(settings_of(context))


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
    from cellmoments.io.files import check_writable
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
