"""From a measurement to the contents of its figures."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.choices import CROSS_TABLES
from cellmoments.base.messages import InputError, warn
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.plots.contents import Contents, Depth, DistanceRange, PlainCounts, Rows, Sample, evenly_chosen
from cellmoments.statistics.distributions.even import has_distribution
from cellmoments.statistics.distributions.of_mocks import check_ensemble
from cellmoments.statistics.distributions.pdf import density_pdf, pdf_in_bins
from cellmoments.statistics.distributions.pdf_bins import checked_edges
from cellmoments.statistics.distributions.pdf_result import DensityPdf
from cellmoments.statistics.distributions.pn import distribution
from cellmoments.statistics.distributions.pn_result import Distribution
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.moments.result import Moments

if TYPE_CHECKING:
    from cellmoments.statistics.cross.result import Cross

_MOST_RADII = 6  # in one figure
_COUNT_RANGES = 4  # of distance, in the panel of plain counts
_MOMENT_RANGES = 12  # of distance, in each panel of the moments by distance


def contents_of(counts: Counts, result: Moments, density: float | None, bins: int | ArrayLike | None) -> Contents:
    """Work out all that the figures show. The arguments are those of `figures`."""
    return with_distributions(contents_of_moments(counts, result), counts, result.ensemble, density, bins)


def tables_of_cross(result: "Cross") -> dict[str, Rows]:
    """The four tables of two tracers, by the names of their figures."""
    tables = map(result.table, CROSS_TABLES)
    return {f"cross_{each.name}": Rows(each.columns, each.mocks, each.densities) for each in tables}


def contents_of_moments(counts: Counts, result: Moments) -> Contents:
    """The contents of the figures that show no distribution."""
    if not result.is_of(counts):
        warn("the moments are of other counts or another tracer, so the figures mix two samples; give the same to both")
    radii = evenly_chosen(counts.radii, _MOST_RADII)
    return Contents(
        radii=radii,
        measured_radii=len(counts.radii),
        has_edge=counts.survey.has_edge,
        moments=Rows(result.columns, result.mocks),
        sample=None,
        plain_counts=None,
        depth=_depth(result, radii) if counts.survey.has_depth else None,
    )


def with_distributions(
    contents: Contents, counts: Counts, ensemble: Ensemble | None, density: float | None, bins: int | ArrayLike | None
) -> Contents:
    """The contents of the moments' figures, completed by those of the distributions."""
    is_wanted = has_distribution(counts) or density is not None or bins is not None  # if in vain, the user is told
    sample = _sample(counts, ensemble, density, bins) if is_wanted else None
    middle = counts.at(contents.radii[len(contents.radii) // 2])
    plain_counts = _plain_counts(middle) if counts.survey.has_depth or sample is None else None
    return contents._replace(sample=sample, plain_counts=plain_counts)


def _sample(counts: Counts, ensemble: Ensemble | None, density: float | None, bins: int | ArrayLike | None) -> Sample:
    mocks = ensemble if ensemble is not None and ensemble.histograms else None
    if mocks is not None and density is None:
        found = _at_default_density(counts, mocks)
    else:
        found = distribution(counts, density, ensemble=mocks)
    has_pdfs = mocks is not None and (density is not None or mocks.ratio_tails is not None)
    pdf = _pdf(counts, mocks if has_pdfs else None, density, bins)
    return Sample(Rows(found.columns, found.mocks), Rows(pdf.columns, pdf.mocks), found.density is not None)


def _pdf(counts: Counts, mocks: Ensemble | None, density: float | None, bins: int | ArrayLike | None) -> DensityPdf:
    """The PDF to draw. By default each radius of crowded cells gets bins that fit its width."""
    if bins is not None or not counts.survey.cell.is_crowded:
        return density_pdf(counts, bins, density=density, ensemble=mocks)
    return pdf_in_bins(counts, lambda profile: profile.fitted_edges(checked_edges(None)), density, mocks)


def _at_default_density(counts: Counts, mocks: Ensemble) -> Distribution:
    """P_N with the mocks' intervals, or with the catalog's own errors and a warning if the mocks are too sparse."""
    check_ensemble(mocks, counts)
    try:
        return distribution(counts, ensemble=mocks)
    except InputError:
        found = distribution(counts)
        highest = mocks.kept_histograms().density_of_all()
        if found.density is None or found.density <= highest:
            raise
    unit = counts.survey.cell.density_unit
    warn(
        f"some of the ensemble's mocks are less dense than the default thinning of {found.density:.3g} {unit}, so "
        "the figures distribution, neighbours and voids show the catalog's own errors; "
        f"for the ensemble's intervals give a `density` up to {highest:g}"
    )
    return found


def _plain_counts(cpdf: Cpdf) -> PlainCounts:
    histogram = cpdf.histogram
    used = np.flatnonzero(cpdf.volumes)
    ranges = []
    for group in np.array_split(used, min(_COUNT_RANGES, len(used))):
        inside = np.isin(histogram.shell, group) & (histogram.count > 0)
        chances = histogram.volume[inside] / cpdf.volumes[group].sum()
        ranges.append(
            DistanceRange(
                near=cpdf.edges[group[0]],
                far=cpdf.edges[group[-1] + 1],
                counts=np.r_[0, histogram.count[inside]],
                chances=np.r_[max(1 - chances.sum(), 0), chances],
            )
        )
    return PlainCounts(cpdf.radius, ranges)


def _depth(result: Moments, radii: Array) -> Depth:
    orders = range(1, result.columns["k"].max() + 1)
    weights = [[result.weights(radius, k) for radius in radii] for k in orders]
    return Depth(result.columns_by_shell(_MOMENT_RANGES), weights)
