"""The public call from counts to the PDF of count over expected count."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.counting.counts import Counts, checked_counts
from cellmoments.statistics.distributions.count_scatter import count_spreads
from cellmoments.statistics.distributions.even import require_distribution
from cellmoments.statistics.distributions.knots import OnKnots
from cellmoments.statistics.distributions.narrow import Profile, notes_on_bins, notes_on_completeness
from cellmoments.statistics.distributions.of_mocks import check_ensemble, knots_of_mocks, ratio_tails_of_mocks
from cellmoments.statistics.distributions.pdf_bins import chances_in_bins, checked_edges, first_counts
from cellmoments.statistics.distributions.pdf_result import DensityPdf, PdfOfRadius
from cellmoments.statistics.distributions.ratio_scatter import own_variances, ratio_spreads
from cellmoments.statistics.distributions.ratios import CellRatios, cell_ratios
from cellmoments.statistics.distributions.rows import RowScatter
from cellmoments.statistics.distributions.scatter import blocks_of, warn_of_blanks
from cellmoments.statistics.distributions.thinned_sample import ThinnedSample, note_on_errors
from cellmoments.statistics.errors.ensemble import Ensemble, notes_on
from cellmoments.statistics.errors.matching import for_tracer_of

Binning = Callable[[Profile], Array]  # gives the low edges of the bins at one radius

_SHOT_NOISE = "it includes shot noise, so compare it with mocks of the same density, selection and weights"


def density_pdf(
    counts: Counts,
    bins: int | ArrayLike | None = None,
    *,
    density: float | None = None,
    ensemble: Ensemble | None = None,
) -> DensityPdf:
    """Find the PDF of a cell's count over its expected count, in bins, with errors.

    With galaxy weights the count is their sum. The PDF includes shot noise, so compare it with mocks of the same
    density, selection and weights, and not with a prediction for the smooth field.

    Parameters
    ----------
    counts : Counts
        The result of `measure` or `read_counts`. Of two tracers the first is used, and `Counts.tracer` gives either.
    bins : int or array_like, optional
        The rising edges of the bins, or a number of equal bins from 0 to 4. A bin from 0 and an open last one
        complete them. By default there are 20, from 0.1 wide near 1 to the open one above 10. Those are too wide
        for circles that hold thousands of galaxies, and a note above the table then suggests finer ones.
    density : float, optional
        The density to thin the sample to first, in (h/Mpc)³ or per deg², as in `distribution`. By default it is not
        thinned, and each cell is set against its own expected count.
    ensemble : Ensemble, optional
        Mocks that were measured as the catalog was. They add the mocks' scatter, and intervals.

    Returns
    -------
    DensityPdf
        One row for each radius and bin. `DensityPdf` lists the columns.

    Warns
    -----
    CellMomentsWarning
        If the catalog cannot show its own scatter, so that the errors are masked.

    See Also
    --------
    distribution : The distribution of the count itself.

    Examples
    --------
    These cells expect 2.7 unclustered points, so the three bins hold N ≤ 1, N = 2 to 5, and N ≥ 6:

    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, 4, cells=20_000, seed=1)
    >>> result = cm.density_pdf(counts, bins=[0.5, 2])
    >>> result["low"].tolist()
    [0.0, 0.5, 2.0]
    >>> np.allclose(result["probability"], [0.25, 0.69, 0.06], atol=0.02)
    True
    """
    require_distribution(checked_counts(counts))
    edges = checked_edges(bins)
    return pdf_in_bins(counts, lambda _: edges, density, ensemble)


def pdf_in_bins(counts: Counts, edges_for: Binning, density: float | None, ensemble: Ensemble | None) -> DensityPdf:
    """The result of `density_pdf`, with bins that may differ between the radii."""
    ensemble = for_tracer_of(counts, ensemble)
    if ensemble is not None:
        check_ensemble(ensemble, counts)
    cell = counts.survey.cell
    sample = None if density is None else ThinnedSample(counts, density)
    if sample is None:
        ratios = [cell_ratios(counts, cpdf) for cpdf in counts.cpdfs]
        profiles = list(map(Profile.of_ratios, ratios))
        radii = _of_all_cells(counts, ratios, list(map(edges_for, profiles)), ensemble)
        notes = [f"all cells, each by the {cell.volume_name} that it stands for", note_on_errors(counts)]
        notes += notes_on_completeness(counts, [each.classes for each in ratios], profiles)
    else:
        profiles = list(map(Profile.of_thinned, sample.cells))
        radii = _of_thinned_cells(sample, list(map(edges_for, profiles)), ensemble)
        notes = sample.notes()
    warn_of_blanks(counts, [each.radius for each in radii if each.scatter.spreads is None])
    is_weighted = counts.has_uneven_weights and sample is None
    counted = "summed weights over their expected sum" if is_weighted else "count over expected count"
    heading = f"the PDF of {counted}; {_SHOT_NOISE}"
    notes += notes_on_bins(counts, profiles, [each.edges for each in radii])
    notes = [*counts.notes_on_tracer, *cell.notes, heading, *notes, *notes_on(ensemble)]
    return DensityPdf(radii, sample.density if sample else None, notes, cell)


def _of_all_cells(
    counts: Counts, all_ratios: list[CellRatios], all_edges: list[Array], ensemble: Ensemble | None
) -> list[PdfOfRadius]:
    """The PDF at each radius without thinning: every cell is set against its own expected count."""
    by_radius, clustering = blocks_of(counts)
    radii = []
    for number, (blocks, ratios, edges) in enumerate(zip(by_radius, all_ratios, all_edges)):
        scatter = RowScatter(
            on_knots=_differences(np.arange(len(edges))),
            own_variance=own_variances(ratios, edges),
            spreads=ratio_spreads(blocks, ratios, edges, clustering),
            of_mocks=None if ensemble is None else ratio_tails_of_mocks(ensemble, number, edges[1:]),
        )
        radii.append(PdfOfRadius(blocks.cpdf.radius, edges, ratios.probabilities(edges), scatter))
    return radii


def _of_thinned_cells(sample: ThinnedSample, all_edges: list[Array], ensemble: Ensemble | None) -> list[PdfOfRadius]:
    """The PDF at each radius of a thinned sample. All its cells have one expected count, so a bin is a range of N."""
    by_radius, clustering = blocks_of(sample.counts)
    radii = []
    for number, (blocks, classes, cells, edges) in enumerate(zip(by_radius, sample.classes, sample.cells, all_edges)):
        knots, knot_of_edge = np.unique(first_counts(cells, edges), return_inverse=True)
        spreads = count_spreads(blocks, classes, cells, knots[1:], clustering)
        scatter = RowScatter(
            on_knots=_differences(knot_of_edge),
            own_variance=np.zeros(len(edges)),
            spreads=None if spreads is None else spreads[:-1],
            of_mocks=None if ensemble is None else knots_of_mocks(ensemble, number, sample.density, knots[1:]),
        )
        radii.append(PdfOfRadius(blocks.cpdf.radius, edges, chances_in_bins(cells, edges), scatter))
    return radii


def _differences(knot_of_edge: Array) -> OnKnots:
    """The matrix (bin, knot) that turns the chances of reaching the knots, from the second on, into those of the bins.

    A bin's chance is that of reaching its low edge, less that of reaching the next.
    """
    steps = np.diff(knot_of_edge, append=knot_of_edge[-1] + 1)  # 0 for a bin that holds no whole count
    return OnKnots.of_bins(knot_of_edge, steps, -steps, int(knot_of_edge[-1]))
