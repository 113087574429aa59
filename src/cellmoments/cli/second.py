"""The second tracer of --with: its own settings, and what it takes from the first's."""

import glob
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from cellmoments.base.choices import OPTIONS_OF
from cellmoments.base.messages import InputError, collected_warnings, listed, printable, warn
from cellmoments.base.provenance import InputFile, in_role, input_file
from cellmoments.cli import catalogs, surveys
from cellmoments.cli.catalogs import Reader
from cellmoments.cli.lists import paths_in
from cellmoments.cli.settings import Settings, refuse_depth_on_the_sky, values_in
from cellmoments.io.catalogs.inheritance import in_terms_of
from cellmoments.survey.derived_streams import relabelled, worded
from cellmoments.survey.region import Region
from cellmoments.survey.splitting import Tracer
from cellmoments.survey.stream import AnyCatalog, Summary

OWN_OPTIONS = tuple(f"with_{name}" for name in OPTIONS_OF["with"])

# These hold for both tracers, unless the second's survey file says otherwise.
_OF_BOTH = ("angular", "omega_m", "hubble", "max_masked", "box_redshift", "redshift_space", "drop_invalid")
# These say how dense the first tracer is, which tells nothing of the second.
_OF_FIRST = ("density", "nz", "schechter", "volume_limited", "rank", "subsample", "fixed_number")
# These are the run's, and so are not taken from the second's survey file.
_OF_RUN = (
    *("radii", "out", "each", "overwrite", "precision", "cells", "placement", "patches", "shells", "resume", "seed"),
    *("threads", "no_mpi", "quiet", "drop_repeats", "plot", "tracer"),
)


class Second:
    """The second tracer that the `first`'s settings name. Its catalog is read only when it is asked for."""

    def __init__(self, first: Settings, context: click.Context) -> None:
        self._first = first
        names: Sequence[str] = getattr(first, "with")
        self.survey_file = next((name for name in names if name.lower().endswith(".toml")), None)
        blank = {name: _unset(value) for name, value in vars(first).items()}
        self.settings = Settings(**blank | {name: getattr(first, name) for name in _OF_BOTH})
        self._unused: list[str] = []
        if self.survey_file is None:
            self.settings.z_range = first.z_range
        else:
            self._read_survey_file(self.survey_file, context)
            names = (*self.settings.catalog, *paths_in(getattr(self.settings, "list", None)))
        self.is_pattern = any(map(_is_pattern, names))
        self.files = [file for name in names for file in _matches(name)]

    def _read_survey_file(self, path: str, context: click.Context) -> None:
        if len(getattr(self._first, "with")) > 1:
            raise InputError("--with names a survey file and more; give it alone, and list the catalogs in it")
        if flags := self._first.given(*OWN_OPTIONS):
            raise InputError(f"{listed(flags)} is for a plain catalog; put it in {printable(path)}, without with-")
        values = values_in(Path(path), context)
        own = Settings(**values)
        self._unused = [key for key in _OF_RUN if own.given(key) and values[key] != getattr(self._first, key)]
        self.settings = self.settings.changed(**{key: value for key, value in values.items() if key not in _OF_RUN})
        with self._in_its_terms():
            if not own.given("catalog", "list"):
                raise InputError('it names no catalog; add a line such as catalog = "haloes.fits"')
            if own.given("with", "split", *OWN_OPTIONS):
                raise InputError("it has two tracers itself; take its with or split out")
            if self.settings.angular != self._first.angular:
                raise InputError("only one of the tracers is --angular; give that to both, or to neither")
            refuse_depth_on_the_sky(self.settings)
            surveys.check_flags(self.settings)

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """Its survey file, if it has one."""
        return (input_file("second survey file", self.survey_file),) if self.survey_file else ()

    def notes(self) -> list[str]:
        """The options that do not reach the second tracer, in words."""
        notes = []
        if not self.survey_file and (flags := self._first.given(*_OF_FIRST)):
            notes.append(f"{listed(flags)} is the first tracer's alone; a survey file gives the second its own")
        elif not self.survey_file and self._first.given("randoms", "preset"):
            notes.append("the second tracer has the first's footprint, but not its density; a survey file can give one")
        if self._unused:
            notes.append(
                f"{printable(str(self.survey_file))} describes a tracer, so its {listed(self._unused)} is not used"
            )
        return notes

    def catalog(self, files: Sequence[str], box: Sequence[float] | None, read: Reader[AnyCatalog]) -> AnyCatalog:
        """The catalog in these of its `files`. `box` is the first tracer's, if that lies in one."""
        with self._in_its_terms():
            if self.survey_file is None:
                catalog = catalogs.second_from(self._first.changed(box=box), files, read)
                catalog = worded(catalog, partial(in_terms_of, "with"))
            else:
                catalog = catalogs.catalog_from(
                    self.settings.changed(catalog=files, box=self.settings.box or box), read
                )
        return relabelled(catalog, _as_second)

    def region(self, first: Region, catalog: AnyCatalog | None = None) -> Region:
        """Its region. A box in the header of its `catalog` goes before the `first` tracer's."""
        settings = self.settings
        with self._in_its_terms():
            header = catalog.origin.box if catalog and first.period is not None else None
            if catalog and header and (settings.box or header.sides is not None):
                settings = settings.changed(box=surveys.box_sides(catalog, header, settings))
            if first.period is not None and not settings.redshift_space:
                settings = settings.changed(omega_m=None)  # the first's shift alone may have needed it
            region = surveys.second_survey_from(settings, first)
        own = [each for each in region.inputs if each.sha256 not in {file.sha256 for file in first.inputs}]
        region.inputs = tuple(each._replace(role=f"second {each.role}") for each in own)
        return region

    def tracer(self, catalog: AnyCatalog, region: Region) -> Tracer:
        """The catalog and its region, cut as its own survey file says."""
        with self._in_its_terms():
            catalog, region = surveys.subsampled(catalog, region, self.settings)
            return with_fixed_number(Tracer(worded(catalog, self._in_its_terms), region), self.settings)

    @contextmanager
    def _in_its_terms(self) -> Iterator[None]:
        """Say in the block's messages that they are about the survey file, whose keys are the flags that they name."""
        prefix = f"in {printable(self.survey_file)}: " if self.survey_file else ""
        with collected_warnings() as caught:
            try:
                yield
            except InputError as error:
                error.args = (f"{prefix}{error}",)  # the same error, which all ranks may know of
                raise
        for message in caught:
            warn(f"{prefix}{message}")


def with_fixed_number(tracer: Tracer, settings: Settings) -> Tracer:
    """The tracer marked as its own --fixed-number says. The argument of `measure` would hold for both tracers."""
    if not settings.given("fixed_number"):
        return tracer
    if not tracer.region.can_fix_number:
        raise InputError("--fixed-number is for a periodic box; on the sky, take the density from the catalog")
    return Tracer(relabelled(tracer.catalog, _as_fixed), tracer.region)


def _as_fixed(summary: Summary) -> Summary:
    return summary._replace(origin=replace(summary.origin, has_fixed_number=True))


def _as_second(summary: Summary) -> Summary:
    return summary._replace(inputs=in_role("second catalog", summary.inputs))


def _unset(value: object) -> object:
    """What an option of this value's kind holds when it is not given."""
    if isinstance(value, bool):
        return False
    is_repeatable = isinstance(value, tuple) and all(isinstance(each, str) for each in value)
    return () if is_repeatable else None


def _is_pattern(name: str) -> bool:
    return glob.escape(name) != name and not Path(name).exists()


def _matches(name: str) -> list[str]:
    """The files that a name stands for: itself, or those that match it as a pattern."""
    if not _is_pattern(name):
        return [name]
    if not (found := sorted(glob.glob(name))):  # noqa: PTH207, since Path.glob takes no absolute pattern
        raise InputError(f"no file matches {printable(name)}; check the pattern of --with")
    return found
