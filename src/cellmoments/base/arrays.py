"""The array type of the annotations, and quadrature nodes."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@cache
def gauss_nodes(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def ball_volume(radius: Any) -> Any:
    return 4 * np.pi / 3 * radius**3


def ratio(numerator: Any, denominator: Any) -> Array:
    """numerator / denominator, and 0 where the denominator is 0."""
    quotient = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=quotient, where=denominator != 0)
