"""Binomial thinning of counts so high that the result is smooth, and is worked out only at every so many N.

A cell of a million galaxies then takes a few hundred terms, and not several thousand.
"""

import numpy as np
from scipy.special import gammaln

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.statistics.distributions.thinning import thinned

_STRIDES_PER_SIGMA = 8  # at least: cubic interpolation is then good to 2 × 10⁻⁵ of the peak
_SHORTEST_STRIDE = 4  # a shorter one gains nothing
_SIGMAS = 9  # on either side of a binomial's mean


def thinned_in_strides(counts: Array, chances: Array, volumes: Array, cells: Array) -> tuple[Array, Array]:
    """What `thinned` gives. The wide binomials are interpolated between strides of a power of two."""
    sigmas = np.sqrt(counts * chances * (1 - chances))
    strides = 2 ** np.log2(np.maximum(sigmas / _STRIDES_PER_SIGMA, 1)).astype(np.int64)
    strides[strides < _SHORTEST_STRIDE] = 1
    found = np.zeros((2, counts.max() + 1))
    log_factorials = gammaln(np.arange(found.shape[1]) + 1.0)
    for stride in np.unique(strides).tolist():
        some = strides == stride
        entries = counts[some], chances[some], volumes[some], cells[some]
        if stride == 1:
            found[:, : counts[some].max() + 1] += thinned(*entries)
        else:
            found += _filled_in(_at_strides(*entries, stride, log_factorials), stride)[:, : found.shape[1]]
    return found[0], found[1]


@kernel
def _at_strides(
    counts: Array, chances: Array, volumes: Array, cells: Array, stride: int, log_factorials: Array
) -> Array:
    """The sums and the variances of `thinned` at N = 0, `stride`, ..., as (2, node)."""
    found = np.zeros((2, len(log_factorials) // stride + 1))
    for i in range(len(counts)):
        count, chance = counts[i], chances[i]
        reach = _SIGMAS * np.sqrt(count * chance * (1 - chance))
        log_odds = np.log(chance / (1 - chance))
        shared = log_factorials[count] + count * np.log1p(-chance)
        per_cell = 1 / cells[i] if cells[i] else 0.0
        for node in range(int(count * chance - reach) // stride, int(count * chance + reach) // stride + 1):
            n = node * stride
            term = volumes[i] * np.exp(shared + n * log_odds - log_factorials[n] - log_factorials[count - n])
            found[0, node] += term
            found[1, node] += term * term * per_cell
    return found


def _filled_in(values: Array, stride: int) -> Array:
    """Rows of positive `values` at every N, from the cubic through the four nearest nodes."""
    t = np.arange(stride) / stride
    weights = np.array([-t * (t - 1) * (t - 2), 3 * (t * t - 1) * (t - 2), -3 * t * (t + 1) * (t - 2), t * (t * t - 1)])
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, ((0, 0), (1, 2))), 4, axis=1)
    return np.maximum(around @ weights / 6, 0).reshape(len(values), -1)
