"""A smooth n(r) fitted to counts: a cubic spline in log n, by Poisson likelihood."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.splines import spline_basis

CATALOG_INTERVALS = (2,)  # five parameters follow a selection function and leave the clustering alone
CATALOG_PARAMETERS = CATALOG_INTERVALS[0] + 3
RANDOMS_INTERVALS = (1, 2, 4, 8, 16, 32, 64, 128)  # randoms are unclustered, so their number may decide

_FEWEST_OBJECTS = 20
_MOST_STEPS = 200
_BINS = 1024
_STIFFNESS = 0.05  # a weak pull towards a straight line, which carries the fit across empty bins


def fitted_density(
    distance: Array, weights: Array | None, span: tuple[float, float], solid_angle: float, intervals: tuple[int, ...]
) -> tuple[Array, Array]:
    """Fit n(r) to objects at these distances: a grid of distances over `span`, and the density there in (h/Mpc)³.

    `solid_angle` is in steradians. Akaike's criterion chooses the spline's number of intervals among `intervals`.
    """
    if len(distance) < _FEWEST_OBJECTS:
        raise InputError(f"{len(distance)} objects are too few to fit n(z); give an n(z) table or a volume limit")
    counts, edges = np.histogram(distance, _BINS, span, weights=weights)
    volumes = solid_angle * np.diff(edges**3) / 3
    worth = 1.0 if weights is None else weights.sum() / (weights**2).sum()  # weighted counts as Poisson ones
    fits = [_fit(counts * worth, volumes * worth, count) for count in intervals]
    return edges, np.exp(min(fits, key=lambda fit: fit[0])[1])


def _fit(counts: Array, volumes: Array, intervals: int) -> tuple[float, Array]:
    """Fit a spline to the bins' counts by Newton's method: half of Akaike's criterion, and log n at the bins' edges."""
    basis = spline_basis((np.arange(_BINS) + 0.5) / _BINS, intervals)
    bends = np.diff(np.eye(intervals + 3), 2, axis=0)
    penalty = _STIFFNESS * bends.T @ bends
    coefficients = np.full(intervals + 3, np.log(counts.sum() / volumes.sum()))
    for _ in range(_MOST_STEPS):
        expected = volumes * np.exp(basis @ coefficients)
        slope = basis.T @ (counts - expected) - penalty @ coefficients
        step = np.linalg.solve(basis.T @ (expected[:, None] * basis) + penalty, slope)
        coefficients += step / max(1.0, np.abs(basis @ step).max())
        if np.abs(step).max() < 1e-9:
            break
    cost = expected.sum() - counts @ (basis @ coefficients) + len(coefficients)
    return float(cost), spline_basis(np.linspace(0, 1, _BINS + 1), intervals) @ coefficients
