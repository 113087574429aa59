"""The footprint or the box should hold most of the galaxies, and they should fill it."""

from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, warn
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.checks.angular_pattern import angular_pattern
from cellmoments.survey.checks.sky_pattern import sky_pattern
from cellmoments.survey.on_sky import OnSky
from cellmoments.survey.region import Region
from cellmoments.survey.survey import Survey

_GALAXIES_PER_PATCH = 100  # so many that clustering alone rarely empties a patch
_MOST_PATCHES = 128
_MOST_POINTS = 200_000
_EMPTY_PATCH = 0.02  # of the mean count: a patch with less counts as empty
_EMPTY_SHARE = 0.05  # of the patches: more empty ones are a fault
_FEW_GALAXIES = 20
_TELLING_POINTS = 30  # expected in a slab through the whole box, for its emptiness to be no chance
_LOOK = "`survey_figure` shows both"


@singledispatch
def check_coverage(region: Region, positions: Array, weights: Array | None, missed: int, angle_doubt: str) -> None:
    """Warn if the galaxies at `positions` do not fill the region, or if it `missed` more than it holds.

    On the sky that is an error if there is an `angle_doubt`, since the angles are then likely in another unit.
    """
    raise NotImplementedError(type(region))


@check_coverage.register
def _(survey: Survey, positions: Array, weights: Array | None, missed: int, angle_doubt: str) -> None:
    _check_footprint(survey, positions, missed, angle_doubt)
    if pattern := sky_pattern(survey, positions, weights):
        warn(f"{pattern} ({_LOOK})")


@check_coverage.register
def _(sky: AngularSurvey, positions: Array, weights: Array | None, missed: int, angle_doubt: str) -> None:
    _check_footprint(sky, positions, missed, angle_doubt)
    if pattern := angular_pattern(sky, positions, weights):
        warn(f"{pattern} ({_LOOK})")


@check_coverage.register
def _(box: PeriodicBox, positions: Array, weights: Array | None, missed: int, angle_doubt: str) -> None:
    some = positions[:: 1 + len(positions) // _MOST_POINTS]
    spans = np.array([_span(values, side) for values, side in zip(some.T, box.period)])
    if np.any(spans < box.period):
        warn(
            f"the points span only {_sides_in_words(spans)} of the box of {_sides_in_words(box.period)}, and the rest "
            "holds no galaxies, which would pass for clustering; check the side and its unit (Mpc/h)"
        )
    elif (empty := _empty_share(box, some)) > _EMPTY_SHARE:
        warn(
            f"about {empty:.0%} of the box holds no galaxies, which would pass for clustering; "
            f"check that the files fill the whole periodic box ({_LOOK})"
        )


def _check_footprint(survey: OnSky, positions: Array, missed: int, angle_doubt: str) -> None:
    problem = ""
    if missed > len(positions):
        problem = f"the footprint misses {missed / (missed + len(positions)):.0%} of the galaxies in range"
    if angle_doubt and (problem or _empty_share(survey, positions) > _EMPTY_SHARE):
        raise InputError(f"{problem or 'much of the footprint holds no galaxies'}, and {angle_doubt}")
    if problem:
        warn(f"{problem}; check its limits, its frame and the units ({_LOOK})")


def _span(values: Array, side: float) -> float:
    """The length that the points span along one axis of a box: the side, less a gap that is too wide for chance.

    A regular grid has many equal gaps, so the widest counts only if it stands out from the second.
    """
    slabs = 2 * len(values) // _TELLING_POINTS + 1  # a telling gap holds one of these whole
    if np.bincount((values * (slabs / side)).astype(int) % slabs, minlength=slabs).all():
        return side
    ordered = np.sort(values)
    gaps = np.diff(ordered, append=ordered[0] + side)
    second, widest = np.partition(np.r_[0, gaps], -2)[-2:]
    is_telling = widest / side * len(values) > _TELLING_POINTS and widest > 3 * second
    return side - widest if is_telling else side


def _sides_in_words(sides: Array) -> str:
    is_cube = np.ptp(sides) < 0.005 * sides[0]
    return " x ".join(f"{float(f'{side:.3g}'):g}" for side in (sides[:1] if is_cube else sides))


def _empty_share(region: Region, positions: Array) -> float:
    """The fraction of the region's patches that hold next to no galaxies."""
    if len(positions) < _FEW_GALAXIES:
        return 0.0
    patches = region.patches(int(np.clip(len(positions) // _GALAXIES_PER_PATCH, 2, _MOST_PATCHES)))
    points = region.projected(positions[:: 1 + len(positions) // _MOST_POINTS])
    counts = np.bincount(patches.of(np.ascontiguousarray(points)), minlength=patches.count)
    return float(np.mean(counts < _EMPTY_PATCH * counts.mean()))
