"""What a mask is within a pixel that its border crosses, on 8 × 8 subpixels with a bit each.

Subpixels are an array of records. A subpixel whose bit is in `full` has the `value` throughout, and one in `empty` has
0. Of any other nothing is known.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel

ACROSS = 8  # subpixels along a side. The bit of one is its column plus so many times its row.
ALL = -1  # the bits
RECORD = np.dtype([("value", np.float64), ("full", np.int64), ("empty", np.int64)])


def made(value: Array | float, full: Array, empty: Array) -> Array:
    records = np.empty(len(full), RECORD)
    records["value"], records["full"], records["empty"] = value, full, empty
    return records


def of_whole_pixels(values: Array) -> Array:
    """The subpixels of pixels that have these values, which are NaN where unknown."""
    return made(np.where(values > 0, values, 1), ALL * (values > 0), ALL * (values == 0))


def product(first: Array, second: Array) -> Array:
    return made(first["value"] * second["value"], first["full"] & second["full"], first["empty"] | second["empty"])


def outside(records: Array) -> Array:
    """1 where these are 0, and 0 elsewhere."""
    return made(1.0, records["empty"], records["full"])


@inner
def value_at(records: Array, number: int, column: float, row: float) -> float:
    """The value at a place in one of the pixels, or -1 if it is unknown. Whole pixels in the place are ignored."""
    record = records[np.uint64(number)]
    bit = (int(column * ACROSS) & ACROSS - 1) + ACROSS * (int(row * ACROSS) & ACROSS - 1)
    is_full, is_known = record["full"] >> bit & 1, (record["full"] | record["empty"]) >> bit & 1
    return record["value"] * is_full + (is_known - 1)


@kernel
def values_at(records: Array, column: float, row: float) -> Array:
    """`value_at` the same place in each pixel."""
    values = np.empty(len(records))
    for i in range(len(records)):
        values[i] = value_at(records, i, column, row)
    return values
