"""The public call from many results to one table, and to their data vectors."""

from collections.abc import Callable
from operator import attrgetter

from cellmoments.jobs.tabulate.in_turn import Results, Tabular, summed_in_turn
from cellmoments.jobs.tabulate.suite import Suite


def tabulate(
    statistic: Callable[..., Tabular],
    results: Results,
    *,
    threads: int | None = None,
    progress: bool = False,
    tracer: int | None = None,
    **options: object,
) -> Suite:
    """Work out one statistic for each of many results, such as those of a suite of mocks.

    Each result gets the values that `statistic` gives it alone. A file is read when its turn comes, and only its
    columns are kept. Results of one footprint share the work on its geometry.

    Parameters
    ----------
    statistic : callable
        `moments`, `distribution`, `density_pdf` or `cross`. For the other tables of `cross`, give a function such as
        ``lambda counts: cm.cross(counts).bias``.
    results : str, os.PathLike, Counts, or an iterable of them
        The result files, or the results themselves. A folder stands for its files that end in .h5 or .hdf5, in natural
        order: mock_2 comes before mock_10. Hidden files and subfolders are left out.
    threads : int, optional
        The number of threads, for a statistic that takes them. By default all cores are used.
    progress : bool, default False
        Whether to show progress on standard error, once the work has taken a few seconds.
    tracer : {1, 2}, optional
        Which of two tracers to take alone from each result. A statistic of one tracer takes the first by default.
    **options : optional
        The arguments of `statistic`, such as `kmax`, `density`, `max_count`, `bins` or `ensemble`.

    Returns
    -------
    Suite
        The data vectors, and one table with a column ``file``.

    Raises
    ------
    InputError
        If a file cannot be read or does not suit the options. The message names it.

    Warns
    -----
    CellMomentsWarning
        As `statistic` does, but once for all the results that share a warning. Also if uneven samples were thinned to
        different densities by default: give `density`.

    See Also
    --------
    Ensemble : Its `vectors` have the same rows.

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> for seed in range(3):
    ...     counts = cm.measure(cm.mock(box, "poisson", seed=seed), box, 8, cells=20_000, seed=1)
    ...     cm.write_counts(counts, f"mock_{seed}.h5")
    >>> suite = cm.tabulate(cm.moments, ".", kmax=2)
    >>> suite.files
    ['mock_0.h5', 'mock_1.h5', 'mock_2.h5']
    >>> suite.vectors("moment").round(1).tolist()
    [[1.0, 1.0], [1.0, 1.0], [1.0, 1.0]]
    """
    keep = attrgetter("columns", "layout")
    files, kept = summed_in_turn(statistic, results, options, keep, threads, progress, tracer=tracer)
    tables, layouts = zip(*kept)
    return Suite(files, tables, layouts[0])
