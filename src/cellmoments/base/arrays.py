"""The array type of the annotations, and small helpers for arrays."""

from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellmoments.base.messages import InputError

Array = NDArray[Any]  # of any dtype: the docstrings give the dtype where it matters
NumberOrArray = TypeVar("NumberOrArray", float, Array)


def mask_of(values: object) -> Array | None:
    """The mask of a masked array, numpy's or astropy's, or None if no entry is masked."""
    mask = getattr(values, "mask", None)
    return np.asarray(mask) if isinstance(mask, np.ndarray | np.bool_) and mask.any() else None


def bare_numbers(values: ArrayLike, name: str) -> Array:
    """`values` as native float64, without their unit. Masked entries become NaN."""
    values = getattr(values, "magnitude", values) if type(values).__module__.startswith("pint") else values
    mask = mask_of(values)
    try:
        if np.iscomplexobj(values):
            raise TypeError
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers; give numbers only") from None
    return numbers if mask is None else np.where(mask, np.nan, numbers)


@cache
def gauss_nodes(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def ball_volume(radius: NumberOrArray) -> NumberOrArray:
    return 4 * np.pi / 3 * radius**3


def ratio(numerator: Array | float, denominator: Array | float) -> Array:
    """numerator / denominator, and 0 where the denominator is 0."""
    quotient = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=quotient, where=denominator != 0)
