"""Moments, cumulants and the hierarchical amplitudes Q_n. Arrays are indexed by order, from 0."""

from collections.abc import Sequence
from functools import cache
from math import comb

import numpy as np

from cellmoments.base.arrays import Array

PAPER_Q = (1.35, 2.33, 4.02, 6.7, 10.0, 12.0)  # Q_3 to Q_8, section 4.1

_STEP = 1e-20  # the imaginary step of a derivative: nothing is subtracted, so it can be far below rounding


def moments_from_cumulants(cumulants: Array) -> Array:
    """The moments of a distribution with these cumulants. The order runs along the first axis."""
    moments = np.ones_like(cumulants)
    for n in range(1, len(cumulants)):
        moments[n] = _moment_of_order(n, cumulants, moments)
    return moments


def cumulants_from_moments(moments: Array) -> Array:
    """The cumulants of a distribution with these moments. The order runs along the first axis."""
    cumulants = np.zeros_like(moments)
    for n in range(1, len(moments)):
        cumulants[n] = moments[n] - _moment_of_order(n, cumulants, moments)  # while this cumulant is still 0
    return cumulants


def _moment_of_order(n: int, cumulants: Array, moments: Array) -> Array:
    """It follows from the cumulants up to that order, and the moments below it."""
    return np.einsum("i,i...,i...->...", _binomials(n - 1), cumulants[1 : n + 1], moments[n - 1 :: -1])


@cache
def _binomials(n: int) -> Array:
    return np.array([comb(n, i) for i in range(n + 1)], np.float64)


def hierarchical_cumulants(xi_bar: float, q: Sequence[float] | Array, order: int) -> Array:
    """κ_n = n^(n-2) Q_n ξ̄^(n-1) up to `order`. `q` starts at Q_3, and its last value serves all higher orders."""
    amplitudes = np.array([0.0, 1.0, 1.0, *q])
    n = np.arange(1.0, order + 1)
    return np.append(0.0, n ** (n - 2) * xi_bar ** (n - 1) * amplitudes.take(n.astype(int), mode="clip"))


def reduced_cumulant(moments: Array) -> Array:
    """ξ̄ from moments of orders 0 to 2, or S_k from those to k > 2, each first divided by the mean's power."""
    k = len(moments) - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        cumulants = cumulants_from_moments(np.array([moment / moments[1] ** n for n, moment in enumerate(moments)]))
        return cumulants[2] if k == 2 else cumulants[k] / cumulants[2] ** (k - 1)


def reduced_cumulant_change(moments: Array, changes: Array) -> Array:
    """The first-order change of ξ̄ or S_k as its `moments`, of orders 1 to k, change. It is found by a complex step."""
    nudged = moments + 1j * _STEP * changes
    return np.asarray(reduced_cumulant(np.concatenate([np.ones_like(nudged[:1]), nudged])).imag / _STEP)


def reduced_cumulant_gradient(moments: Array) -> Array:
    """The derivatives of ξ̄ or S_k by the moments of orders 1 to k. The `moments` given run from order 0."""
    sizes = np.maximum(np.abs(moments[1:]), 1)
    return reduced_cumulant_change(moments[1:, None], np.diag(sizes)) / sizes
