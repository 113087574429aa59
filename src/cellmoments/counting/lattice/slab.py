"""A slab is a run of shells with sight lines of its own, since these spread apart with distance."""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting.cells import SkyCells, stretches
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.admission import Rule, Seen, cells_at_nodes, kept_lines
from cellmoments.counting.lattice.batches import Sweep
from cellmoments.counting.lattice.layout import Layout, Lines, full_completeness
from cellmoments.counting.lattice.line_tallies import Layouts, layouts_of
from cellmoments.counting.tracers import Tracers
from cellmoments.kernels.sweep.sky import THICKEST_SLAB, sweep_sky
from cellmoments.kernels.sweep.sky_points import parts_for, sort_sky_points

_DEPTH_RATIO = 1.5  # of a slab's far end to its near end, unless it would then be too thin
_THINNEST = 4  # radii: a slab's least depth
_LEAST_SHARE = 1 / 16  # of the survey's far distance: a slab's least depth, if the shells start within half of it
_NODE_RATIO = 1.25  # of the distances of two looks at a mask, between which it is interpolated
_PIECE_RATIO = 0.1  # in a mask: a piece's length over its distance
_MOST_PIECES = 64  # in a slab: its shells are not cut up beyond this many
_WIDEST_SINE = 0.99
_LOOKS_AT_ONCE = 1 << 17  # they take some 30 MB
# In the units of `spacing.LINE_COST`.
_NODE_COST = 300.0
_PIECE_COST = 15.0  # in a mask
_RUN_COST = 12.0


def slab_shells(space: SkyCells, shells: Array) -> list[range]:
    """Groups the marked shells into slabs, from the far end inwards, so that any remainder holds little volume."""
    edges = space.edges
    slabs = []
    thinnest = _THINNEST * space.radius
    if edges[0] < edges[-1] / 2:
        thinnest = max(thinnest, _LEAST_SHARE * space.region.far)
    most_shells = int(THICKEST_SLAB * space.radius / (edges[1] - edges[0]))
    for first, last in stretches(shells):
        while last > first:
            near = min(edges[last] / _DEPTH_RATIO, edges[last] - thinnest)
            start = int(np.clip(np.searchsorted(edges, near), first, last - 1))
            if edges[start] - edges[first] < (edges[last] - edges[start]) / 3:
                start = first
            start = max(start, last - most_shells)
            slabs.append(range(start, last))
            last = start
    return slabs


class Slab:
    """The shells of one slab, with each tracer's galaxies that its cells can hold sorted for the sweep."""

    def __init__(self, tracers: Tracers[SkyCells], shells: range) -> None:
        self._tracers = tracers
        self._space = space = tracers.space
        self._footprint = space.region.footprint
        self.shells = shells
        self.near, self.far = space.edges[shells.start], space.edges[shells.stop]
        self.distance = np.sqrt((self.near**2 + self.near * self.far + self.far**2) / 3)  # where the area is the mean
        area = self._footprint.solid_angles[0]
        span = self.near, self.far
        self._points = [
            sort_sky_points(own.sample.positions, self._footprint.axes, span, space.radius, area, own.signed_weights)
            for own in (tracer.galaxies for tracer in tracers)
        ]
        points = sum(len(own.x) for own in self._points)
        self.chords = points * np.pi * (space.radius / self.distance) ** 2 / area  # of a line, roughly
        self.pieces = len(shells)
        if self._footprint.is_patchy:
            wanted = (self.far - self.near) / len(shells) / max(_PIECE_RATIO * self.near, 1e-100)
            self.pieces *= int(np.clip(np.ceil(wanted), 1, max(_MOST_PIECES // len(shells), 1)))
        self.piece_shells = shells.start + np.arange(self.pieces) * len(shells) // self.pieces
        self._node_sines, self._nodes = self._mask_nodes()
        self.lines_at_once = _LOOKS_AT_ONCE // max(len(self._node_sines), 2)

    def _mask_nodes(self) -> tuple[Array, Array]:
        """The cells' ℓ / r at each node where a line looks at the mask, and each piece's place among the nodes."""
        if not self._footprint.is_patchy:
            return np.empty(0), np.zeros(self.pieces)
        ends = np.linspace(self.near, self.far, self.pieces + 1)
        sines = np.minimum(1.5 * self._space.radius * np.diff(ends**2) / np.diff(ends**3), _WIDEST_SINE)
        count = min(int(np.ceil(np.log(sines[0] / sines[-1]) / np.log(_NODE_RATIO))) + 1, self.pieces)
        nodes = np.geomspace(sines[0], sines[-1], count) if count < self.pieces else np.unique(sines)[::-1]
        return nodes.copy(), np.interp(-sines, -nodes, np.arange(len(nodes)))

    def cells_per_piece(self, step: float) -> int:
        return spacing.cells_per_piece(self.far - self.near, step, self.pieces)

    def line_cost(self, steps: int) -> float:
        """The rough cost of a line with so many cells."""
        of_mask = _NODE_COST * len(self._node_sines) + _PIECE_COST * self.pieces * self._footprint.is_patchy
        of_sums = _RUN_COST * min(2 * self.chords, steps) + spacing.STEP_COST * steps
        return spacing.LINE_COST + 2 * spacing.CHORD_COST * self.chords + len(self._points) * (of_mask + of_sums)

    def volumes_within(self, cells_per_piece: int) -> Array:
        """The volume per steradian before each cell of a line, and before its end. A cell stands for its step."""
        return (np.linspace(self.near, self.far, cells_per_piece * self.pieces + 1) ** 3 - self.near**3) / 3

    def layouts(self, cells_per_piece: int) -> Layouts:
        within = self.volumes_within(cells_per_piece)
        bare = Layout(
            cells_per_piece=cells_per_piece,
            within=within,
            shells=self.piece_shells,
            subpatches=np.repeat(np.arange(self._space.patches.subpatches)[:, None], self.pieces, axis=1),
            nodes=self._nodes,
        )
        return layouts_of(self._tracers, bare, np.linspace(self.near, self.far, len(within)))

    def sweeps(self, radius: float, steps: int) -> list[Sweep]:
        """The sweep of each tracer's galaxies in this slab. They take directions on the footprint's own axes."""
        return [partial(sweep_sky, points, radius, steps) for points in self._points]

    def completeness(self, directions: Array, rng: np.random.Generator) -> list[Array]:
        """Each tracer's `Lines.completeness` along admitted lines."""
        if not self._footprint.is_patchy:
            return self._tracers.completeness(full_completeness)
        at_nodes = cells_at_nodes(directions, self._node_sines)

        def look(space: SkyCells, orders: int) -> Array:
            powers = space.region.footprint.cell_completeness(*at_nodes, orders, rng)
            return powers.reshape(-1, len(self._node_sines), orders)

        return self._tracers.completeness(look)

    def admit(
        self, steps: int, first_stratum: int, directions: Array, areas: Array, rng: np.random.Generator
    ) -> tuple[Lines, Array, Array]:
        """Keeps the lines that have a cell in the survey. Returns them, their directions and their cells' phases.

        `directions` and `areas` are those of whole strata, from `first_stratum` on.
        """
        radius = self._space.radius
        max_masked = float(self._space.region.max_masked)
        widest = self._footprint.widest_cell(directions, max_masked, radius / max(self.near, 1e-100))
        seen = Seen(first_stratum, directions, areas, rng.random(len(areas) // 2), widest, self._masked(directions))
        kept = kept_lines(seen, Rule(radius, self.near, self.far, steps, self._nodes, max_masked))
        return Lines(self._space.patches.of(kept.directions), *kept[2:]), kept.directions, kept.phases

    def _masked(self, directions: Array) -> Array:
        """`Seen.masked` of these lines."""
        if not self._footprint.is_patchy:
            return np.empty((0, 0))
        shape = len(directions), len(self._node_sines)
        if not self._space.region.max_masked:  # every hole is then an edge
            return np.zeros(shape)
        return self._footprint.masked_fraction(*cells_at_nodes(directions, self._node_sines)).reshape(shape)


def slabs_of(tracers: Tracers[SkyCells], ranges: list[range], workers: Workers) -> list[Slab]:
    """The slabs with these shells. The workers take a slab each, or share each one's sort if that has more parts."""
    if parts_for(tracers.galaxies) > len(ranges):
        return [Slab(tracers, shells) for shells in ranges]
    return list(workers.local_map(lambda i: Slab(tracers, ranges[i]), range(len(ranges))))
