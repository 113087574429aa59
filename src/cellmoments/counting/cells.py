"""Which cells of one radius lie inside a box or a survey, and in which shell and subpatch."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.interpolation import interpolated
from cellmoments.base.jit import kernel
from cellmoments.counting import importance
from cellmoments.counting.bins import bin_starts
from cellmoments.counting.placement import AroundGalaxies, BoxStrata, Placement, ShellStrata
from cellmoments.counting.readings import Levels, levels_for, weighted_bin_starts
from cellmoments.counting.weights import Weights
from cellmoments.kernels.periodic import wrapped
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.patches import Patches
from cellmoments.survey.region import Region, no_room
from cellmoments.survey.survey import Survey

_NODES_PER_SHELL = 16  # in the table of N̄(r)
_FEWEST_NODES = 1024  # in the whole of that table
_SCOUTS = (4096, 1 << 18)  # cells that find the share admitted; the second throw is for a tight fit
_MIN_ADMITTED = 16  # scouts that must be admitted for their share to be used
MAX_THROWS_PER_CELL = 256  # a tighter fit gets fewer cells than were asked for, in a bounded time


@dataclass(frozen=True)
class Cells:
    """The admitted cells of a throw."""

    serials: Array  # their places in the throw: 2 s and 2 s + 1 share stratum s
    centres: Array
    directions: Array
    distances: Array
    shells: Array
    subpatches: Array


class CellSpace(ABC):
    """The volume V̂(ℓ) that is open to the centres of cells of one radius, cut into shells of distance.

    The methods' argument `shells` is a boolean array that marks the shells of one zone.
    """

    region: Region
    shell_volumes: Array  # of the space that cells are thrown into, before any is refused
    has_mask = False

    def __init__(self, radius: float, shells: int, patches: Patches, weights: Weights | None) -> None:
        self.radius = radius
        self.patches = patches
        self.likely_xi_bar = self.region.likely_xi_bar(radius)
        self.edges = self._shell_edges(shells)
        self.shells = len(self.edges) - 1
        self._weights = weights
        self._mean_weight = 1.0 if weights is None else weights.mean
        nodes = max(_NODES_PER_SHELL * self.shells, _FEWEST_NODES)
        self._grid = np.linspace(self.edges[0], self.edges[-1], nodes + 1)
        self._counts = self.region.expected_count(self._grid, radius)
        self.mean_galaxies = self.expected_galaxies((self.edges[1:] + self.edges[:-1]) / 2)
        seen = self.seen_galaxies()
        self.levels: Levels | None = None
        self.bin_starts = bin_starts(seen, self.likely_xi_bar)  # (reading × shell, bin)
        if weights is not None:
            self.levels = levels_for(weights, seen, self.likely_xi_bar)
            self.bin_starts = weighted_bin_starts(weights, self.levels, seen, self.likely_xi_bar)

    def _shell_edges(self, shells: int) -> Array:
        return self.region.shell_edges(self.radius, shells)

    def seen_galaxies(self) -> Array:
        """The mean number of galaxies in a cell of each shell, at the completeness that is usual there."""
        return self.mean_galaxies * self.region.weighted_volume / self.region.volume

    def even_galaxies(self) -> Array:
        """Those of `seen_galaxies` that are in the even sample: all, without galaxy weights."""
        weights = self._weights
        return self.seen_galaxies() * (1.0 if weights is None else weights.mean / weights.per_drawn_galaxy)

    def around(self, hosts: Array, running: Array, cells: float) -> Placement:
        """A placement of about this many cells that hold the `hosts` (3, n), by their cumulative importance."""
        return AroundGalaxies(hosts, running, self.radius, cells)

    def expected_count(self, distances: Array) -> Array:
        """N̄ at these distances, at full completeness. With galaxy weights it is the expected sum of the weights."""
        return interpolated(distances, self._grid, self._counts)

    def expected_powers(self, distances: Array, orders: int) -> Array:
        """The powers of `expected_count`, as (distance, k)."""
        return np.vander(self.expected_count(distances), orders, increasing=True)

    def expected_galaxies(self, distances: Array) -> Array:
        """The expected number of galaxies in a cell at these distances, whatever their weights."""
        return self.expected_count(distances) / self._mean_weight

    def cell_density(self) -> Array:
        """The relative density of cells in each shell that does the most for the sampling error."""
        return importance.shell_density(self.mean_galaxies, self.shell_volumes, self.likely_xi_bar)

    def scouted_share(self, place: Callable[[float], Placement], shells: Array, rng: np.random.Generator) -> float:
        """The share of a placement's cells that is admitted, from a trial throw. It is 0 if hardly any is.

        `place` makes the placement for a given number of cells.
        """
        for scouts in _SCOUTS:
            placement = place(scouts)
            centres, _ = placement.throw(0, placement.strata, rng)
            admitted = len(self.admit(centres, shells).serials)
            if admitted >= _MIN_ADMITTED:
                return max(admitted / len(centres), 1 / MAX_THROWS_PER_CELL)
        return 0.0

    @abstractmethod
    def admitted_share(self, shells: Array) -> float:
        """The share of the cells thrown by `strata` that `admit` keeps."""

    @abstractmethod
    def strata(self, shells: Array, cells: float) -> Placement:
        """A placement of about this many cells in the marked shells, uniform within each."""

    @abstractmethod
    def admit(self, centres: Array, shells: Array) -> Cells:
        """The cells among `centres` (n, 3) that lie in the region and in the marked shells. May overwrite `centres`."""

    def completeness(self, cells: Cells, orders: int, rng: np.random.Generator) -> Array:
        """The powers of each cell's completeness, (cell, k). Only a space that `has_mask` needs to be asked."""
        return np.ones((len(cells.serials), orders))

    @abstractmethod
    def can_hold(self, distances: Array, shells: Array) -> Array:
        """Whether a cell of these shells may hold a galaxy at each distance."""


class BoxCells(CellSpace):
    """The cells of a periodic box. All of them fit, and they lie in one shell at distance 0."""

    region: PeriodicBox

    def __init__(self, box: PeriodicBox, radius: float, shells: int, patches: Patches, weights: Weights | None) -> None:
        self.region = box
        super().__init__(radius, shells, patches, weights)
        self.shell_volumes = np.array([box.volume])

    def admitted_share(self, shells: Array) -> float:
        return 1.0

    def strata(self, shells: Array, cells: float) -> Placement:
        return BoxStrata(self.region.period, cells)

    def admit(self, centres: Array, shells: Array) -> Cells:
        centres = wrapped(centres, self.region.period)
        count = len(centres)
        subpatches = self.patches.of(centres)
        return Cells(np.arange(count), centres, centres, np.zeros(count), np.zeros(count, np.int32), subpatches)

    def can_hold(self, distances: Array, shells: Array) -> Array:
        return np.ones(len(distances), bool)


class SkyCells(CellSpace):
    """The cells of a survey. They must fit its depth and its footprint, with at most `max_masked` masked."""

    region: Survey

    def __init__(self, survey: Survey, radius: float, shells: int, patches: Patches, weights: Weights | None) -> None:
        self.region = survey
        super().__init__(radius, shells, patches, weights)
        self.shell_volumes = survey.footprint.cover.solid_angle * np.diff(self.edges**3) / 3
        self._shares: dict[bytes, float] = {}
        if not self._scouted(np.ones(self.shells, bool)):
            fault = "too narrow or too masked" if survey.footprint.is_patchy else "too narrow"
            raise no_room(radius, f"the footprint is {fault}")
        self.has_mask = survey.footprint.is_patchy

    def admitted_share(self, shells: Array) -> float:
        return self._scouted(shells) or 1.0  # shells that admit no scout need no more cells than were asked for

    def _scouted(self, shells: Array) -> float:
        if shells.tobytes() not in self._shares:
            share = self.scouted_share(partial(self.strata, shells), shells, np.random.default_rng(0))
            self._shares[shells.tobytes()] = share
        return self._shares[shells.tobytes()]

    def strata(self, shells: Array, cells: float) -> Placement:
        return ShellStrata(self.region.footprint.cover, self.edges, self.cell_density() * shells, cells)

    def admit(self, centres: Array, shells: Array) -> Cells:
        directions, distances = _polar(centres)
        footprint = self.region.footprint
        fits = footprint.admits(directions, self.radius / distances, self.region.max_masked)
        if footprint.is_patchy:  # a cell around a galaxy may be centred in a hole, where no volume is measured
            fits &= footprint.cover.holds(directions)
        serials, centres, directions, distances, found = _kept(fits, centres, directions, distances, self.edges, shells)
        return Cells(serials, centres, directions, distances, found, self.patches.of(directions))

    def completeness(self, cells: Cells, orders: int, rng: np.random.Generator) -> Array:
        return self.region.footprint.cell_completeness(cells.directions, self.radius / cells.distances, orders, rng)

    def can_hold(self, distances: Array, shells: Array) -> Array:
        reach = self.radius * (1 + 1e-9)
        found = np.zeros(len(distances), bool)
        for first, last in stretches(shells):
            found |= (distances >= self.edges[first] - reach) & (distances <= self.edges[last] + reach)
        return found


def stretches(shells: Array) -> list[list[int]]:
    """Each unbroken run of marked shells, as its first shell and the one after its last."""
    return np.flatnonzero(np.diff(shells, prepend=False, append=False)).reshape(-1, 2).tolist()


@kernel
def _polar(centres: Array) -> tuple[Array, Array]:
    """The unit direction and the distance of each centre."""
    directions, distances = np.empty_like(centres), np.empty(len(centres))
    for i in range(len(centres)):
        distances[i] = max(np.sqrt(centres[i, 0] ** 2 + centres[i, 1] ** 2 + centres[i, 2] ** 2), 1e-100)
        inverse = 1 / distances[i]
        for a in range(3):
            directions[i, a] = centres[i, a] * inverse
    return directions, distances


@kernel
def _kept(
    fits: Array, centres: Array, directions: Array, distances: Array, edges: Array, wanted: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Moves the cells that fit, and lie in the wanted shells, to the front of their arrays.

    Returns their serials, centres, directions, distances and shells.
    """
    serials, shells = np.empty(len(fits), np.int64), np.empty(len(fits), np.int32)
    per_length = (len(edges) - 1) / (edges[-1] - edges[0])
    n = 0
    for i in range(len(fits)):
        if fits[i] and edges[0] <= distances[i] <= edges[-1]:
            serials[n] = i
            distances[n] = distances[i]
            shells[n] = min(int((distances[i] - edges[0]) * per_length), len(edges) - 2)
            for a in range(3):
                centres[n, a], directions[n, a] = centres[i, a], directions[i, a]
            n += wanted[shells[n]]
    return serials[:n], centres[:n], directions[:n], distances[:n], shells[:n]
