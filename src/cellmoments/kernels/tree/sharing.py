"""Passes over many rows, shared among the workers. No result depends on how the rows are sliced."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import lean_kernel
from cellmoments.base.workers import Workers, on_threads, runs_of

T = TypeVar("T")

_SHORTEST_SLICE = 1 << 16  # rows: fewer would not be worth a turn at Python's lock
_LONGEST_SLICE = 1 << 19


def in_slices(task: Callable[[slice], T], rows: int, workers: Workers) -> list[T]:
    """The task's result for each slice of so many rows."""
    return on_threads(task, _slices_of(rows, workers), workers)


def _slices_of(rows: int, workers: Workers | None) -> list[slice]:
    """So many rows in slices, at least one for each thread. All rows cost about the same."""
    even = rows if workers is None else -(-rows // workers.threads)
    return runs_of(rows, min(max(even, _SHORTEST_SLICE), _LONGEST_SLICE))


def sorted_by_key(
    rows: Array, keys_of: Callable[[slice], Array], keys: int, workers: Workers | None
) -> tuple[Array, Array]:
    """A stable counting sort: the int32 `rows` in the order of their keys, and where those of each key end.

    `keys_of` gives the uint16 keys of a slice of the rows, which are below `keys`.
    """
    slices = _slices_of(len(rows), workers)
    sizes = np.zeros((len(slices), keys), np.int32)

    def count(unit: int) -> Array:
        found = keys_of(slices[unit])
        _count_keys(found, sizes[unit])
        return found

    units = range(len(slices))
    found = on_threads(count, units, workers)
    ends = sizes.sum(axis=0).cumsum(dtype=np.int32)
    places = ends - sizes[::-1].cumsum(axis=0, dtype=np.int32)[::-1]  # of each slice's first row with each key
    result = np.empty_like(rows)
    on_threads(lambda unit: _deal(rows[slices[unit]], found[unit], places[unit], result), units, workers)
    return result, ends


@lean_kernel
def _count_keys(keys: Array, sizes: Array) -> None:
    for i in range(len(keys)):
        sizes[keys[i]] += 1


@lean_kernel
def _deal(rows: Array, keys: Array, places: Array, result: Array) -> None:
    for i in range(len(rows)):
        result[uint64(places[keys[i]])] = rows[i]
        places[keys[i]] += 1
