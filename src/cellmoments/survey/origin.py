"""What a catalog's files say of it, beyond its galaxies."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError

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


def joined_shifts(shifts: Iterable[Shift | None]) -> Shift | None:
    """That of several parts of a catalog together."""
    known = [each for each in shifts if each]
    if not known:
        return None
    return Shift(known[0].axis, min(each.lowest for each in known), max(each.highest for each in known))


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

    @property
    def sides(self) -> Array | None:
        """Those of the header's box in h⁻¹Mpc, or None if there is none. An unknown unit is refused."""
        if self.box is not None and self.box.sides is None:
            raise InputError(f"the header gives a box of {self.box.in_file[0]:g}, but not its unit; give `length_unit`")
        return None if self.box is None else self.box.sides
