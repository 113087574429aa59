"""Values with their errors, or with an ensemble's intervals where a table has those."""

from typing import NamedTuple

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from cellmoments.base.arrays import Array
from cellmoments.plots.style import numbers

_DEEPEST_BAND = 10.0


class Scatter(NamedTuple):
    values: Array
    bars: Array  # (low or high, row): one standard deviation, or the 68% interval
    band: Array | None  # the 95% interval

    def where(self, is_shown: Array) -> "Scatter":
        """The other rows are blank."""
        values, bars = np.where(is_shown, self.values, np.nan), np.where(is_shown, self.bars, np.nan)
        return Scatter(values, bars, None if self.band is None else np.where(is_shown, self.band, np.nan))

    def without_band(self) -> "Scatter":
        """For a logarithmic axis, on which a band that reaches 0 would cover all."""
        return self._replace(band=None)

    def mapped(self, offset: Array | float, factor: Array | float) -> "Scatter":
        """To offset + factor × value."""
        band = None if self.band is None else offset + factor * self.band
        return Scatter(offset + factor * self.values, offset + factor * self.bars, band)


def scatter_in(rows: Table, quantity: str, prefix: str | None = None) -> Scatter:
    """`prefix` starts the names of the quantity's errors and intervals. By default it is the quantity's own name."""
    prefix, values = f"{quantity}_" if prefix is None else prefix, numbers(rows[quantity])
    if f"{prefix}low_68" not in rows.colnames:
        return Scatter(values, values + np.outer([-1, 1], numbers(rows[f"{prefix}error"])), None)
    bars, band = (np.array([numbers(rows[f"{prefix}{end}_{level}"]) for end in ("low", "high")]) for level in (68, 95))
    return Scatter(values, bars, band)


def draw_points(
    axis: Axes, places: Array, scatter: Scatter, colour: ColorType, label: str | None = None, line: str = "-"
) -> None:
    axis.plot(places, scatter.values, color=colour, marker="o", markersize=3, linestyle=line, linewidth=1, label=label)
    middles, halves = scatter.bars.mean(axis=0), np.ptp(scatter.bars, axis=0) / 2
    axis.errorbar(places, middles, halves, color=colour, linestyle="none", linewidth=1, capsize=2)
    if scatter.band is not None:
        axis.fill_between(places, scatter.band[0], scatter.band[1], color=colour, alpha=0.15, linewidth=0)


def draw_curve(axis: Axes, places: Array, scatter: Scatter, colour: ColorType, label: str | None = None) -> None:
    """For many points on a logarithmic axis. Their bars become a band, which is cut off far below them."""
    axis.plot(places, scatter.values, color=colour, marker=".", markersize=3, linewidth=1, label=label)
    low = np.maximum(scatter.bars[0], scatter.values / _DEEPEST_BAND)
    axis.fill_between(places, low, scatter.bars[1], color=colour, alpha=0.25, linewidth=0)


def width_in_words(mocks: int) -> str:
    return f"68% intervals from {mocks:,} mocks" if mocks else "one standard deviation"


def bars_in_words(mocks: int) -> str:
    return f"bars and bands: 68% and 95% intervals from {mocks:,} mocks" if mocks else "bars: one standard deviation"
