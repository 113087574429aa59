"""Whether the galaxies follow the footprint's completeness on the sky.

A fault of the footprint or of the weights is the same at every distance. Clustering is not: what lies in the near
half of a survey says little of the far half behind it. So the sky is cut into regions that should hold equally many
galaxies, and the two halves' maps of them are correlated, for regions of several shapes and sizes. One map is of
the density's logarithm, which gives a rich cluster little weight, and the other of where there is no galaxy at all.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.checks.sky_places import lowest_places, places_of, spread_out
from cellmoments.survey.checks.sky_regions import MOST_GALAXIES, Cutting, SkyRegions, regions_for
from cellmoments.survey.sky import lengths
from cellmoments.survey.survey import Survey

_GAP = 0.1  # of the galaxies: those between the two halves are left out, with the clusters that would join them
_SOFTENING = 0.1  # added to the density before its logarithm is taken
_STRUCTURE = 10.0  # h⁻¹Mpc: how far walls and voids reach along the line of sight, beyond a region's width
_VOID_SHARE = 0.25  # of the correlation of densities, that clustering gives to empty regions
_DENSITY_SIGMAS, _EMPTINESS_SIGMAS = 5.5, 4.0  # the most that 360 mocks gave were 4.6 and 2.3
_NEIGHBOURS = 4  # that a region has on the sky, for each one that it has in the order of their numbers
_FARTHEST_NEIGHBOUR = 64  # in that order: the last whose likeness counts
_LEAST_VARIANCE = 0.0025  # of the density, that is worth a warning: it adds up to this much to ξ̄
_EMPTY = 0.1  # of the expected galaxies


class _Finding(NamedTuple):
    """The outcome of one test of the near and the far map, for one size and shape of region."""

    strength: float  # 1 at the threshold
    maps: Array  # (half, region): the density over its mean
    clarity: float = 0.0  # how well its empty regions show an empty area, free of those that chance has emptied


def sky_pattern(survey: Survey, positions: Array, weights: Array | None) -> str | None:
    """In words, how the galaxies depart from the footprint beyond what clustering allows, if they do."""
    rows = slice(None, None, 1 + len(positions) // MOST_GALAXIES)
    directions = survey.projected(positions[rows])
    distances = lengths(positions[rows])
    weights = survey.footprint.is_open(directions) * (1.0 if weights is None else weights[rows])
    regions = regions_for(survey.footprint, weights)
    near, near_end, far_start, far = np.quantile(distances, [0.25, 0.5 - _GAP / 2, 0.5 + _GAP / 2, 0.75])
    halves = weights * (distances < near_end), weights * (distances > far_start)
    if regions is None or not all(half.any() for half in halves):
        return None
    findings = []
    for cutting, places in zip(regions.cuttings, regions.places_of(directions)):
        finest = np.array(
            [np.bincount(places, half, cutting.regions) * (cutting.regions / half.sum()) for half in halves]
        )
        for count in cutting.counts:
            maps = finest.reshape(2, count, -1).mean(axis=2)
            area = regions.solid_angle / count
            reach = _STRUCTURE + np.sqrt(area) * near_end / 2
            clustering = reach / (reach + 2 * (far - near))
            noise = survey.footprint.variance_in(area) + cutting.noise * count / cutting.regions
            findings.append((_shared_density(maps, clustering, noise), cutting))
            findings.append((_shared_emptiness(maps, _VOID_SHARE * clustering), cutting))
    findings = [each for each in findings if each[0].strength > 1]
    if not findings:
        return None
    worst, cutting = max(findings, key=lambda each: (each[0].clarity, each[0].strength))
    return _in_words(worst.maps, cutting, regions)


def _shared_density(maps: Array, clustering: float, footprint_noise: float) -> _Finding:
    """Test whether the two maps of density agree more than they should.

    `clustering` is the most correlation that clustering gives them. `footprint_noise` is the variance that they share
    because the regions' weighted areas are not known exactly.
    """
    logarithms = np.log(maps + _SOFTENING)
    logarithms -= logarithms.mean(axis=1, keepdims=True)
    scale = np.sqrt(np.prod(np.mean(logarithms**2, axis=1))) + 1e-100
    shared = np.mean(logarithms[0] * logarithms[1]) - 1.5 * footprint_noise
    sigmas = 0.0
    if shared - clustering * scale > _LEAST_VARIANCE:
        independent = (maps.shape[1] - 3) / _redundancy(logarithms)
        sigmas = (np.arctanh(min(shared / scale, 0.9999)) - np.arctanh(clustering)) * np.sqrt(independent)
    return _Finding(sigmas / _DENSITY_SIGMAS, maps)


def _shared_emptiness(maps: Array, clustering: float) -> _Finding:
    """Test whether more regions are empty in both maps than chance and a correlation of `clustering` allow.

    Such regions may be few, so their number is taken to be a Poisson one.
    """
    is_empty = maps == 0
    shares = is_empty.mean(axis=1)
    found = np.count_nonzero(is_empty.all(axis=0))
    expected = maps.shape[1] * (shares.prod() + clustering * np.sqrt(np.prod(shares * (1 - shares))))
    sigmas = 0.0
    if found - expected > _LEAST_VARIANCE * maps.shape[1]:
        deviance = 2 * (found * np.log(found / expected) - (found - expected))
        sigmas = np.sqrt(deviance / _redundancy(1.0 * is_empty))
    return _Finding(sigmas / _EMPTINESS_SIGMAS, maps, (found - 3 * expected) / maps.shape[1])


def _redundancy(maps: Array) -> float:
    """The number of regions that count as one independent region.

    The difference of the two maps is free of faults, and so shows how alike clustering makes neighbours.
    """
    differences = maps[0] - maps[1]
    spectrum = np.abs(np.fft.rfft(differences - differences.mean())) ** 2
    lagged = np.fft.irfft(spectrum)[: min(len(differences) // 8, _FARTHEST_NEIGHBOUR) + 1]
    likeness = lagged[1:] / (lagged[0] + 1e-100)
    return float(1 + _NEIGHBOURS * max(np.sum(likeness**2 - 1 / len(differences)), 0))


def _in_words(maps: Array, cutting: Cutting, regions: SkyRegions) -> str:
    """A warning's text for the pattern in these maps: how strong it is, where on the sky, and what to do."""
    variance = max(np.mean((maps[0] - 1) * (maps[1] - 1)), _LEAST_VARIANCE)
    densities = spread_out(maps.mean(axis=0), cutting, regions)
    is_empty = densities < _EMPTY
    if is_empty.mean() > variance / 8:
        neither, near, far, both = np.bincount((maps[0] == 0) + 2 * (maps[1] == 0), minlength=4) / maps.shape[1]
        by_chance = near * far / max(neither, 1e-9)
        return (
            f"some {max(both - by_chance, 0.01):.0%} of the footprint holds no galaxies at any distance, which would "
            f"pass for clustering. It is empty {places_of(is_empty, regions)}; "
            "cut that out of the footprint"
        )
    return (
        "the galaxies do not follow the footprint's completeness on the sky: at all distances alike, their density "
        f"departs from it by {np.sqrt(variance):.0%} rms, which would pass for clustering. It is lowest "
        f"{lowest_places(densities, regions)}; "
        "check the weights, and the completeness of the mask or of the randoms"
    )
