"""The columns of the table that `environment` returns."""

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from cellmoments.base.arrays import Array
from cellmoments.jobs.environment.exposure import Exposure
from cellmoments.jobs.environment.places import Places
from cellmoments.survey.sample import Sample


def table_of(places: Places, sample: Sample) -> Table:
    """A table with each input row's number, status and coordinates, to which the counts are then added."""
    ledger = places.ledger
    catalog = places.catalog
    notes = [f"catalog: {sample.account}", *repr(sample.region).splitlines()]
    table = Table({"row": np.arange(ledger.rows)}, meta={"notes": notes})
    table["status"] = np.array(ledger.reasons, "S")[ledger.all_fates()]
    valid_rows = np.flatnonzero(catalog.ledger.all_fates() == 0)
    for name, column in catalog.to_table().columns.items():
        if name in ("ra", "dec", "z", "distance", "x", "y"):
            table[name] = in_rows(np.asarray(column), valid_rows, ledger.rows)
            table[name].unit = column.unit
    return table


def cell_columns(counts: Array, sums: Array | None, exposure: Exposure) -> dict[str, Array]:
    """The columns of one radius, by the start of their names. `sums` are those of the galaxy weights, if any."""
    found = counts if sums is None else sums
    overdensity = found / np.where(exposure.expected > 0, exposure.expected, np.nan) - 1
    columns = {"count": counts, "expected": exposure.expected, "overdensity": overdensity, "masked": exposure.masked}
    return columns if sums is None else columns | {"weighted_count": sums}


def in_rows(values: Array, rows: Array, length: int) -> Column:
    """A column of this length with `values` in `rows`, and masked in all others. A missing count is filled with -1."""
    blank = np.nan if values.dtype.kind == "f" else -1
    column = np.full(length, blank, values.dtype)
    column[rows] = values
    is_blank = np.isnan(column) if values.dtype.kind == "f" else column < 0
    return MaskedColumn(column, mask=is_blank, fill_value=blank) if is_blank.any() else Column(column)
