"""Units as files spell them: "km s^-1", "0.1arcmin", "ckpc/h", "1e-4 h^3/Mpc^3" or "(Mpc/h)**-3"."""

import re
from typing import NamedTuple

_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹×−", "-+0123456789x-")
_NO_UNIT = ("-", "--", "---", "1", "none", "dimensionless", "unitless", "redshift")
_SCALE = re.compile(r"(?:(?P<factor>[\d.]+)x)?10(?P<power>[-+]\d+)|(?P<number>\d*\.?\d+(?:e[-+]?\d+)?)")
_FACTOR = re.compile(r"(?P<divides>/)?(?:c?(?P<parsec>[kmg]?pc)|(?P<h>h)|\((?P<group>[^()]*)\))(?P<power>[-+]?\d)?")
_SYMBOLS = {"kilo": "k", "mega": "m", "giga": "g", "parsec": "pc", "meter": "m", "/ second": "/s"}  # for pint's words,
_SYMBOLS |= {"pccm": "pc"}  # and yt's comoving lengths
_MEGAPARSECS = {"pc": 1e-6, "kpc": 1e-3, "mpc": 1.0, "gpc": 1e3}


class LengthUnit(NamedTuple):
    """The unit `scale` × Mpc^`length` × h^`h`."""

    scale: float
    length: int
    h: int


def spelt_unit(values: object) -> str:
    """That of a column or a quantity of astropy, unyt or pint, or of an xarray: '' if it has none."""
    if hasattr(values, "columns"):  # a table, whose attributes may be columns
        return ""
    unit = getattr(values, "unit", None)
    unit = getattr(values, "units", None) if unit is None else unit
    text = unit.decode("latin-1") if isinstance(unit, bytes) else "" if unit is None else str(unit)
    if getattr(values, "comoving", None) is False:  # as swiftsimio marks it
        return f"physical {text}"
    return text if plain_unit(text) else ""


def unit_of(values: object) -> str:
    """The same, spelt plainly."""
    return plain_unit(spelt_unit(values))


def plain_unit(text: str) -> str:
    text = text.lower().translate(_SUPERSCRIPTS).strip()
    for word, symbol in _SYMBOLS.items():
        text = text.replace(word, symbol)
    text = re.sub(r"littleh|h_?100|h_?0\b", "h", text)
    text = re.sub(r"(?<![\d.e])10(?:\^|\*\*)[{(]?(\d+)[})]?", r"10+\1", text)
    text = re.sub(r"[({]([-+]?\d+)[)}]", r"\1", text)  # brackets around a power
    text = re.sub(r"comoving|\.(?!\d)|[\s^*{}\[\]$\"']|\(\s*comoving\s*\)", "", text)
    text = re.sub(r"^\(([^()]*)\)$", r"\1", text)
    return "" if text in _NO_UNIT else text


def split_scale(unit: str) -> tuple[float, str]:
    """The number in front of a plain unit, and the rest."""
    match = _SCALE.match(unit)
    if not match:
        return 1.0, unit
    scale = float(match["number"] or f"{match['factor'] or 1}e{match['power']}")
    return scale, unit[match.end() :]


def length_unit(unit: str) -> LengthUnit | None:
    """Of a plain unit, or None if it is no product of powers of parsecs and h."""
    scale, rest = split_scale(unit)
    length = h = 0
    while rest:
        match = _FACTOR.match(rest)
        factor = match and _factor_of(match)
        if not match or not factor:
            return None
        power = int(match["power"] or 1) * (-1 if match["divides"] else 1)
        scale *= factor.scale**power
        length += factor.length * power
        h += factor.h * power
        rest = rest[match.end() :]
    return LengthUnit(scale, length, h)


def _factor_of(match: re.Match[str]) -> LengthUnit | None:
    if match["parsec"]:
        return LengthUnit(_MEGAPARSECS[match["parsec"]], 1, 0)
    return LengthUnit(1.0, 0, 1) if match["h"] else length_unit(match["group"])
