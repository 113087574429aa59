"""The scatter of the chance of at least N1 of one tracer and N2 of the other, and of its excess."""

from functools import partial

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.joint.coarse import rounded
from cellmoments.statistics.cross.paired_cells import TracerCells
from cellmoments.statistics.cross.paired_scatter import PairedScatter, Shell
from cellmoments.statistics.distributions.thinned_blocks import Filling, influences_of, tails_at, thinned_bins
from cellmoments.statistics.distributions.thinned_cells import keeping_chances
from cellmoments.statistics.errors.spread import Spread

Spreads = list[Spread | None]


def neighbour_spreads(scatter: PairedScatter | None, tails: Array) -> tuple[Spreads, Spreads]:
    """The spreads of the chances and of their excess, by row.

    `tails` are the chances as (N1, N2), from 0 to one beyond the rows. An excess that no cell supports has no spread.
    """
    most = len(tails) - 2
    rows = most**2
    if scatter is None:
        return [None] * rows, [None] * rows
    sums, weights = np.zeros((*scatter.volumes.shape, (most + 1) ** 2)), np.zeros(scatter.volumes.shape)
    for shell in scatter.shells():
        sums[shell.number], weights[shell.number] = _block_tails(scatter, shell, most), shell.weights
    linear = _linear_forms(tails[:-1, :-1])
    influences = influences_of(sums, scatter.volumes, weights) @ linear
    rises = _rises(tails).reshape(2, -1) @ linear
    is_thinned = [[each.mean_count is not None] for each in scatter.cells.tracers]
    spreads = scatter.spreads(influences, (0.5, 0.5), rises, rises * is_thinned)
    is_seen = tails[1:-1, 1:-1].ravel() > 0
    return [*spreads[:rows]], [spread if seen else None for spread, seen in zip(spreads[rows:], is_seen)]


def _linear_forms(tails: Array) -> Array:
    """How the chances in the rows, and then their excess, follow the `tails` (N1, N2), as (tail, statistic)."""
    each = np.eye(tails.size).reshape(-1, *tails.shape)
    of_logarithms = ratio(each, tails)
    excess = ratio(tails[1:, 1:], tails[1:, :1] * tails[:1, 1:])
    of_excess = excess * (of_logarithms[:, 1:, 1:] - of_logarithms[:, 1:, :1] - of_logarithms[:, :1, 1:])
    return np.stack([each[:, 1:, 1:], of_excess], axis=1).reshape(tails.size, -1)


def _rises(tails: Array) -> Array:
    """The rise of all but the last `tails` with each tracer's ln n: N times the chance of just N of that tracer."""
    counts = np.arange(len(tails) - 1)
    return -np.array([counts[:, None] * np.diff(tails, axis=0)[:, :-1], counts * np.diff(tails, axis=1)[:-1]])


def _block_tails(scatter: PairedScatter, shell: Shell, most: int) -> Array:
    """The volume of each subpatch that holds at least N1 and N2 from 0 to `most`, as (subpatch, N1 × N2)."""
    binned = scatter.cells.joint.binned
    first, second = (
        _tails_in_bins(tracer, starts[shell.number], shell.number, expected, most)
        for tracer, starts, expected in zip(
            scatter.cells.tracers, (binned.first_starts, binned.second_starts), shell.expected
        )
    )
    tails = first.transpose(0, 2, 1) @ binned.volumes[shell.number] @ second
    tails[:, 0, 0] = scatter.volumes[shell.number]
    return np.asarray(tails.reshape(len(tails), -1))


def _tails_in_bins(tracer: TracerCells, starts: Array, shell: int, expected: Array, most: int) -> Array:
    """The chance that thinning leaves at least N in a cell of one tracer's bin, as (subpatch, bin, N)."""
    own = tracer.own.subset(tracer.own.shell == shell)
    filling = Filling.of(starts, rounded(own.count, tracer.bits), own.volume)._replace(counts=own.count)
    terms = partial(tails_at, thresholds=np.arange(most + 1))
    tails = thinned_bins(filling, keeping_chances(expected, tracer.mean_count), terms).by_subpatch()
    tails[:, :, 0] = 1
    return tails
