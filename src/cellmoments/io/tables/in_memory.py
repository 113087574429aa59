"""Tables that are Python objects: astropy's, pandas', Arrow's, a dict of columns, an array or a SkyCoord."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.unit_names import spelt_unit
from cellmoments.io.tables.equinox import ICRS, SkySystem, system_in_header, systems_of
from cellmoments.io.tables.names import numbered
from cellmoments.io.tables.source import Divide, Source, Stored, source_of_arrays, undivided
from cellmoments.survey.catalog import is_sky_coord

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table
    from astropy.units import Quantity


def source_in_memory(table: object) -> Source:
    """The table in a Python object. Its kind is told by its attributes, so that no library need be imported."""
    if hasattr(table, "colnames"):
        return astropy_source(table, "1", "astropy")
    if isinstance(table, np.ndarray):
        return array_source(table)
    if is_sky_coord(table):
        return _of_columns({"coord": table}, "1", "SkyCoord")
    names = table if isinstance(table, Mapping) else getattr(table, "column_names", getattr(table, "columns", None))
    if names is None or not hasattr(table, "__getitem__"):
        raise InputError(
            f"the catalog is a {type(table).__name__}; give a path, a table, a DataFrame, a dict or a structured array"
        )
    names = list(names)
    shown = numbered(len(names)) if names == list(range(len(names))) else map(str, names)
    return _of_columns({label: table[name] for label, name in zip(shown, names)}, "1", type(table).__name__)


def astropy_source(table: "Table", label: str, kind: str) -> Source:
    keywords = {name: entry.get("value") for name, entry in table.meta.get("keywords", {}).items()}  # of IPAC
    header = {str(key).upper(): value for key, value in (dict(table.meta) | keywords).items()}
    descriptions = {name: table[name].info.description for name in table.colnames}
    systems = systems_of(descriptions, system_in_header(header))
    return _of_columns({name: table[name] for name in table.colnames}, label.strip(), kind, systems)


def parsing_bytes(path: Path) -> int:
    """The memory that astropy takes to parse a file of text into a table."""
    return 20 * path.stat().st_size


def array_source(array: Array, divide: Divide = undivided) -> Source:
    """The table in a structured array, or in a plain one of shape (row, column)."""
    if not array.dtype.names and (array.ndim != 2 or array.shape[1] > max(len(array), 100)):
        raise InputError(f"its array has the shape {array.shape}; give one row for each object")
    return _of_columns(columns_of(array), "1", "NumPy", divide=divide)


def columns_of(array: Array) -> dict[str, Array]:
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    return {name: array[:, i] for i, name in enumerate(numbered(array.shape[1]))}


def _of_columns(
    given: Mapping[str, object],
    label: str,
    kind: str,
    stated_systems: Mapping[str, SkySystem] | None = None,
    divide: Divide = undivided,
) -> Source:
    """The table of these columns, with each SkyCoord among them replaced by its coordinates."""
    columns: dict[str, object] = {}
    systems = dict(stated_systems or {})
    for name, values in given.items():
        if is_sky_coord(values):
            columns |= _coordinates(name, values)
            systems |= {f"{name}.ra": ICRS, f"{name}.dec": ICRS}
        else:
            columns[name] = values
    size = max((len(values) for values in columns.values() if hasattr(values, "__len__")), default=0)

    def get(name: str) -> Stored:
        return Stored(columns[name], spelt_unit(columns[name]))

    return replace(source_of_arrays(label, kind, list(columns), size, get, divide), systems=systems)


def _coordinates(name: str, coord: "SkyCoord") -> dict[str, "Quantity"]:
    """A SkyCoord as the ICRS columns name.ra and name.dec, and name.distance if it has distances."""
    place = coord.icrs.spherical
    columns = {f"{name}.ra": place.lon, f"{name}.dec": place.lat}
    if str(place.distance.unit):
        columns[f"{name}.distance"] = place.distance
    return columns
