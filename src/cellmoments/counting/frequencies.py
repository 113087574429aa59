"""The histogram behind P_N(r), as a list of entries that grows while cells are counted.

Cells are sorted into classes, each of which is one shell and one grade of completeness.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.counting.products import Rows, Shape
from cellmoments.kernels.hashing import slot_for

COUNT_BITS = 32  # the low bits of a key, which hold N
COUNT_MASK = (1 << COUNT_BITS) - 1
_LOOSE_ENTRIES = 1 << 18  # histogram entries held before equal ones are merged


class Entries(NamedTuple):
    """For each key, the number of cells and the volume that they stand for. A key may come more than once."""

    keys: Array  # class << 32 | N, where class is (reading × shells + shell) × GRADES + grade
    cells: Array
    volumes: Array


_NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass
class Frequencies:
    """How often each count occurred in each class. Entries with equal keys are merged once many have piled up."""

    entries: list[Entries] = field(default_factory=list)
    loose: int = 0  # keys added since the last merge

    def add(self, entries: Entries) -> None:
        self.entries.append(entries)
        self.loose += len(entries.keys)
        if self.loose > max(_LOOSE_ENTRIES, len(self.entries[0].keys)):
            self.entries = [_summed(joined(self.entries))]
            self.loose = 0


def histogram_entries(classes: Array, counts: Array, volumes: Array) -> Entries:
    """The merged entries of cells with these classes and counts, which stand for these volumes."""
    return _summed(Entries(classes << COUNT_BITS | counts, np.ones(len(counts), np.int64), volumes))


def uncounted_entries(shape: Shape, classes: Array, volumes: Array) -> Entries:
    """Entries that add these volumes, but no cells, to the value 0 of every reading."""
    sums = np.tile(np.bincount(classes, volumes, shape.classes), shape.readings)
    found = np.flatnonzero(sums)
    return Entries(found << COUNT_BITS, np.zeros(len(found), np.int64), sums[found])


def entry_rows(entries: list[Entries]) -> Rows:
    """The entries as rows of the cells and the volume, by key."""
    keys, cells, volumes = joined(entries)
    sums = np.empty((len(keys), 2))
    sums[:, 0], sums[:, 1] = cells, volumes
    return Rows(keys, sums)


def joined(entries: list[Entries]) -> Entries:
    """All the entries as one."""
    if len(entries) < 2:
        return entries[0] if entries else _NO_ENTRIES
    return Entries(*map(np.concatenate, zip(*entries)))


@kernel
def _summed(entries: Entries) -> Entries:
    """Adds up the entries with equal keys. It uses a hash table, since most keys come many times."""
    size = len(entries.keys)
    found = Entries(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size))
    slots = np.full(256, -1)
    used = 0
    for i, key in enumerate(entries.keys):
        if 4 * used > len(slots):
            slots = np.full(4 * len(slots), -1)
            for earlier in range(used):
                slots[slot_for(found.keys[earlier], slots, found.keys)] = earlier
        slot = slot_for(key, slots, found.keys)
        if slots[slot] < 0:
            slots[slot] = used
            found.keys[used], found.cells[used], found.volumes[used] = key, 0, 0.0
            used += 1
        found.cells[uint64(slots[slot])] += entries.cells[i]
        found.volumes[uint64(slots[slot])] += entries.volumes[i]
    return Entries(found.keys[:used], found.cells[:used], found.volumes[:used])
