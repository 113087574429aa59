"""The four tables of two tracers, and the options that a catalog and its mocks share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.checks import checked_integer
from cellmoments.base.choices import DEFAULT_JOINT_COUNT, DEFAULT_QUANTILES
from cellmoments.base.messages import InputError
from cellmoments.counting.joint.orders import MAX_TOTAL_ORDER
from cellmoments.statistics.vectors import Layout

Densities = tuple[float | None, ...]  # by tracer
Density = float | Sequence[float | None] | None  # as the user gives it: for both tracers, or for each

_MOST_COUNT = 100
_MOST_QUANTILES = 100


def prefix_of(quantity: str) -> str:
    """What starts the names of a quantity's error and intervals."""
    return "" if quantity == "moment" else f"{quantity}_"


def _layout(keys: tuple[str, ...], quantities: tuple[str, ...]) -> Layout:
    return Layout(("radius", *keys), quantities, tuple(f"{prefix_of(each)}error" for each in quantities))


LAYOUTS = {
    "moments": _layout(("i", "j"), ("moment", "cumulant")),
    "bias": _layout((), ("relative_bias", "correlation")),
    "neighbours": _layout(("N1", "N2"), ("at_least", "excess")),
    "splits": _layout(("quantile",), ("overdensity_1", "overdensity_2")),
}


@dataclass(frozen=True)
class Options:
    """The checked options of `cross`. A density of None stands for the default."""

    kmax: int
    densities: tuple[float | None, float | None]
    max_count: int
    quantiles: int


def checked_options(
    cell: CellShape, kmax: int, density: Density, max_count: int | None, quantiles: int | None
) -> Options:
    return Options(
        checked_integer(kmax, "`kmax`", 1, MAX_TOTAL_ORDER),
        _checked_densities(density, cell),
        checked_integer(DEFAULT_JOINT_COUNT if max_count is None else max_count, "`max_count`", 1, _MOST_COUNT),
        checked_integer(DEFAULT_QUANTILES if quantiles is None else quantiles, "`quantiles`", 2, _MOST_QUANTILES),
    )


def _checked_densities(density: Density, cell: CellShape) -> tuple[float | None, float | None]:
    is_list = isinstance(density, list | tuple) or getattr(density, "ndim", 0) > 0
    given = list(density) if is_list and isinstance(density, Iterable) else [density, density]
    if len(given) != 2:
        raise InputError(f"`density` is a list of {len(given)}; give one density for both tracers, or one for each")
    first, second = (None if each is None else cell.checked_density(each) for each in given)
    return first, second


def densities_in_words(densities: Densities) -> str:
    """As the command line takes them."""
    return ",".join("default" if each is None else f"{each:.6g}" for each in densities)
