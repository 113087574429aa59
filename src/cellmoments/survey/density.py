"""A survey's mean density, where the user leaves it to the catalog."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.fitting import CATALOG_INTERVALS, fitted_density
from cellmoments.survey.selection import DensityProfile, VolumeLimited
from cellmoments.survey.sky import lengths
from cellmoments.survey.survey import PeriodicBox, Region, Survey

SOURCES = {
    "given": "a given density",
    "mean": "the mean density taken from the catalog",
    "fit": "n(z) fitted to the catalog",
}


def source_of(region: Region) -> str:
    """One of SOURCES."""
    if isinstance(region, PeriodicBox):
        return "mean" if region.mean_density is None else "given"
    if region.selection is None:
        return "fit" if region.randoms_profile is None else "mean"
    return "mean" if region.selection == VolumeLimited() else "given"


def settled(region: Region, source: str, positions: Array, weights: Array | None) -> Region:
    """`region` with what `source` says taken from these galaxies, even if it had a density before."""
    if source == "given":
        return region
    total = len(positions) if weights is None else weights.sum()
    if isinstance(region, PeriodicBox):
        return PeriodicBox(region.period, density=total / region.volume)
    if source == "fit":
        span, solid_angle = (region.near, region.far), region.footprint.solid_angles[1]
        fit = fitted_density(lengths(positions), weights, span, solid_angle, CATALOG_INTERVALS)
        return region.changed(selection=DensityProfile(*fit, "smooth fit to the catalog"))
    shape = _shape(region)
    return region.changed(selection=shape.scaled(total / region.changed(selection=shape).expected_galaxies()))


def scaled(region: Region, factor: float) -> Region:
    """With `factor` times the density."""
    if isinstance(region, PeriodicBox):
        return PeriodicBox(region.period, density=float(region.density(0)) * factor)
    return region.changed(selection=region.profile.scaled(factor))


def _shape(survey: Survey) -> DensityProfile:
    if survey.selection == VolumeLimited():
        ends = np.array([survey.near, survey.far])
        return DensityProfile(ends, np.ones(2), "volume-limited, at the catalog's mean density")
    if survey.selection is None and survey.randoms_profile is not None:
        return DensityProfile(*survey.randoms_profile, "smooth fit to the randoms, scaled to the catalog")
    return survey.profile
