"""Which cells of one radius lie inside a survey, and in which shell and subpatch."""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.interpolation import interpolated
from cellmoments.base.jit import kernel
from cellmoments.spheres.count import wrapped
from cellmoments.survey.patches import Patches
from cellmoments.survey.survey import PeriodicBox, Region

_NODES_PER_SHELL = 16  # of the table of N̄(r)


@dataclass(frozen=True)
class Cells:
    """The admitted cells of a throw."""

    serials: Array  # their places in the throw: 2 s and 2 s + 1 share stratum s
    centres: Array
    directions: Array
    distances: Array
    shells: Array
    subpatches: Array


class CellSpace:
    """The volume V̂(ℓ) that is open to cell centres, in shells."""

    def __init__(self, region: Region, radius: float, shells: int, patches: Patches) -> None:
        self.region, self.radius, self.patches = region, radius, patches
        self.edges = region.shell_edges(radius, shells)
        self.shells = len(self.edges) - 1
        self._grid = np.linspace(self.edges[0], self.edges[-1], _NODES_PER_SHELL * self.shells + 1)
        self._counts = region.expected_count(self._grid, radius)

    def expected_count(self, distances: Array) -> Array:
        """N̄ at full completeness."""
        return interpolated(distances, self._grid, self._counts)

    def admit(self, centres: Array) -> Cells:
        if isinstance(self.region, PeriodicBox):
            centres, origin = wrapped(centres, self.region.period), np.zeros(len(centres))
            shells = np.zeros(len(centres), np.int32)
            return Cells(np.arange(len(centres)), centres, centres, origin, shells, self.patches.of(centres))
        directions, distances = _polar(centres)
        fits = self.region.footprint.admits(directions, self.radius / distances, self.region.max_masked)
        serials, centres, directions, distances, shells = _kept(fits, centres, directions, distances, self.edges)
        return Cells(serials, centres, directions, distances, shells, self.patches.of(directions))

    def completeness(self, cells: Cells, orders: int, rng: np.random.Generator) -> Array | None:
        """The powers of each cell's completeness, or None where that is 1 by construction."""
        if isinstance(self.region, PeriodicBox) or not self.region.footprint.is_patchy:
            return None
        return self.region.footprint.cell_completeness(cells.directions, self.radius / cells.distances, orders, rng)


@kernel
def _polar(centres: Array) -> tuple[Array, Array]:
    directions, distances = np.empty_like(centres), np.empty(len(centres))
    for i in range(len(centres)):
        distances[i] = max(np.sqrt(centres[i, 0] ** 2 + centres[i, 1] ** 2 + centres[i, 2] ** 2), 1e-100)
        inverse = 1 / distances[i]
        for a in range(3):
            directions[i, a] = centres[i, a] * inverse
    return directions, distances


@kernel
def _kept(
    fits: Array, centres: Array, directions: Array, distances: Array, edges: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Moves the cells that fit, and lie within the shells, to the front of their arrays."""
    serials, shells = np.empty(len(fits), np.int64), np.empty(len(fits), np.int32)
    per_length, n = (len(edges) - 1) / (edges[-1] - edges[0]), 0
    for i in range(len(fits)):
        if fits[i] and edges[0] <= distances[i] <= edges[-1]:
            serials[n], distances[n] = i, distances[i]
            shells[n] = min(int((distances[i] - edges[0]) * per_length), len(edges) - 2)
            for a in range(3):
                centres[n, a], directions[n, a] = centres[i, a], directions[i, a]
            n += 1
    return serials[:n], centres[:n], directions[:n], distances[:n], shells[:n]
