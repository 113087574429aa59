"""The public call from counts to their distribution."""

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_integer
from cellmoments.counting.bins import bin_starts
from cellmoments.counting.cpdf import Counts, Cpdf, checked_counts
from cellmoments.statistics.distributions.count_scatter import count_spreads
from cellmoments.statistics.distributions.even import require_distribution
from cellmoments.statistics.distributions.knots import rows_of
from cellmoments.statistics.distributions.of_mocks import check_ensemble, knots_of_mocks
from cellmoments.statistics.distributions.pn_result import Distribution, OfRadius
from cellmoments.statistics.distributions.scatter import blocks_of, warn_of_blanks
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells
from cellmoments.statistics.distributions.thinned_sample import ThinnedSample
from cellmoments.statistics.errors.ensemble import Ensemble, notes_on


def distribution(
    counts: Counts, density: float | None = None, *, ensemble: Ensemble | None = None, max_count: int | None = None
) -> Distribution:
    """P_N and the chance of N or more, which is the CDF of the N-th nearest neighbour, with their errors.

    With `density`, in (h/Mpc)³, they are those of the sample thinned to it, over all cells that are at least that
    dense. A survey whose density varies gets the one that keeps the most galaxies by default. An `ensemble` adds the
    mocks' scatter and intervals. `max_count` leaves out the rows of higher N.

    With galaxy weights they are those of the complete sample, from one draw that keeps galaxies by their weights.
    """
    require_distribution(checked_counts(counts))
    if ensemble is not None:
        check_ensemble(ensemble, counts)
    max_count = None if max_count is None else checked_integer(max_count, "max_count", 0, limits.MAX_POINTS)
    sample = ThinnedSample(counts, density)
    by_radius, clustering = blocks_of(sample.counts)
    radii = []
    for number, (blocks, classes, cells) in enumerate(zip(by_radius, sample.classes, sample.cells)):
        knots = _knots(blocks.cpdf, cells)
        chances, variances = cells.probabilities
        radii.append(
            OfRadius(
                radius=blocks.cpdf.radius,
                density=sample.density or sample.own_density(number),
                volume=cells.volume,
                mean_count=float(chances @ np.arange(len(chances))),
                knots=knots,
                rows=rows_of(chances, variances, knots, max_count),
                spreads=count_spreads(blocks, classes, cells, knots, clustering),
                of_mocks=None if ensemble is None else knots_of_mocks(ensemble, number, sample.density, knots),
            )
        )
    warn_of_blanks(counts, [each.radius for each in radii if not each.spreads])
    return Distribution(radii, sample.density, sample.notes() + notes_on(ensemble))


def _knots(cpdf: Cpdf, cells: ThinnedCells) -> Array:
    """The values of N at which the scatter is found, up to the first beyond the highest count.

    Without thinning they are the starts of the stored bins.
    """
    if cells.mean_count is None and cpdf.binned is not None:
        knots = cpdf.binned.starts[cpdf.volumes.argmax(), 1:]
    else:
        knots = bin_starts(np.array([cells.mean_count or cpdf.mean_counts.max()]), cpdf.radius)[0, 1:]
    return knots[: max(np.searchsorted(knots, len(cells.probabilities[0])) + 1, 2)]
