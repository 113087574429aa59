"""The `info` command: what is understood of a catalog, a footprint or a saved file."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import say
from cellmoments.cli.settings import Settings, settings_of

if TYPE_CHECKING:
    from cellmoments.io.saved.format import Format


@click.command()
@click.argument("catalog", nargs=-1)
@option("--plot FILE", "Draw the sky, and n(z) if there is one, against the footprint and selection.")
@options.overwrite
@options.columns
@options.survey
@click.pass_context
def info(context: click.Context, /, **_: object) -> None:
    """Show what is understood of a catalog and its survey, a result or ensemble file, or a --mask alone.

    CATALOG is one or more files of galaxies, or a file that the measure or ensemble command wrote. Leave it out to
    describe a footprint alone.
    """
    from cellmoments.io.saved.ensembles import ENSEMBLE
    from cellmoments.io.saved.results import RESULT

    settings = settings_of(context)
    if not settings.catalog:
        _describe_footprint(settings)
    elif _is_own_file(settings.catalog[0], ENSEMBLE):
        say(repr(cm.read_ensemble(settings.catalog[0])))
    elif _is_own_file(settings.catalog[0], RESULT):
        _describe_result(cm.read_counts(settings.catalog[0]))
    else:
        _describe_catalog(settings)


def _describe_footprint(settings: Settings) -> None:
    from cellmoments.cli import surveys

    if settings.randoms or settings.angular:
        survey = surveys.survey_from(settings)
    elif footprint := surveys.footprint_from(settings):
        survey = cm.Survey(footprint, z_range=(0, 1), veto=surveys.vetoes_from(settings))  # any depth will do
    else:
        raise InputError("there is nothing to describe; give a catalog, a result file or --mask")
    say(f"footprint: {survey.describe()['footprint']}")
    if survey.randoms_source:
        say(f"randoms: {survey.randoms_source}")


def _describe_result(counts: "cm.Counts") -> None:
    say(f"{counts!r}\nsettings: {listed(f'{key} = {value}' for key, value in counts.settings.items())}")
    if counts.provenance.inputs:
        say(counts.provenance)


def _is_own_file(path: str, kind: "Format") -> bool:
    """Whether the file is a saved result or ensemble of this `kind`. A compressed file is taken for a catalog."""
    from cellmoments.io.files import reading

    if Path(path).suffix in (".gz", ".bz2", ".xz"):
        return False
    with reading(path) as local:
        return kind.describes(local)


def _describe_catalog(settings: Settings) -> None:
    """Print the range of each column and the account of the rows, and the survey if there is one."""
    import numpy as np

    from cellmoments.cli import surveys
    from cellmoments.survey.catalog import comoving_distances
    from cellmoments.survey.checks import repeats
    from cellmoments.survey.distances import survey_distances
    from cellmoments.survey.sample import Account, select

    catalog, survey = surveys.catalog_and_optional_survey(settings)
    say(f"read: {catalog.source}")
    for name, column in catalog.to_table().columns.items():
        low, middle, high = np.percentile(np.asarray(column), [0, 50, 100])
        say(f"  {name}: {low:.6g} to {high:.6g}, median {middle:.6g}")
    if settings.plot:  # first, since it helps most when the survey turns out to be wrong
        from cellmoments.plots.pictures import save_figure

        save_figure(cm.survey_figure(catalog, survey), settings.plot, settings.overwrite)
        say(f"saved: {settings.plot}")
    if survey is not None:
        sample = select(catalog, survey, drop_repeats=settings.drop_repeats)
        expected = sample.region.expected_galaxies()
        say(f"catalog: {sample.account}\n{sample.region!r}\nexpected: {expected:,.0f} galaxies")
        return
    say(f"catalog: {Account(catalog.rows, catalog.left_out)}")
    has_depths = catalog.ra is not None and not settings.angular
    depths = comoving_distances(catalog, survey_distances(settings.omega_m)) if has_depths else None
    repeats.warn_of_repeats(int(repeats.repeated_rows(catalog, depths).sum()))
    if catalog.angle_doubt:
        warn(catalog.angle_doubt)
