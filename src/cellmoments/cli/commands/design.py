"""The `design` commands: the sampling rate and the field layout of a planned survey."""

import click

import cellmoments as cm
from cellmoments.base import choices
from cellmoments.base.messages import InputError
from cellmoments.cli import options
from cellmoments.cli.number_lists import Numbers, Radii
from cellmoments.cli.options import option
from cellmoments.cli.output import print_table
from cellmoments.cli.settings import FOOTPRINTS, radii_from, settings_of


@click.group()
def design() -> None:
    """Choose a survey's sampling rate and field layout."""


@design.command()
@options.radii
@options.theory("approximate")
@option(
    "--spectra",
    "How spectra are taken: one by one in a time of 1/L or 1/L^2, or many at once.",
    type=choices.SPECTRA,
    default="single",
)
@option("--selection", "The survey's own, or as many galaxies evenly spread.", type=("real", "uniform"), default="real")
@option("--method", "Minimise the error, or use the closed forms.", type=("direct", "asymptotic"), default="direct")
@option("--rates LIST", "Print the error at these rates instead: 0.1,0.5 or 0.001:1:10.", type=Radii())
@options.output_format
@options.survey
@click.pass_context
def sampling(context: click.Context, /, **_: object) -> None:
    """Find the best fraction of galaxies to observe in a fixed telescope time."""
    from cellmoments.cli import models, surveys
    from cellmoments.survey.survey import checked_survey

    settings = settings_of(context)
    survey = checked_survey(surveys.survey_from(settings), "a sampling rate")
    if settings.rates and (settings.rates.angles or settings.rates.lengths):
        raise InputError("a rate has no unit; give --rates as plain fractions, such as 0.1,0.5")
    table = cm.design_sampling(
        survey,
        radii_from(settings),
        spectra=settings.spectra,
        selection=settings.selection,
        method=settings.method,
        rates=settings.rates.values if settings.rates else None,
        **models.theory_from(settings),
    )
    print_table(table, settings.format)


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
def layout(context: click.Context, /, **_: object) -> None:
    """Compare compact, line and glass arrangements of fields.

    The survey options give the depth and the selection; without any, they are those of sdss-1998.
    """
    from cellmoments.cli import models, surveys
    from cellmoments.survey.survey import checked_survey

    settings = settings_of(context)
    if not settings.given("preset", "z_range", "distance_range", *FOOTPRINTS):
        settings.preset = "sdss-1998"
    if not settings.given(*FOOTPRINTS):
        settings.full_sky = True  # a survey needs some footprint, though the layouts replace it
    places = None
    if settings.centres:
        places = cm.read_catalog(settings.centres, randoms=True).on_sky()  # randoms need no depth
    survey = checked_survey(surveys.survey_from(settings), "a layout")
    table = cm.design_layout(
        survey,
        settings.radii,
        fields=settings.fields,
        field_area=settings.field_area,
        groups=settings.groups,
        centres=(places.column("ra"), places.column("dec")) if places else None,
        **models.theory_from(settings),
    )
    print_table(table, settings.format)
