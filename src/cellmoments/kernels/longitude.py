"""The longitude of a direction, in a form that the compiler can vectorise."""

import numpy as np

from cellmoments.base.jit import inner

_TAN_EIGHTH = float(np.tan(np.pi / 8))
# The Taylor coefficients of arctan(t) / t as a polynomial in t², the highest first.
_ARCTAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in range(13, -1, -1))


@inner
def quarter_turns(x: float, y: float) -> float:
    """The longitude of (x, y) in quarter turns, from 0 to 4, good to 1e-12. Unlike arctan2, it can be vectorised."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    is_steep = small > _TAN_EIGHTH * large  # the angle is then taken from the diagonal
    tangent = (small - large if is_steep else small) / max(small + large if is_steep else large, 1e-300)
    series = 0.0
    for coefficient in _ARCTAN_SERIES:
        series = series * (tangent * tangent) + coefficient
    turns = tangent * series * (2 / np.pi) + (0.5 if is_steep else 0.0)
    turns = 1 - turns if abs(y) > abs(x) else turns
    turns = 2 - turns if x < 0 else turns
    return min(4 - turns, 4 - 1e-15) if y < 0 else turns
