"""A cache that gathers the runs with equal readings, so that few entries of the histograms have to be merged."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.counting.bins import GRADES, bin_of
from cellmoments.counting.frequencies import COUNT_BITS, COUNT_MASK, Entries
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


def entries_of(cache: Cache) -> Entries:
    """The entries in the cache, except those of the value 0."""
    occupied = np.flatnonzero(cache.cells * (cache.keys & COUNT_MASK))
    return Entries(cache.keys[occupied], cache.cells[occupied], cache.volumes[occupied])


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
