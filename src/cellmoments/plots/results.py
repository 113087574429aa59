"""The public call that draws all the figures of a measurement."""

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cellmoments.counting.counts import Counts
from cellmoments.plots.distributions import distribution_figure, neighbours_figure, voids_figure
from cellmoments.plots.moments import errors_figure, moments_figure, shells_figure, weights_figure
from cellmoments.plots.pdf import pdf_figure
from cellmoments.plots.style import evenly_chosen, plain_log_ticks
from cellmoments.statistics.distributions.even import has_distribution
from cellmoments.statistics.distributions.pdf import density_pdf
from cellmoments.statistics.distributions.pn import distribution
from cellmoments.statistics.moments.result import Moments

_MOST_RADII = 6  # in one figure
_OF_SOME_RADII = {"distribution", "pdf", "weights"}  # the figures to which that limit applies


def figures(
    counts: Counts, result: Moments, *, density: float | None = None, bins: int | ArrayLike | None = None
) -> dict[str, Figure]:
    """Draw the distributions, the moments and the errors of a measurement.

    If `result` has an ensemble, its intervals are drawn in the place of errors. The figures that have a curve or a
    panel for each radius show up to six radii, and say so if there are more.

    Parameters
    ----------
    counts : Counts
        The measurement.
    result : Moments
        The moments of `counts`.
    density : float or Quantity, optional
        The number density in (h/Mpc)³ to which the sample is thinned, as in `distribution` and `density_pdf`.
    bins : int or array_like, optional
        The bins of the PDF, as in `density_pdf`: their rising edges, or a number of equal bins from 0 to 4.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        The figures by name. pyplot does not know of them: save one with its ``savefig``.

        - "distribution": P_N beside that of unclustered points, the PDF of N / N̄, and on the sky the plain counts by
          distance.
        - "moments": ⟨ρ^k⟩, ξ̄ and each S_k.
        - "errors": the error of each moment, beside its cosmic, jackknife and sampling errors.
        - "neighbours": the CDFs of the first, second, fourth and eighth neighbour.
        - "voids": P_0 and its reduced form.
        - "pdf": the PDF of count over expected count.
        - "shells", only on the sky: the moments by distance, for up to three radii and four orders.
        - "weights", only on the sky: the radial weight ω(r).

    See Also
    --------
    survey_figure : Draw a catalog against its survey.

    Notes
    -----
    A result with galaxy weights from before format 3 lacks "neighbours", "voids" and "pdf".

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.005)
    >>> counts = cm.measure(cm.mock(box, seed=1), box, [4, 8], cells=10_000, seed=1)
    >>> drawn = cm.figures(counts, cm.moments(counts, kmax=2))
    >>> list(drawn)
    ['distribution', 'moments', 'errors', 'neighbours', 'voids', 'pdf']
    >>> drawn["voids"].axes[0].get_ylabel()
    'void probability $P_0$'
    """
    table = result.to_table()
    radii = evenly_chosen(counts.radii, _MOST_RADII)
    mocks = result.ensemble if result.ensemble is not None and result.ensemble.histograms else None
    is_wanted = has_distribution(counts) or density is not None or bins is not None  # if in vain, the user is told
    sample = distribution(counts, density, ensemble=mocks) if is_wanted else None
    made = {
        "distribution": distribution_figure(counts, radii, sample),
        "moments": moments_figure(table),
        "errors": errors_figure(table, counts.survey.has_edge),
    }
    if sample:
        has_pdfs = mocks is not None and (density is not None or mocks.ratio_tails is not None)
        pdf = density_pdf(counts, bins, density=density, ensemble=mocks if has_pdfs else None)
        made |= {"neighbours": neighbours_figure(sample), "voids": voids_figure(sample), "pdf": pdf_figure(pdf, radii)}
    if counts.survey.has_depth:
        made |= {"shells": shells_figure(result, radii), "weights": weights_figure(result, radii)}
    if len(radii) < len(counts.radii):
        for name in made.keys() & _OF_SOME_RADII:
            made[name].supxlabel(f"{len(radii)} of the {len(counts.radii)} radii are drawn", fontsize=8)
    for figure in made.values():
        for panel in figure.axes:
            plain_log_ticks(panel.xaxis, panel.yaxis)
    return made
