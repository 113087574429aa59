"""The part of their regions that two tracers share."""

from functools import singledispatch
from typing import TypeVar

import numpy as np

from cellmoments.base.checks import difference_in
from cellmoments.base.messages import InputError
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.footprints.overlap import overlaps
from cellmoments.survey.on_sky import OnSky
from cellmoments.survey.region import Region
from cellmoments.survey.survey import Survey

Kind = TypeVar("Kind", bound=Region)
Sky = TypeVar("Sky", bound=OnSky)

_SAME = 1e-6  # the share by which two sides or two distances may differ through rounding


@singledispatch
def shared_regions(first: Region, second: Region) -> tuple[Region, Region]:
    """Each region cut to the other. The two admit the same cells, and keep their own density and completeness."""
    raise NotImplementedError(type(first))


@shared_regions.register(PeriodicBox)
def _(first: PeriodicBox, second: Region) -> tuple[Region, Region]:
    other = _of_one_kind(first, second)
    if words := difference_in({"the box": (first.period, other.period)}, _SAME):
        raise InputError(f"the tracers are not in one box: {words}; check the sides and their unit (Mpc/h)")
    return first, PeriodicBox(first.period, density=other.mean_density)


@shared_regions.register(AngularSurvey)
def _(first: AngularSurvey, second: Region) -> tuple[Region, Region]:
    return _on_one_sky(first, _of_one_kind(first, second))


@shared_regions.register(Survey)
def _(first: Survey, second: Region) -> tuple[Region, Region]:
    other = _of_one_kind(first, second)
    redshifts = first.distances.redshift(np.linspace(first.near, first.far, 9)[1:])
    if not np.allclose(first.distances.comoving(redshifts), other.distances.comoving(redshifts), rtol=_SAME, atol=0):
        raise InputError(
            f"the tracers have different cosmologies ({first.distances.description}; {other.distances.description}), "
            "which put one redshift at two distances; give both the same `omega_m`"
        )
    near, far = max(first.near, other.near), min(first.far, other.far)
    if far - near <= _SAME * far:
        ranges = (
            "z = {:.4g} to {:.4g}".format(*each.distances.redshift([each.near, each.far])) for each in (first, other)
        )
        raise InputError(
            f"the tracers do not overlap in depth ({'; '.join(ranges)}); widen `z_range`, or count in circles with "
            "`AngularSurvey`"
        )
    return _on_one_sky(first.changed(near=near, far=far), other.changed(near=near, far=far))


def _of_one_kind(first: Kind, second: Region) -> Kind:
    """The second region, which has to be of the first one's kind."""
    if not isinstance(second, type(first)):
        raise InputError(
            f"the tracers' regions are of different kinds ({type(first).__name__} and {type(second).__name__}); "
            "give both a box, both a survey with a depth, or both the sky alone"
        )
    return second


def _on_one_sky(first: Sky, second: Sky) -> tuple[Sky, Sky]:
    ours, theirs = overlaps(first.footprint, second.footprint)
    max_masked = min(first.max_masked, second.max_masked)
    return first.with_footprint(ours, max_masked), second.with_footprint(theirs, max_masked)
