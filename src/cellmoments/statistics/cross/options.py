"""The options of the tables of two tracers, which a catalog and its mocks share."""

from collections.abc import Sequence
from dataclasses import dataclass

from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.checks import checked_integer
from cellmoments.base.choices import DEFAULT_JOINT_COUNT, DEFAULT_QUANTILES
from cellmoments.base.messages import InputError
from cellmoments.counting.joint.orders import MAX_TOTAL_ORDER
from cellmoments.statistics.cross.densities import Densities
from cellmoments.statistics.cross.neighbours import MOST_COUNTS
from cellmoments.statistics.cross.splits import MOST_QUANTILES


@dataclass(frozen=True)
class Options:
    """The checked options of `cross`. A density of None stands for the default."""

    kmax: int
    densities: Densities
    max_count: int
    quantiles: int


def checked_options(
    cell: CellShape, kmax: int, densities: Sequence[float | None] | None, max_count: int | None, quantiles: int | None
) -> Options:
    return Options(
        checked_integer(kmax, "`kmax`", 1, MAX_TOTAL_ORDER),
        _checked_densities(densities, cell),
        checked_integer(DEFAULT_JOINT_COUNT if max_count is None else max_count, "`max_count`", 1, MOST_COUNTS),
        checked_integer(DEFAULT_QUANTILES if quantiles is None else quantiles, "`quantiles`", 2, MOST_QUANTILES),
    )


def _checked_densities(densities: Sequence[float | None] | None, cell: CellShape) -> Densities:
    try:
        first, second = (None, None) if densities is None else densities
    except (TypeError, ValueError):
        raise InputError("`densities` takes two values, one for each tracer; None stands for the default") from None
    first, second = (None if each is None else cell.checked_density(each) for each in (first, second))
    return first, second
