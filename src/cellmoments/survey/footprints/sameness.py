"""Whether two footprints are the same in content, such as one mask that was read twice."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.healpix import HealpixMask
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.footprints.randoms import RandomsFootprint, RandomsOutline
from cellmoments.survey.footprints.shapes import FullSky
from cellmoments.survey.footprints.vetoed import Vetoed

_Part = Footprint | Array | str | None


def are_equal(first: _Part, second: _Part) -> bool:
    """Whether two footprints, or two of their parts, are known to be the same."""
    if first is second or type(first) is not type(second):
        return first is second
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    ours, theirs = _parts_of(first), _parts_of(second)
    if not ours:
        return bool(first == second)
    return len(ours) == len(theirs) and all(map(are_equal, ours, theirs))


def agree_where_both_are_open(first: Footprint, second: Footprint) -> bool:
    """Whether two footprints are known to have one exact completeness wherever both are above zero."""
    return not first.is_sampled and are_equal(_grading_of(first), _grading_of(second))


def _parts_of(whole: _Part) -> tuple[_Part, ...]:
    """All that defines a mask. A shape has no parts, as it compares itself."""
    match whole:
        case HealpixMask():
            return whole.starts, whole.stops, whole.values, whole.frame
        case PolygonMask():
            return whole.caps, whole.offsets, whole.weights
        case Vetoed():
            return whole.base, *whole.vetoes
        case RandomsFootprint():
            return whole.indices, whole.weights, whole.density, whole.interior, *whole.vetoes
        case RandomsOutline():
            return whole.density, whole.interior, *whole.vetoes
    return ()


def _grading_of(footprint: Footprint) -> Footprint:
    """A footprint that has this one's completeness wherever that is above zero."""
    match footprint:
        case Vetoed():
            return _grading_of(footprint.base)
        case HealpixMask(values=values) | PolygonMask(weights=values) if np.isin(values, (0, 1)).all():
            return FullSky()
    return footprint if footprint.is_patchy else FullSky()
