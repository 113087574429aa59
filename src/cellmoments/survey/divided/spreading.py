"""Gives each MPI rank a run of slices, and sends it the points that its cells can reach."""

from collections.abc import Sequence

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.memory import give_back_freed
from cellmoments.base.mpi import Communicator, share_outcome
from cellmoments.survey.divided.points import Block, Points, SlicedPoints, blank_points, dealt
from cellmoments.survey.divided.slices import even_shares, grid_step, rows_in, unwrapped, with_margin

# That a rank sends or receives in one exchange. At 24 bytes each, that is a twentieth of MPI's limit of 2³¹.
_MOST_ROWS = 1 << 22
_BYTES_PER_ROW = 200  # of an exchange, with all its copies


def spread(tracers: Sequence[SlicedPoints], reach: float, first_serials: Sequence[int]) -> list[SlicedPoints]:
    """Each tracer's points after the exchange, which uses up those that are given. Every rank must call it.

    The ranks get about equally many points, and the margins that cells of the radius `reach` need. A tracer's serials
    are raised by this rank's number in `first_serials`.
    """
    workers = tracers[0].workers
    if workers.comm is None:
        return list(tracers)
    sides = tracers[0].sides
    sizes = workers.from_all(np.array([_own_sizes(each) for each in tracers]), np.add)
    steps = [grid_step(int(each.sum()), sides) for each in sizes]
    owned = even_shares(sizes.sum(axis=0), min(steps), workers.ranks)
    found = []
    for old, all_sizes, step, first_serial in zip(tracers, sizes, steps, first_serials):
        held = [with_margin(each, reach, sides[0], step) for each in owned]
        new = old.emptied()
        new.own, new.held, new.all_sizes = owned[workers.rank], held[workers.rank], all_sizes
        _expect(old, rows_in(all_sizes, new.held))
        for _ in range(max(workers.from_each(len(old.blocks)))):
            block = old.blocks.pop() if old.blocks else None
            parts = [_part_of(block, unwrapped(each, old.own), old.has_weights) for each in held]
            _send(parts, first_serial, new, workers.comm)
            give_back_freed()
        found.append(new)
    return found


def _own_sizes(points: SlicedPoints) -> Array:
    sizes = np.zeros_like(points.sizes)
    sizes[points.own] = points.sizes[points.own]
    return sizes


def _expect(old: SlicedPoints, rows: int) -> None:
    """Makes room for so many rows. Those in memory are freed as they are sent, but a file only at the end."""
    size = sum(kept.nbytes for block in old.blocks for kept in block.columns)
    coming = size * rows / max(old.sizes.sum(), 1)
    old.store.expect(coming if old.store.folder else max(coming - size, 0))


def _part_of(block: Block | None, runs: list[range], has_weights: bool) -> Points:
    """A block's points in some runs of slices."""
    if block is None or not runs:
        return blank_points(0, has_weights, np.float32)
    rows = [block.rows_of(run) for run in runs]
    columns = [np.concatenate([kept.rows(each.start, each.stop) for each in rows]) for kept in block.columns]
    return Points(*columns, *blank_points(0, has_weights)[len(columns) :])


def _send(parts: list[Points], first_serial: int, new: SlicedPoints, comm: Communicator) -> None:
    """Sends each rank its part, and adds what comes to `new`. It takes as many exchanges as keep each one small."""
    workers = new.workers
    counts = np.array(workers.from_each([len(part.positions) for part in parts]))  # (sender, receiver)
    kind = np.result_type(*workers.from_each(np.result_type(*(part.positions for part in parts))))
    at_once = min(_MOST_ROWS, *workers.from_each(int(new.room / _BYTES_PER_ROW)))
    rounds = -(-max(counts.sum(axis=0).max(), counts.sum(axis=1).max()) // at_once)
    for number in range(rounds):
        firsts, lasts = counts * number // rounds, counts * (number + 1) // rounds
        some = [part.taken(slice(*ends)) for part, *ends in zip(parts, firsts[workers.rank], lasts[workers.rank])]
        positions = np.concatenate([each.positions for each in some], dtype=kind)
        weights = np.concatenate([each.weights for each in some])
        serials = np.concatenate([each.serials for each in some]) + first_serial
        positions = _traded(positions, lasts - firsts, comm).astype(np.float64, copy=False)
        if new.has_weights:
            weights, serials = (_traded(column, lasts - firsts, comm) for column in (weights, serials))
        new.add(dealt(Points(positions, weights, serials), new.sides[0]))


def _traded(sent: Array, counts: Array, comm: Communicator) -> Array:
    """The rows that come to this rank, if all send theirs in the `counts` (sender, receiver)."""
    rank = comm.Get_rank()
    received = np.empty((counts[:, rank].sum(), *sent.shape[1:]), sent.dtype)
    numbers = counts * int(np.prod(sent.shape[1:]))
    share_outcome(comm, None)
    comm.Alltoallv((sent, numbers[rank].tolist()), (received, numbers[:, rank].tolist()))
    return received
