"""The objects that are in the catalogs of both tracers, and whose shot noise would pass for a correlation."""

from functools import singledispatch

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.checks.repeats import SAME_OBJECT_DEPTH
from cellmoments.survey.coincidences import FLOAT32_STEP, Space, coincidences
from cellmoments.survey.on_sky import OnSky
from cellmoments.survey.region import Region
from cellmoments.survey.sample import Rows
from cellmoments.survey.sky import lengths

_TELLING_ROWS = 1 << 14  # that show how a catalog is rounded
_NOISE = 1e-11  # of the largest value: a gap that only arithmetic made
_NEAR = 0.02  # the quantile of distance at which rounded positions are taken to have their least certain direction


def shared_rows(smaller: Rows, larger: Rows, region: Region) -> Array:
    """Marks those of the rows in use of the `larger` catalog that are in the `smaller` one too."""
    space = _space_of(region)
    steps = _step_of(smaller.catalog, space), _step_of(larger.catalog, space)
    is_shared = np.zeros(len(larger.positions), bool)
    if found := coincidences(smaller.positions, larger.positions, space, steps):
        is_shared[found.larger] = True
    return is_shared


@singledispatch
def _space_of(region: Region) -> Space:
    raise NotImplementedError(type(region))


@_space_of.register
def _(box: PeriodicBox) -> Space:
    return Space(box.volume, box.period)


@_space_of.register
def _(survey: OnSky) -> Space:
    """With depths, only the galaxies of one layer can match, as if they were spread over a wider sky."""
    layers = max((survey.far - survey.near) / (4 * SAME_OBJECT_DEPTH), 1)
    return Space(survey.footprint.solid_angles[0] * layers, depth=SAME_OBJECT_DEPTH if survey.has_depth else 0.0)


def _step_of(catalog: Catalog, space: Space) -> float:
    """The step to which a catalog's coordinates are rounded, as a length or in radians. It is at least float32's."""
    if catalog.positions is None:
        step = max(map(_least_gap, catalog.given_angles(_TELLING_ROWS)))
    elif space.period is not None:
        return step_in_box(catalog.positions, space.period)
    else:
        some = catalog.positions[:_TELLING_ROWS]
        step = max(map(_least_gap, some.T))
        step = np.degrees(step / max(np.quantile(lengths(some), _NEAR), step, 1e-100))
    return float(np.radians(max(step, FLOAT32_STEP * 360)))


def step_in_box(positions: Array, sides: Array) -> float:
    """That step for the positions in a box, of which the first few are enough."""
    return max(*map(_least_gap, positions[:_TELLING_ROWS].T), FLOAT32_STEP * float(sides.max()))


def _least_gap(values: Array) -> float:
    """The least difference between two of the values, or 0 if they are too few to show a rounding."""
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > _NOISE * np.abs(values).max()]
    if len(gaps) < 2:
        return 0.0
    least = float(gaps.min())
    multiples = np.sort(gaps)[:8] / least
    return least if np.abs(multiples - np.rint(multiples)).max() < 0.1 else 0.0
