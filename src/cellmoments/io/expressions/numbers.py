"""Arithmetic and comparisons on typed numbers. Whole numbers stay exact for as long as 64 bits hold them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from cellmoments.base.arrays import Array, mask_of

EXACT_FLOATS = 2**53  # up to which float64 holds every whole number
_SIGNED = 2**63  # the first number that int64 does not hold
_UNSIGNED = 2**64  # the first that uint64 does not

_Function = Callable[..., Array]
_COMPARISONS: dict[str, _Function] = {"<": np.less, "<=": np.less_equal, "==": np.equal, "!=": np.not_equal}
_COMPARISONS |= {">=": np.greater_equal, ">": np.greater}
_WRAPPING: dict[str, _Function] = {"+": np.add, "-": np.subtract, "*": np.multiply}  # right modulo 2⁶⁴
_DIVIDING: dict[str, _Function] = {"//": np.floor_divide, "%": np.remainder}
_ON_FLOATS = _WRAPPING | _DIVIDING | {"/": np.divide, "**": np.power, "log10": np.log10, "sqrt": np.sqrt, "abs": np.abs}
_ON_BITS: dict[str, _Function] = {"&": np.bitwise_and, "|": np.bitwise_or, "^": np.bitwise_xor}


class NotWholeError(ValueError):
    """An operation needs exact integers, and got fractions or integers that were rounded to floats."""


@dataclass(frozen=True)
class Numbers:
    """A column's values, or a constant as an array of no dimension. A row is missing where marked so, or NaN."""

    values: Array
    missing: Array | None = None
    precision: np.dtype | None = None  # the float type of the columns that it was made from, if shorter than float64

    @property
    def is_whole(self) -> bool:
        return self.values.dtype.kind in "iub"

    def floats(self) -> Array:
        floats = self.values.astype(np.float64, copy=False)
        return floats if self.missing is None else np.where(self.missing, np.nan, floats)


def of_column(values: Array) -> Numbers:
    is_short = values.dtype.kind == "f" and values.dtype.itemsize < 8
    missing = mask_of(values)
    plain = np.asarray(values) if missing is None else np.ma.filled(values, 0)
    return Numbers(plain, missing, values.dtype.newbyteorder("=") if is_short else None)


def constant(value: int | float) -> Numbers:
    """A number as a constant. A whole one is an integer however it is written, so that 1e12 meets IDs exactly."""
    if -_SIGNED <= value < _UNSIGNED and value == int(value):
        return Numbers(np.array(int(value), np.int64 if value < _SIGNED else np.uint64))
    return Numbers(np.array(np.inf if value > 1e308 else float(value)))


def computed(operator: str, *operands: Numbers) -> Numbers:
    """The result of an arithmetic operator, a bit operator or a function, on its one or two operands."""
    if operator == "negative":
        return computed("-", constant(0), *operands)
    if operator in ("<<", ">>"):
        factor = computed("**", constant(2), operands[1])
        return computed("*" if operator == "<<" else "//", _whole(operands[0]), _whole(factor))
    if operator == "%" and (_is_rounded(operands[0]) or _has_overflowed(operands[0])):
        raise NotWholeError
    if operator in _ON_BITS:
        result = _bits(operator, *map(_whole, operands))
    elif all(each.is_whole for each in operands) and operator in (*_WRAPPING, *_DIVIDING, "abs"):
        result = _on_whole_numbers(operator, *operands)
    else:
        values = _ON_FLOATS[operator](*(each.values for each in operands), dtype=np.float64)
        result = Numbers(np.asarray(values), _either_missing(*operands), _precision(*operands))
    return result if result.values.ndim or result.missing is not None else constant(_plain(result.values))


def _is_rounded(numbers: Numbers) -> bool:
    """Whether `numbers` is a column of floats, some of them too large to tell neighbouring integers apart."""
    values = numbers.values
    return values.dtype == np.float64 and values.ndim > 0 and bool(np.any(np.abs(values) > EXACT_FLOATS))


def _has_overflowed(numbers: Numbers) -> bool:
    """Whether arithmetic on integers went beyond 64 bits, so that its results are long floats."""
    return bool(numbers.values.dtype == np.longdouble and np.any(np.abs(numbers.values) > EXACT_FLOATS))


def _plain(value: Array) -> int | float:
    return float(value) if value.dtype.kind == "f" else int(value)


def _on_whole_numbers(operator: str, *operands: Numbers) -> Numbers:
    """The result of + - * // % or abs on integers: exact if 64 bits hold it, and missing where a divisor is 0."""
    missing = _either_missing(*operands)
    if operator == "abs":
        values = operands[0].values
        if values.dtype.kind == "i":
            values = np.abs(values, dtype=np.int64).astype(np.uint64)
        return Numbers(values, missing)
    first, second = (each.values for each in operands)
    if operator in _DIVIDING:
        if not second.all():
            missing = second == 0 if missing is None else (second == 0) | missing
        kind = _common_integers(first, second)
        return Numbers(np.asarray(_DIVIDING[operator](first.astype(kind), second.astype(kind))), missing)
    rough = np.asarray(_WRAPPING[operator](first, second, dtype=np.float64))
    exact = np.asarray(_WRAPPING[operator](first.astype(np.uint64), second.astype(np.uint64)))
    for values in (exact.view(np.int64), exact):
        is_right = np.abs(values - rough) < _SIGNED / 2  # one that has wrapped is off by 2⁶⁴
        if np.all(is_right if missing is None else is_right | missing):
            return Numbers(values, missing)
    return Numbers(np.asarray(_WRAPPING[operator](first, second, dtype=np.longdouble)), missing)


def _common_integers(*arrays: Array) -> type[np.number]:
    """The 64-bit integer type that holds all the values, or float64 if neither does."""
    if all(each.max(initial=0) < _SIGNED for each in arrays):
        return np.int64
    return np.uint64 if all(each.min(initial=0) >= 0 for each in arrays) else np.float64


def _whole(numbers: Numbers) -> Numbers:
    """The numbers as integers, or a NotWholeError. pandas and text hold integers as floats if some are missing."""
    if numbers.is_whole:
        return numbers
    is_missing = np.isnan(numbers.floats())
    values = np.where(is_missing, 0, numbers.values)
    if np.any((values != np.rint(values)) | (np.abs(values, dtype=np.float64) > EXACT_FLOATS)):
        raise NotWholeError
    return Numbers(values.astype(np.int64), is_missing if is_missing.any() else None)


def _bits(operator: str, first: Numbers, second: Numbers) -> Numbers:
    """The result of & | or ^ on integers. A negative number has leading ones without end, as in Python."""
    kind = np.uint64 if any(each.values.dtype.str[1:] == "u8" for each in (first, second)) else np.int64
    values = _ON_BITS[operator](first.values, second.values, dtype=kind, casting="unsafe")
    return Numbers(np.asarray(values), _either_missing(first, second))


def inverted(mask: Numbers) -> Numbers:
    """~ of a constant: a mask of the bits that it lacks."""
    bits = ~int(_whole(mask).values)
    return constant(bits % _UNSIGNED if mask.values >= _SIGNED else bits)


def compared(operator: str, first: Numbers, second: Numbers) -> pa.BooleanArray:
    """Whether each row meets the comparison, and null where either side is missing.

    A constant meets a float32 column as that would store it, so 0.7 equals a stored 0.7.
    """
    is_of_ids = any(each.is_whole and each.values.ndim for each in (first, second))
    if operator in ("==", "!=") and is_of_ids and (_is_rounded(first) or _is_rounded(second)):
        raise NotWholeError
    missing = _either_missing(*(_with_nan_missing(each) for each in (first, second)))
    values = [first.values, second.values]
    kind = _precision(first, second)
    fixed = [each for each in values if not each.ndim]
    if kind is not None and fixed and _is_in_range(fixed[0], kind):
        values = [each.astype(kind, copy=False) for each in values]
    outcome = _COMPARISONS[operator](*values)
    return pa.array(outcome, mask=None if missing is None else np.broadcast_to(missing, outcome.shape).copy())


def _is_in_range(value: Array, kind: np.dtype) -> bool:
    """Whether the float type `kind` holds a constant without overflow or underflow."""
    return bool(value == 0 or np.finfo(kind).tiny <= abs(float(value)) <= np.finfo(kind).max)


def _with_nan_missing(numbers: Numbers) -> Numbers:
    if numbers.is_whole or not (is_nan := np.isnan(numbers.values)).any():
        return numbers
    return replace(numbers, missing=is_nan if numbers.missing is None else is_nan | numbers.missing)


def _either_missing(*operands: Numbers) -> Array | None:
    """The rows that one or two operands mark as missing, or None if they mark none."""
    masks = [each.missing for each in operands if each.missing is not None]
    return masks[0] | masks[-1] if masks else None


def _precision(*operands: Numbers) -> np.dtype | None:
    """The float type common to the operands that are columns, if all of these are shorter than float64."""
    kinds = [each.precision for each in operands if each.values.ndim]
    return np.result_type(*kinds) if kinds and all(kind is not None for kind in kinds) else None
