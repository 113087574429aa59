"""The columns of the four tables of two tracers."""

from cellmoments.statistics.vectors import Layout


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


def table_of(quantity: str) -> str:
    return next(name for name, layout in LAYOUTS.items() if quantity in layout.quantities)
