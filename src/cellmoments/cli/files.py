"""The catalog, the randoms and the places, each read by the options that describe it."""

from dataclasses import fields, replace
from types import SimpleNamespace
from typing import Any

from cellmoments.base.choices import OPTIONS_OF
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.cli.config import given
from cellmoments.io.catalogs.inheritance import in_terms_of
from cellmoments.io.catalogs.reading import read_requested
from cellmoments.io.catalogs.request import NO_WEIGHT, Request, names_in
from cellmoments.io.tables.opening import called, open_tables
from cellmoments.survey.catalog import Catalog


def catalog_from(options: SimpleNamespace) -> Catalog:
    request = _request_from(options)
    return read_requested(list(options.catalog), replace(request, keep=None) if given(options, "at") else request)


def randoms_from(options: SimpleNamespace) -> Catalog | None:
    if not options.randoms:
        return None
    catalog = replace(_request_from(options), redshift_space=None)
    with in_terms_of("randoms"):
        return read_requested(list(options.randoms), replace(_own_request(options, "randoms", catalog), randoms=True))


def places_from(options: SimpleNamespace) -> Catalog | None:
    """The catalog's cut and weight are those of its galaxies, and have no bearing on places."""
    warn_of_idle_options(options, "at")
    if not options.at:
        return None
    catalog = replace(_request_from(options), where=None, weight=None)
    request = replace(_own_request(options, "at", catalog), weight=NO_WEIGHT, keep=options.keep)
    with in_terms_of("at"):
        return read_requested(options.at, request)


def warn_of_idle_options(options: SimpleNamespace, role: str) -> None:
    if not getattr(options, role) and (flags := given(options, *(f"{role}_{name}" for name in OPTIONS_OF[role]))):
        warn(f"{listed(flags)} has no effect without --{role}; add that file, or leave it out")


def give_table_to_places(options: SimpleNamespace) -> None:
    """If the catalog has no table of that name, and needs none, then --table can only mean the places."""
    if not (options.at and options.catalog and options.table) or options.at_table:
        return
    with open_tables(options.catalog[0]) as ours, open_tables(options.at) as theirs:
        is_theirs = len(ours) == 1 and not called(ours, options.table) and called(theirs, options.table)
    if is_theirs:
        warn(f"the catalog has no table {options.table}, so that is taken as the places'; give it as --at-table")
        options.table, options.at_table = None, options.table


def _own_request(options: SimpleNamespace, role: str, catalog: Request) -> Request:
    """h and the epoch are facts of the sample, and so hold for all its files."""
    own = {name: getattr(options, f"{role}_{name}") for name in OPTIONS_OF[role]}
    own["xyz"] = names_in(own["xyz"]) or None
    shared = {name: getattr(catalog, name) for name in ("hubble", "drop_invalid", "box_redshift", "omega_m")}
    return Request(**own, **shared, of_catalog=catalog)


def _request_from(options: SimpleNamespace) -> Request:
    """Commands that take no catalog have only some of its options."""
    values: dict[str, Any] = {each.name: getattr(options, each.name, None) for each in fields(Request)}
    if given(options, "lon", "lat") and (options.frame is None or given(options, "ra", "dec")):
        raise InputError("--lon and --lat need --frame, such as --frame galactic, and replace --ra and --dec")
    if given(options, "ra", "dec") and options.frame not in (None, "equatorial"):
        raise InputError(f"--ra and --dec are equatorial; with --frame {options.frame} use --lon and --lat")
    if given(options, "lon", "lat"):
        values |= {"ra": options.lon, "dec": options.lat}
    values["xyz"] = names_in(values["xyz"]) or (True if options.box else None)
    values["randoms"] = False
    return Request(**values)
