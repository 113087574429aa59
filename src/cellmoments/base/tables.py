"""Results as astropy tables."""

from collections.abc import Iterable, Mapping

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from cellmoments.base.arrays import Array
from cellmoments.base.units import astropy_unit

Row = dict[str, float | str]  # one row of a result, by column

_LENGTH_POWERS = {"radius": 1, "largest_radius": 1, "distance": 1, "depth": 1, "volume": 3}
_LENGTH_POWERS |= {"reference_density": -3, "density": -3}
_MAY_BE_OPEN = ("high",)  # the end of a bin


def result_table(rows: Iterable[Mapping[str, object]], notes: Iterable[str] = (), **meta: object) -> Table:
    """A table of rows that all have the same columns. See `table_of_columns`."""
    rows = list(rows)
    return table_of_columns({name: np.array([row[name] for row in rows]) for name in rows[0]}, notes, **meta)


def table_of_columns(columns: Mapping[str, Array], notes: Iterable[str] = (), **meta: object) -> Table:
    """A number that could not be computed is masked. `notes` say how the numbers were made."""
    table = Table(meta={"notes": list(notes), **meta})
    for name, values in columns.items():
        is_missing = np.isnan if name in _MAY_BE_OPEN else lambda values: ~np.isfinite(values)
        missing = is_missing(values) if values.dtype.kind == "f" else False
        table[name] = MaskedColumn(values, mask=missing, fill_value=np.nan) if np.any(missing) else Column(values)
        if values.dtype.kind == "f":
            table[name].format = ".3g" if name.endswith(("error", "bias")) else ".5g"
        if name in _LENGTH_POWERS:
            table[name].unit = astropy_unit(_LENGTH_POWERS[name])
    return table
