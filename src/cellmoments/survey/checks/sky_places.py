"""Where on the sky a pattern lies, in words for a warning."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.checks.sky_regions import Cutting, SkyRegions, galactic_height
from cellmoments.survey.sky import angles

_MOST_DIRECTIONS = 20_000  # at most so many locate a pattern
_MOST_PLACES = 1000  # of those, at most so many are tried as its centre
_SAME_PLACE = 0.25  # of the footprint's width
_GALACTIC_PLANE = 20.0  # degrees of latitude


def spread_out(values: Array, cutting: Cutting, regions: SkyRegions) -> Array:
    """A map of the cutting's regions, or of larger ones, at the directions that the other functions here take."""
    return values[cutting.region_of(_some_directions(regions)) * len(values) // cutting.regions]


def _some_directions(regions: SkyRegions) -> Array:
    return regions.directions[:: 1 + len(regions.directions) // _MOST_DIRECTIONS]


def lowest_places(densities: Array, regions: SkyRegions) -> str:
    """In words, where the lowest tenth of the densities lie."""
    return places_of(densities <= np.quantile(densities, 0.1), regions)


def places_of(marked: Array, regions: SkyRegions) -> str:
    """In words, up to three places on the sky, each where most of the marked directions lie that are not yet named."""
    directions = _some_directions(regions)
    latitudes = np.degrees(np.arcsin(np.minimum(np.abs(galactic_height(directions)), 1)))
    is_low = latitudes < _GALACTIC_PLANE
    in_plane = is_low[marked].mean() > 0.8 and is_low.mean() < 0.5
    plane = f"along the galactic plane (|b| < {np.quantile(latitudes[marked], 0.95):.0f} degrees), " if in_plane else ""
    left = directions[marked][:: 1 + np.count_nonzero(marked) // _MOST_PLACES]
    width = _SAME_PLACE * np.sqrt(regions.solid_angle)
    found: list[str] = []
    while len(left) and len(found) < 3:
        cosines = left @ left.T
        best = np.sum(cosines > np.cos(width / 4), axis=1).argmax()
        found.append("RA {:.1f}, Dec {:.1f}".format(*angles(left[best])))
        left = left[cosines[best] < np.cos(width)]
    return f"{plane}around {' and '.join(found)}"
