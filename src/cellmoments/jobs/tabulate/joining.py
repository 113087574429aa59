"""The tables of several results as one, with notes that are true of the results that they name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellmoments.base.file_warnings import kind_of
from cellmoments.base.messages import listed
from cellmoments.base.tables import Columns

_NAMED = 3  # the files that a note names


class _Note(NamedTuple):
    file: str
    text: str


def joined(files: Sequence[str], tables: Sequence[Columns]) -> Columns:
    """The rows of each table in turn, with a last column `file`."""
    names = np.array(files, dtype=object).repeat([len(table) for table in tables])
    stacked = Columns.stacked([table.arrays for table in tables])
    return Columns({**stacked.arrays, "file": names}, joined_notes(files, tables), tables[0].cell)


def joined_notes(files: Sequence[str], tables: Sequence[Columns]) -> list[str]:
    """Each kind of note once. One that is not the same for all the files says whose it is."""
    kinds: dict[str, list[_Note]] = {}
    for file, table in zip(files, tables):
        for text in table.notes:
            kinds.setdefault(kind_of(text), []).append(_Note(file, text))
    return [_for_all(notes, len(files)) for notes in kinds.values()]


def _for_all(notes: list[_Note], files: int) -> str:
    """One note in the place of several that differ only in their numbers, in a table of so many `files`."""
    first, *others = notes
    if any(each.text != first.text for each in others):
        return f"{first.file}: {first.text} (the numbers differ among {len(notes):,} files)"
    return first.text if len(notes) == files else f"{listed((each.file for each in notes), _NAMED)}: {first.text}"
