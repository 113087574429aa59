"""Settings turned into what `measure` counts: one catalog, or two tracers from --with or --split."""

import shlex
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import click

import cellmoments as cm
from cellmoments.base.memory import MemoryLimit
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.mpi import Communicator
from cellmoments.cli import catalogs, surveys
from cellmoments.cli.catalogs import Reader
from cellmoments.cli.output import say
from cellmoments.cli.second import OWN_OPTIONS, Second, with_fixed_number
from cellmoments.cli.settings import FOOTPRINTS, Settings
from cellmoments.io.catalogs.request import Request
from cellmoments.io.catalogs.streaming import opened_if_large
from cellmoments.jobs.suite.catalogs import CatalogFiles, catalogs_among
from cellmoments.jobs.suite.pairing import paired_by_name, paired_in_order
from cellmoments.survey.region import Region
from cellmoments.survey.split_streams import split_streams
from cellmoments.survey.splitting import Tracer, note_on_split, split_catalog, split_tracers
from cellmoments.survey.stream import AnyCatalog, in_memory

_MEMORY_FOR_HELD_ROW = 500  # bytes of the room, so that a catalog which is held takes a twentieth of it


class Tracers:
    """Reads the tracers of one run, or of each catalog of a suite. It keeps notes on what it assumed.

    With `may_stream`, those of a large box are streams. All the ranks of `comm` must then ask for the same ones.
    """

    def __init__(
        self, settings: Settings, context: click.Context, *, may_stream: bool = False, comm: Communicator | None = None
    ) -> None:
        _check_flags(settings, context.obj or "")
        self._settings = settings
        self._comm = comm
        is_on_sky = settings.angular or (settings.given("preset", *FOOTPRINTS) and not settings.box)
        self._reader: Reader[AnyCatalog] = opened_if_large if may_stream and not is_on_sky else catalogs.whole
        self.second = Second(settings, context) if settings.given("with") else None
        self._notes = {note: note for note in (self.second.notes() if self.second else ())}  # each subject once
        self.shared: list[Region] = []  # the region of each catalog that is named, if a suite has one for all
        self._for_all: AnyCatalog | None = None
        self._reader_for_all = self._reader  # of a second tracer that goes with every catalog
        self._is_paired = False  # whether each catalog of a suite has its own second one

    def say_notes(self) -> None:
        for note in self._notes.values():
            say(f"note: {note}")

    def begin_suite(self, limit: MemoryLimit) -> None:
        """Get ready for a suite: make, once for all, the regions that do not depend on a catalog's header."""
        self._reader_for_all = partial(_opened_unless_easily_held, limit)
        if self.second:
            self._is_paired = self.second.is_pattern or len(catalogs_among(self.second.files)) > 1
        if first := surveys.shared_survey(self._settings):
            self.shared = [first, self.second.region(first)] if self.second else [first]

    def suite(self) -> list[CatalogFiles]:
        """The catalogs of a suite, each with the files of its second tracer."""
        firsts = catalogs_among(self._settings.catalog)
        if self.second is None:
            return firsts
        seconds = catalogs_among(self.second.files)
        if self._is_paired:
            return paired_by_name(firsts, seconds)
        return paired_in_order(firsts, seconds * len(firsts))

    def of_suite(self, catalog: CatalogFiles) -> list[Tracer]:
        """The tracers of one catalog of `suite`."""
        return self.read([str(catalog.path)], [str(catalog.second[0])] if self._is_paired else ())

    def read(self, files: Sequence[str], second_files: Sequence[str] = ()) -> list[Tracer]:
        """The tracers of the catalog in `files`, and of those of the second's files that go with it."""
        settings = self._settings.changed(catalog=files)
        catalog = surveys.catalog_and_box(settings, self._reader)
        region = self.shared[0] if self.shared else surveys.survey_from(settings, catalog)
        return self.of_first(catalog, region, second_files)

    def of_first(self, catalog: AnyCatalog, region: Region, second_files: Sequence[str] = ()) -> list[Tracer]:
        """The tracers, given the whole first catalog and its region."""
        settings = self._settings
        first = Tracer(*surveys.subsampled(catalog, region, settings))
        if settings.split is not None:
            parts = self._split(*first)
            if note := note_on_split(first.region, parts[0].region):
                self._notes["split"] = note
            return parts
        if self.second is None:
            return [first]
        other = self._second_catalog(self.second, second_files, region)
        other_region = self.shared[1] if self.shared else self.second.region(region, other)
        return [with_fixed_number(first, settings), self.second.tracer(other, other_region)]

    def without_region(self, catalog: cm.Catalog) -> list[cm.Catalog]:
        """The catalog of each tracer, given the whole first one, for a look before there is a footprint."""
        if self._settings.split is not None:
            return split_catalog(catalog, drop_invalid=self._settings.drop_invalid)
        if self.second is None:
            return [catalog]
        return [catalog, in_memory(self.second.catalog(self.second.files, None, catalogs.whole))]

    def _split(self, catalog: AnyCatalog, region: Region) -> list[Tracer]:
        drop_invalid = self._settings.drop_invalid
        if isinstance(catalog, cm.Catalog):
            return split_tracers(catalog, region, drop_invalid=drop_invalid)
        return split_streams(
            catalog, region, drop_invalid=drop_invalid, threads=self._settings.threads, comm=self._comm
        )

    def _second_catalog(self, second: Second, files: Sequence[str], first: Region) -> AnyCatalog:
        """The catalog in these `files`. Without any it is that of all the second's files, which is opened once."""
        box = None if first.period is None else tuple(first.period)
        read = self._reader if files else self._reader_for_all
        catalog = self._for_all or second.catalog(files or second.files, box, read if box else catalogs.whole)
        if not files:
            self._for_all = catalog
        self._notes.setdefault("source", f"the second tracer is {'such as ' if files else ''}{catalog.source}")
        return catalog


def _opened_unless_easily_held(limit: MemoryLimit, files: Sequence[str], request: Request) -> AnyCatalog:
    """For a catalog that a whole suite shares. A stream of it would be read again for each measurement."""
    catalog = opened_if_large(files, request)
    if isinstance(catalog, cm.CatalogStream):
        is_huge = max(_MEMORY_FOR_HELD_ROW * catalog.most_rows, catalog.whole_bytes) > limit.room
        return catalog if is_huge else catalog.whole()
    return catalog


def words_of(command: str) -> list[str]:
    """The words of a command line, in which --with and its value are always two."""
    words = shlex.split(command)
    return [part for word in words for part in (word.split("=", 1) if word.startswith("--with=") else [word])]


def _check_flags(settings: Settings, command: str) -> None:
    if settings.given("with") and settings.split is not None:
        raise InputError("--with and --split each give a second tracer, and a result holds two; leave out one of them")
    if not settings.given("with") and (flags := settings.given(*OWN_OPTIONS)):
        raise InputError(f"{listed(flags)} describes a second tracer; add --with, which may name the first's own file")
    words = words_of(command)
    for (flag, _), following in zip(pairwise(words), words[2:]):
        if flag == "--with" and following in settings.catalog and len(settings.catalog) > 1:
            raise InputError(
                f"{printable(following)} follows the file of --with, and may be of either tracer; put the first's "
                "files before the options, and for the second's repeat --with or put its pattern in quotes"
            )
