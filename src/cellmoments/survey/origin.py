"""What a catalog's files say of it, beyond its galaxies."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from cellmoments.base.arrays import Array

if TYPE_CHECKING:
    from astropy.table import Column

SAME_SNAPSHOT = 1e-3  # the share by which two codes' numbers for one snapshot may differ


class HeaderBox(NamedTuple):
    """A simulation's box, as its header gives it."""

    in_file: Array  # the sides in the file's own unit
    sides: Array | None  # in h⁻¹Mpc, or None if that unit is unknown


class Shift(NamedTuple):
    """The axis along which a box was shifted into redshift space, and the range of that coordinate before."""

    axis: str
    lowest: float  # h⁻¹Mpc
    highest: float


@dataclass(frozen=True)
class Origin:
    """What is known of where a catalog came from. All of it is optional."""

    box: HeaderBox | None = None
    scale_factor: float | None = None
    shift: Shift | None = None
    file_rows: tuple[int, ...] = ()  # the rows in each file; empty for the pieces of one snapshot
    has_fixed_number: bool = False  # whether design fixed its number of rows, so that its density does not scatter
    kept: dict[str, "Column"] = field(default_factory=dict)  # columns to pass on, with every row of the input
    split: Array | None = None  # for every row of the input: 1 if it meets `split`, 0 if not, and -1 if that is open
