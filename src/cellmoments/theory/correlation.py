"""The correlation function averaged over pairs of shells, ξ̃ (section 4.2), or over a periodic box."""

import numpy as np

from cellmoments.base.arrays import Array, gauss_nodes
from cellmoments.base.jit import inner, kernel
from cellmoments.theory.geometry import Geometry
from cellmoments.theory.models import ClusteringModel
from cellmoments.theory.spectrum import LOG_STEP, SEPARATIONS

# Gauss nodes for the average over a pair of shells at distances u and v.
_CUSP_NODES = 16  # where u - v reaches zero
_CLOSE_NODES = 6  # for shells that are close to each other, or to the observer
_SMOOTH_NODES = 2  # everywhere else
_LOG_FIRST = float(np.log(SEPARATIONS[0]))


def shell_correlation(model: ClusteringModel, geometry: Geometry, radius: float, edges: Array) -> Array:
    """The mean of ξ between cell centres in shell i and in shell j, for shells of equal thickness."""
    middles = (edges[1:] + edges[:-1]) / 2  # the nearest shell may hold cells only towards its far side
    density = geometry.pair_density(radius, np.where(geometry.solid_angle(radius, middles) > 0, middles, edges[1:]))
    drops = 2 * np.sin(geometry.angles / 2) ** 2
    slopes = model.table * SEPARATIONS**2 * LOG_STEP
    cusp, smooth = gauss_nodes(_CUSP_NODES), gauss_nodes(_SMOOTH_NODES)
    graded = cusp[0] ** 4, 4 * cusp[0] ** 3 * cusp[1]  # nodes crowd towards u = v, where ξ̃ has a cusp
    return _shell_averages(
        edges, density, drops, model.line_integral, slopes, graded, gauss_nodes(_CLOSE_NODES), smooth
    )


def positive_part(matrix: Array, volumes: Array) -> Array:
    """The nearest positive semi-definite matrix of the shells that have volume, which count by that volume."""
    used = volumes > 0
    scale = np.outer(np.sqrt(volumes[used]), np.sqrt(volumes[used]))
    values, vectors = np.linalg.eigh(matrix[np.ix_(used, used)] * scale)
    return (vectors * np.maximum(values, 0)) @ vectors.T / scale


def box_correlation(model: ClusteringModel, sides: Array) -> float:
    """The mean of ξ over the separations in a periodic box, which reach half a side along each axis."""
    within = np.cumsum(model.table * SEPARATIONS**3) * LOG_STEP - model.table * SEPARATIONS**3 * LOG_STEP / 2
    nodes, weights = gauss_nodes(24)
    total = 0.0
    for normal, across, up in (np.roll(sides / 2, shift) for shift in range(3)):  # one eighth of the faces
        reach = np.sqrt(normal**2 + (across * nodes[:, None]) ** 2 + (up * nodes) ** 2)
        total += weights @ (np.interp(reach, SEPARATIONS, within) / reach**3) @ weights
    return max(float(total), 0.0)


@inner
def _integral_to(square: float, integral: Array, slopes: Array) -> float:
    """∫ ξ s ds out to the separation whose square is given, by quadratic interpolation."""
    place = min(max((0.5 * np.log(square) - _LOG_FIRST) / LOG_STEP, 0.0), len(integral) - 1.001)
    i = int(place)
    t = place - i
    return integral[i] + t * (slopes[i] + t * (integral[i + 1] - integral[i] - slopes[i]))


@inner
def _angular_average(u: float, v: float, density: Array, drops: Array, integral: Array, slopes: Array) -> float:
    """ξ̃(u, v): the mean of ξ over the angle between two cells at distances u and v.

    P(μ), the `density`, is constant within a step, and there ξ integrates over μ in closed form.
    """
    gap, total = (u - v) ** 2 + 1e-300, 0.0
    before = _integral_to(gap, integral, slopes)
    for step in range(len(density)):
        after = _integral_to(gap + 2 * u * v * drops[step + 1], integral, slopes)
        total += density[step] * (after - before)
        before = after
    return total / (u * v)


@kernel
def _shell_averages(
    edges: Array,
    density: Array,
    drops: Array,
    integral: Array,
    slopes: Array,
    graded: tuple[Array, Array],
    close: tuple[Array, Array],
    smooth: tuple[Array, Array],
) -> Array:
    """The mean of ξ̃(u, v) over each pair of shells, as (shell, shell). The last three arguments are Gauss rules.

    Each pair is a square in (u, v), taken as two triangles on either side of its diagonal.
    """
    count, width = len(edges) - 1, edges[1] - edges[0]
    averages = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            total = volume = 0.0
            for side in range(1, -2 if i > j else 0, -2):
                from_corner = i == j + 1 and side == -1
                gaps, gap_weights = graded if i == j or from_corner else (close if i - j <= 3 else smooth)
                places, place_weights = close if j < 2 else smooth  # near the observer u² is far from linear
                for g in range(len(gaps)):
                    offset = 1 - gaps[g] if from_corner else gaps[g]  # from the diagonal, in shell widths
                    for n in range(len(places)):
                        along = places[n] * (1 - offset)
                        u = edges[i] + width * (along + (offset if side > 0 else 0))
                        v = edges[j] + width * (along + (offset if side < 0 else 0))
                        weight = gap_weights[g] * place_weights[n] * (1 - offset) * (u * v) ** 2
                        total += weight * _angular_average(u, v, density[i, j], drops, integral, slopes)
                        volume += weight
            averages[i, j] = averages[j, i] = total / volume
    return averages
