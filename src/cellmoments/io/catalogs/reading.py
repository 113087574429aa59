"""Catalogs from files and from tables in memory."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.provenance import input_file
from cellmoments.io.catalogs import advice
from cellmoments.io.catalogs.agreement import require_agreement
from cellmoments.io.catalogs.choice import candidate_tables
from cellmoments.io.catalogs.part import Part, read_part
from cellmoments.io.catalogs.pieces import pieces_of, require_no_rows, require_whole
from cellmoments.io.catalogs.request import Request
from cellmoments.io.tables.in_memory import source_in_memory
from cellmoments.io.tables.opening import only_one, open_tables
from cellmoments.survey.catalog import Catalog, joined
from cellmoments.survey.ledger import joined_ledgers
from cellmoments.survey.origin import Origin, Shift

if TYPE_CHECKING:
    from astropy.table import Column


def read_catalog(
    source: Any,
    *,
    ra: str | None = None,
    dec: str | None = None,
    z: str | None = None,
    cz: str | None = None,
    distance: str | None = None,
    xyz: Sequence[str] | bool | None = None,
    mag: str | None = None,
    weight: str | None = None,
    frame: str | None = None,
    angle_unit: str | None = None,
    hubble: float | None = None,
    table: str | int | None = None,
    drop_invalid: bool = False,
    randoms: bool = False,
    length_unit: str | None = None,
    where: str | None = None,
    rank: str | None = None,
    redshift_space: str | None = None,
    box_redshift: float | None = None,
    omega_m: float | None = None,
    velocity: Sequence[str] | str | None = None,
    keep: Sequence[str] | str | None = None,
) -> Catalog:
    """A catalog from a file or a list of files, or from an astropy table, a DataFrame, a dict or an array.

    `ra` to `mag` name columns; positions and depth are found by their usual names if not given. `xyz` is True,
    or three names, for Cartesian positions. `weight` and `rank` are a column or arithmetic on columns, and `where`
    is a condition such as "mass > 1e13 and flag >= 3". `table` picks a FITS HDU or an HDF5 path. `randoms` lets
    the depth be absent. `redshift_space`, "x", "y" or "z", shifts a simulation's positions along that axis by their
    velocities; `box_redshift` and `omega_m` supply what its header lacks, and `velocity` names their column, or three.
    `keep` names columns for `environment` to copy. The other arguments are those of `Catalog`.
    """
    arguments = dict(locals())
    return read_requested(arguments.pop("source"), Request(**arguments))


def read_requested(source: Any, request: Request) -> Catalog:
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [each for each in sources if _is_path(each)]
    if not sources or len({Path(each).resolve() for each in paths}) < len(paths):
        raise InputError("the list of catalog files is empty or names one twice; give each file once")
    if pieces := pieces_of(paths, request) if len(paths) == len(sources) else None:
        sources = paths = pieces.paths
        request = pieces.request
    parts = [part for each in sources if (part := _part_of(each, request, may_lack_table=pieces is not None))]
    require_agreement(parts)
    catalog = _joined(parts)
    require_whole([part.simulation for part in parts], catalog.rows, parts[0].name)
    advice.on_masses([part.masses for part in parts if part.masses])
    catalog.origin = _origin(parts, are_pieces=pieces is not None)
    descriptions = " and ".join(dict.fromkeys(f"({part.description})" for part in parts if part.catalog))
    used = f", of whose {catalog.rows:,} rows {len(catalog):,} are used" * bool(request.of_catalog and catalog.left_out)
    catalog.source = printable(f"{listed((Path(each).name for each in paths), 3) or 'a table'} {descriptions}{used}")
    catalog.inputs = tuple(input_file("randoms" if request.randoms else "catalog", each) for each in paths)
    return catalog


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _part_of(source: Any, request: Request, may_lack_table: bool) -> Part | None:
    """One file of a snapshot may lack a kind of particle."""
    if not _is_path(source):
        return read_part(source_in_memory(source), request, "a table")
    with open_tables(source) as tables:
        found = candidate_tables(tables, request)
        if may_lack_table and not found:
            require_no_rows(source, str(request.table))
            return None
        return read_part(only_one(found, tables), request, printable(source))


def _joined(parts: list[Part]) -> Catalog:
    catalogs = [part.catalog for part in parts if part.catalog]
    ledger = joined_ledgers([part.ledger for part in parts])
    if not catalogs:
        raise InputError(
            "no row meets `where`; loosen that cut" if ledger.rows else "the catalog has no rows; give some"
        )
    return joined(catalogs, ledger)


def _origin(parts: list[Part], are_pieces: bool) -> Origin:
    shifts = [part.shift for part in parts if part.shift]
    simulations = [part.simulation for part in parts if part.simulation and part.catalog]
    lowest, highest = (
        min((each.lowest for each in shifts), default=0),
        max((each.highest for each in shifts), default=0),
    )
    is_matter = bool(simulations) and all(part.label == "PartType1" for part in parts)
    return Origin(
        box=next((part.lengths.box for part in parts if part.lengths and part.lengths.box), None),
        scale_factor=next((each.scale_factor for each in simulations if each.scale_factor), None),
        shift=Shift(shifts[0].axis, lowest, highest) if shifts else None,
        file_rows=() if are_pieces else tuple(part.ledger.rows for part in parts),
        has_fixed_number=is_matter and not any(part.ledger.left_out for part in parts),
        kept=_kept(parts),
    )


def _kept(parts: list[Part]) -> "dict[str, Column]":
    if not parts[0].kept:
        return {}
    from cellmoments.io.catalogs.kept import kept_columns  # which loads astropy

    return kept_columns(parts)
