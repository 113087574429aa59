"""Whether mocks were measured in the same survey, and in the same way, as a catalog."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.survey.region import DENSITY_SOURCES, Region

_DISTANCE_SLACK = 1e-4  # the fraction by which two cosmologies may differ in the distance to the survey's far end
_SHOT_NOISE_SLACK = 0.01  # the fraction by which weights may change the shot noise; more if both samples have weights
_GIVEN_SLACK = 1.1  # the factor by which given densities may differ
_MEASURED_SLACK = 2.0  # the factor by which densities that are taken from catalogs may differ


def for_tracer_of(counts: Counts, ensemble: Ensemble | None) -> Ensemble | None:
    """The part of an ensemble of two tracers that a statistic of one tracer needs. Any other is left as it is."""
    number = counts.tracer(1).tracer_number
    return ensemble.tracer(number) if number and isinstance(ensemble, Ensemble) and ensemble.tracers == 2 else ensemble


def require_suitable_pair(ensemble: object, counts: Counts) -> None:
    """As `require_suitable`, for both of two tracers."""
    if _checked(ensemble).tracers == 1:
        raise InputError(
            "the ensemble's mocks have one tracer, and cross needs two; "
            "measure mocks of both as the catalog was measured, and make an ensemble with those as `results`"
        )
    for number in (1, 2):
        require_suitable(_checked(ensemble).tracer(number), counts.tracer(number))


def _checked(ensemble: object) -> Ensemble:
    if not isinstance(ensemble, Ensemble):
        raise InputError(f"ensemble is a {type(ensemble).__name__}; give the result of ensemble or read_ensemble")
    return ensemble


def require_suitable(ensemble: object, counts: Counts) -> None:
    """Refuse anything but an ensemble that suits `counts`, and warn of another cosmology or other galaxy weights.

    Of two tracers, the first is meant.
    """
    ensemble = _checked(ensemble)
    if difference := mismatch(counts.tracer(1), ensemble):
        raise InputError(f"the ensemble's mocks {difference}; make an ensemble from this result")
    scatter = ensemble.weight_scatter
    if scatter is None and ensemble.histograms:  # format 1 keeps those only for mocks without weights
        scatter = 0.0
    warn_of_unlike_mocks(other_distances(counts.survey, ensemble.survey), other_weights(counts, scatter))


def warn_of_unlike_mocks(*differences: str | None) -> None:
    """Warn of each difference that is not None. Each is in words that follow "the mocks"."""
    for words in filter(None, differences):
        warn(f"the ensemble's mocks {words}, so their scatter is not quite the catalog's; make them as the catalog is")


def other_distances(ours: Region, theirs: Region) -> str | None:
    """How the mocks' cosmology differs from the catalog's, in words that follow "the mocks", or None."""
    change = ours.distance_change(theirs)
    return f"have another cosmology, with distances {change:+.2%} off" if abs(change) > _DISTANCE_SLACK else None


def other_weights(counts: Counts, scatter: float | None) -> str | None:
    """How the mocks' galaxy weights differ from the catalog's, in words that follow "the mocks", or None.

    `scatter` is the standard deviation of the mocks' weights over their mean, or None if it is not known.
    """
    if scatter is None:
        return None
    ours = counts.weight_scatter
    shot_noise_change = abs(np.log((1 + scatter**2) / (1 + ours**2)))
    if shot_noise_change <= _SHOT_NOISE_SLACK * (1 + 4 * min(scatter, ours)):
        return None
    return f"have galaxy weights that scatter by {scatter:.0%}, where the catalog's do by {ours:.0%}"


def mismatch(counts: Counts, mocks: Counts | Ensemble) -> str | None:
    """How the mocks differ from the catalog, in words that follow "the mocks", or None if they suit it."""
    if counts.tracers != mocks.tracers:
        return "have two tracers, and not one" if mocks.tracers == 2 else "have one tracer, and not two"
    if counts.tracers == 2:
        return mismatch(counts.tracer(1), mocks.tracer(1)) or mismatch(counts.tracer(2), mocks.tracer(2))
    if counts.tracer_number and mocks.tracer_number not in (None, counts.tracer_number):
        return f"are of tracer {mocks.tracer_number}, and not of tracer {counts.tracer_number}"
    if difference := counts.survey.mismatch(mocks.survey):
        return difference
    if len(mocks.radii) != len(counts.radii) or not np.allclose(mocks.radii, counts.radii, rtol=1e-6, atol=0):
        return f"have other radii ({listed(mocks.radii)}, and not {listed(counts.radii)})"
    if mocks.density_source != counts.density_source:
        found, wanted = (DENSITY_SOURCES[each.density_source] for each in (mocks, counts))
        return f"were measured with {found}, and not {wanted}"
    factors = _density_factors(counts, mocks)
    worst = factors[np.abs(np.log(factors)).argmax()]
    slack = _GIVEN_SLACK if counts.density_source == "given" else _MEASURED_SLACK
    if max(worst, 1 / worst) > slack:
        whose = f" of tracer {counts.tracer_number}" if counts.tracer_number else ""
        return f"are of another survey, with {worst:.2g} times the density{whose}"
    return None


def _density_factors(counts: Counts, mocks: Counts | Ensemble) -> Array:
    """The mocks' expected number of galaxies over the catalog's: in four ranges of distance if n(z) is given."""
    ours, theirs = counts.survey, mocks.survey
    if counts.density_source != "given":
        return np.array([theirs.expected_galaxies() / ours.expected_galaxies()])
    edges = np.linspace(ours.near, ours.far, 5)
    return theirs.expected_galaxies(edges) / ours.expected_galaxies(edges)
