"""Parts of a catalog that are samples of their own."""

from dataclasses import replace

import numpy as np

from cellmoments.base.checks import checked_length
from cellmoments.base.messages import InputError
from cellmoments.survey.catalog import Catalog, comoving_distances
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.selection import KCorrection, Schechter, VolumeLimited, distance_modulus
from cellmoments.survey.survey import Survey


def volume_limited_survey(survey: Survey, depth: float, *, known_density: bool = True) -> Survey:
    """The survey of the galaxies that would still be seen at `depth` (section 4.3)."""
    depth = checked_length(depth, "the subsample's depth in Mpc/h", survey.near * (1 + 1e-9), survey.far)
    lowest = float(survey.density(np.linspace(survey.near, depth, 1024)).min()) if known_density else None
    return survey.changed(far=depth, selection=VolumeLimited(lowest))


def volume_limited_subsample(
    catalog: Catalog,
    survey: Survey,
    depth: float,
    *,
    mag_limit: float | None = None,
    k_correction: KCorrection | None = None,
) -> tuple[Catalog, Survey]:
    """The galaxies bright enough to be seen out to `depth` (h⁻¹Mpc), and their survey.

    The magnitude limit, K-correction and density are those of the survey's Schechter function. Without one
    the first two are the arguments, and the density is the subsample's own.
    """
    if not isinstance(survey, Survey) or catalog.mag is None:
        raise InputError("a volume-limited subsample needs a sky survey and apparent magnitudes; give `mag`")
    if np.median(catalog.mag) < 0:
        raise InputError("the magnitudes look absolute; give apparent ones, or cut the subsample yourself")
    magnitudes = catalog.mag
    catalog = catalog.on_sky()
    euclidean = False
    if isinstance(survey.selection, Schechter):
        mag_limit, k_correction = survey.selection.mag_limit, survey.selection.k_correction
        euclidean = survey.selection.euclidean
    if mag_limit is None:
        raise InputError("a volume-limited subsample needs the catalog's magnitude limit; give `mag_limit`")
    subsurvey = volume_limited_survey(survey, depth, known_density=isinstance(survey.selection, Schechter))
    depths = np.r_[np.maximum(comoving_distances(catalog, survey.distances), 1e-6), subsurvey.far]
    modulus = distance_modulus(depths, survey.distances, k_correction, euclidean)
    bright = magnitudes - modulus[:-1] <= mag_limit - modulus[-1]
    return catalog.subset(bright, "too faint for the volume-limited subsample"), subsurvey


def highest_ranked(catalog: Catalog, survey: Region, density: float) -> Catalog:
    """The rows with the highest `rank`, as many as give the survey this number density in (h/Mpc)³.

    Ties are broken at random, always in the same way, since a file's order often follows position.
    """
    if not isinstance(catalog, Catalog) or catalog.rank is None:
        raise InputError("the catalog has no column to rank its rows by; give `rank`")
    density = checked_length(density, "the density", 1e-15, 1e9, power=-3)
    wanted = round(density * checked_region(survey).weighted_volume)
    is_inside = np.ones(len(catalog), bool)
    for passed in survey.place(catalog).cuts.values():
        is_inside &= passed
    inside = np.random.default_rng(0).permutation(np.flatnonzero(is_inside))
    if not 1 <= wanted <= len(inside):
        raise InputError(
            f"a density of {density:g} takes {wanted:,} rows, and the catalog has {len(inside):,}; "
            f"give one from {1 / survey.weighted_volume:.3g} to {len(inside) / survey.weighted_volume:.4g}"
        )
    kept = ~is_inside  # these are left out later, for their own reasons
    kept[inside[np.argsort(-catalog.rank[inside], kind="stable")[:wanted]]] = True
    highest = catalog.subset(kept, "of too low a rank")
    highest.origin = replace(highest.origin, has_fixed_number=True)
    return highest
