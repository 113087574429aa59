"""Whether the galaxies of a catalog without depth follow the footprint's completeness.

There is no far half to compare with the near one, so a fault has to differ from clustering in kind. The sky is cut
into regions that should hold equally many galaxies, and those are halved again and again. Clustering seldom empties a
region, knows nothing of the completeness, and adds more variance with each halving than with the last.
"""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.checks.sky_places import lowest_places, places_of, spread_out
from cellmoments.survey.checks.sky_regions import FEWEST_REGIONS, MOST_GALAXIES, Cutting, SkyRegions, regions_for

_LEAST_VARIANCE = 0.02**2  # of the density, that is worth a warning: it adds up to this much to w̄

_LEAST_EMPTY = 0.005  # of the footprint
_EMPTINESS_SIGMAS = 5.0
_QUARTILES = 1.349  # their distance, in standard deviations

_COARSE_REGIONS = 4, 8, 16, 32, 64
_FINER = 16  # parts of a coarse region, whose scatter shows the clustering
_MOST_RATIO = 1.5  # of the variance between coarse regions to that within them; the most of 550 mocks was 1.3
_NOISE_SIGMAS = 4.0

_SLOPE_SIGMAS = 6.0
_LEAST_SLOPE = 0.3  # galaxies that ignore the completeness have 1
_SOFTENING = 0.1  # added to the density before its logarithm is taken, which gives a rich cluster little weight


class _Map(NamedTuple):
    """The galaxies' density over its mean, in the regions of one cutting or in larger ones."""

    cutting: Cutting
    densities: Array

    def joined(self, count: int) -> "_Map":
        """The map of `count` larger regions."""
        return _Map(self.cutting, self.densities.reshape(count, -1).mean(axis=1))


def angular_pattern(survey: AngularSurvey, directions: Array, weights: Array | None) -> str | None:
    """In words, how the galaxies depart from the footprint beyond what clustering allows, if they do."""
    rows = _some_rows(len(directions))
    directions = directions[rows]
    weights = survey.footprint.is_open(directions) * (1.0 if weights is None else weights[rows])
    regions = regions_for(survey.footprint, weights)
    if regions is None:
        return None
    shares = weights / weights.sum()
    maps = [
        _Map(cutting, np.bincount(places, shares, cutting.regions) * cutting.regions)
        for cutting, places in zip(regions.cuttings, regions.places_of(directions))
    ]
    shot_noise = float(np.sum(shares**2))
    footprint_noise = survey.footprint.variance_in(regions.solid_angle)
    return (
        _empty_part(maps, regions, shot_noise)
        or _ignored_completeness(maps[0], regions, footprint_noise)
        or _coarse_pattern(maps, regions, shot_noise, footprint_noise)
    )


def _some_rows(count: int) -> Array | slice:
    """All rows, or each by chance. Every n-th row of a sorted catalog would have less than the shot noise."""
    if count <= MOST_GALAXIES:
        return slice(None)
    rows = np.cumsum(np.random.default_rng(0).geometric(MOST_GALAXIES / count, 2 * MOST_GALAXIES)) - 1
    return rows[rows < count]


def _empty_part(maps: list[_Map], regions: SkyRegions, shot_noise: float) -> str | None:
    """A warning's text if regions of some shape and size are empty beyond chance, or None.

    Here and below, a noise is the relative variance that it gives the whole footprint; in each of n regions it gives
    n times as much.
    """
    sized = [each.joined(count) for each in maps for count in each.cutting.counts]
    shares = [_empty_share(each.densities, len(each.densities) * shot_noise) for each in sized]
    share = max(shares)
    cutting, densities = sized[shares.index(share)]
    if share < _LEAST_EMPTY:
        return None
    return (
        f"some {max(share, 0.01):.0%} of the footprint holds no galaxies, which would pass for clustering. It is empty "
        f"{places_of(spread_out(densities, cutting, regions) == 0, regions)}; cut that out of the footprint"
    )


def _empty_share(densities: Array, shot_noise: float) -> float:
    """The fraction of the regions that are empty beyond chance, or 0 if that is not significant.

    The chance is that of galaxies which come in equal clumps, as few as give the other regions their scatter.
    """
    filled = densities[densities > 0]
    found = len(densities) - len(filled)
    low, middle, high = np.quantile(filled, [0.25, 0.5, 0.75])
    variance = max(((high - low) / _QUARTILES / middle) ** 2, shot_noise / middle)
    expected = len(densities) * np.exp(-1 / variance) + 0.01
    if found <= expected:
        return 0.0
    deviance = 2 * (found * np.log(found / expected) - (found - expected))
    return float(found - expected) / len(densities) if deviance > _EMPTINESS_SIGMAS**2 else 0.0


def _coarse_pattern(maps: list[_Map], regions: SkyRegions, shot_noise: float, footprint_noise: float) -> str | None:
    """A warning's text if large patches or bands differ far more from each other than parts of patches do, or None."""
    patches = maps[0]
    for count in reversed([count for count in _COARSE_REGIONS if count * _FINER <= patches.cutting.regions]):
        parts = count * (_FINER - 1)
        within = patches.joined(count * _FINER).densities.var() - patches.joined(count).densities.var()
        clustering = max(within - parts * shot_noise, 0) + within * np.sqrt(2 / parts)
        cutting, coarse = max((each.joined(count) for each in maps), key=lambda each: each.densities.var())
        noise = (count - 1) * (shot_noise + footprint_noise + cutting.noise / cutting.regions)
        between = coarse.var() - noise * (1 + _NOISE_SIGMAS * np.sqrt(2 / (count - 1)))
        if between > max(_MOST_RATIO * clustering, _LEAST_VARIANCE):
            return (
                "the galaxies do not follow the footprint's completeness on the sky: over wide areas their density "
                f"departs from it by {np.sqrt(coarse.var() - noise):.0%} rms, which would pass for clustering. It is "
                f"lowest {lowest_places(spread_out(coarse, cutting, regions), regions)}; "
                "give the survey's depth as a completeness, in a mask, in randoms or as weights"
            )
    return None


def _ignored_completeness(patches: _Map, regions: SkyRegions, footprint_noise: float) -> str | None:
    """A warning's text if the density over that expected rises or falls with the completeness, or None.

    The slope is fitted to the differences between the halves of regions, which clustering leaves nearly independent.
    Noise in the expected numbers alone gives it a part between 0 and `spurious`.
    """
    completeness = regions.completeness
    noise = footprint_noise + completeness.var() / completeness.mean() ** 2 / len(completeness)
    count = patches.cutting.regions
    places = patches.cutting.region_of(regions.directions)
    areas = np.bincount(places, minlength=count) * (count / len(places))  # the less complete, the larger
    area_steps = _halvings(np.log(areas + _SOFTENING))
    density_steps = _halvings(np.log(patches.densities + _SOFTENING))
    scatters = [np.mean(steps**2) + 1e-100 for steps in density_steps]
    covariance = variance = spurious = squared_error = real_variance = 0.0
    for level, (x, y) in enumerate(zip(area_steps, density_steps)):
        real = np.mean(x**2) - noise * len(x)
        if real <= 0:
            continue
        scatter = scatters[level] if len(x) >= FEWEST_REGIONS else max(scatters[level], _few_pairs(scatters))
        weight = real / np.mean(x**2) / scatter
        covariance += weight * (x @ y)
        variance += weight * real * len(x)
        spurious += weight * noise * len(x) ** 2
        squared_error += weight**2 * scatter * (x @ x)
        real_variance += real
    excess = covariance - np.clip(covariance, 0, spurious)
    if abs(excess) <= max(_SLOPE_SIGMAS * np.sqrt(squared_error), _LEAST_SLOPE * variance):
        return None
    if (excess / variance) ** 2 * real_variance < _LEAST_VARIANCE:
        return None
    return (
        "the galaxies do not follow the footprint's completeness on the sky: where it is low they are "
        f"{'more' if excess > 0 else 'fewer'} than expected, which would pass for clustering; check the weights, and "
        "that the mask or the randoms are those of this catalog"
    )


def _few_pairs(scatters: list[float]) -> float:
    """A bound on the scatter of a halving that has too few regions to show its own: that of the first with enough."""
    return scatters[min(FEWEST_REGIONS.bit_length(), len(scatters)) - 1]


def _halvings(values: Array) -> list[Array]:
    """For 1, 2, 4, ... regions, half the difference of the halves of each. The mean squares sum to the variance."""
    steps = []
    while len(values) > 1:
        steps.append((values[::2] - values[1::2]) / 2)
        values = (values[::2] + values[1::2]) / 2
    return steps[::-1]
