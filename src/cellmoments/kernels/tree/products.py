"""Sums over distinct k-tuples of weighted points.

e_k(w) is the coefficient of t^k in the product of (1 + w t) over a set of points, so joining two sets
multiplies their polynomials. Every term is positive: unlike Newton's identities, nothing cancels.
"""

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.base.limits import MAX_WEIGHTED_ORDER

ORDERS = MAX_WEIGHTED_ORDER + 1


@inner
def include_point(products: Array, weight: float) -> None:
    """Update `products`, the e_0 to e_8 of a set of points, for one more point of this weight."""
    for k in range(ORDERS - 1, 0, -1):
        products[k] += weight * products[k - 1]


@inner
def multiply(products: Array, other: Array) -> None:
    """Update `products` to the e_k of its own set of points joined with that of `other`. Both start with e_0 = 1."""
    for k in range(ORDERS - 1, 0, -1):
        total = products[k]
        for j in range(k):
            total += products[j] * other[k - j]
        products[k] = total


@inner
def reset(products: Array) -> None:
    """Set `products` to the e_k of no points: 1, 0, 0, ..."""
    products[0] = 1.0
    for k in range(1, ORDERS):
        products[k] = 0.0
