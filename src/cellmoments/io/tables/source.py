"""A table in a file or in memory, whose columns are looked up by name and read only on request."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.io.tables.column import Column, Form, from_array
from cellmoments.io.tables.equinox import SkySystem
from cellmoments.io.tables.names import USUAL, is_sign_column, numbered, plain
from cellmoments.io.tables.runs import Runs, ranges
from cellmoments.io.tables.simulation import Simulation
from cellmoments.io.tables.typed import is_text, typed_from, with_nulls

_ELEMENT = re.compile(r"(.+?)\s*\[\s*(\d+)\s*\]")
_BYTES_OF_WHOLE = 32  # for each row of a column that is read whole, of a width that is not known


class MissingColumnError(InputError):
    """A table lacks a column that was asked for."""


class Wanted(NamedTuple):
    """A column to read, and the form to read it in."""

    name: str
    form: Form


Fetch = Callable[[Sequence[Wanted]], list[Column]]  # reads columns, all in one pass


@dataclass(frozen=True)
class Source:
    """One table. The reader of its format supplies `fetch`, and all that the header says."""

    label: str  # which of a file's tables this is
    kind: str  # the name of its format
    names: list[str]
    fetch: Fetch
    most_rows: int  # a bound, or for text an estimate
    divide: Callable[[Sequence[Wanted]], Runs[Fetch] | None]  # None for columns that can only be read whole
    parsing_bytes: int = 0  # the memory that parsing it whole takes, besides its columns
    has_header: bool = True
    systems: dict[str, SkySystem] = field(default_factory=dict)  # of the columns for which the file states one
    remarks: str = ""  # the free text of its header
    simulation: Simulation | None = None
    spellings: dict[str, str] = field(default_factory=dict)  # other names for columns, such as "Vel [km/s]" for "Vel"
    borrowed: tuple[str, ...] = ()  # the paths of columns in other groups of its file, which `fetch` reads too
    # A simulation's unit for a column, given its name and its role: "positions" or "velocities".
    unit_in_role: Callable[[str, str], str] | None = None
    mass_range: Callable[[], tuple[float, float] | None] | None = None  # samples the masses of a snapshot's particles

    def read(self, names: Sequence[str]) -> list[Column]:
        """The columns of these names, as float64."""
        return self.read_as([Wanted(name, Form.FLOATS) for name in names])

    def read_as(self, wanted: Sequence[Wanted]) -> list[Column]:
        """The columns, each in the form that it is wanted in. Their names must be spelt as `named` returns them."""
        elements = [self._element(each.name) for each in wanted]
        whole = self._without_indices(wanted)
        distinct = list(dict.fromkeys(whole))
        columns = dict(zip(distinct, self.fetch(distinct)))
        return [
            _element_of(columns[each], *element) if element else columns[each] for each, element in zip(whole, elements)
        ]

    def runs(self, wanted: Sequence[Wanted]) -> "Runs[Source]":
        """The table as tables of successive rows, from which these columns can be read. It may be the only one."""
        if divided := self.divide(self._without_indices(wanted)):
            return divided.mapped(lambda fetch: replace(self, fetch=fetch))
        row_bytes = _BYTES_OF_WHOLE * len(wanted)
        whole = ranges(self.most_rows, row_bytes, grain=max(self.most_rows, 1), other_bytes=self.parsing_bytes)
        return whole.mapped(lambda rows: self)

    def _without_indices(self, wanted: Sequence[Wanted]) -> list[Wanted]:
        return [Wanted(element[0], each.form) if (element := self._element(each.name)) else each for each in wanted]

    def _element(self, name: str) -> tuple[str, int] | None:
        """The vector column and the index that a name such as flux[1] stands for. None for a whole column."""
        match = None if name in self.names else _ELEMENT.fullmatch(name)
        return (match[1], int(match[2])) if match else None

    def named(self, wanted: str) -> str | None:
        """The table's own name for the column `wanted`, or None if it has no such column.

        Letter case counts only if a name matches exactly. A name may be given as the header spells it, with its unit.
        col1 is also the first column, and name[0] is the first number of a vector column.
        """
        names = [*self.names, *self.borrowed]
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if name.lower() == wanted.strip().lower()]
        found = found or [name for spelt, name in self.spellings.items() if _squeezed(spelt) == _squeezed(wanted)]
        found = found or [name for name, number in zip(self.names, numbered(len(self.names))) if number == wanted]
        if len(found) > 1:
            raise InputError(f"several columns are called {printable(wanted)}; rename all but one")
        if not found and (element := self._element(wanted)) and (vector := self.named(element[0])):
            return f"{vector}[{element[1]}]"
        return found[0] if found else None

    def required(self, wanted: str) -> str:
        """The table's own name for the column `wanted`, or a MissingColumnError that lists those it has."""
        name = self.named(wanted)
        if name is None:
            raise MissingColumnError(f"there is no column {printable(wanted)}; choose from {listed(self.names, 40)}")
        return name

    def only_two(self, what: str) -> list[str]:
        """The names of a table that must have just two columns. `what` says in words which they should be."""
        if len(self.names) != 2:
            raise InputError(f"it has the columns {listed(self.names)}; give just two, {what}")
        return self.names

    def usual(self, role: str) -> list[str]:
        """The columns with a usual name for `role`, the preferred one first. coord.ra counts if there is no ra."""
        names = [name for name in self.names if not is_sign_column(name)]
        whole = [name for key in USUAL[role] for name in names if plain(name) == key]
        return whole or [name for name in names if name.endswith(f".{role}") and role in ("ra", "dec", "distance")]


def _squeezed(name: str) -> str:
    return "".join(name.lower().split()).lstrip("/")


def _element_of(vector: Column, name: str, index: int) -> Column:
    if is_text(vector.values) or vector.values.ndim != 2:
        raise InputError(f"column {printable(name)} is no vector of numbers; leave out the [{index}]")
    if index >= (width := vector.values.shape[1]):
        raise InputError(f"column {printable(name)} has {width} numbers in a row; give an index from 0 to {width - 1}")
    return replace(vector, values=vector.values[:, index].copy())


class Stored(NamedTuple):
    """A column as its library hands it out."""

    values: object
    unit: str = ""


Get = Callable[[str], Stored]


class StoredRun(NamedTuple):
    """A run of rows, whose columns `get` returns one at a time."""

    first_row: int
    get: Get


Divide = Callable[[list[str]], Runs[StoredRun] | None]  # for the columns of these names


def undivided(names: list[str]) -> None:
    """The `Divide` of a format that is read only whole."""


def source_of_arrays(
    label: str, kind: str, names: list[str], size: int, get: Get, divide: Divide = undivided
) -> Source:
    """A table whose columns `get` returns one at a time. `size` is the most values in one, for a check of memory."""

    def column(run: StoredRun, name: str, form: Form) -> Column:
        values, unit = run.get(name)
        if f"{name}.mask" in names:  # as astropy saves a masked column
            values = with_nulls(typed_from(values, name), np.asarray(run.get(f"{name}.mask").values, bool))
        return from_array(values, name, form, unit, run.first_row)

    def fetch_of(run: StoredRun) -> Fetch:
        return lambda wanted: [column(run, *each) for each in wanted]

    def fetch(wanted: Sequence[Wanted]) -> list[Column]:
        require_memory(16 * size * len(wanted), "reading it", "split the catalog, or use a larger machine")
        return fetch_of(StoredRun(0, get))(wanted)

    def divided(wanted: Sequence[Wanted]) -> Runs[Fetch] | None:
        masks = [f"{name}.mask" for name, _ in wanted if f"{name}.mask" in names]
        runs = divide(list(dict.fromkeys([*(name for name, _ in wanted), *masks])))
        return None if runs is None else runs.mapped(fetch_of)

    return Source(label, kind, names, fetch, size, divided, has_header=names != numbered(len(names)))


def common_length(lengths: set[int]) -> int:
    """The number of rows, given those of the columns."""
    if len(lengths) > 1:
        raise InputError(f"its columns differ in length ({listed(sorted(lengths))}); give one value for each galaxy")
    return max(lengths)
