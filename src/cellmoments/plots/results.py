"""The public call that draws all the figures of a measurement."""

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cellmoments.base.messages import InputError
from cellmoments.counting.counts import Counts
from cellmoments.plots.cross import draw_cross
from cellmoments.plots.drawing import draw
from cellmoments.plots.gathering import contents_of, tables_of_cross
from cellmoments.statistics.cross.result import Cross
from cellmoments.statistics.moments.result import Moments


def figures(
    counts: Counts, result: Moments | Cross, *, density: float | None = None, bins: int | ArrayLike | None = None
) -> dict[str, Figure]:
    """Draw the distributions, the moments and the errors of a measurement.

    If `result` has an ensemble, its intervals are drawn in the place of errors. The figures that have a curve or a
    panel for each radius show up to six radii, and say so if there are more.

    Parameters
    ----------
    counts : Counts
        The measurement.
    result : Moments or Cross
        The moments of `counts`, or the joint statistics of its two tracers. Those take no `density` and no `bins`.
    density : float or Quantity, optional
        The number density to which the sample is thinned, in (h/Mpc)³ or per deg², as in `distribution` and
        `density_pdf`.
    bins : int or array_like, optional
        The bins of the PDF, as in `density_pdf`: their rising edges, or a number of equal bins from 0 to 4. For
        circles on the sky, each radius gets by default bins that fit its width.

    Returns
    -------
    dict of str to matplotlib.figure.Figure
        The figures by name. pyplot does not know of them: save one with its ``savefig``.

        - "distribution": P_N beside that of unclustered points, the PDF of N / N̄, and in a `Survey` the plain counts by
          distance. For circles it has P_N in a panel for each radius.
        - "moments": ⟨ρ^k⟩, ξ̄ and each S_k. For circles: ⟨ρ^k⟩ - 1, w̄ and each s_k.
        - "errors": the error of each moment, beside its cosmic, jackknife and sampling errors.
        - "neighbours": the CDFs of the first, second, fourth and eighth neighbour.
        - "voids": P_0 and its reduced form.
        - "pdf": the PDF of count over expected count.
        - "shells", only in a `Survey`: the moments by distance, for up to three radii and four orders.
        - "weights", only in a `Survey`: the radial weight ω(r).

        A `Cross` gives instead a figure for each of its tables: "cross_moments", "cross_bias", "cross_neighbours" and
        "cross_splits".

    See Also
    --------
    survey_figure : Draw a catalog against its survey.

    Notes
    -----
    A result with galaxy weights from before format 3 lacks "neighbours", "voids" and "pdf".

    If the ensemble's mocks are less dense than the default thinning, "distribution", "neighbours" and "voids" show the
    catalog's own errors, and a warning names a `density` that the mocks reach.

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
    if isinstance(result, Cross):
        if density is not None or bins is not None:
            raise InputError("the figures of two tracers take no `density` or `bins`; give `densities` to cross")
        return {name: draw_cross(name, table) for name, table in tables_of_cross(result).items()}
    contents = contents_of(counts, result, density, bins)
    return {name: draw(name, contents) for name in contents.names}
