"""A power law in a sphere, where the correlation between shells has a closed form (appendix B.2)."""

import numpy as np

from cellmoments.base.arrays import Array, ball_volume


def shell_correlation(edges: Array, gamma: float) -> Array:
    """The mean of r^-gamma between the points of shell i and of shell j, as (shell, shell)."""
    u, v = edges[:, None], edges
    gap, total = np.abs(u - v), u + v
    corners = (
        (6 - gamma) * u * v * (gap ** (4 - gamma) + total ** (4 - gamma)) + gap ** (6 - gamma) - total ** (6 - gamma)
    )
    corners *= 8 * np.pi**2 / ((2 - gamma) * (3 - gamma) * (4 - gamma) * (6 - gamma))
    volumes = np.diff(ball_volume(edges))
    return np.diff(np.diff(corners, axis=0), axis=1) / np.outer(volumes, volumes)


def finite_volume_weight(edges: Array, gamma: float) -> Array:
    """The weight ω of each shell that minimises the finite-volume error. Its mean over the volume is 1."""
    shares = np.diff(edges**3) / edges[-1] ** 3
    solution = np.linalg.solve(shell_correlation(edges, gamma), np.ones(len(shares)))
    return np.asarray(solution / solution.sum() / shares)
