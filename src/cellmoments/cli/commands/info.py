"""The `info` command: what is understood of a catalog, a footprint or a saved file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

import cellmoments as cm
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli import options
from cellmoments.cli.options import option
from cellmoments.cli.output import say
from cellmoments.cli.settings import Settings, is_flagged, settings_of

if TYPE_CHECKING:
    from cellmoments.io.saved.format import Format
    from cellmoments.survey.region import Region

_PREFIXES = ("", "second ")  # of the lines about each tracer


@click.command()
@click.argument("catalog", nargs=-1)
@option("--plot FILE", "Draw the sky, and n(z) if there is one, against the footprint and selection.")
@options.overwrite
@options.columns
@options.survey
@options.second_tracer
@options.tracer
@click.pass_context
def info(context: click.Context, /, **_: object) -> None:
    """Show what is understood of a catalog and its survey, a result or ensemble file, or a --mask alone.

    CATALOG is one or more files of galaxies, or a file that the measure or ensemble command wrote. Leave it out to
    describe a footprint alone. Both of two tracers are shown, unless --tracer chooses one.
    """
    from cellmoments.io.saved.ensembles import ENSEMBLE
    from cellmoments.io.saved.results import RESULT

    settings = settings_of(context)
    if not settings.catalog:
        _refuse_idle(settings, "a footprint", "with", "split", "tracer")
        _describe_footprint(settings)
    elif _is_own_file(settings.catalog[0], ENSEMBLE):
        _refuse_idle(settings, "an ensemble", "with", "split", "tracer")
        say(repr(cm.read_ensemble(settings.catalog[0])))
    elif _is_own_file(settings.catalog[0], RESULT):
        _refuse_idle(settings, "a result", "with", "split")
        counts = cm.read_counts(settings.catalog[0])
        _describe_result(counts if settings.tracer is None else counts.tracer(settings.tracer))
    else:
        _describe_catalogs(settings, context)


def _refuse_idle(settings: Settings, subject: str, *names: str) -> None:
    """Refuse those of the named flags that are typed. A survey file may hold them for other commands."""
    context = click.get_current_context()
    if flags := settings.given(*(name for name in names if is_flagged(context, name))):
        raise InputError(f"{listed(flags)} does not apply to {subject}; leave it out")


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
    if counts.second is not None:
        own = {key: value for key, value in counts.second.settings.items() if key in ("fixed_number", "catalog")}
        say(f"second settings: {listed(f'{key} = {value}' for key, value in own.items())}")
    if counts.provenance.inputs:
        say(counts.provenance)


def _is_own_file(path: str, kind: "Format") -> bool:
    """Whether the file is a saved result or ensemble of this `kind`. A compressed file is taken for a catalog."""
    from cellmoments.io.files import reading

    if Path(path).suffix in (".gz", ".bz2", ".xz"):
        return False
    with reading(path) as local:
        return kind.describes(local)


def _describe_catalogs(settings: Settings, context: click.Context) -> None:
    """Describe the catalog, or each of two tracers and then what `measure` would use of them together."""
    from cellmoments.cli import surveys
    from cellmoments.cli.tracers import Tracers
    from cellmoments.survey.stream import in_memory

    tracers = Tracers(settings, context)
    has_two = tracers.second is not None or settings.split is not None
    if settings.tracer == 2 and not has_two:
        raise InputError("there is one tracer; leave out --tracer, or add --with or --split")
    catalog, survey = surveys.catalog_and_optional_survey(settings)
    found: Sequence[tuple[cm.Catalog, Region | None]]
    if survey is None:
        found = [(each, None) for each in tracers.without_region(catalog)]
    else:
        found = [(in_memory(each), region) for each, region in tracers.of_first(catalog, survey)]
    tracers.say_notes()
    shown = [number for number in range(len(found)) if settings.tracer in (None, number + 1)]
    for number in shown:
        _describe_columns(found[number][0], _PREFIXES[number])
    if settings.plot:  # before the rest, since it helps most when the survey turns out to be wrong
        from cellmoments.plots.pictures import save_figure

        save_figure(cm.survey_figure(*found[shown[0]]), settings.plot, settings.overwrite)
        say(f"saved: {settings.plot}" + (", of the first tracer; --tracer 2 draws the other" if shown[1:] else ""))
    if survey is None:
        for number in shown:
            _describe_rows(found[number][0], _PREFIXES[number], settings)
    else:
        _describe_samples([each for each, _ in found], [each for _, each in found if each], shown, settings)


def _describe_columns(catalog: "cm.Catalog", prefix: str) -> None:
    import numpy as np

    say(f"{prefix}read: {catalog.source}")
    for name, column in catalog.to_table().columns.items():
        low, middle, high = np.percentile(np.asarray(column), [0, 50, 100])
        say(f"  {name}: {low:.6g} to {high:.6g}, median {middle:.6g}")


def _describe_samples(
    catalogs: list["cm.Catalog"], regions: list["Region"], shown: list[int], settings: Settings
) -> None:
    """Print the account of the rows and the survey, for the tracers with the `shown` indices."""
    from cellmoments.survey.pairs import select_tracers

    samples = select_tracers(catalogs, regions, drop_repeats=settings.drop_repeats)
    for number in shown:
        sample = samples[number]
        expected = sample.region.expected_galaxies()
        for line in f"catalog: {sample.account}\n{sample.region!r}\nexpected: {expected:,.0f} galaxies".split("\n"):
            say(_PREFIXES[number] + line)


def _describe_rows(catalog: "cm.Catalog", prefix: str, settings: Settings) -> None:
    """Print the account of the rows of a catalog that has no survey."""
    from cellmoments.survey.catalog import comoving_distances
    from cellmoments.survey.checks import repeats
    from cellmoments.survey.distances import survey_distances
    from cellmoments.survey.sample import Account

    say(f"{prefix}catalog: {Account(catalog.rows, catalog.left_out)}")
    has_depths = catalog.ra is not None and not settings.angular
    depths = comoving_distances(catalog, survey_distances(settings.omega_m)) if has_depths else None
    repeats.warn_of_repeats(len(repeats.repeated_rows(catalog, depths)))
    if catalog.angle_doubt:
        warn(catalog.angle_doubt)
