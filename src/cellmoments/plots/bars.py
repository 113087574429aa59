"""Values with their errors, or with an ensemble's intervals where a table has those."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from cellmoments.base.arrays import Array
from cellmoments.base.tables import Columns
from cellmoments.plots.style import numbers

_DEEPEST_BAND = 10.0  # the factor by which a band on a logarithmic axis may reach below its curve


class Scatter(NamedTuple):
    """The values of a column, with the ends of their error bars."""

    values: Array
    bars: Array  # (low or high, row): one standard deviation, or the 68% interval
    band: Array | None  # (low or high, row): the 95% interval, if there is an ensemble

    def where(self, is_shown: Array) -> "Scatter":
        """A copy with NaN, which is not drawn, in the rows where `is_shown` is false."""
        band = None if self.band is None else np.where(is_shown, self.band, np.nan)
        return Scatter(np.where(is_shown, self.values, np.nan), np.where(is_shown, self.bars, np.nan), band)

    def without_band(self) -> "Scatter":
        """A copy with only the bars, for a logarithmic axis: there a band that reaches 0 would cover everything."""
        return self._replace(band=None)

    def mapped(self, offset: Array | float, factor: Array | float) -> "Scatter":
        """The scatter of offset + factor × value."""
        band = None if self.band is None else offset + factor * self.band
        return Scatter(offset + factor * self.values, offset + factor * self.bars, band)


def scatter_in(rows: Columns, quantity: str, prefix: str | None = None) -> Scatter:
    """The column `quantity`, with its intervals if the table has any and else with its errors.

    `prefix` starts the names of those columns. By default it is the quantity's own name and an underscore.
    """
    if prefix is None:
        prefix = f"{quantity}_"
    values = numbers(rows[quantity])
    if f"{prefix}low_68" not in rows.arrays:
        return Scatter(values, values + np.outer([-1, 1], numbers(rows[f"{prefix}error"])), None)
    bars, band = (np.array([numbers(rows[f"{prefix}{end}_{level}"]) for end in ("low", "high")]) for level in (68, 95))
    return Scatter(values, bars, band)


def draw_points(
    axis: Axes, places: Array, scatter: Scatter, colour: ColorType, label: str | None = None, line: str = "-"
) -> None:
    """Draw markers with error bars, and the 95% band if there is one. `line` is the style of the line between them."""
    axis.plot(places, scatter.values, color=colour, marker="o", markersize=3, linestyle=line, linewidth=1, label=label)
    middles = scatter.bars.mean(axis=0)  # an interval need not be centred on its value, nor even hold it
    halves = np.ptp(scatter.bars, axis=0) / 2
    axis.errorbar(places, middles, halves, color=colour, linestyle="none", linewidth=1, capsize=2)
    if scatter.band is not None:
        axis.fill_between(places, scatter.band[0], scatter.band[1], color=colour, alpha=0.15, linewidth=0)


def draw_curve(axis: Axes, places: Array, scatter: Scatter, colour: ColorType, label: str | None = None) -> None:
    """Draw many points on a logarithmic axis. Their bars become a band, which is cut off far below them."""
    axis.plot(places, scatter.values, color=colour, marker=".", markersize=3, linewidth=1, label=label)
    low = np.maximum(scatter.bars[0], scatter.values / _DEEPEST_BAND)
    axis.fill_between(places, low, scatter.bars[1], color=colour, alpha=0.25, linewidth=0)


def width_in_words(mocks: int) -> str:
    """What the bars of a Scatter show, for a caption. `mocks` is 0 without an ensemble."""
    return f"68% intervals from {mocks:,} mocks" if mocks else "one standard deviation"


def bars_in_words(mocks: int) -> str:
    """The caption for the bars and bands of `draw_points`. `mocks` is 0 without an ensemble."""
    return f"bars and bands: 68% and 95% intervals from {mocks:,} mocks" if mocks else "bars: one standard deviation"
