"""Ticks that are worked out once, for a figure that will not change again.

matplotlib finds an axis's ticks anew whenever it measures or draws a part of it, and makes five artists for each.
"""

from typing import NamedTuple

import numpy as np
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, Formatter, Locator, NullLocator

from cellmoments.base.arrays import Array

_AT_THE_END = 1e-10  # a tick that lies outside the view by less than this share of its length is drawn
_SAME_PLACE = 1e-5  # a minor tick within this share of the view's length of a major one is left out


class Ticks(NamedTuple):
    """The major or the minor ticks that are in view."""

    places: list[float]
    labels: list[str]
    offset: str  # the factor or term that all the labels share


class TickRules:
    """The locators and formatters with which an axis was made. They still serve after its ticks are fixed."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._major = axis.get_major_locator(), axis.get_major_formatter()
        self._minor = axis.get_minor_locator(), axis.get_minor_formatter()

    def ticks(self) -> tuple[Ticks, Ticks]:
        """The major and the minor ticks for the present size of the panel."""
        major = self._in_view(*self._major, taken=[])
        return major, self._in_view(*self._minor, taken=major.places)

    def _in_view(self, locator: Locator, formatter: Formatter, taken: list[float]) -> Ticks:
        places = np.asarray(locator(), dtype=np.float64)
        labels = formatter.format_ticks(places.tolist())
        shares = self._shares_of_view(places)
        is_free = np.all(abs(shares[:, None] - self._shares_of_view(np.array(taken))) > _SAME_PLACE, axis=1)
        shown = np.flatnonzero(is_free & (shares >= -_AT_THE_END) & (shares <= 1 + _AT_THE_END))
        return Ticks(places[shown].tolist(), [labels[i] for i in shown], formatter.get_offset())

    def _shares_of_view(self, places: Array) -> Array:
        scaled = self._axis.get_transform().transform(np.r_[self._axis.get_view_interval(), places])
        return (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])


def fix_ticks(axis: Axis, major: Ticks, minor: Ticks) -> None:
    """Give the axis these ticks. Minor ones that are bare marks are left to `draw_bare_marks`."""
    axis.set_major_locator(FixedLocator(major.places))
    formatter = FixedFormatter(major.labels)
    formatter.set_offset_string(major.offset)
    axis.set_major_formatter(formatter)
    if not minor.places or _are_bare(axis, minor):
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_minor_locator(FixedLocator(minor.places))
        axis.set_minor_formatter(FixedFormatter(minor.labels))


def draw_bare_marks(axis: Axis, minor: Ticks) -> None:
    """Draw minor ticks that have neither labels nor grid lines, as the markers of one line for each side."""
    if not minor.places or not _are_bare(axis, minor):
        return
    model = axis.get_minor_ticks(1)[0]
    for side, line in enumerate((model.tick1line, model.tick2line)):
        if line.get_visible():
            across = [side] * len(minor.places)
            marks = Line2D(minor.places, across) if axis is axis.axes.xaxis else Line2D(across, minor.places)
            marks.update_from(line)
            marks.set_zorder(axis.get_zorder())
            axis.axes.add_artist(marks).set_clip_on(False)


def _are_bare(axis: Axis, minor: Ticks) -> bool:
    return not any(minor.labels) and not axis.get_minor_ticks(1)[0].gridline.get_visible()
