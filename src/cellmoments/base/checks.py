"""Checks of the arguments that many public functions share."""

import numbers
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed


def as_floats(values: Any, name: str) -> Array:
    """`values` as native float64. Masked entries become NaN, and a unit is refused, never dropped."""
    if str(getattr(values, "unit", None) or ""):
        raise InputError(f"{name} has the unit {values.unit}; give plain numbers in the documented unit")
    try:
        if np.iscomplexobj(values):
            raise TypeError
        if np.ma.isMaskedArray(values):
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers; give numbers only") from None


def checked_number(value: Any, name: str, low: float = -np.inf, high: float = np.inf) -> float:
    number = as_floats(value, name)
    if number.ndim or not (np.isfinite(number) and low <= number <= high):
        raise InputError(f"{name} is {value}; give one finite number from {low:g} to {high:g}")
    return float(number)


def checked_integer(value: Any, name: str, low: int, high: int) -> int:
    if not (isinstance(value, numbers.Real) and low <= float(value) <= high and value % 1 == 0):
        raise InputError(f"{name} is {value}; give a whole number from {low:,} to {high:,}")
    return int(np.asarray(value).item())


def checked_choice(value: Any, name: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {listed(choices)}")
    return str(value)


def checked_radii(radii: Any) -> Array:
    """Cell radii in h⁻¹Mpc, sorted and without repeats."""
    values = np.unique(as_floats(radii, "radii"))
    if not 1 <= len(values) <= limits.MAX_RADII:
        raise InputError(f"there are {len(values):,} radii; give between 1 and {limits.MAX_RADII:,}")
    for radius in values:
        checked_number(radius, "a radius", limits.MIN_RADIUS, limits.MAX_RADIUS)
    return values


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one that the caller records."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return checked_integer(seed, "seed", 0, 2**63 - 1)


def machine_memory() -> int:
    """In bytes: the machine's memory, or this process's control group's if that is less."""
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):  # no control group, or one without a limit
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(total)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work of `size` bytes that the machine cannot hold."""
    total = machine_memory()
    if size > total:
        raise InputError(
            f"{what} needs {size / 1e9:,.1f} GB of memory and this machine has {total / 1e9:,.1f} GB; {remedy}"
        )
