"""Values in the units that they declare, turned into degrees, km/s and powers of h⁻¹Mpc."""

from contextlib import suppress
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array, bare_numbers
from cellmoments.base.messages import InputError, printable
from cellmoments.base.unit_names import length_unit, plain_unit, spelt_unit, split_scale, unit_of

if TYPE_CHECKING:
    from astropy.units import UnitBase

_DEGREES = {"deg": 1.0, "degree": 1.0, "degrees": 1.0, "d": 1.0, "°": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600}
_DEGREES |= dict.fromkeys(("rad", "radian", "radians"), 180 / np.pi)
_DEGREES |= dict.fromkeys(("h", "hr", "hour", "hours", "hourangle"), 15.0)
_KM_PER_S = {"km/s": 1.0, "kms-1": 1.0, "km/sec": 1.0, "kms": 1.0, "m/s": 1e-3, "ms-1": 1e-3, "cm/s": 1e-5}
_POWERS = {0: "a plain number", 1: "Mpc/h", -1: "h/Mpc", 3: "(Mpc/h)^3", -3: "(h/Mpc)^3"}
_TELLING_ITEMS = 1000  # of a list, that are searched for a unit
_ASK_FOR_H = "give h with `hubble` (1 if the unit only lacks its h)"


@runtime_checkable
class _Quantity(Protocol):
    """An astropy quantity, told by its methods so that astropy need not be imported."""

    unit: object

    def to(self, unit: object) -> ArrayLike: ...

    def to_value(self) -> ArrayLike: ...


def in_degrees(values: ArrayLike, name: str, assumed: str | None = None) -> Array:
    """Angles in degrees. `assumed` is the unit that the user names, which may not contradict their own."""
    values = _as_one_quantity(values)
    scale, unit = split_scale(unit_of(values) or assumed or "deg")
    if unit not in _DEGREES:
        raise _unknown(values, name, "deg, rad or hourangle")
    if assumed and _DEGREES[assumed] != _DEGREES[unit]:
        raise InputError(f"{name} is marked as {unit} and the angle unit given is {assumed}; leave out `angle_unit`")
    return _scaled(values, name, scale * _DEGREES[unit])


def as_angles(values: ArrayLike, name: str) -> Array:
    """An argument in degrees, where a length might be given by mistake."""
    values = _as_one_quantity(values)
    found = length_unit(plain_unit(spelt_unit(values))) if spelt_unit(values) else None
    if found and found.length:
        raise InputError(
            f"{name} is a length ({printable(spelt_unit(values))}), but cells on the sky have no distance; "
            "give an angle, or plain numbers in degrees"
        )
    return in_degrees(values, name)


def per_square_degree(values: ArrayLike, name: str) -> Array:
    """A number density on the sky, in deg⁻²."""
    if not spelt_unit(values):
        return bare_numbers(values, name)
    if isinstance(values, _Quantity):
        with suppress(ValueError):
            return bare_numbers(values.to("deg-2"), name)
    raise _unknown(values, name, "a number per square degree")


def in_km_per_s(values: ArrayLike, name: str) -> Array:
    values = _as_one_quantity(values)
    scale, unit = split_scale(unit_of(values) or "km/s")
    if unit not in _KM_PER_S:
        raise _unknown(values, name, "km/s")
    return _scaled(values, name, scale * _KM_PER_S[unit])


def in_mpc_over_h(values: ArrayLike, name: str, hubble: float | None = None, power: int = 1) -> Array:
    """A column in (h⁻¹Mpc)^`power`, which is also what one without a unit is taken to be."""
    return _scaled(values, name, factor_to_mpc_over_h(spelt_unit(values), name, hubble, power))


def as_lengths(values: ArrayLike, name: str, power: int = 1) -> Array:
    """An argument in (h⁻¹Mpc)^`power`, for a function that knows no h. A quantity has to carry its h."""
    values = _as_one_quantity(values)
    remedy = "give plain numbers in Mpc/h, or the unit u.Mpc / astropy.cosmology.units.littleh"
    return _scaled(values, name, factor_to_mpc_over_h(spelt_unit(values), name, None, power, remedy))


def in_one_unit(*lengths: ArrayLike | None) -> list[ArrayLike | None]:
    """Lengths as plain numbers: in the first one's unit if all are astropy quantities, and else in h⁻¹Mpc.

    A None stays None.
    """
    given = [None if each is None else _as_one_quantity(each) for each in lengths]
    quantities = [each for each in given if isinstance(each, _Quantity)]
    if len(quantities) < sum(each is not None for each in given):
        return [as_lengths(each, "a length") if each is not None and unit_of(each) else each for each in given]
    try:
        converted = (each.to(quantities[0].unit) if isinstance(each, _Quantity) else None for each in given)
        return [None if each is None else bare_numbers(each, "a length") for each in converted]
    except ValueError:
        raise InputError("the lengths' units cannot be converted into each other; give them one unit") from None


def factor_to_mpc_over_h(unit: str, name: str, hubble: float | None, power: int = 1, remedy: str = _ASK_FOR_H) -> float:
    if not unit:
        return 1.0
    found = length_unit(plain_unit(unit))
    if found and not (found.length or found.h):
        return found.scale
    if found is None or found.length != power or found.h not in (0, -power):
        raise InputError(f"{name} has the unit '{printable(unit)}'; convert it to {_POWERS[power]}")
    if found.h:
        return found.scale
    if hubble is None:
        raise InputError(f"{name} is in '{printable(unit)}', and not in {_POWERS[power]}; {remedy}")
    return found.scale * hubble**power


def astropy_unit(power: int) -> "UnitBase":
    """The astropy unit (h⁻¹Mpc)^`power`."""
    from astropy import units
    from astropy.cosmology.units import littleh

    return (units.Mpc / littleh) ** power


def _as_one_quantity(values: ArrayLike) -> ArrayLike:
    """A list of quantities, such as (1 * u.Mpc, 500 * u.kpc), as one. Anything else is handed back."""
    if not (isinstance(values, list | tuple) and any(map(spelt_unit, values[:_TELLING_ITEMS]))):
        return values
    if not all(hasattr(each, "unit") for each in values):
        raise InputError("a list holds quantities, and not only astropy's; give one array with one unit")
    from astropy import units

    try:
        return units.Quantity(values)
    except (TypeError, ValueError):
        raise InputError("the quantities in a list differ in kind; give them all in one unit") from None


def _scaled(values: ArrayLike, name: str, factor: float) -> Array:
    numbers = bare_numbers(values, name)
    return numbers if factor == 1 else numbers * factor


def _unknown(values: ArrayLike, name: str, known: str) -> InputError:
    return InputError(f"{name} has the unit '{printable(spelt_unit(values))}'; convert it to {known}")
