"""The figure of a benchmark."""

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

from cellmoments.base.messages import InputError
from cellmoments.plots.style import numbers, order_colour, panels

_NEEDED = {"job", "threads", "cells_per_second", "speed_up", "times_scipy", "processor", "vector_bits"}


def benchmark_figure(table: Table) -> Figure:
    """Draw the speeds that `benchmark` has measured, against the number of threads.

    Parameters
    ----------
    table : astropy.table.Table
        The result of `benchmark`.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels: the cells a second, ours and scipy's, and our gain over one thread.

    Examples
    --------
    >>> figure = cm.benchmark_figure(cm.benchmark(threads=1, scale=0.001))
    >>> [axis.get_ylabel() for axis in figure.axes]
    ['cells a second', 'speed-up over one thread']
    """
    if not isinstance(table, Table) or not set(table.colnames) >= _NEEDED:
        raise InputError("the table lacks the columns of a benchmark; give the result of benchmark")
    figure, (speeds, gains) = panels(2, height=4)
    for number, job in enumerate(dict.fromkeys(table["job"]), 1):
        rows = table[table["job"] == job]
        threads, ours, ratios = (numbers(rows[name]) for name in ("threads", "cells_per_second", "times_scipy"))
        colour = order_colour(number)
        speeds.plot(threads, ours, "o-", color=colour, label=f"{job}: {ratios[0]:,.0f} times scipy on one thread")
        speeds.plot(threads, ours / ratios, "o:", color=colour, markerfacecolor="white", label=f"{job}: scipy")
        gains.plot(threads, numbers(rows["speed_up"]), "o-", color=colour)
    tried = np.unique(table["threads"]).tolist()
    gains.plot(tried, tried, "--", color="grey", linewidth=1, zorder=0, label="in proportion to the threads")
    speeds.set(yscale="log", ylabel="cells a second")
    gains.set(yscale="log", ylabel="speed-up over one thread")
    gains.set_yticks(tried, map(str, tried))
    gains.set_yticks([], minor=True)
    for axis in (speeds, gains):
        axis.set(xscale="log", xlabel="threads")
        axis.set_xticks(tried, map(str, tried))
        axis.set_xticks([], minor=True)
        axis.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    figure.suptitle(f"{table['processor'][0]}, {table['vector_bits'][0]}-bit vectors", fontsize=10, parse_math=False)
    return figure
