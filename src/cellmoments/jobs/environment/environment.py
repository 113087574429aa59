"""The public call that counts around each galaxy."""

from typing import Any, NamedTuple

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_number, checked_radii, difference_in
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.units import as_lengths
from cellmoments.base.workers import Workers
from cellmoments.jobs.environment.exposure import Exposure, Shape, exposure_of
from cellmoments.kernels.tree.cylinders import Cylinders, checked_cylinders, weigh_cylinders
from cellmoments.kernels.tree.spheres import count_in_spheres, weigh_spheres
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.sample import Sample, checked_catalog, select
from cellmoments.survey.sky import lengths

_SAME = 1e-3  # of two codes' numbers for one snapshot
_CELLS_AT_ONCE = 2048
_BYTES_PER_VALUE = 80  # for each row and radius


class _Places(NamedTuple):
    """Where cells are put."""

    catalog: Catalog
    centres: Array
    rows: Array  # of the input, that they belong to
    ledger: Ledger  # which says what became of every row


def environment(
    catalog: Catalog,
    survey: Region,
    radii: Any,
    *,
    half_length: Any = None,
    at: Catalog | None = None,
    line_of_sight: str | None = None,
    drop_repeats: bool = False,
    threads: int | None = None,
) -> Table:
    """A table with one row for each row of the catalog's input, in its order, or for each of the places `at`.

    For each radius R it has `count_R`, `expected_R`, `overdensity_R` and `masked_R`, and with galaxy weights
    `weighted_count_R`. A galaxy does not count itself. Rows that were left out are masked, and `status` says why.
    With `half_length`, one number or one for each radius, the cells are cylinders along the line of sight. In a box
    that is "x", "y" or "z": by default the axis of the catalog's redshift space, or else z. The columns that
    `read_catalog` was told to `keep` come last.
    """
    radii, cylinders = _checked_cells(
        radii, half_length, line_of_sight, checked_catalog(catalog), checked_region(survey)
    )
    sample = select(catalog, survey, drop_repeats=drop_repeats)
    if at is not None:
        _require_same_simulation(checked_catalog(at), catalog, survey)
    places = _own_places(catalog, sample) if at is None else _given_places(at, sample.region)
    require_memory(_BYTES_PER_VALUE * places.ledger.rows * len(radii), "this table", "use fewer radii")
    table = _table_of(places, sample)
    with Workers(threads) as workers:
        counts, sums = _counted(sample, places.centres, radii, cylinders, workers)
        if at is None:
            counts -= 1
            sums = sums if sample.weights is None else np.where(counts > 0, sums - sample.weights[:, None], 0)
        for i, radius in enumerate(radii):
            shape = Shape(float(radius), 0.0 if cylinders is None else float(cylinders.half_lengths[i]))
            exposure = _exposure(sample.region, places.centres, shape, workers)
            columns = _columns(counts[:, i], None if sample.weights is None else sums[:, i], exposure)
            for name, values in columns.items():
                table[f"{name}_{radius:.12g}"] = _in_rows(values, places.rows, places.ledger.rows)
    for name, column in places.catalog.origin.kept.items():
        is_taken = name.lower() in map(str.lower, table.colnames)
        table[f"input_{name}" if is_taken else name] = column
    shapes = "spheres" if cylinders is None else f"cylinders of half-length {cylinders.half_lengths.tolist()}"
    table.meta["notes"].append(f"cells: {shapes}" + (f", along {cylinders.line_of_sight}" if cylinders else ""))
    return table


def _checked_cells(
    radii: Any, half_length: Any, line_of_sight: str | None, catalog: Catalog, region: Region
) -> tuple[Array, Cylinders | None]:
    """The radii keep their order, so that half-lengths can be given to match."""
    given = np.atleast_1d(as_lengths(radii, "a radius"))
    if len(checked_radii(given)) != given.size or given.ndim > 1:
        raise InputError("a radius is given twice, and its columns would share their names; give each once")
    if line_of_sight is not None and (half_length is None or line_of_sight not in region.lines_of_sight):
        raise InputError("`line_of_sight` is x, y or z, for cylinders in a box; leave it out here")
    if half_length is None:
        region.check_radius(given.max())
        return given, None
    half_lengths = as_lengths(half_length, "the half-length")
    for each in np.ravel(half_lengths):
        checked_number(each, "`half_length`", limits.MIN_RADIUS, limits.MAX_RADIUS)
    shift = catalog.origin.shift
    usual = shift.axis if shift and shift.axis in region.lines_of_sight else region.lines_of_sight[-1]
    return given, checked_cylinders(given, half_lengths, line_of_sight or usual, region.period)


def _require_same_simulation(at: Catalog, catalog: Catalog, region: Region) -> None:
    box = at.origin.box
    facts = {
        "the box": (None if box is None else box.sides, region.period),
        "the scale factor": (at.origin.scale_factor, catalog.origin.scale_factor),
    }
    if words := difference_in(facts, _SAME):
        raise InputError(f"the places and the catalog are not of one snapshot: {words}; give places from the catalog's")


def _own_places(catalog: Catalog, sample: Sample) -> _Places:
    ledger = sample.ledger or catalog.ledger
    return _Places(catalog, sample.positions, np.flatnonzero(ledger.all_fates() == 0), ledger)


def _given_places(at: Catalog, region: Region) -> _Places:
    """One outside the survey still gets the part of its cell that is inside."""
    placed = region.place(at)
    has_cell = (
        np.ones(len(at), bool) if placed.depths is None else (placed.depths > 0) & (lengths(placed.positions) > 0)
    )
    ledger, is_used = at.ledger, np.ones(len(at), bool)
    for reason, passed in placed.cuts.items():
        ledger = ledger.without(~passed[is_used], reason)
        is_used &= passed
    return _Places(at, placed.positions[has_cell], np.flatnonzero(at.ledger.all_fates() == 0)[has_cell], ledger)


def _table_of(places: _Places, sample: Sample) -> Table:
    """With the columns that tell the rows apart."""
    ledger, catalog = places.ledger, places.catalog
    notes = [f"catalog: {sample.account}", *repr(sample.region).splitlines()]
    table = Table({"row": np.arange(ledger.rows)}, meta={"notes": notes})
    table["status"] = np.array(ledger.reasons, "S")[ledger.all_fates()]
    valid_rows = np.flatnonzero(catalog.ledger.all_fates() == 0)
    for name, column in catalog.to_table().columns.items():
        if name in ("ra", "dec", "z", "distance", "x", "y"):
            table[name] = _in_rows(np.asarray(column), valid_rows, ledger.rows)
            table[name].unit = column.unit
    return table


def _counted(
    sample: Sample, centres: Array, radii: Array, cylinders: Cylinders | None, workers: Workers
) -> tuple[Array, Array]:
    """(centre, radius): the counts, and the sums of the galaxies' weights if they have any."""
    points, period = sample.positions, sample.region.period
    if cylinders is not None:
        return weigh_cylinders(points, sample.weights, centres, cylinders, period, workers)
    if sample.weights is not None:
        return weigh_spheres(points, sample.weights, centres, radii, period, workers)
    return count_in_spheres(points, centres, radii, boxsize=period, threads=workers.threads), np.empty((0, 0))


def _exposure(region: Region, centres: Array, shape: Shape, workers: Workers) -> Exposure:
    def of_some(first: int) -> Exposure:
        return exposure_of(region, centres[first : first + _CELLS_AT_ONCE], shape, np.random.default_rng(first))

    parts = [of_some(0)]  # alone, so that a mask's tables are made once
    parts += workers.local_map(of_some, range(_CELLS_AT_ONCE, len(centres), _CELLS_AT_ONCE))
    return Exposure(*map(np.concatenate, zip(*parts)))


def _columns(counts: Array, sums: Array | None, exposure: Exposure) -> dict[str, Array]:
    found = counts if sums is None else sums
    overdensity = found / np.where(exposure.expected > 0, exposure.expected, np.nan) - 1
    columns = {"count": counts, "expected": exposure.expected, "overdensity": overdensity, "masked": exposure.masked}
    return columns if sums is None else columns | {"weighted_count": sums}


def _in_rows(values: Array, rows: Array, length: int) -> Any:
    """A column that is masked in all other rows. A missing count is filled with -1."""
    blank = np.nan if values.dtype.kind == "f" else -1
    column = np.full(length, blank, values.dtype)
    column[rows] = values
    is_blank = np.isnan(column) if values.dtype.kind == "f" else column < 0
    return MaskedColumn(column, mask=is_blank, fill_value=blank) if is_blank.any() else Column(column)
