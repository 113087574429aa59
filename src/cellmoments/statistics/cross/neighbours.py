"""The joint nearest-neighbour distributions of two tracers: the chance of at least N1 of one and N2 of the other."""

from itertools import chain

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.messages import listed
from cellmoments.counting.counts import Counts
from cellmoments.statistics.cross.densities import Densities, notes_on_thinning, resolved_pair, thinned_pair
from cellmoments.statistics.cross.estimates import Estimates, Quantity
from cellmoments.statistics.cross.neighbour_scatter import neighbour_spreads
from cellmoments.statistics.cross.paired_cells import (
    PairedCells,
    PairedSample,
    TracerCells,
    key_of,
    notes_on_volume,
    rows_of,
)
from cellmoments.statistics.cross.paired_scatter import notes_on_errors, paired_scatters
from cellmoments.statistics.distributions.thinned_blocks import tails_at
from cellmoments.statistics.distributions.thinned_cells import keeping_chances

MOST_COUNTS = 16  # the joint histogram tells every count up to this from all lower ones, however few bits it keeps

_ENTRIES_AT_ONCE = 1 << 16
_SATURATED = 0.9999  # a chance above this says next to nothing


def neighbours(counts: Counts, densities: Densities, max_count: int, *, errors: bool = True) -> Estimates:
    """The quantities "at_least" and "excess", for each radius and for N1 and N2 from 1 to `max_count`.

    Each tracer is thinned to its entry in `densities`, where None stands for the default.
    """
    sample = PairedSample(counts)
    resolved = resolved_pair(sample, densities)
    by_radius = thinned_pair(sample, resolved)
    tails = np.array([_joint_tails(cells, max_count + 1) for cells in by_radius])
    at_least = tails[:, 1:-1, 1:-1]
    product = tails[:, 1:-1, :1] * tails[:, :1, 1:-1]
    excess = at_least / np.where(product > 0, product, np.nan)
    scatters = paired_scatters(sample, by_radius) if errors else [None] * len(by_radius)
    spreads = [neighbour_spreads(scatter, own) for scatter, own in zip(scatters, tails)]
    of_at_least, of_excess = (list(chain(*each)) for each in zip(*spreads))
    radius, first, second = np.indices(at_least.shape).reshape(3, -1)
    return Estimates(
        keys={"radius": counts.radii[radius], "N1": first + 1, "N2": second + 1},
        quantities={"at_least": Quantity(at_least.ravel(), of_at_least), "excess": Quantity(excess.ravel(), of_excess)},
        notes=(
            *notes_on_thinning(sample, 0, resolved[0]),
            *notes_on_thinning(sample, 1, resolved[1]),
            *notes_on_volume(by_radius),
            *notes_on_errors(sample),
            *_notes_on_saturation(counts.radii[at_least[:, -1, -1] > _SATURATED], max_count),
        ),
    )


def _joint_tails(cells: PairedCells, highest: int) -> Array:
    """The chance of at least N1 and N2 after thinning, as (N1, N2) from 0 to `highest`.

    Where the noise of cells around galaxies would leave the empty ones less than nothing, the others add up to 1.
    """
    found, volumes = cells.joint.histogram, cells.volumes
    first, of_first = _tails_within(cells.first, key_of(found.shell, found.first_grade, found.first_count), highest)
    second, of_second = _tails_within(
        cells.second, key_of(found.shell, found.second_grade, found.second_count), highest
    )
    tails = np.zeros((highest + 1, highest + 1))
    for start in range(0, len(volumes), _ENTRIES_AT_ONCE):
        some = slice(start, start + _ENTRIES_AT_ONCE)
        tails += (first[of_first[some]].T * volumes[some]) @ second[of_second[some]]
    tails[0, 0] = max(tails[0, 0], tails[1, 0] + tails[0, 1] - tails[1, 1])
    return np.clip(tails / tails[0, 0], 0, 1)


def _tails_within(tracer: TracerCells, keys: Array, highest: int) -> tuple[Array, Array]:
    """The chances that thinning leaves at least 0 to `highest`, as (row, N), and the row for each of these `keys`.

    A rounded count has the mean over the exact counts that it stands for, from the tracer's own histogram.
    """
    own = tracer.own
    exact = tails_at(own.count, keeping_chances(own.expected, tracer.mean_count), np.arange(highest + 1))
    known, rows = np.unique(tracer.rounded_keys(), return_inverse=True)
    sums = np.zeros((len(known) + 1, highest + 1))  # the last row is for the empty cells that the histogram lacks
    np.add.at(sums, rows, own.volume[:, None] * exact)
    tails = ratio(sums, sums[:, :1])
    tails[:, 0] = 1
    return tails, rows_of(keys, known)


def _notes_on_saturation(radii: Array, most: int) -> list[str]:
    if not len(radii):
        return []
    return [f"at radius {listed(radii)} nearly every cell holds {most} of both; thin the tracers to lower densities"]
