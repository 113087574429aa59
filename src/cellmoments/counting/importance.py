"""Where a cell does the most for the sampling error of F_1 to F_4.

The radial weight is chosen only after counting, so cells are shared between the uniform weight and a guess
at the optimal one. The guesses here change how fast the error falls, never the result's expectation.
`xi_bar` is the region's guess at the clustering.
"""

from math import comb, factorial

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.jit import kernel

TARGET_ORDERS = 4  # a precision holds for the moments up to this order

_SHOT_NOISE_COUNT = 0.15  # N̄ (1 + ξ̄) below which discreteness outweighs the edge error
_DISTANCE_BINS = 256


def likely_weights(mean_counts: Array, xi_bar: float, k: int) -> tuple[Array, Array]:
    """Two radial weights for order k at these mean counts: the uniform one, and a guess at the optimal one."""
    return np.ones(len(mean_counts)), (1 + _SHOT_NOISE_COUNT / (mean_counts * (1 + xi_bar))) ** -k


def shell_density(mean_counts: Array, volumes: Array, xi_bar: float) -> Array:
    """The relative density of cells in each shell: in proportion to the scatter of a cell's term, plus a floor."""
    clumping = 1 + xi_bar
    density = np.zeros(len(volumes))
    for k in range(1, TARGET_ORDERS + 1):
        terms = (comb(k, j) ** 2 * factorial(j) * (mean_counts * clumping) ** -j for j in range(1, k + 1))
        scatter = np.sqrt(sum(terms) + k**2 * (1 - 1 / clumping))
        for weight in likely_weights(mean_counts, xi_bar, k):
            density += weight * scatter / ((weight * scatter) @ volumes)
    return density / (density @ volumes) + 0.5 / volumes.sum()


def distance_bins(distances: Array, far: float) -> tuple[Array, Array]:
    """The bin of each galaxy, and the bins' distances. A box has `far` = 0."""
    bins_per_length = _DISTANCE_BINS / far if far else 0.0
    bins = np.minimum(distances * bins_per_length, _DISTANCE_BINS - 1).astype(np.uint8)
    return bins, (np.arange(_DISTANCE_BINS) + 0.5) * far / _DISTANCE_BINS


def running_importance(neighbours: Array, bins: Array, mean_counts: Array, xi_bar: float) -> Array:
    """0 and the cumulative importance of the galaxies, from their counts within 2ℓ and N̄ in each distance bin.

    A galaxy's share of F_k goes as the number of (k - 1)-tuples of its neighbours over N̄^k.
    """
    tuples = _tuples_by_bin(neighbours, bins)
    squares = np.zeros(tuples.shape)
    for k in range(1, TARGET_ORDERS + 1):
        for weight in likely_weights(mean_counts, xi_bar, k):
            worth = weight * (mean_counts.max() / mean_counts) ** k
            squares[:, k - 1] += ratio(worth, worth @ tuples[:, k - 1]) ** 2
    squares[:, 0] = np.maximum(squares[:, 0], (0.1 / len(bins)) ** 2)  # no galaxy is lost to rounding
    return _running(neighbours, bins, np.sqrt(squares))


@kernel
def _tuples_by_bin(neighbours: Array, bins: Array) -> Array:
    """The sum over each distance bin's galaxies of their ordered (k - 1)-tuples of neighbours, as (bin, k - 1)."""
    tuples = np.zeros((_DISTANCE_BINS, TARGET_ORDERS))
    for i in range(len(bins)):
        term = 1.0
        for k in range(TARGET_ORDERS):
            tuples[bins[i], k] += term
            term *= neighbours[i] - 1 - k
    return tuples


@kernel
def _running(neighbours: Array, bins: Array, worth: Array) -> Array:
    """0 and the cumulative sum of each galaxy's tuples of neighbours times their `worth` (bin, k - 1)."""
    running = np.zeros(len(bins) + 1)
    for i in range(len(bins)):
        term, importance = 1.0, 0.0
        for k in range(TARGET_ORDERS):
            importance += term * worth[bins[i], k]
            term *= neighbours[i] - 1 - k
        running[i + 1] = running[i] + importance
    return running
