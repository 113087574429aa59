"""The equinox that a table states for its angles. Angles of B1950 lie up to 0.7 degrees from those of today."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable

_IN_WORDS = re.compile(r"ICRS|FK[45]|(?<![\d.])([BJ]?)(2000|1975|1950|1900|1875|1855)(?![1-9])", re.IGNORECASE)
_BARE_YEAR = re.compile(
    r"(\b[BJ]|\(|(?:equinox|eq|FK[45]|ascension|declination|\bRA|\bDEC?)\W{0,3})?(?:1[89]|20)\d\d", re.IGNORECASE
)
_FIRST_JULIAN = 1984  # the FITS standard takes an earlier equinox without a system for FK4


class SkySystem(NamedTuple):
    frame: str  # astropy's name for it
    equinox: str = ""

    def __str__(self) -> str:
        return f"{self.frame.upper()} {self.equinox}".strip()


ICRS = SkySystem("icrs")  # FK5 J2000 differs from it by a thirtieth of an arcsecond


def system_in_words(text: str) -> SkySystem | None:
    """The first sky system that a column's name or description mentions, as in RAB1950, or None."""
    matches = list(_IN_WORDS.finditer(text))
    if not matches:
        return None
    if matches[0][0].upper() == "ICRS":
        return ICRS
    name = "" if matches[0][2] else matches[0][0]
    dated = next((match for match in matches if match[2]), None)
    return _system(name, dated[0] if dated else "")


def system_in_prose(text: str) -> SkySystem | None:
    """The first sky system that free text mentions. A bare year is passed over: it may be that of the observations."""
    return system_in_words(_BARE_YEAR.sub(lambda match: match[0] if match[1] else "", text))


def system_in_header(header: Mapping[str, object], column: int | None = None) -> SkySystem | None:
    """The sky system that FITS or IPAC keywords state, or None. Those that end in the number `column` come first."""
    name = header.get(f"RADE{column}") or header.get("RADESYS") or header.get("RADECSYS") or ""
    epoch = header.get("EPOCH") if str(header.get("EPOCH")).startswith(("1950", "1900", "B")) else ""
    equinox = header.get(f"EQUI{column}") or header.get("EQUINOX") or epoch
    return _system(str(name), str(equinox)) if name or equinox else None


def _system(name: str, equinox: str) -> SkySystem:
    """The sky system with this name, such as FK4, and this equinox, such as B1950. Either may be empty."""
    name = name.strip().upper().removeprefix("EQ_")
    match = re.search(r"([BJ]?)((?:1[89]|20)\d\d(?:\.\d+)?)", equinox.upper())
    is_fk4 = name.startswith("FK4")
    usual_year = 1950 if is_fk4 else 2000
    year = float(match[2]) if match else usual_year
    is_marked_julian = match is not None and match[1] == "J"
    is_besselian = is_fk4 or (not name and year < _FIRST_JULIAN and not is_marked_julian)
    if name == "GAPPT":
        return SkySystem("apparent")
    if name == "ICRS" or (year == 2000 and not is_besselian):
        return ICRS
    if is_besselian:
        return SkySystem("fk4noeterms" if name == "FK4-NO-E" else "fk4", f"B{year:g}")
    return SkySystem("fk5", f"J{year:g}")


def in_icrs(ra: Array, dec: Array, system: SkySystem) -> tuple[Array, Array]:
    """Convert angles in degrees from `system` to ICRS."""
    from astropy.coordinates import SkyCoord

    if not system.equinox:
        raise InputError(f"its angles are in the system {printable(str(system))}; convert them to ICRS")
    place = SkyCoord(ra, dec, unit="deg", frame=system.frame, equinox=system.equinox).icrs
    return place.ra.deg, place.dec.deg


def systems_of(descriptions: Mapping[str, object], default: SkySystem | None = None) -> dict[str, SkySystem]:
    """The sky system of each column that has one: that of its description, or else the table's `default`."""
    found = {name: system_in_prose(str(text or "")) or default for name, text in descriptions.items()}
    return {name: system for name, system in found.items() if system}
