"""The columns of the table that `environment` returns.

Only the counts are held for all rows. The rest is worked out for one piece of rows at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from cellmoments.base.arrays import Array
from cellmoments.base.units import astropy_unit
from cellmoments.base.workers import Workers
from cellmoments.io.catalogs.long_table import LongTable, Piece, rows_at_once
from cellmoments.jobs.environment.exposure import Shape, exposures_in_turn
from cellmoments.jobs.environment.places import Places
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region

_OF_A_CELL = ("count", "expected", "overdensity", "masked", "weighted_count")  # how the names of its columns start


class Cells(NamedTuple):
    """The cells about all the places, with what they hold."""

    shapes: dict[str, Shape]  # by how the names of their columns end
    counts: Array  # (centre, shape)
    sums: Array | None  # likewise, of the galaxy weights


def table_of(places: Places, cells: Cells, region: Region, notes: list[str], threads: int | None) -> LongTable:
    """Each input row's number, status and coordinates, then the columns of its cells, and last the kept ones."""
    starts = _OF_A_CELL if cells.sums is not None else _OF_A_CELL[:-1]
    names = ["row", "status", *_coordinates(places.catalog)]
    names += [f"{start}_{ending}" for ending in cells.shapes for start in starts]
    step = rows_at_once(len(names) + len(places.catalog.origin.kept))
    kept: Piece = {}
    for name, column in places.catalog.origin.kept.items():
        is_taken = name.lower() in map(str.lower, [*names, *kept])
        kept[f"input_{name}" if is_taken else name] = column

    def pieces() -> Iterator[Piece]:
        with Workers(threads) as workers:
            of_cells = _cell_columns(places, cells, region, step, workers)
            yield from (first | second for first, second in zip(_place_columns(places, step), of_cells))

    return LongTable(places.ledger.rows, Table(kept, meta={"notes": notes}, copy=False), pieces)


def whole_table(table: LongTable) -> Table:
    """The table with all of its rows in memory."""
    whole: Piece = {}
    start = 0
    for piece in table.pieces():
        piece.remove_columns(table.stored.colnames)
        for name, column in piece.columns.items():
            if name not in whole:
                whole[name] = Column(np.empty(table.rows, column.dtype), unit=column.unit, copy=False)
            whole[name][start : start + len(piece)] = np.asarray(column)
        start += len(piece)
    columns = {name: _with_nulls(np.asarray(column), unit=column.unit) for name, column in whole.items()}
    kept = {name: column.copy() for name, column in table.stored.columns.items()}
    return Table(columns | kept, meta=table.stored.meta, copy=False)


def _coordinates(catalog: Catalog) -> Piece:
    length = astropy_unit(1)
    if catalog.positions is not None:
        return {name: Column(values, unit=length, copy=False) for name, values in zip("xyz", catalog.positions.T)}
    given = {"ra": catalog.ra, "dec": catalog.dec, "z": catalog.z, "distance": catalog.distance}
    units = {"ra": "deg", "dec": "deg", "distance": length}
    return {name: Column(own, unit=units.get(name), copy=False) for name, own in given.items() if own is not None}


def _place_columns(places: Places, step: int) -> Iterator[Piece]:
    """The number, the status and the coordinates of `step` rows at a time."""
    reasons, fates = np.array(places.ledger.reasons, "S"), places.ledger.all_fates()
    coordinates = _coordinates(places.catalog)
    is_valid = places.catalog.ledger.all_fates() == 0
    are_all_valid = is_valid.all()
    for rows, valid in _steps(is_valid, step):
        piece = {"row": Column(np.arange(rows.start, rows.stop)), "status": Column(reasons[fates[rows]])}
        for name, column in coordinates.items():
            values = _in_rows(np.asarray(column[valid]), is_valid[rows])
            piece[name] = _with_nulls(values, is_masked=not are_all_valid, unit=column.unit)
        yield piece


def _cell_columns(places: Places, cells: Cells, region: Region, step: int, workers: Workers) -> Iterator[Piece]:
    """The columns of all the cells, for `step` rows at a time."""
    steps = list(_steps(places.has_centre, step))
    lengths = [centres.stop - centres.start for _, centres in steps]
    exposures = exposures_in_turn(region, places.centres, list(cells.shapes.values()), lengths, workers)
    has_gaps = not places.has_centre.all()
    for (rows, centres), (expected, masked) in zip(steps, exposures):
        piece = {}
        for i, ending in enumerate(cells.shapes):
            counts = cells.counts[centres, i]
            sums = [] if cells.sums is None else [cells.sums[centres, i]]
            overdensity = (sums[0] if sums else counts) / np.where(expected[i] > 0, expected[i], np.nan) - 1
            for start, values in zip(_OF_A_CELL, (counts, expected[i], overdensity, masked[i], *sums)):
                piece[f"{start}_{ending}"] = _with_nulls(_in_rows(values, places.has_centre[rows]), is_masked=has_gaps)
        yield piece


def _steps(is_chosen: Array, step: int) -> Iterator[tuple[slice, slice]]:
    """The rows in slices of `step`, each with the slice that its chosen rows take up among all the chosen ones."""
    before = 0
    for start in range(0, len(is_chosen), step):
        rows = slice(start, min(start + step, len(is_chosen)))
        chosen = int(np.count_nonzero(is_chosen[rows]))
        yield rows, slice(before, before + chosen)
        before += chosen


def _blank_for(values: Array) -> float:
    return np.nan if values.dtype.kind == "f" else -1


def _in_rows(values: Array, is_chosen: Array) -> Array:
    """The values in the chosen rows, and blanks in the others."""
    if len(values) == len(is_chosen):
        return values
    column = np.full(len(is_chosen), _blank_for(values), values.dtype)
    column[is_chosen] = values
    return column


def _with_nulls(values: Array, *, is_masked: bool = False, unit: object = None) -> Column:
    """A column in which the blanks are masked. Without any it is a plain one, unless it `is_masked`."""
    if values.dtype.kind == "S":
        return Column(values, copy=False)
    is_blank = np.isnan(values) if values.dtype.kind == "f" else values < 0
    if is_masked or is_blank.any():
        return MaskedColumn(values, mask=is_blank, fill_value=_blank_for(values), unit=unit, copy=False)
    return Column(values, unit=unit, copy=False)
