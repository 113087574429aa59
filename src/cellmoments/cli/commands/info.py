"""The `info` command: what is understood of a catalog, a footprint or a saved file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli import options
from cellmoments.cli.config import settings_of
from cellmoments.cli.options import option
from cellmoments.cli.output import say

if TYPE_CHECKING:
    from cellmoments.io.saved.format import Format


@click.command()
@click.argument("catalog", nargs=-1)
@option("--plot FILE", "Draw the sky and n(z) against the footprint and selection.")
@options.overwrite
@options.columns
@options.survey
@click.pass_context
def info(context: click.Context, /, **_: Any) -> None:
    """Show what is understood of a catalog and its survey, a result or ensemble file, or a --mask alone."""
    _describe(settings_of(context))


def _describe(chosen: Any) -> None:
    from cellmoments.cli import inputs
    from cellmoments.io.saved.ensembles import ENSEMBLE
    from cellmoments.io.saved.results import RESULT

    if not chosen.catalog:
        if chosen.randoms:
            survey = inputs.survey_from(chosen)
        elif footprint := inputs.footprint_from(chosen):
            survey = cm.Survey(footprint, z_range=(0, 1), veto=inputs.vetoes_from(chosen))
        else:
            raise InputError("there is nothing to describe; give a catalog, a result file or --mask")
        say(f"footprint: {survey.describe()['footprint']}")
        if survey.randoms_source:
            say(f"randoms: {survey.randoms_source}")
    elif _is_own_file(chosen.catalog[0], ENSEMBLE):
        say(repr(cm.read_ensemble(chosen.catalog[0])))
    elif _is_own_file(chosen.catalog[0], RESULT):
        counts = cm.read_counts(chosen.catalog[0])
        say(f"{counts!r}\nsettings: {listed(f'{key} = {value}' for key, value in counts.settings.items())}")
        if counts.provenance.inputs:
            say(counts.provenance)
    else:
        _describe_catalog(chosen)


def _is_own_file(path: str, kind: "Format") -> bool:
    from cellmoments.io.files import reading

    if Path(path).suffix in (".gz", ".bz2", ".xz"):
        return False
    with reading(path) as local:
        return kind.describes(local)


def _describe_catalog(chosen: Any) -> None:
    import numpy as np

    from cellmoments.cli import inputs
    from cellmoments.survey.catalog import comoving_distances
    from cellmoments.survey.checks import repeats
    from cellmoments.survey.distances import survey_distances
    from cellmoments.survey.sample import Account, select

    catalog, survey = inputs.catalog_and_survey(chosen, need_survey=False)
    say(f"read: {catalog.source}")
    for name, column in catalog.to_table().columns.items():
        low, middle, high = np.percentile(np.asarray(column), [0, 50, 100])
        say(f"  {name}: {low:.6g} to {high:.6g}, median {middle:.6g}")
    if chosen.plot:  # first, since it helps most when the survey turns out to be wrong
        from cellmoments.plots.style import save_figure

        save_figure(cm.survey_figure(catalog, survey), chosen.plot, chosen.overwrite)
        say(f"saved: {chosen.plot}")
    if survey is not None:
        sample = select(catalog, survey, drop_repeats=chosen.drop_repeats)
        say(
            f"catalog: {sample.account}\n{sample.region!r}\nexpected: {sample.region.expected_galaxies():,.0f} galaxies"
        )
        return
    say(f"catalog: {Account(catalog.rows, catalog.left_out)}")
    depths = None if catalog.ra is None else comoving_distances(catalog, survey_distances(chosen.omega_m))
    repeats.warn_of_repeats(int(repeats.repeated_rows(catalog, depths).sum()))
    if catalog.angle_doubt:
        warn(catalog.angle_doubt)
