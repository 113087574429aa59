"""The names that columns usually have, and those that they get in a table without a header."""

import re

# Usual names, in lower case and without punctuation. Within a role the earlier name is preferred.
USUAL = {
    "ra": (
        *("ra", "radeg", "raj2000", "ra2000", "raicrs", "rightascension", "alphaj2000", "targetra", "plugra", "alpha"),
        *("rab1950", "ra1950", "alphab1950"),
    ),
    "dec": (
        *("dec", "decdeg", "dedeg", "decj2000", "dej2000", "dec2000", "de2000", "deicrs", "decicrs", "declination"),
        *("deltaj2000", "targetdec", "plugdec", "decl", "de", "delta"),
        *("decb1950", "deb1950", "dec1950", "de1950", "deltab1950"),
    ),
    "lon": ("glon", "l", "gall", "lon", "long", "longitude"),
    "lat": ("glat", "b", "galb", "lat", "latitude"),
    "z": (
        *("z", "redshift", "zspec", "specz", "zsp", "zcmb", "zhelio", "zhel", "zobs", "zcos", "zcosmo", "ztrue"),
        *("zrsd", "ztonry", "zbest", "znotqso", "photoz", "zphot", "zphoto", "zph"),
    ),
    "cz": ("cz", "czcmb", "czhel", "czhelio", "vcmb", "vhel", "vhelio", "velocity", "hrv"),
    "loose cz": ("vel", "rv"),  # taken only where no other column gives a depth
    "distance": ("distance", "comovingdistance", "dcomoving", "rcomoving", "chi"),
    "mag": ("mag", "magnitude", "appmag"),
    "positions": (
        "pos",
        "position",
        "positions",
        "coordinates",
        "xyz",
        "grouppos",
        "subhalopos",
        "halocentre",
        "centreofpotential",
        "centreofmass",
    ),
    "velocities": ("velocities", "velocity", "vel", "groupvel", "subhalovel", "centreofmassvelocity"),
    "table z": ("z", "zmid", "zcen", "zcenter", "zcentre", "redshift"),
    "lower z": ("zlow", "zlo", "zmin", "zleft", "z1"),
    "upper z": ("zhigh", "zhi", "zmax", "zright", "zup", "z2"),
    "density": ("nbar", "nz", "nbarz", "density", "n", "numberdensity"),
}
_SIGN_COLUMNS = ("de-", "dec-", "de_sign", "decsign", "dec_sign")


def plain(name: str) -> str:
    """The name in lower case and without punctuation, as `USUAL` spells it."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def numbered(count: int) -> list[str]:
    """The names of columns that have none of their own: col1, col2 and so on."""
    return [f"col{i + 1}" for i in range(count)]


def is_sign_column(name: str) -> bool:
    """Whether the column holds only the sign of a declination, which CDS tables keep apart."""
    return name.lower() in _SIGN_COLUMNS or name == "DEsign"
