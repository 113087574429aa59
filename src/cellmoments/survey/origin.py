"""What a catalog's files say of it, beyond its galaxies."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from cellmoments.base.arrays import Array

if TYPE_CHECKING:
    from astropy.table import Column


class HeaderBox(NamedTuple):
    """A simulation's box, as its header gives it."""

    in_file: Array  # the sides in the file's own unit
    sides: Array | None  # in h⁻¹Mpc, or None if that unit is unknown


class Shift(NamedTuple):
    """Into redshift space."""

    axis: str
    lowest: float  # of the coordinate along it, before the shift
    highest: float


@dataclass(frozen=True)
class Origin:
    box: HeaderBox | None = None
    scale_factor: float | None = None
    shift: Shift | None = None
    file_rows: tuple[int, ...] = ()  # of each file, unless they are known to be the pieces of one snapshot
    has_fixed_number: bool = False  # so that its mean density does not scatter
    kept: dict[str, "Column"] = field(default_factory=dict)  # columns to pass on, with every row of the input
