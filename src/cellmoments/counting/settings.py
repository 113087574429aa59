"""The options of `measure` that a result records."""

from typing import NotRequired, TypedDict


class Settings(TypedDict):
    """A plain dict at run time, which the result file holds as JSON."""

    cells: int  # for each radius; with a precision, the cap on the cells or on the lines of a lattice
    placement: str  # one of PLACEMENTS
    patches: int
    shells: int
    precision: NotRequired[float]  # absent if the number of cells is fixed
    fixed_number: NotRequired[bool]  # present only if it is true
    catalog: NotRequired[str]  # its files and columns, in words
