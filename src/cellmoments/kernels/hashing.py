"""Hash tables of whole numbers."""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner

MIXER = uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing


@inner
def slot_for(key: int, slots: Array, keys: Array) -> np.uint64:
    """The slot that holds `key`, or else the free one where it belongs.

    The `slots` are a power of two in number. Each holds an index into `keys`, or -1.
    """
    last = uint64(len(slots) - 1)
    slot = (uint64(key ^ key >> 29) * MIXER >> uint64(32)) & last
    while slots[slot] >= 0 and keys[uint64(slots[slot])] != key:
        slot = slot + uint64(1) & last
    return slot
