"""What all figures share. They are plain matplotlib figures, made without pyplot's global state."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE, SPHERE, CellShape

DISTANCE = r"distance $r$ [$h^{-1}$Mpc]"
ORDER_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


class Symbols(NamedTuple):
    """How the figures write what depends on the shape of the cells."""

    radius: str  # the label of an axis
    one_radius: str  # a format for one value
    variance: str
    density_unit: str


SYMBOLS: dict[CellShape, Symbols] = {
    SPHERE: Symbols(r"cell radius $\ell$ [$h^{-1}$Mpc]", r"$\ell$ = {:.3g}", r"$\bar\xi$", r"$h^3$Mpc$^{-3}$"),
    CIRCLE: Symbols(r"circle radius $\theta$ [deg]", r"$\theta$ = {:.3g}°", r"$\bar w$", r"deg$^{-2}$"),
}


def panels(
    count: int, columns: int = 2, width: float = 4.6, height: float = 3.3, *, sharex: bool = False, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its `count` panels, row by row. `width` and `height` are those of one panel, in inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).ravel()
    for spare in axes[count:]:
        spare.remove()
    return figure, list(axes[:count])


def plain_log_ticks(*axes: Axis) -> None:
    """Put labels such as 1, 2, 5 on those logarithmic axes that span few decades, where powers of ten collide."""
    for axis in axes:
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and 2 < high / low < 300:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())


def radius_label(radius: float, cell: CellShape) -> str:
    return SYMBOLS[cell].one_radius.format(radius)


def say_in(axis: Axes, text: str) -> None:
    """Write in the middle of a panel why it shows nothing."""
    axis.text(0.5, 0.5, text, transform=axis.transAxes, ha="center", va="center", fontsize=9, parse_math=False)


def label_sky(axis: Axes) -> None:
    """Label a map whose RA may run past 360°."""
    axis.set(xlabel="RA [deg]", ylabel="Dec [deg]")
    axis.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")


def order_colour(k: int) -> str:
    return ORDER_COLOURS[(k - 1) % len(ORDER_COLOURS)]


def ramp(count: int) -> Array:
    """`count` colours from dark to light for an ordered series, as rows of RGBA."""
    return colormaps["viridis"](np.linspace(0, 0.88, count))


def numbers(column: ArrayLike) -> Array:
    """A table's column as float64, with NaN where it is masked or infinite."""
    values = np.asarray(np.ma.filled(column, np.nan), dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)
