"""The public call from the counts of two tracers to their joint statistics."""

from collections.abc import Sequence

from cellmoments.base.messages import InputError
from cellmoments.counting.counts import Counts, checked_counts
from cellmoments.statistics.cross.options import checked_options
from cellmoments.statistics.cross.result import Cross
from cellmoments.statistics.cross.tables import Tables
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.matching import require_suitable_pair


def cross(
    counts: Counts,
    kmax: int = 4,
    *,
    densities: Sequence[float | None] | None = None,
    max_count: int | None = None,
    quantiles: int | None = None,
    ensemble: Ensemble | None = None,
) -> Cross:
    """Find how one tracer follows another in the same cells, with errors.

    There are four tables: the joint moments and cumulants; the relative bias and the correlation; the joint CDFs of
    the nearest neighbours; and each tracer's overdensity in quantiles of the first. Each is worked out when it is first
    used, so an error or a warning that concerns only one table comes then.

    Parameters
    ----------
    counts : Counts
        The result of `measure` for two catalogs.
    kmax : int, default 4
        The highest total order i + j of the moments, up to 5.
    densities : pair of float, optional
        The density to thin each tracer to, in (h/Mpc)³ or per deg². The neighbours thin both tracers, and the splits
        only the first. None, also as one of the pair, gives the default: a tracer of even density is taken whole.
    max_count : int, optional
        The highest N1 and N2 of the neighbours: by default 4, and up to 16.
    quantiles : int, optional
        The number of splits: by default 5, and up to 20.
    ensemble : Ensemble, optional
        Mocks of both tracers, which add intervals and the mocks' covariance. `ensemble` must have had them as
        `results`, with the same `densities` and `quantiles`, and at least this `kmax` and `max_count`.

    Returns
    -------
    Cross
        The table of joint moments, whose attributes `bias`, `neighbours` and `splits` are the other three.

    Raises
    ------
    InputError
        If the result has one tracer, or if the ensemble does not suit it.

    See Also
    --------
    measure : Count two catalogs in the same cells.
    figures : Draw the four tables.

    Examples
    --------
    Two random halves of one catalog trace each other without bias:

    >>> box = cm.PeriodicBox(100, density=0.02)
    >>> points = np.random.default_rng(1).permutation(cm.mock(box, seed=1).positions)
    >>> halves = [cm.Catalog(positions=points[start::2]) for start in (0, 1)]
    >>> result = cm.cross(cm.measure(halves, cm.PeriodicBox(100), 8, cells=20_000, seed=1), kmax=2)
    >>> result["i"].tolist(), result["j"].tolist()
    ([1, 0, 2, 1, 0], [0, 1, 0, 1, 2])
    >>> bias = result.bias
    >>> np.allclose(bias["relative_bias"], 1, atol=0.1), np.allclose(bias["correlation"], 1, atol=0.02)
    (True, True)
    """
    if checked_counts(counts).tracers == 1:
        raise InputError(
            "the result has one tracer, and cross needs two; count them with `measure([first, second], ...)`"
        )
    options = checked_options(counts.survey.cell, kmax, densities, max_count, quantiles)
    if ensemble is not None:
        require_suitable_pair(ensemble, counts)
    return Cross(Tables(counts, options, ensemble), "moments")
