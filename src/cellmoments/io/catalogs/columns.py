"""Which of a table's columns are the positions and the depth."""

from cellmoments.base.messages import InputError, listed
from cellmoments.io.catalogs.angles import split_angle
from cellmoments.io.catalogs.request import Request
from cellmoments.io.tables.names import numbered, plain
from cellmoments.io.tables.source import MissingColumnError, Source

_ARGUMENTS = {"ra": "`ra`", "dec": "`dec`", "lon": "`ra` and `frame`", "lat": "`dec` and `frame`"}


def has_positions(source: Source) -> bool:
    is_split = bool(split_angle(source, "ra"))
    return is_split or any(source.usual(role) for role in ("ra", "lon", "positions")) or bool(source.named("x"))


def place_columns(source: Source, request: Request) -> tuple[dict[str, list[str]], str]:
    """The names of the columns that place the rows, by role, and their frame.

    The roles are "positions" alone, or "ra" and "dec" with one of "z", "cz" and "distance", which randoms and
    angular catalogs may lack.
    """
    has_angles = request.ra or source.usual("ra") or source.usual("lon") or split_angle(source, "ra")
    if request.xyz or (request.xyz is None and not has_angles and has_positions(source)):
        given = None if isinstance(request.xyz, bool | None) else list(request.xyz)
        return {"positions": _position_columns(source, given)}, request.frame or "equatorial"
    frame = request.frame
    if frame is None:
        is_galactic = any(not name.lower().startswith("lon") for name in source.usual("lon"))
        frame = "galactic" if is_galactic and not request.ra and not source.usual("ra") else "equatorial"
    lon, lat = ("ra", "dec") if frame == "equatorial" else ("lon", "lat")
    ra, dec = request.ra, request.dec
    if ra and f"{ra}.ra" in source.names:  # a SkyCoord
        ra, dec = f"{ra}.ra", f"{ra}.dec"
    wanted = {"ra": _angle_columns(source, lon, ra), "dec": _angle_columns(source, lat, dec)}
    depth = _depth_column(source, request)
    if depth is None and request.wants_depth and not request.randoms:
        raise _no_depth(source, request)
    if depth is not None:
        role, name = depth
        wanted[role] = [name]
    return wanted, frame


def _angle_columns(source: Source, role: str, given: str | None) -> list[str]:
    """The name of an angle's column, or those of its two or three sexagesimal parts. `given` is the user's choice."""
    parts = split_angle(source, role)
    if given is not None:
        name = source.required(given)
        return parts if parts[:1] == [name] else [name]
    found = source.usual(role)
    same = [name for name in found if plain(name) == plain(found[0]) or name.endswith(f".{role}")]
    if len(same) > 1 and sum(name.startswith("_") for name in same) != 1:  # VizieR adds its own _RAJ2000
        raise InputError(f"the columns {listed(same)} could each be {role}; choose one with {_ARGUMENTS[role]}")
    if not found and not parts:
        raise _not_found(source, role, _ARGUMENTS[role])
    return [min(same, key=lambda name: not name.startswith("_"))] if found else parts


def _depth_column(source: Source, request: Request) -> tuple[str, str] | None:
    """The kind of depth, "z", "cz" or "distance", and the name of its column. None if there is none to read."""
    given = {"z": request.z, "cz": request.cz, "distance": request.distance}
    named = [(role, source.required(name)) for role, name in given.items() if name is not None]
    if len(named) > 1:
        raise InputError("the depth is named twice; give one of `z`, `cz` and `distance`")
    if named:
        return named[0]
    if not request.wants_depth:
        return None
    is_cartesian = source.named("x") and source.named("y")
    for names in ("z", "cz", "loose cz") if request.is_binned else ("z", "cz", "distance", "loose cz"):
        role = names.removeprefix("loose ")
        found = [name for name in source.usual(names) if not (is_cartesian and name.lower() == "z")]
        if len(found) > 1:
            what = "redshift" if role == "z" else role
            raise InputError(f"the columns {listed(found)} could each be the {what}; choose one with `{role}`")
        if found:
            return role, found[0]
    return None


def _position_columns(source: Source, given: list[str] | None) -> list[str]:
    """The names of the columns x, y and z, or that of one column which holds all three."""
    if given is not None:
        if len(given) not in (1, 3):
            raise InputError(f"the positions are {listed(given)}; name three columns, or one that holds all three")
        return [source.required(name) for name in given]
    if all(source.named(axis) for axis in "xyz"):
        return [source.required(axis) for axis in "xyz"]
    if not source.has_header and source.names in (numbered(3), ["index", *numbered(3)]):
        return numbered(3)
    if not source.usual("positions"):
        raise _not_found(source, "x, y and z", "`xyz`")
    return source.usual("positions")[:1]


def _no_depth(source: Source, request: Request) -> InputError:
    if request.is_binned:
        return MissingColumnError(f"{_not_found(source, 'redshift', '`z` or `cz`')}; or leave out `z_range`")
    not_found = _not_found(source, "redshift", "`z`, `cz` or `distance`")
    if request.of_catalog:
        return not_found
    return MissingColumnError(f"{not_found}; or, without redshifts, count in circles on the sky with `angular=True`")


def _not_found(source: Source, what: str, arguments: str) -> InputError:
    cause = f"no column has a usual name for {what}" if source.has_header else "the table has no header"
    return MissingColumnError(f"{cause}; name the column with {arguments}, from {listed(source.names, 40)}")
