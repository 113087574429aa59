"""Simpson's rule and Sobol' points. They equal scipy's, whose packages are too slow to import for a short command."""

import numpy as np

from cellmoments.base.arrays import Array

_BITS = 52  # of a coordinate of a Sobol' point


def simpson_steps(values: Array, step: float) -> Array:
    """The integral over each interval between three or more evenly spaced values, by Simpson's rule.

    Each two intervals share a parabola. One that is left over takes the parabola through the last three values.
    """
    first = (5 * values[:-2] + 8 * values[1:-1] - values[2:]) * (step / 12)
    second = (5 * values[2:] + 8 * values[1:-1] - values[:-2]) * (step / 12)
    integrals = np.append(first, second[-1])
    integrals[1::2] = second[::2]
    return integrals


def sobol_points(count: int, seed: int) -> Array:
    """The first `count` points of a scrambled Sobol' sequence in the unit cube, as (count, 3).

    Each coordinate's binary digits are multiplied by a random triangular matrix, and then shifted at random.
    """
    rng = np.random.default_rng(seed)
    digit_values = 1 << np.arange(_BITS)
    shifts = rng.integers(2, size=(3, _BITS), dtype=np.uint64).astype(np.int64) @ digit_values
    matrices = np.tril(rng.integers(2, size=(3, _BITS, _BITS), dtype=np.uint64).astype(np.int64), -1)
    matrices += np.eye(_BITS, dtype=np.int64)
    points = shifts[None]
    for numbers in _direction_numbers((count - 1).bit_length()):
        digits = (numbers[:, None] & digit_values[::-1]) > 0
        scrambled = np.einsum("aij,aj->ai", matrices, digits) % 2 @ digit_values[::-1]
        points = np.concatenate([points, points[::-1] ^ scrambled])  # in the order of the Gray code
    return points[:count] / 2**_BITS


def _direction_numbers(count: int) -> Array:
    """The first direction numbers of Sobol's first three dimensions, as (count, 3) fractions of `_BITS` bits."""
    odd = [(1, 1, 1), (1, 3, 3)]
    while len(odd) < count:
        before, last = odd[-2:]
        odd.append((1, 2 * last[1] ^ last[1], 2 * last[2] ^ 4 * before[2] ^ before[2]))  # by x + 1 and x² + x + 1
    return np.array(odd)[:count] << _BITS - 1 - np.arange(count)[:, None]
