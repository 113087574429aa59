"""Angles that a table gives in several columns, in sexagesimal notation, or for another equinox."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cellmoments.base import units
from cellmoments.base.messages import warn
from cellmoments.base.unit_names import split_scale, unit_of
from cellmoments.io.tables.column import Column
from cellmoments.io.tables.equinox import ICRS, SkySystem, in_icrs, system_in_words
from cellmoments.io.tables.names import is_sign_column
from cellmoments.io.tables.source import Source

# As CDS tables name the parts. A d or a c before the last letter stands for tenths or hundredths.
_PART = {"ra": re.compile(r"RA_?(h|d|[dc]?m|[dc]?s)", re.I), "dec": re.compile(r"DEC?_?(d|[dc]?m|[dc]?s)", re.I)}
_SIXTIETHS = {"h": 0, "d": 0, "m": 1, "s": 2}
_FRACTIONS = {"": 1.0, "d": 0.1, "c": 0.01}
_OLD_EQUINOX = re.compile(r"\b(B1950|FK4)\b|(equinox|epoch)\W{0,3}1950", re.IGNORECASE)


def split_angle(source: Source, role: str) -> list[str]:
    """The columns that hold the parts of "ra" or "dec", as RAh, RAm and RAs do, largest first. Empty if it is whole."""
    pattern = _PART.get(role)
    parts = {_place_of(name): name for name in source.names if pattern and pattern.fullmatch(name)}
    return [parts[place] for place in sorted(parts)] if {0, 1} <= parts.keys() else []


def _place_of(name: str) -> int:
    """0 for a column of hours or degrees, 1 for one of minutes and 2 for one of seconds."""
    return _SIXTIETHS[name[-1].lower()]


def sign_columns(source: Source, wanted: Mapping[str, list[str]]) -> list[str]:
    """The column with the sign of a declination that is `wanted` in parts, in a list that is empty if there is none."""
    if len(wanted.get("dec", ())) < 2:
        return []
    return [name for name in source.names if is_sign_column(name)][:1]


def joined_angle(role: str, parts: Mapping[str, Column], sign: Column | None) -> Column:
    """One angle in hours or degrees from its `parts`, by name and largest first, and from its column of signs."""
    size = sum(np.abs(part.values) * _size_of(role, name, part) for name, part in parts.items())
    first_name, first = next(iter(parts.items()))
    is_negative = np.signbit(first.values) | (sign is not None and sign.values < 0)
    return Column(np.where(is_negative, -size, size), "hour" if first_name[-1] in "hH" else "deg")


def _size_of(role: str, name: str, part: Column) -> float:
    """The hours or degrees in one unit of a part. A factor in its unit, as in 0.1s, overrides one in its name."""
    match = _PART[role].fullmatch(name)
    by_name = _FRACTIONS[match[1][:-1].lower()] if match else 1.0
    scale = split_scale(unit_of(part))[0]
    return (by_name if scale == 1 else scale) / 60 ** _place_of(name)


def with_angle_unit(column: Column, is_ra: bool, stated: str | None) -> Column:
    """The column with the unit "hour" or "deg" if it is sexagesimal, and otherwise as it is.

    A right ascension is in hours, unless it is marked otherwise, is `stated` to be in degrees, or passes 24.
    """
    if not column.sexagesimal:
        return column
    if column.unit:
        return replace(column, unit="hour" if column.unit.strip("\"'").lower().startswith("h") else "deg")
    in_hours = is_ra and stated != "deg" and not np.any(np.abs(column.values) > 24)
    return replace(column, unit="hour" if in_hours else "deg")


def system_of(source: Source, ra: str) -> SkySystem:
    """The sky system of the column `ra`: that which its name states, or its description or the header, or else ICRS."""
    system = system_in_words(ra) or source.systems.get(ra)
    if system is None and _OLD_EQUINOX.search(source.remarks):
        described = next((line for line in source.remarks.splitlines() if line.startswith(f"#Column\t{ra}\t")), "")
        system = system_in_words(described.partition(")")[2])  # as VizieR describes its columns
        if system is None:
            warn(
                "the header mentions B1950, but the angles are taken as ICRS; "
                "name their columns RA1950 and DE1950 to have them converted, or RAJ2000 and DEJ2000 to confirm"
            )
    return system or ICRS


def converted(ra: Column, dec: Column, system: SkySystem, stated_unit: str | None) -> tuple[Column, Column]:
    """The angles of `system` in ICRS degrees. Impossible values stay as they are, for the catalog to report."""
    lon = units.in_degrees(ra, "ra", stated_unit).copy()
    lat = units.in_degrees(dec, "dec", None if stated_unit == "hour" else stated_unit).copy()
    is_valid = (np.abs(lon - 180) <= 540) & (np.abs(lat) <= 90)
    lon[is_valid], lat[is_valid] = in_icrs(lon[is_valid], lat[is_valid], system)
    return Column(lon, "deg"), Column(lat, "deg")
