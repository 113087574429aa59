"""A slab is a run of shells with sight lines of its own, since these spread apart with distance."""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.cells import SkyCells, stretches
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice import spacing
from cellmoments.counting.lattice.batches import Sweep
from cellmoments.counting.lattice.layout import WITHOUT_MASK, Layout, Lines, full_completeness
from cellmoments.counting.lattice.line_tallies import Layouts, layouts_of
from cellmoments.counting.lattice.tiles import LINES_PER_STRATUM
from cellmoments.counting.tracers import Tracers
from cellmoments.kernels.sweep.sky import THICKEST_SLAB, sweep_sky
from cellmoments.kernels.sweep.sky_points import sort_sky_points

_DEPTH_RATIO = 1.5  # of a slab's far end to its near end, unless it would then be too thin
_THINNEST = 4  # radii: a slab's least depth
_LEAST_SHARE = 1 / 16  # of the survey's far distance: a slab's least depth, if the shells start within half of it
_NODE_RATIO = 1.25  # of the distances of two looks at a mask, between which it is interpolated
_PIECE_RATIO = 0.1  # in a mask: a piece's length over its distance
_MOST_PIECES = 64  # in a slab: its shells are not cut up beyond this many
_WIDEST_SINE = 0.99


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
        points = sum(len(each.x) for each in self._points)
        self.chords = points * np.pi * (space.radius / self.distance) ** 2 / area  # of a line, roughly
        self.pieces = len(shells)
        if self._footprint.is_patchy:
            wanted = (self.far - self.near) / len(shells) / max(_PIECE_RATIO * self.near, 1e-100)
            self.pieces *= int(np.clip(np.ceil(wanted), 1, max(_MOST_PIECES // len(shells), 1)))
        self.piece_shells = shells.start + np.arange(self.pieces) * len(shells) // self.pieces
        self._node_sines, self._nodes = self._mask_nodes()

    def _mask_nodes(self) -> tuple[Array, Array]:
        """The cells' ℓ / r at each node where a line looks at the mask, and each piece's place among the nodes."""
        if not self._footprint.is_patchy:
            return np.empty(0), np.zeros(self.pieces)
        ends = np.linspace(self.near, self.far, self.pieces + 1)
        sines = np.minimum(1.5 * self._space.radius * np.diff(ends**2) / np.diff(ends**3), _WIDEST_SINE)
        count = min(int(np.ceil(np.log(sines[0] / sines[-1]) / np.log(_NODE_RATIO))) + 1, self.pieces)
        nodes = np.geomspace(sines[0], sines[-1], count) if count < self.pieces else np.unique(sines)[::-1]
        return nodes, np.interp(-sines, -nodes, np.arange(len(nodes)))

    def cells_per_piece(self, step: float) -> int:
        return spacing.cells_per_piece(self.far - self.near, step, self.pieces)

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
        at_nodes = self._at_nodes(directions)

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
        draws = rng.random(len(directions) // 2)
        phases = np.stack([draws, 1 - draws], axis=1).ravel()
        first_cells = self._first_cells(directions, phases, steps)
        kept = np.flatnonzero(first_cells < steps)
        is_open = WITHOUT_MASK
        if self._footprint.is_patchy:
            is_open = self._open_pieces(directions.take(kept, axis=0))
            has_cells = is_open.any(axis=1)
            kept = kept[has_cells]
            is_open = is_open[has_cells]
        if len(kept) < len(directions):
            directions = directions.take(kept, axis=0)
            areas, first_cells, phases = areas[kept], first_cells[kept], phases[kept]
        lines = Lines(
            columns=self._space.patches.of(directions),
            noise_bins=(first_stratum + kept // LINES_PER_STRATUM) % NOISE_BINS,
            signs=1.0 - (kept & 2),
            areas=areas,
            first_cells=first_cells,
            is_open=is_open,
        )
        return lines, directions, phases

    def _first_cells(self, directions: Array, phases: Array, steps: int) -> Array:
        """The first cell of each line that is far enough away to fit in the footprint, or `steps` if none is."""
        radius = self._space.radius
        enough = radius / max(self.near, 1e-100)
        sines = self._footprint.widest_cell(directions, self._space.region.max_masked, enough)
        cut = np.flatnonzero(sines < enough)
        nearest = radius / np.maximum(sines[cut], 1e-100)
        first_cells = np.zeros(len(sines), np.int64)
        first_cells[cut] = np.ceil(
            np.clip((nearest - self.near) / (self.far - self.near) * steps - phases[cut], 0, steps)
        )
        return first_cells

    def _at_nodes(self, directions: Array) -> tuple[Array, Array]:
        """The direction and the ℓ / r of a cell at every node of every line, line by line."""
        return directions.repeat(len(self._node_sines), axis=0), np.tile(self._node_sines, len(directions))

    def _open_pieces(self, directions: Array) -> Array:
        """Whether the cells of each (line, piece) are masked by no more than the survey allows."""
        max_masked = self._space.region.max_masked
        if not max_masked:  # every hole is then an edge
            return np.ones((len(directions), self.pieces), bool)
        masked = self._footprint.masked_fraction(*self._at_nodes(directions)).reshape(-1, len(self._node_sines))
        below = self._nodes.astype(int)
        above = np.minimum(below + 1, len(self._node_sines) - 1)
        in_pieces = masked[:, below] + (self._nodes - below) * (masked[:, above] - masked[:, below])
        return np.ascontiguousarray(in_pieces <= max_masked + 1e-9)
