"""The public call from counts to their distribution."""

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_integer
from cellmoments.counting.bins import bin_starts
from cellmoments.counting.counts import Counts, checked_counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.statistics.distributions.count_scatter import count_spreads
from cellmoments.statistics.distributions.even import require_distribution
from cellmoments.statistics.distributions.knots import rows_of
from cellmoments.statistics.distributions.of_mocks import check_ensemble, knots_of_mocks
from cellmoments.statistics.distributions.pn_result import Distribution, OfRadius
from cellmoments.statistics.distributions.scatter import blocks_of, warn_of_blanks
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells
from cellmoments.statistics.distributions.thinned_sample import ThinnedSample
from cellmoments.statistics.errors.ensemble import Ensemble, notes_on
from cellmoments.statistics.errors.matching import for_tracer_of


def distribution(
    counts: Counts, density: float | None = None, *, ensemble: Ensemble | None = None, max_count: int | None = None
) -> Distribution:
    """Find P_N, the nearest-neighbour distributions and the void probability, with errors.

    P_N is the chance that a cell at a random place holds N galaxies. The chance of N or more is also the CDF of the
    distance to the N-th nearest neighbour. Both depend on the density, so a sample of uneven density is thinned to
    one. No galaxy is discarded for that: each cell adds the binomial chances of what thinning would leave.

    With galaxy weights the distribution is that of the complete sample at a lower density, from one draw that keeps
    galaxies by their weights.

    Parameters
    ----------
    counts : Counts
        The result of `measure` or `read_counts`. Of two tracers the first is used, and `Counts.tracer` gives either.
    density : float, optional
        The density to thin the sample to, in (h/Mpc)³, or per deg² for circles on the sky. Only cells that are at
        least that dense are used. By default a sample of even density is taken whole, and any other gets the density
        that keeps the most galaxies. With galaxy weights, a sample of even density is thinned to about 0.9 of the
        draw's.
    ensemble : Ensemble, optional
        Mocks that were measured as the catalog was. They add the mocks' scatter, and intervals.
    max_count : int, optional
        Leave out the rows of higher N, which keeps the covariance small.

    Returns
    -------
    Distribution
        One row for each radius and count N. `Distribution` lists the columns.

    Raises
    ------
    InputError
        If the sample is nowhere as dense as `density`.

    Warns
    -----
    CellMomentsWarning
        If the catalog cannot show its own scatter, so that the errors are masked.

    See Also
    --------
    density_pdf : The distribution of count over expected count, which needs no thinning.

    Examples
    --------
    Unclustered points follow the Poisson distribution. Thinned to one point a cell, P_N = 1 / (e N!):

    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, 4, cells=20_000, seed=1)
    >>> result = cm.distribution(counts, density=1 / (4 / 3 * np.pi * 4**3), max_count=2)
    >>> np.allclose(result["probability"], np.array([1, 1, 1 / 2]) / np.e, atol=0.01)
    True
    """
    require_distribution(checked_counts(counts))
    ensemble = for_tracer_of(counts, ensemble)
    if ensemble is not None:
        check_ensemble(ensemble, counts)
    max_count = None if max_count is None else checked_integer(max_count, "max_count", 0, limits.MAX_POINTS)
    sample = ThinnedSample(counts, density)
    by_radius, clustering = blocks_of(sample.counts)
    radii = []
    for number, (blocks, classes, cells) in enumerate(zip(by_radius, sample.classes, sample.cells)):
        knots = _knots(blocks.cpdf, cells, counts.survey.likely_xi_bar(blocks.cpdf.radius), max_count)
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
    cell = counts.survey.cell
    notes = [*counts.notes_on_tracer, *cell.notes, *sample.notes(), *notes_on(ensemble)]
    return Distribution(radii, sample.density, max_count, notes, cell)


def _knots(cpdf: Cpdf, cells: ThinnedCells, likely_xi_bar: float, max_count: int | None) -> Array:
    """The values of N at which the scatter is found, up to the first beyond the highest count or `max_count`.

    Without thinning they are the starts of the stored bins.
    """
    if cells.mean_count is None and cpdf.binned is not None:
        knots = cpdf.binned.starts[cpdf.volumes.argmax(), 1:]
    else:
        knots = bin_starts(np.array([cells.mean_count or cpdf.mean_counts.max()]), likely_xi_bar)[0, 1:]
    knots = knots[: max(np.searchsorted(knots, len(cells.probabilities[0])) + 1, 2)]
    return knots if max_count is None else knots[: np.searchsorted(knots, max_count, "right") + 1]
