"""Parts of a catalog that are samples of their own."""

import numpy as np

from cellmoments.base.checks import checked_length
from cellmoments.base.messages import InputError, warn
from cellmoments.survey.catalog import Catalog, comoving_distances
from cellmoments.survey.region import Region
from cellmoments.survey.selection import KCorrection, Schechter, VolumeLimited, distance_modulus
from cellmoments.survey.survey import Survey


def volume_limited_survey(survey: Survey, depth: float, *, known_density: bool = True) -> Survey:
    """The survey of the galaxies that would still be seen at `depth` in h⁻¹Mpc (section 4.3 of the paper).

    Its density is the lowest that `survey` has up to there, or without `known_density` is left to the catalog.
    """
    depth = checked_length(depth, "the subsample's depth in Mpc/h", survey.near * (1 + 1e-9), survey.far)
    lowest = float(survey.density(np.linspace(survey.near, depth, 1024)).min()) if known_density else None
    return survey.changed(far=depth, selection=VolumeLimited(lowest))


def volume_limited_subsample(
    catalog: Catalog,
    survey: Region,
    depth: float,
    *,
    mag_limit: float | None = None,
    k_correction: KCorrection | None = None,
) -> tuple[Catalog, Survey]:
    """Keep the galaxies that are bright enough to be seen out to a depth, and make their survey.

    If the survey has a Schechter function, that gives the magnitude limit, the K-correction and the density.
    Otherwise the first two are the arguments, and the density is the subsample's own.

    Parameters
    ----------
    catalog : Catalog
        Galaxies with depths and apparent magnitudes.
    survey : Survey
        The survey of the whole catalog.
    depth : float
        The comoving distance at which the subsample ends, in h⁻¹Mpc. It has to lie in the survey's range.
    mag_limit : float, optional
        The catalog's apparent magnitude limit. It is needed without a Schechter function.
    k_correction : callable or sequence of float, optional
        K(z), as for `Schechter`.

    Returns
    -------
    catalog : Catalog
        The galaxies that are luminous enough. Those beyond `depth` are still in it, and a measurement leaves them out.
    survey : Survey
        The survey that ends at `depth`, with a `VolumeLimited` selection.

    Examples
    --------
    At 150 h⁻¹Mpc, the second galaxy would be fainter than the limit:

    >>> catalog = cm.Catalog([150, 160, 170], [0, 0, 0], distance=[50, 50, 100], mag=[14, 16, 15])
    >>> survey = cm.Survey(cm.FullSky(), distance_range=(0, 300))
    >>> bright, nearby = cm.volume_limited_subsample(catalog, survey, 150, mag_limit=17)
    >>> bright.mag.tolist()
    [14.0, 15.0]
    >>> print(round(nearby.volume / survey.volume, 3))
    0.125
    """
    if not isinstance(survey, Survey) or catalog.mag is None:
        raise InputError("a volume-limited subsample needs a sky survey and apparent magnitudes; give `mag`")
    if np.median(catalog.mag) < 0:
        raise InputError("the magnitudes look absolute; give apparent ones, or cut the subsample yourself")
    magnitudes = catalog.mag
    catalog = catalog.on_sky()
    euclidean = False
    if isinstance(survey.selection, Schechter):
        _warn_if_overruled(survey.selection, mag_limit, k_correction)
        mag_limit, k_correction = survey.selection.mag_limit, survey.selection.k_correction
        euclidean = survey.selection.euclidean
    if mag_limit is None:
        raise InputError("a volume-limited subsample needs the catalog's magnitude limit; give `mag_limit`")
    subsurvey = volume_limited_survey(survey, depth, known_density=isinstance(survey.selection, Schechter))
    depths = np.r_[np.maximum(comoving_distances(catalog, survey.distances), 1e-6), subsurvey.far]
    modulus = distance_modulus(depths, survey.distances, k_correction, euclidean)
    bright = magnitudes - modulus[:-1] <= mag_limit - modulus[-1]
    return catalog.subset(bright, "too faint for the volume-limited subsample"), subsurvey


def _warn_if_overruled(selection: Schechter, mag_limit: float | None, k_correction: KCorrection | None) -> None:
    has_other_limit = mag_limit is not None and mag_limit != selection.mag_limit
    has_other_correction = k_correction is not None and not np.array_equal(
        np.array(k_correction, object), np.array(selection.k_correction, object)
    )
    if has_other_limit or has_other_correction:
        warn("the subsample takes its magnitude limit and K-correction from the Schechter function; set them there")
