"""Rows that repeat another. Bloom filters find the suspects in half the time that a sort takes."""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.base.messages import warn
from cellmoments.kernels.hashing import MIXER
from cellmoments.kernels.vectors import simd
from cellmoments.survey.catalog import Catalog

SAME_OBJECT_DEPTH = 10.0  # h⁻¹Mpc: two spectra of one object agree to well within 1000 km/s
_ROWS_PER_WORD = 3  # at most: a few rows in a thousand are then suspected wrongly
_ROWS_AT_ONCE = 1 << 15
_BLOCK = 256  # keys whose words are on their way from memory together


def repeated_rows(catalog: Catalog, depths: Array | None, used: Array | bool = True) -> Array:
    """Mark all but one of the `used` rows at one position or in one direction; with `depths`, at nearly one depth."""
    if catalog.positions is not None:
        first, second, depth = catalog.positions.T
        tolerance = 0.0
    else:
        first, second = catalog.column("ra"), catalog.column("dec")
        depth = np.broadcast_to(0.0, len(first)) if depths is None else depths
        tolerance = SAME_OBJECT_DEPTH
    rows = suspected_repeats(first, second)
    rows = rows[np.broadcast_to(used, len(first))[rows]]
    rows = rows[np.lexsort((depth[rows], second[rows], first[rows]))]
    same = (np.diff(first[rows]) == 0) & (np.diff(second[rows]) == 0) & (np.diff(depth[rows]) <= tolerance)
    repeated = np.zeros(len(first), bool)
    repeated[rows[1:][same]] = True
    return repeated


def warn_of_repeats(count: int) -> None:
    if count:
        warn(
            f"{count:,} rows repeat another row's position, which inflates the moments at small radii; "
            "`drop_repeats=True` keeps one of each"
        )


def warn_of_zero_angles(catalog: Catalog, used: Array) -> None:
    count = 0 if catalog.ra is None else np.count_nonzero((catalog.ra == 0) & (catalog.dec == 0) & used)
    if 1 < count < np.count_nonzero(used) / 2:
        warn(f"{count:,} rows lie at exactly RA = Dec = 0, which stands for an unknown position; cut them with `where`")


def suspected_repeats(first: Array, second: Array) -> Array:
    """The indices of all the rows whose two values equal those of another row, and of a few more."""
    keys = np.empty(len(first), np.uint64)
    for start in range(0, len(keys), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        keys[rows] = (first[rows] + np.pi * second[rows] + 0.0).view(np.uint64)  # -0.0 + 0.0 is 0.0
    later = keys[_seen(keys, _filter_for(len(keys)), True)]
    suspects = _filter_for(4 * len(later))
    _seen(later, suspects, True)
    return np.flatnonzero(_seen(keys, suspects, False))


def _filter_for(rows: int) -> Array:
    """An empty Bloom filter with room for so many rows. Its number of words is a power of two."""
    return np.zeros(1 << (rows // _ROWS_PER_WORD).bit_length(), np.uint64)


@kernel
def _seen(keys: Array, words: Array, remember: bool) -> Array:
    """Whether each key's four bits are set in the Bloom filter `words`. With `remember`, each key then sets them."""
    seen = np.empty(len(keys), np.bool_)
    places, bits = np.empty(_BLOCK, np.int64), np.empty(_BLOCK, np.uint64)
    last, one, bit = uint64(len(words) - 1), uint64(1), uint64(63)
    for first in range(0, len(keys), _BLOCK):
        block, found = keys[first : first + _BLOCK], seen[first : first + _BLOCK]
        for i in range(len(block)):
            mixed = (block[i] ^ block[i] >> uint64(32)) * MIXER
            places[i] = mixed >> uint64(32) & last
            simd.prefetch(words, places[i])
            low = one << (mixed >> uint64(8) & bit) | one << (mixed >> uint64(14) & bit)
            bits[i] = low | one << (mixed >> uint64(20) & bit) | one << (mixed >> uint64(26) & bit)
        for i in range(len(block)):
            place, own = uint64(places[i]), bits[i]
            found[i] = words[place] & own == own
            if remember:
                words[place] |= own
    return seen
