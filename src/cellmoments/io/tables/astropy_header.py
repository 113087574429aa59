"""The YAML header that astropy writes with ECSV, HDF5 and Parquet. It is loaded as plain data."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from cellmoments.io.tables.equinox import SkySystem, system_in_header, systems_of

if TYPE_CHECKING:
    from astropy.time import Time
    from astropy.units import UnitBase

_J2000 = 2451545.0  # as a Julian date
_DAYS_IN_YEAR = 365.25


class AstropyHeader(NamedTuple):
    """What a header says of the columns, by name: their units, their sky systems, and which are text."""

    units: dict[str, str]
    systems: dict[str, SkySystem]
    text_columns: frozenset[str] = frozenset()


def astropy_header(lines: Iterable[str]) -> AstropyHeader:
    from astropy import units
    from astropy.table.meta import get_header_from_yaml

    lines = list(lines)
    if not lines:
        return AstropyHeader({}, {})
    with units.add_enabled_units([_little_h()] if any("littleh" in line for line in lines) else []):
        header = get_header_from_yaml(lines)
    meta = dict(header.get("meta") or {})
    columns = {column["name"]: column for column in header.get("datatype", ())}
    descriptions = {name: column.get("description") for name, column in columns.items()}
    systems = systems_of(descriptions, system_in_header({str(key).upper(): value for key, value in meta.items()}))
    for name, saved in meta.get("__serialized_columns__", {}).items():
        if saved.get("frame"):  # a SkyCoord
            systems |= dict.fromkeys((f"{name}.ra", f"{name}.dec"), _system_of(saved["frame"], saved.get("equinox")))
    texts = frozenset(name for name, column in columns.items() if column.get("datatype") == "string")
    return AstropyHeader({name: column.get("unit", "") for name, column in columns.items()}, systems, texts)


def _little_h() -> "UnitBase":
    from astropy.cosmology.units import littleh

    return littleh


def _system_of(frame: str, equinox: "Time | None") -> SkySystem:
    """The system of a saved SkyCoord, from the name of its frame and its equinox."""
    if frame not in ("icrs", "fk4", "fk5"):
        return SkySystem(frame)
    year = "" if equinox is None else f"{2000 + (equinox.jd - _J2000) / _DAYS_IN_YEAR:.2f}"
    return system_in_header({"RADESYS": frame, "EQUINOX": year}) or SkySystem(frame)
