"""Which cells of a slab's sight lines fit in the survey, from what the lines saw of the footprint."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.counting.cpdf import NOISE_BINS
from cellmoments.counting.lattice.tiles import LINES_PER_STRATUM

_SLACK = 1e-9  # of a masked fraction, for rounding


class Rule(NamedTuple):
    """What the lines of a slab are judged by."""

    radius: float
    near: float
    far: float
    steps: int  # the cells of a line
    nodes: Array  # as in `Layout`
    max_masked: float


class Seen(NamedTuple):
    """The lines of whole strata, from the `first_stratum` on."""

    first_stratum: int
    directions: Array
    areas: Array
    draws: Array  # by pair of lines: the phase of the first one's cells. That of its mirror image is 1 less this.
    widest: Array  # the largest ℓ / r of a cell that crosses no edge
    masked: Array  # (line, node): the masked fraction of a cell. Empty without a mask.


class Kept(NamedTuple):
    """The lines that have a cell in the survey. From `noise_bins` on, the fields are those of `Lines`."""

    directions: Array
    phases: Array
    noise_bins: Array
    signs: Array
    areas: Array
    first_cells: Array
    is_open: Array


@kernel
def kept_lines(seen: Seen, rule: Rule) -> Kept:
    lines = len(seen.areas)
    directions = np.empty((lines, 3))
    phases, signs, areas = np.empty(lines), np.empty(lines), np.empty(lines)
    noise_bins, first_cells = np.empty(lines, np.int64), np.empty(lines, np.int64)
    is_open = np.empty((len(seen.masked), len(rule.nodes)), np.bool_)
    n = 0
    for line in range(lines):
        phases[n] = 1 - seen.draws[line >> 1] if line & 1 else seen.draws[line >> 1]
        first_cells[n] = _first_cell(rule, seen.widest[line], phases[n])
        if first_cells[n] == rule.steps or (len(is_open) and not _opens(rule, seen.masked, line, is_open, n)):
            continue
        for axis in range(3):
            directions[n, axis] = seen.directions[line, axis]
        noise_bins[n] = (seen.first_stratum + line // LINES_PER_STRATUM) % NOISE_BINS
        signs[n] = 1.0 - (line & 2)
        areas[n] = seen.areas[line]
        n += 1
    return Kept(directions[:n], phases[:n], noise_bins[:n], signs[:n], areas[:n], first_cells[:n], is_open[:n])


@inner
def _first_cell(rule: Rule, widest: float, phase: float) -> int:
    """The first cell of a line that is far enough away to fit in the footprint, or `steps` if none is."""
    if widest >= rule.radius / max(rule.near, 1e-100):
        return 0
    nearest = rule.radius / max(widest, 1e-100)
    place = (nearest - rule.near) / (rule.far - rule.near) * rule.steps - phase
    return int(np.ceil(min(max(place, 0.0), rule.steps)))


@inner
def _opens(rule: Rule, masked: Array, line: int, is_open: Array, row: int) -> bool:
    """Notes in a `row` which pieces of a line are masked by no more than the survey allows. Returns whether any is."""
    limit = rule.max_masked + _SLACK
    nodes = masked.shape[1]
    open_nodes = 0
    for node in range(nodes):
        open_nodes += masked[line, node] <= limit
    for piece in range(uint64(len(rule.nodes))):
        is_open[uint64(row), piece] = True
    if open_nodes in (0, nodes):
        return open_nodes > 0
    has_any = False
    for piece in range(len(rule.nodes)):
        below = int(rule.nodes[piece])
        here, following = masked[line, below], masked[line, min(below + 1, nodes - 1)]
        is_open[row, piece] = here + (rule.nodes[piece] - below) * (following - here) <= limit
        has_any |= is_open[row, piece]
    return has_any


@kernel
def cells_at_nodes(directions: Array, node_sines: Array) -> tuple[Array, Array]:
    """The direction and the ℓ / r of a cell at every node of every line, line by line."""
    nodes = len(node_sines)
    repeated, sines = np.empty((len(directions) * nodes, 3)), np.empty(len(directions) * nodes)
    for line in range(len(directions)):
        for node in range(nodes):
            cell = uint64(line * nodes + node)
            sines[cell] = node_sines[node]
            for axis in range(3):
                repeated[cell, axis] = directions[line, axis]
    return repeated, sines
