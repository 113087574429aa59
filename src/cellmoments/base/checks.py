"""Checks of the arguments that many public functions share."""

import numbers
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array, bare_numbers
from cellmoments.base.messages import InputError, listed
from cellmoments.base.unit_names import spelt_unit
from cellmoments.base.units import as_lengths, in_degrees


def as_floats(values: ArrayLike, name: str) -> Array:
    """`values` as native float64. Masked entries become NaN, and a unit is refused, never dropped."""
    if unit := spelt_unit(values):
        raise InputError(f"{name} has the unit {unit}; give plain numbers in the documented unit")
    return bare_numbers(values, name)


def checked_number(value: ArrayLike, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    number = as_floats(value, name)
    if number.ndim or not (np.isfinite(number) and low <= number <= high):
        raise InputError(f"{name} is {value!s}; give one finite number from {low:g} to {high:g}")
    return float(number)


def checked_length(value: ArrayLike, name: str, low: float, high: float, power: int = 1) -> float:
    """One number or quantity between `low` and `high`, as a number in (h⁻¹Mpc)^`power`."""
    return checked_number(as_lengths(value, name, power), name, low, high)


def checked_angle(value: ArrayLike, name: str, low: float, high: float) -> float:
    """One number or quantity between `low` and `high`, as a number in degrees."""
    return checked_number(in_degrees(value, name), name, low, high)


def checked_hubble(hubble: float | None) -> float | None:
    return None if hubble is None else checked_number(hubble, "hubble (H0 / 100 km/s/Mpc)", 0.1, 2)


def checked_integer(value: object, name: str, low: int, high: int) -> int:
    if not (isinstance(value, numbers.Real) and low <= float(value) <= high and value % 1 == 0):
        raise InputError(f"{name} is {value}; give a whole number from {low:,} to {high:,}")
    return int(np.asarray(value).item())


def checked_choice(value: object, name: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {listed(choices)}")
    return str(value)


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one that the caller records."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return checked_integer(seed, "seed", 0, 2**63 - 1)


def difference_in(facts: Mapping[str, tuple[ArrayLike | None, ArrayLike | None]], tolerance: float) -> str | None:
    """In words, the first of these pairs that are both given and differ by more than this share."""
    for name, (first, second) in facts.items():
        if first is not None and second is not None and not np.allclose(first, second, rtol=tolerance, atol=0):
            ours, theirs = (listed(dict.fromkeys(np.ravel(each).tolist())) for each in (first, second))
            return f"{name} is {ours} in one and {theirs} in the other"
    return None
