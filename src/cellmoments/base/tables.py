"""Results as plain columns, and as astropy tables. astropy is slow to import, and waits until it is needed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CELL_SHAPES, SPHERE, CellShape

if TYPE_CHECKING:
    from astropy.table import Table

Row = dict[str, float | str]  # one row of a result, by column

_LENGTHS = ("radius", "largest_radius", "distance", "depth")
_VOLUME_POWERS = {"volume": 1, "reference_density": -1, "density": -1}
_BIASES = ("bias", "cumulant_bias")  # of an estimate, which are known as roughly as its error
_MAY_BE_OPEN = ("high",)  # the end of a bin


@dataclass(frozen=True)
class Columns:
    """Named arrays of one length. A number that could not be computed is not finite."""

    arrays: Mapping[str, Array]
    notes: Sequence[str] = ()  # they say how the numbers were made
    cell: CellShape = SPHERE  # which sets the units

    @classmethod
    def of_rows(
        cls, rows: Iterable[Mapping[str, object]], notes: Iterable[str] = (), cell: CellShape = SPHERE
    ) -> "Columns":
        """The columns of rows that all have the same names."""
        rows = list(rows)
        return cls({name: np.array([row[name] for row in rows]) for name in rows[0]}, list(notes), cell)

    @classmethod
    def of_table(cls, table: "Table") -> "Columns":
        """The columns, the notes and the units of a table that `to_table` made."""
        arrays = {name: np.asarray(np.ma.filled(table[name])) for name in table.colnames}
        units = {str(table[name].unit) for name in _LENGTHS if name in arrays}
        cell = next((each for each in CELL_SHAPES.values() if each.length_unit in units), SPHERE)
        return cls(arrays, table.meta.get("notes", ()), cell)

    @classmethod
    def stacked(
        cls, parts: Sequence[Mapping[str, Array]], notes: Iterable[str] = (), cell: CellShape = SPHERE
    ) -> "Columns":
        """The rows of each part in turn. All the parts have the same names."""
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, list(notes), cell)

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values())))

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def only(self, names: Iterable[str]) -> "Columns":
        return replace(self, arrays={name: self.arrays[name] for name in names})

    def rows(self, which: Array | slice) -> "Columns":
        return replace(self, arrays={name: values[which] for name, values in self.arrays.items()})

    def with_notes(self, *notes: str) -> "Columns":
        """A copy with more notes after its own."""
        return replace(self, notes=[*self.notes, *notes])

    def missing(self, name: str) -> Array:
        """Which values of a column could not be computed."""
        values = self.arrays[name]
        if values.dtype.kind != "f":
            return np.zeros(len(values), bool)
        return np.isnan(values) if name in _MAY_BE_OPEN else ~np.isfinite(values)

    def format_of(self, name: str) -> str:
        """The format in which people read a column. It is empty for whole numbers and for text."""
        if self.arrays[name].dtype.kind != "f":
            return ""
        return ".3g" if name.endswith("error") or name in _BIASES else ".5g"

    def to_table(self, **meta: object) -> "Table":
        """A copy as an astropy table with units, in which the missing values are masked."""
        from astropy.table import Column, MaskedColumn, Table

        table = Table(meta={"notes": list(self.notes), **meta})
        for name, values in self.arrays.items():
            missing = self.missing(name)
            table[name] = MaskedColumn(values, mask=missing, fill_value=np.nan) if missing.any() else Column(values)
            table[name].format = self.format_of(name) or None
            if name in _LENGTHS:
                table[name].unit = self.cell.astropy_unit(1)
            elif name in _VOLUME_POWERS:
                table[name].unit = self.cell.astropy_unit(_VOLUME_POWERS[name] * self.cell.dimensions)
        return table


def result_table(rows: Iterable[Mapping[str, object]], notes: Iterable[str] = (), **meta: object) -> "Table":
    """The astropy table of rows that all have the same columns."""
    return Columns.of_rows(rows, notes).to_table(**meta)
