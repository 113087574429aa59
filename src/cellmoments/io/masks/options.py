"""What the user says of a mask file, and how that is settled against what its header says."""

from typing import NamedTuple, TypeVar

from cellmoments.base.messages import InputError, listed, printable, warn
from cellmoments.io.files import PathLike
from cellmoments.io.tables.names import plain

FRAME_WORDS = {"C": "equatorial", "Q": "equatorial", "G": "galactic", "E": "ecliptic"}
FRAME_WORDS |= dict.fromkeys(("CELESTIAL", "EQUATORIAL", "ICRS", "FK5", "J2000", "EQU", "CEL"), "equatorial")
FRAME_WORDS |= {"GALACTIC": "galactic", "GAL": "galactic", "ECLIPTIC": "ecliptic"}
_COMPLETENESS_COLUMNS = ("fracgood", "completeness", "comp", "fracarea", "fracdet", "frac", "coverage", "mask")

Header = dict[str, str]  # FITS keywords, with their values in upper case
Value = TypeVar("Value")


class MaskOptions(NamedTuple):
    """The options of `read_mask`, each None where it is not given."""

    frame: str | None = None
    ordering: str | None = None
    nside: int | None = None
    column: str | None = None
    is_shared: bool = False  # whether they serve several files, so that one file's header may differ from them


def value_column(names: list[str], path: PathLike, options: MaskOptions) -> str:
    """The name of the column that holds the completeness: the user's choice, one with a usual name, or the first."""
    if chosen := [name for name in names if options.column and name.lower() == options.column.lower()]:
        return chosen[0]
    if options.column and not (options.is_shared and len(names) == 1):
        raise InputError(f"it has no column {printable(options.column)}; choose from {listed(names)}")
    usual = [name for name in names if plain(name) in _COMPLETENESS_COLUMNS]
    if len(names) > 1 and len(usual) != 1:
        warn(
            f"{printable(path)} has the maps {listed(names)}, and {(usual or names)[0]} is taken as the completeness; "
            "give `column` to confirm or change that"
        )
    return (usual or names)[0]


def agreed(name: str, stated: Value | None, given: Value | None, options: MaskOptions) -> Value | None:
    """The value of the option `name` that the header has `stated`, or else the one that the user has `given`.

    It is an error if the two differ, unless the options are shared by several files.
    """
    if None not in (stated, given) and stated != given and not options.is_shared:
        argument = "`frame` of read_mask" if name == "frame" else f"`{name}`"
        raise InputError(f"its header gives the {name} {stated}, not {given}; leave out {argument}")
    return given if stated is None else stated


def frame_of(header: Header, options: MaskOptions, path: PathLike) -> str:
    """The frame of a map, from its header or the options. If neither names one it is equatorial, with a warning."""
    word = header.get("COORDSYS", "")
    if options.frame is None and word and word not in FRAME_WORDS:
        raise InputError(f"its frame, {printable(word)}, is unknown; give `frame` of read_mask")
    frame = agreed("frame", FRAME_WORDS.get(word), options.frame, options)
    if frame is None:
        warn(
            f"{printable(path)} names no frame and is taken as equatorial; "
            "give `frame` of read_mask to confirm or change that"
        )
    return frame or "equatorial"


def frame_or_equatorial(header: Header, options: MaskOptions, path: PathLike) -> str:
    """The frame of a mask whose format is equatorial by its standard, so that naming none draws no warning."""
    if not options.frame or options.is_shared:
        header = {"COORDSYS": "C"} | header
    return frame_of(header, options, path)
