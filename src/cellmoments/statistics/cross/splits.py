"""Density splits: the mean overdensity of each tracer, in quantiles of the first tracer's density."""

from dataclasses import replace
from itertools import chain

import numpy as np

from cellmoments.base.messages import listed
from cellmoments.counting.counts import Counts
from cellmoments.statistics.cross.densities import notes_on_thinning, resolved_first, thinned_pair
from cellmoments.statistics.cross.estimates import Estimates, Quantity
from cellmoments.statistics.cross.paired_cells import PairedCells, PairedSample, notes_on_volume
from cellmoments.statistics.cross.paired_scatter import notes_on_errors, paired_scatters
from cellmoments.statistics.cross.quantiles import Quantiles, quantiles_of
from cellmoments.statistics.cross.split_scatter import split_spreads

MOST_QUANTILES = 20  # the errors rest on 32 bins of the first tracer's count

_SPARSEST = 0.1  # of the second tracer's mean density: sparser cells would add mostly shot noise, and are left out


def splits(counts: Counts, density: float | None, quantiles: int, *, errors: bool = True) -> Estimates:
    """The quantities "overdensity_1" and "overdensity_2", for each radius and each of so many `quantiles`.

    The first tracer is thinned to `density`, where None stands for the default.
    """
    sample = PairedSample(counts)
    density = resolved_first(sample, density)
    by_radius = [_without_sparse(cells) for cells in thinned_pair(sample, (density, None))]
    cuts = [quantiles_of(cells, quantiles) for cells in by_radius]
    first, second = np.hstack([each.means(each.below(each.densities)) - 1 for each in cuts])
    scatters = paired_scatters(sample, by_radius) if errors else [None] * len(by_radius)
    spreads = [split_spreads(scatter, each) for scatter, each in zip(scatters, cuts)]
    of_first, of_second = (list(chain(*each)) for each in zip(*spreads))
    return Estimates(
        keys={"radius": counts.radii.repeat(quantiles), "quantile": np.tile(np.arange(1, quantiles + 1), len(cuts))},
        quantities={"overdensity_1": Quantity(first, of_first), "overdensity_2": Quantity(second, of_second)},
        notes=(
            *notes_on_thinning(sample, 0, density),
            *notes_on_volume(by_radius),
            *notes_on_errors(sample),
            "quantile 1 is the emptiest; cells with equal counts at a border are shared in proportion",
            "overdensity_1 includes the shot noise of the counts that the cells are sorted by",
            *_notes_on_ties(counts, cuts),
        ),
    )


def _without_sparse(cells: PairedCells) -> PairedCells:
    """The cells but for those in which the second tracer is far below its mean density."""
    mean_count = float(np.average(cells.expected()[1], weights=cells.volumes))
    return replace(cells, second=replace(cells.second, least=_SPARSEST * mean_count))


def _notes_on_ties(counts: Counts, cuts: list[Quantiles]) -> list[str]:
    radii = counts.radii[[each.chances[0] >= 2 / each.number for each in cuts]]
    if not len(radii):
        return []
    return [f"at radius {listed(radii)} several quantiles hold only cells without the first tracer, and so are equal"]
