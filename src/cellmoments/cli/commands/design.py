"""The `design` commands: the sampling rate and the field layout of a planned survey."""

from typing import Any

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.cli import options
from cellmoments.cli.config import FOOTPRINTS, settings_of
from cellmoments.cli.options import Numbers, Radii, option
from cellmoments.cli.output import print_table


@click.group()
def design() -> None:
    """Choose a survey's sampling rate and field layout."""


@design.command()
@options.radii
@options.theory("approximate")
@option("--spectra", "One by one in a time of 1/L or 1/L^2, or many at once.", type=choices.SPECTRA, default="single")
@option("--selection", "The survey's own, or as many galaxies evenly spread.", type=("real", "uniform"), default="real")
@option("--method", "Minimise the error, or use the closed forms.", type=("direct", "asymptotic"), default="direct")
@option("--rates LIST", "Print the error at these rates instead: 0.1,0.5 or 0.001:1:10.", type=Radii())
@options.output_format
@options.survey
@click.pass_context
def sampling(context: click.Context, /, **_: Any) -> None:
    """Find the best fraction of galaxies to observe in a fixed telescope time."""
    from cellmoments.cli import inputs

    chosen = settings_of(context)
    own = {name: getattr(chosen, name) for name in ("spectra", "selection", "method", "rates")}
    table = cm.design_sampling(
        inputs.survey_from(chosen), inputs.radii_from(chosen), **own, **inputs.theory_from(chosen)
    )
    print_table(table, chosen.format)


@design.command()
@option("--radii LIST", "Cell radii in Mpc/h.", type=Radii(), default="0.5:32:7")
@options.theory("optimal")
@option("--fields M", "The number of fields.", type=int, default=64)
@option("--field-area DEG2", "The area of one field.", type=float, default=7.0)
@option("--groups LIST", "The sizes, in fields, of the glass's subsamples.", type=Numbers(), default="1")
@option("--centres FILE", "Your own fields: a table of RA and Dec.")
@options.output_format
@options.survey
@click.pass_context
def layout(context: click.Context, /, **_: Any) -> None:
    """Compare compact, line and glass arrangements of fields.

    The survey options give the depth and the selection; without any, they are those of sdss-1998.
    """
    from cellmoments.cli import inputs

    chosen = settings_of(context)
    if not inputs.given(chosen, "preset", "z_range", "distance_range", *FOOTPRINTS):
        chosen.preset = "sdss-1998"
    chosen.full_sky = chosen.full_sky or not inputs.given(chosen, *FOOTPRINTS)
    centres = chosen.centres and cm.read_catalog(chosen.centres, randoms=True)
    own = {name: getattr(chosen, name) for name in ("fields", "field_area", "groups")}
    own["centres"] = (centres.ra, centres.dec) if centres else None
    print_table(
        cm.design_layout(inputs.survey_from(chosen), chosen.radii, **own, **inputs.theory_from(chosen)), chosen.format
    )
