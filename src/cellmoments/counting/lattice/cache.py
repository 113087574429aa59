"""A cache that gathers the runs with equal readings, so that few entries of the histograms have to be merged."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.counting.bins import GRADES, bin_of
from cellmoments.counting.frequencies import COUNT_BITS, COUNT_MASK, Entries
from cellmoments.counting.products import Rows
from cellmoments.kernels.scalars import Integer

_SLOTS = 4096  # for each reading
_SLOTS_BETWEEN_CLASSES = 397


class Cache(NamedTuple):
    """One histogram entry in each slot. The first three fields are those of `Entries`."""

    keys: Array
    cells: Array
    volumes: Array
    bins: Array  # the bin of the slot's value, if its reading is binned


def empty_cache(readings: int) -> Cache:
    slots = _SLOTS * readings
    return Cache(np.zeros(slots, np.int64), np.zeros(slots, np.int64), np.zeros(slots), np.zeros(slots, np.uint8))


@kernel
def all_entries(evicted: Entries, kept: int, cache: Cache, cells: Array, sums: Array) -> Rows:
    """The first `kept` of the `evicted` entries, those in the cache, and those of the value 0, as `entry_rows`.

    Cells of that value are passed over. They are what the others leave of each class's `cells`, and of the volume
    that leads its `sums`.
    """
    classes = len(cells) * (len(cache.keys) // _SLOTS)
    room = kept + len(cache.keys) + classes
    found = Rows(np.empty(room, np.int64), np.empty((room, 2)))
    count = 0
    for i in range(kept):
        count = _append(found, count, evicted.keys[i], evicted.cells[i], evicted.volumes[i])
    for slot in range(len(cache.keys)):
        if cache.keys[slot] & COUNT_MASK:
            count = _append(found, count, cache.keys[slot], cache.cells[slot], cache.volumes[slot])
    cells_left, volumes_left = np.empty(classes), np.empty(classes)
    for first in range(0, classes, len(cells)):
        for i in range(len(cells)):
            cells_left[first + i], volumes_left[first + i] = cells[i], sums[i, 0]
    for i in range(count):
        cells_left[found.places[i] >> COUNT_BITS] -= found.sums[i, 0]
        volumes_left[found.places[i] >> COUNT_BITS] -= found.sums[i, 1]
    for own_class in range(classes):
        count = _append(found, count, own_class << COUNT_BITS, cells_left[own_class], volumes_left[own_class])
    return Rows(found.places[:count], found.sums[:count])


@inner
def _append(rows: Rows, count: int, key: int, cells: float, volume: float) -> int:
    """Puts an entry after the first `count`, unless it has no cells. Returns their new number."""
    rows.places[count], rows.sums[count, 0], rows.sums[count, 1] = key, cells, volume
    return count + (cells != 0)


@inner
def slot_for(
    cache: Cache, reading: int, own_class: int, value: Integer, bin_starts: Array, evicted: Entries, kept: int
) -> tuple[np.uint64, int]:
    """Returns the slot for this class and value, and the new number of entries in `evicted`.

    Another entry in that slot is moved to `evicted`, which holds `kept` entries so far, unless its value is 0.
    """
    key = own_class << COUNT_BITS | value
    slot = uint64(reading * _SLOTS + ((own_class * _SLOTS_BETWEEN_CLASSES + value) & _SLOTS - 1))
    if cache.keys[slot] != key:
        if cache.cells[slot] and cache.keys[slot] & COUNT_MASK:
            evicted.keys[kept] = cache.keys[slot]
            evicted.cells[kept] = cache.cells[slot]
            evicted.volumes[kept] = cache.volumes[slot]
            kept += 1
        cache.keys[slot] = key
        cache.cells[slot], cache.volumes[slot] = 0, 0.0
        if own_class // GRADES < len(bin_starts):
            cache.bins[slot] = bin_of(bin_starts[own_class // GRADES], value)
    return slot, kept
