"""Functions on an even grid, which need no search."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel


@kernel
def interpolated(places: Array, grid: Array, values: Array) -> Array:
    """Linear interpolation like np.interp, on an even `grid`. Beyond the grid the value is that at its end."""
    found = np.empty(len(places))
    per_length = (len(grid) - 1) / max(grid[-1] - grid[0], 1e-100)
    for i in range(len(places)):
        place = min(max((places[i] - grid[0]) * per_length, 0.0), len(grid) - 1.0)
        node = min(int(place), len(grid) - 2)
        found[i] = values[node] + (place - node) * (values[node + 1] - values[node])
    return found


def upper_envelope(grid: Array, values: Array, reach: float) -> Array:
    """Values that, interpolated, bound the function within `reach` of each place."""
    from scipy.ndimage import maximum_filter1d

    steps = min(int(reach / (grid[1] - grid[0])), len(grid)) + 2
    return maximum_filter1d(values, 2 * steps + 1, mode="nearest")
