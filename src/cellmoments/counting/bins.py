"""The classes that cells are sorted into: grades of completeness, and bins of the count N.

The histogram has every N, by shell and grade. The errors of P_N need it by subpatch too, and there it is binned.
"""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels.scalars import Integer

GRADES = 64
FULL_GRADE = 25  # the grade of completeness 1: a grade is 4% wide there
BINS = 32
EXACT_BINS = 9  # the bins of N = 0 to 8 hold one count each

_LOWER_SIGMAS, _UPPER_SIGMAS = 4, 5  # standard deviations of ln N that the wider bins span, about the mean
_SPARSEST = 1e-3  # a lower mean count is binned as this one is
_RICHEST = 30  # times the count around a galaxy: the last bin starts no higher


def classes_of(shells: Array, powers: Array | None) -> Array:
    """Each cell's class in the histogram. `powers` (cell, k) are those of its completeness, or None without a mask.

    Given the first tracer's classes in the place of the `shells`, it gives the classes of two tracers.
    """
    grades = FULL_GRADE if powers is None else np.clip(powers[:, 1] * FULL_GRADE + 0.5, 0, GRADES - 1).astype(np.int64)
    return shells * np.int64(GRADES) + grades


def likely_width(mean_counts: Array, xi_bar: float) -> Array:
    """A guess at the standard deviation of ln N, for cells with these mean counts."""
    return np.sqrt(np.log1p(1 / np.maximum(mean_counts, _SPARSEST) + xi_bar))


def widening_edges(mean_counts: Array, xi_bar: float, lowest: float, count: int) -> Array:
    """`count` bin edges for each mean count, from `lowest` up. They are closest near the mean, and widen outwards."""
    mean = np.maximum(mean_counts, _SPARSEST)[:, None]
    sigma = likely_width(mean, xi_bar)
    low = mean * np.exp(-_LOWER_SIGMAS * sigma)
    high = np.minimum((mean + 1) * np.exp(_UPPER_SIGMAS * sigma), _RICHEST * (1 + mean * (1 + xi_bar)))
    ends = [np.arcsinh(2 * np.log(np.maximum(end, lowest) / mean) / sigma) for end in (low, high)]
    steps = ends[0] + (ends[1] - ends[0]) * np.linspace(0, 1, count)
    return mean * np.exp(sigma / 2 * np.sinh(steps))


def bin_starts(mean_counts: Array, xi_bar: float) -> Array:
    """The lowest N of each bin, as (mean count, bin). The first bins hold one count each."""
    wide = np.round(widening_edges(mean_counts, xi_bar, EXACT_BINS, BINS - EXACT_BINS)).astype(np.int64)
    wide[:, 0] = EXACT_BINS
    return strictly_rising(np.hstack([np.tile(np.arange(EXACT_BINS), (len(wide), 1)), wide]))


def strictly_rising(starts: Array) -> Array:
    """Raises each bin start in a row of `starts` until it lies above the one before."""
    steps = np.arange(starts.shape[1])
    return np.maximum.accumulate(starts - steps, axis=1) + steps


@inner
def bin_of(starts: Array, count: Integer) -> int:
    """The bin that holds `count`, among bins with these lowest values."""
    found = 0
    for i in range(uint64(1), uint64(len(starts))):
        found += starts[i] <= count
    return found
