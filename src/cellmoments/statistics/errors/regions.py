"""The grid that suits each kind of region."""

from functools import singledispatch

from cellmoments.base.arrays import Array
from cellmoments.statistics.errors.grid import Grid
from cellmoments.statistics.errors.shared_cubes import SharedCubes
from cellmoments.statistics.errors.sky_grid import SkyGrid
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.region import Region


@singledispatch
def grid_over(region: Region, centres: Array) -> Grid:
    """The grid over a region whose subpatches have these centres."""
    return SharedCubes(region, centres)


@grid_over.register
def _(sky: AngularSurvey, centres: Array) -> Grid:
    return SkyGrid(sky.area, centres)
