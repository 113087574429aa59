"""The rows of three columns that equal another row, found by their hashes.

Each run of rows sorts its hashes into groups, and each group is then searched with a table that fits in the cache.
"""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.base.workers import runs_of, side_by_side
from cellmoments.kernels.random_bits import scrambled

_ROWS_AT_ONCE = 1 << 18
_MOST_RUNS = 512
_ROWS_PER_GROUP = 1 << 15
_MOST_GROUP_BITS = 12
_MOST_SEARCHES = 64
_GROUP_SHIFT = 64 - _MOST_GROUP_BITS  # a hash's highest bits give its group


def suspected_repeats(first: Array, second: Array, third: Array) -> Array:
    """The indices of all the rows that equal another row in these float64 columns, and very rarely of another."""
    rows = len(first)
    runs = runs_of(rows, max(_ROWS_AT_ONCE, rows // _MOST_RUNS + 1))
    groups = 1 << min((rows // _ROWS_PER_GROUP).bit_length(), _MOST_GROUP_BITS)
    grouped = np.empty(rows, np.uint64)

    def group(run: slice) -> Array:
        return _sort_into_groups(first[run], second[run], third[run], groups, grouped[run])

    starts = np.array(side_by_side(group, runs), np.int64).reshape(len(runs), groups + 1)
    starts += np.array([run.start for run in runs], np.int64)[:, None]
    searches = runs_of(groups, max(groups // _MOST_SEARCHES, 1))
    found = side_by_side(lambda own: _repeated(grouped, starts, own.start, own.stop), searches)
    repeated = np.unique(np.concatenate(found))
    if not len(repeated):
        return np.empty(0, np.int64)

    def suspects(run: slice) -> Array:
        own = row_hashes(first[run], second[run], third[run])
        return run.start + np.flatnonzero(repeated.take(repeated.searchsorted(own), mode="clip") == own)

    return np.concatenate(side_by_side(suspects, runs))


@kernel
def row_hashes(first: Array, second: Array, third: Array) -> Array:
    """A uint64 for each row of three float64 columns, which is never 0."""
    hashes = np.empty(len(first), np.uint64)
    for i in range(len(first)):
        hashes[i] = _joined(_joined(_joined(uint64(0), first[i]), second[i]), third[i]) | uint64(1)
    return hashes


@inner
def _joined(hashed: np.uint64, value: float) -> np.uint64:
    return scrambled(hashed + np.float64(value + 0.0).view(np.uint64))  # -0.0 + 0.0 is 0.0


@kernel
def _sort_into_groups(first: Array, second: Array, third: Array, groups: int, target: Array) -> Array:
    """Writes the rows' hashes to `target` by group. Returns where each group starts there, and where the last ends."""
    hashes = row_hashes(first, second, third)
    last = uint64(groups - 1)
    cursors = np.zeros(groups, np.int64)
    for i in range(len(hashes)):
        cursors[hashes[i] >> uint64(_GROUP_SHIFT) & last] += 1
    starts = np.zeros(groups + 1, np.int64)
    for group in range(groups):
        starts[group + 1] = starts[group] + cursors[group]
        cursors[group] = starts[group]
    for i in range(len(hashes)):
        hashed = hashes[i]
        own = hashed >> uint64(_GROUP_SHIFT) & last
        place = uint64(cursors[own])
        cursors[own] += 1
        target[place] = hashed
    return starts


@kernel
def _repeated(grouped: Array, starts: Array, first: int, last: int) -> Array:
    """The hashes that occur more than once in the groups from `first` to before `last`. `starts` is (run, group)."""
    rows = 0
    for run in range(len(starts)):
        rows += starts[run, last] - starts[run, first]
    repeated = np.empty(rows, np.uint64)
    found = 0
    for group in range(first, last):
        own = 0
        for run in range(len(starts)):
            own += starts[run, group + 1] - starts[run, group]
        room = 2
        while room < 3 * own:
            room *= 2
        table = np.zeros(room, np.uint64)
        for run in range(len(starts)):
            for i in range(uint64(starts[run, group]), uint64(starts[run, group + 1])):
                if _was_in(table, grouped[i]):
                    repeated[found] = grouped[i]
                    found += 1
    return repeated[:found].copy()


@inner
def _was_in(table: Array, hashed: np.uint64) -> bool:
    """Enters a hash in a table whose size is a power of two, and tells whether it was there already."""
    last = uint64(len(table) - 1)
    slot = hashed >> uint64(1) & last
    while table[slot]:
        if table[slot] == hashed:
            return True
        slot = slot + uint64(1) & last
    table[slot] = hashed
    return False
