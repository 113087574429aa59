"""The catalog, a second tracer, the randoms and the places, each read by the options that describe it."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import TypeVar

from cellmoments.base.choices import OPTIONS_OF
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli.settings import Settings
from cellmoments.io.catalogs.inheritance import in_terms_of
from cellmoments.io.catalogs.reading import read_requested
from cellmoments.io.catalogs.request import NO_WEIGHT, Request, names_in
from cellmoments.io.tables.opening import called, open_tables
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.stream import AnyCatalog

C = TypeVar("C", bound=AnyCatalog)
Reader = Callable[[Sequence[str], Request], C]  # `whole`, or one that may give a stream

_OF_ALL_FILES = ("hubble", "drop_invalid", "box_redshift", "omega_m", "angular", "is_binned")


def whole(files: Sequence[str], request: Request) -> Catalog:
    return read_requested(list(files), request)


def catalog_from(settings: Settings, read: Reader[C]) -> C:
    """The galaxies. With --at, the columns of --keep are those of the places, and are not looked for here."""
    _warn_of_idle_redshifts(settings)
    request = _request_from(settings)
    if settings.given("at"):
        request = replace(request, keep=None)
    return read(settings.catalog, request)


def second_from(settings: Settings, files: Sequence[str], read: Reader[C]) -> C:
    """The plain catalog of --with, by its own options and those of the first that suit it."""
    request = _own_request(settings, "with", _request_from(settings))
    with in_terms_of("with"):
        return read(files, replace(request, is_second=True))


def randoms_from(settings: Settings) -> Catalog | None:
    """Read the files of --randoms, if there are any."""
    if not settings.randoms:
        return None
    catalog = replace(_request_from(settings), redshift_space=None)
    with in_terms_of("randoms"):
        return read_requested(list(settings.randoms), replace(_own_request(settings, "randoms", catalog), randoms=True))


def places_from(settings: Settings) -> Catalog | None:
    """Read the places of --at, if it is given. The cut and the weight of the galaxies do not apply to them."""
    warn_of_idle_options(settings, "at")
    if not settings.at:
        return None
    catalog = replace(_request_from(settings), where=None, weight=None)
    request = replace(_own_request(settings, "at", catalog), weight=NO_WEIGHT, keep=settings.keep, is_binned=False)
    with in_terms_of("at"):
        return read_requested(settings.at, request)


def warn_of_idle_options(settings: Settings, role: str) -> None:
    """Warn of options such as --randoms-z that describe a file which is not given. `role` is "randoms" or "at"."""
    if not getattr(settings, role) and (flags := settings.given(*(f"{role}_{name}" for name in OPTIONS_OF[role]))):
        warn(f"{listed(flags)} has no effect without --{role}; add that file, or leave it out")


def _warn_of_idle_redshifts(settings: Settings) -> None:
    """On the sky, redshifts only pick the galaxies and the randoms of a bin."""
    if not settings.angular:
        return
    if not settings.z_range and (flags := settings.given("z", "cz", "randoms_z", "randoms_cz")):
        warn(f"with --angular, {listed(flags)} picks no rows without --z-range; add that for a bin, or leave it out")
    if flags := settings.given("at_z", "at_cz"):
        warn(f"with --angular, {listed(flags)} has no effect, as places need no redshift; leave it out")


def give_table_to_places(settings: Settings) -> None:
    """Turn --table into --at-table, in `settings`, if only the places have that table and the catalog needs none."""
    if not (settings.at and settings.catalog and settings.table) or settings.at_table:
        return
    with open_tables(settings.catalog[0]) as ours, open_tables(settings.at) as theirs:
        is_theirs = len(ours) == 1 and not called(ours, settings.table) and called(theirs, settings.table)
    if is_theirs:
        warn(f"the catalog has no table {settings.table}, so that is taken as the places'; give it as --at-table")
        settings.at_table = settings.table
        settings.table = None


def _own_request(settings: Settings, role: str, catalog: Request) -> Request:
    """How to read the file of `role`: by its own options, and by the `catalog`'s request where those are silent.

    h, Ω_m and the box's redshift are facts of the sample, and so hold for all its files, as does --drop-invalid.
    """
    own = {name: getattr(settings, f"{role}_{name}") for name in OPTIONS_OF[role]}
    own["xyz"] = names_in(own["xyz"]) or None
    shared = {name: getattr(catalog, name) for name in _OF_ALL_FILES}
    return Request(**own, **shared, of_catalog=catalog)


def _request_from(settings: Settings) -> Request:
    """How to read the catalog. A command that takes none lacks some of these options, which keep their defaults."""
    values = {each.name: getattr(settings, each.name) for each in fields(Request) if hasattr(settings, each.name)}
    if settings.given("lon", "lat") and (settings.frame is None or settings.given("ra", "dec")):
        raise InputError("--lon and --lat need --frame, such as --frame galactic, and replace --ra and --dec")
    if settings.given("ra", "dec") and settings.frame not in (None, "equatorial"):
        raise InputError(f"--ra and --dec are equatorial; with --frame {settings.frame} use --lon and --lat")
    if settings.given("lon", "lat"):
        values |= {"ra": settings.lon, "dec": settings.lat}
    values["xyz"] = names_in(values.get("xyz")) or (True if settings.box else None)
    values["randoms"] = False  # in a request this says that the file holds randoms, and is not --randoms
    return Request(**values, is_binned=bool(settings.angular and settings.z_range))
