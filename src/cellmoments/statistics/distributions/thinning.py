"""Binomial thinning: the counts that would be left if each galaxy were kept with some chance."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel

_NEGLIGIBLE = 1e-18  # binomial terms are followed down to this fraction of the largest


@kernel
def thinned(counts: Array, chances: Array, volumes: Array, cells: Array) -> tuple[Array, Array]:
    """For each N, the volume that holds N galaxies after thinning, and its variance if the cells were independent.

    Each argument has one value for each entry of a histogram. `chances` are those of keeping a galaxy.
    """
    sums, variances = np.zeros((2, counts.max() + 1))
    terms = np.empty(len(sums))
    for i in range(len(counts)):
        for n in range(*_fill_binomial(counts[i], chances[i], terms)):
            sums[n] += volumes[i] * terms[n]
            variances[n] += (volumes[i] * terms[n]) ** 2 / cells[i] if cells[i] else 0.0
    return sums, variances


@kernel
def chances_of_at_least(counts: Array, chances: Array, thresholds: Array) -> Array:
    """The chance that thinning leaves at least each of the ascending `thresholds`, as (count, threshold)."""
    found = np.empty((len(counts), len(thresholds)))
    terms = np.empty(counts.max() + 1)
    for i in range(len(counts)):
        first, n = _fill_binomial(counts[i], chances[i], terms)
        total = 0.0
        for j in range(len(thresholds) - 1, -1, -1):
            while n > max(thresholds[j], first):
                n -= 1
                total += terms[n]
            found[i, j] = total if n > first else 1.0
    return found


@inner
def _fill_binomial(count: int, chance: float, terms: Array) -> tuple[int, int]:
    """Sets terms[n] to the chance that n are left, outwards from the likeliest n. Returns the range that is set."""
    if chance >= 1 or count == 0:
        terms[count] = 1.0
        return count, count + 1
    first = last = min(int((count + 1) * chance), count)
    odds, total = chance / (1 - chance), 1.0
    terms[first] = 1.0
    while first > 0 and terms[first] > _NEGLIGIBLE:
        terms[first - 1] = terms[first] * first / ((count - first + 1) * odds)
        first -= 1
        total += terms[first]
    while last < count and terms[last] > _NEGLIGIBLE:
        terms[last + 1] = terms[last] * (count - last) * odds / (last + 1)
        last += 1
        total += terms[last]
    for n in range(first, last + 1):
        terms[n] /= total
    return first, last + 1
