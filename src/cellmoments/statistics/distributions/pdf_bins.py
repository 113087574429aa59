"""The bins of the PDF of count over expected count. Each is known by its low edge, and the last is open."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_integer
from cellmoments.base.choices import DEFAULT_PDF_EDGES, EVEN_PDF_BINS_END
from cellmoments.base.messages import InputError
from cellmoments.statistics.distributions.ratios import ON_EDGE
from cellmoments.statistics.distributions.thinned_cells import ThinnedCells


def checked_edges(bins: int | ArrayLike | None) -> Array:
    """The low edges of the bins that the user asks for. They rise from 0, and the last starts the open bin."""
    if bins is None:
        return np.array(DEFAULT_PDF_EDGES)
    if isinstance(bins, numbers.Real):
        count = checked_integer(bins, "`bins`", 1, limits.MAX_PDF_BINS)
        return EVEN_PDF_BINS_END * np.arange(count + 1) / count
    edges = as_floats(bins, "`bins`")
    if edges.ndim == 1 and len(edges) and edges[-1] == np.inf:
        edges = edges[:-1]
    is_list = edges.ndim == 1 and 0 < len(edges) <= limits.MAX_PDF_BINS + 1 and np.isfinite(edges).all()
    if not (is_list and edges[0] >= 0 and edges[-1] > 0 and np.all(np.diff(edges) > 0)):
        raise InputError(
            f"`bins` are not edges of count over expected count; give up to {limits.MAX_PDF_BINS + 1:,} that rise "
            "from 0 or more, or the number of bins"
        )
    return np.union1d(edges, 0.0)


def widths_of(edges: Array) -> Array:
    """The widths of the bins with these low edges. That of the last, open one is NaN, and so is its `pdf`."""
    return np.diff(edges, append=np.nan)


def first_counts(cells: ThinnedCells, edges: Array) -> Array:
    """The lowest N of each bin, for cells that are thinned to one expected count. None lies far beyond the highest."""
    beyond = len(cells.probabilities[0])
    return np.ceil(np.minimum(edges * (cells.mean_count or 0) * ON_EDGE, beyond)).astype(np.int64)


def chances_in_bins(cells: ThinnedCells, edges: Array) -> Array:
    """The chance of each bin, for cells that are thinned to one expected count."""
    chances = cells.probabilities[0]
    bins = np.searchsorted(first_counts(cells, edges), np.arange(len(chances)), "right") - 1
    return np.bincount(bins, chances, len(edges))
