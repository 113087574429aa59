"""The longitude of a direction, and the sine of an angle, in forms that the compiler can vectorise."""

from math import factorial

import numpy as np

from cellmoments.base.jit import inner

_TAN_EIGHTH = float(np.tan(np.pi / 8))
# The Taylor coefficients of arctan(t) / t as a polynomial in t², the highest first.
_ARCTAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in range(13, -1, -1))
_SINE_SERIES = tuple((-1) ** n / factorial(2 * n + 1) for n in range(11, -1, -1))  # likewise, of sin(t) / t


@inner
def _series(coefficients: tuple[float, ...], x: float) -> float:
    """A polynomial with an even number of coefficients. Its odd and even terms are summed apart, which is quicker."""
    odd, even = coefficients[0], coefficients[1]
    for i in range(2, len(coefficients), 2):
        odd, even = odd * (x * x) + coefficients[i], even * (x * x) + coefficients[i + 1]
    return odd * x + even


@inner
def quarter_turns(x: float, y: float) -> float:
    """The longitude of (x, y) in quarter turns, from 0 to 4, good to 1e-12. Unlike arctan2, it can be vectorised."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    is_steep = small > _TAN_EIGHTH * large  # the angle is then taken from the diagonal
    tangent = (small - large if is_steep else small) / max(small + large if is_steep else large, 1e-300)
    turns = tangent * _series(_ARCTAN_SERIES, tangent * tangent) * (2 / np.pi) + (0.5 if is_steep else 0.0)
    turns = 1 - turns if abs(y) > abs(x) else turns
    turns = 2 - turns if x < 0 else turns
    return min(4 - turns, 4 - 1e-15) if y < 0 else turns


@inner
def sine(angle: float) -> float:
    """The sine of an angle from -π/2 to π/2, good to rounding."""
    return angle * _series(_SINE_SERIES, angle * angle)


@inner
def cosine_and_sine(turns: float) -> tuple[float, float]:
    """The cosine and the sine of any angle, which is given in whole turns."""
    near = turns - np.rint(turns)
    size = abs(near)
    return sine(2 * np.pi * (0.25 - size)), np.copysign(sine(2 * np.pi * min(size, 0.5 - size)), near)
