"""The places of the pairs of orders (i, j) along the last axis of the joint sums. Place 0 is the volume."""

import numpy as np

HIGHEST = 4  # order of each tracer
MAX_TOTAL_ORDER = HIGHEST + 1  # up to this total, every (i, j) is there or is a moment of one tracer alone
PLACES = 1 + HIGHEST**2

# By place: i and j.
FIRST_ORDERS = np.r_[0, np.arange(1, HIGHEST + 1).repeat(HIGHEST)]
SECOND_ORDERS = np.r_[0, np.tile(np.arange(1, HIGHEST + 1), HIGHEST)]


def place_of(i: int, j: int) -> int:
    """The place of two orders from 1 to `HIGHEST`."""
    return HIGHEST * (i - 1) + j
