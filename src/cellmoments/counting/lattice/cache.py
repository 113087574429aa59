"""A cache that gathers the runs with equal readings, so that few entries of the histograms have to be merged."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.counting.bins import GRADES, bin_of
from cellmoments.counting.frequencies import COUNT_BITS, COUNT_MASK, Entries

_SLOTS = 4096  # for each reading
_SLOTS_BETWEEN_CLASSES = 397


class Cache(NamedTuple):
    """By slot. The first fields are those of `Entries`."""

    keys: Array
    cells: Array
    volumes: Array
    bins: Array


def empty_cache(readings: int) -> Cache:
    slots = _SLOTS * readings
    return Cache(np.zeros(slots, np.int64), np.zeros(slots, np.int64), np.zeros(slots), np.zeros(slots, np.uint8))


def entries_of(cache: Cache) -> Entries:
    """All but those of the value 0."""
    occupied = np.flatnonzero(cache.cells * (cache.keys & COUNT_MASK))
    return Entries(cache.keys[occupied], cache.cells[occupied], cache.volumes[occupied])


@inner
def slot_for(
    cache: Cache, reading: int, own_class: int, value: int, bin_starts: Array, evicted: Entries, kept: int
) -> tuple[np.uint64, int]:
    """Returns a slot that has this class and value, and the length of `evicted`, which takes what was in the way."""
    key = own_class << COUNT_BITS | value
    slot = uint64(reading * _SLOTS + ((own_class * _SLOTS_BETWEEN_CLASSES + value) & _SLOTS - 1))
    if cache.keys[slot] != key:
        if cache.cells[slot] and cache.keys[slot] & COUNT_MASK:
            evicted.keys[kept] = cache.keys[slot]
            evicted.cells[kept] = cache.cells[slot]
            evicted.volumes[kept] = cache.volumes[slot]
            kept += 1
        cache.keys[slot], cache.cells[slot], cache.volumes[slot] = key, 0, 0.0
        if own_class // GRADES < len(bin_starts):
            cache.bins[slot] = bin_of(bin_starts[own_class // GRADES], value)
    return slot, kept
