"""The constrained layout of a figure that will not change again, from one measurement of each panel.

Left to itself, `savefig` measures every label some twenty times, which takes far longer than drawing it.
"""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox, offset_copy

from cellmoments.plots.ticks import TickRules, Ticks, draw_bare_marks, fix_ticks

_ROUNDS = 2  # a panel's new size can change its ticks, and so the room that their labels need


def settle(figure: Figure, renderer: RendererBase) -> None:
    """Lay the figure out and fix its ticks and labels. It looks as before, but no longer adapts to any change."""
    panels = [_Panel(axes) for axes in figure.axes]  # before any is fixed, since panels may share their ticks
    for _ in range(_ROUNDS):
        changed = [panel for panel in panels if panel.renew_ticks()]
        for panel in changed:
            panel.measure(renderer)
        if changed:
            _lay_out(figure)
    for panel in panels:
        panel.finish(figure)
    figure.set_layout_engine(None)


def _lay_out(figure: Figure) -> None:
    """Place the panels by their `_Surroundings` alone."""
    parts = [
        part
        for axes in figure.axes
        for part in axes.get_children()
        if part.get_visible() and not isinstance(part, _Surroundings)
    ]
    for part in parts:
        part.set_visible(False)
    ConstrainedLayoutEngine().execute(figure)
    for part in parts:
        part.set_visible(True)


class _Surroundings(Artist):
    """Draws nothing, and takes up the room that a panel needed with its labels when it was last measured."""

    def __init__(self, panel: Axes) -> None:
        super().__init__()
        self.set_clip_on(False)
        self._frame = panel.bbox
        self.overhang = Bbox.from_extents(0, 0, 0, 0)  # from the frame's corners to its own, in pixels

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        return Bbox(self._frame.get_points() + self.overhang.get_points())


class _Panel:
    """A panel on its way to its final place."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._rules = {axis: TickRules(axis) for axis in (axes.xaxis, axes.yaxis)}
        self._ticks: list[tuple[Ticks, Ticks]] = []
        self._surroundings = _Surroundings(axes)
        self._label_shifts = 0.0, 0.0  # in pixels: the x label's from the bottom, and the y label's from the left
        axes.add_artist(self._surroundings)

    def renew_ticks(self) -> bool:
        """Fix the ticks that suit the panel's present size, and say whether it must be measured again."""
        before = self._ticks
        self._ticks = [rules.ticks() for rules in self._rules.values()]
        for axis, (major, minor) in zip(self._rules, self._ticks):
            fix_ticks(axis, major, minor)
        return self._ticks != before

    def measure(self, renderer: RendererBase) -> None:
        """Find how far the labels reach beyond the frame."""
        axes = self._axes
        if not axes.yaxis.get_major_formatter().get_offset():  # only an offset can push the title up
            title = axes.title
            axes.set_title(title.get_text(), loc="center", y=1, fontproperties=title.get_fontproperties().copy())
        self._surroundings.overhang = Bbox.from_extents(0, 0, 0, 0)
        whole = axes.get_tightbbox(renderer, for_layout_only=True) or axes.bbox
        self._surroundings.overhang = Bbox(whole.get_points() - axes.bbox.get_points())
        self._label_shifts = (
            axes.xaxis.label.get_position()[1] - axes.bbox.y0,
            axes.yaxis.label.get_position()[0] - axes.bbox.x0,
        )

    def finish(self, figure: Figure) -> None:
        """Pin the axes' labels where they were measured, and add the minor ticks."""
        axes = self._axes
        down, left = (shift / figure.dpi for shift in self._label_shifts)
        axes.xaxis.set_label_coords(axes.xaxis.label.get_position()[0], 0, offset_copy(axes.transAxes, figure, y=down))
        axes.yaxis.set_label_coords(0, axes.yaxis.label.get_position()[1], offset_copy(axes.transAxes, figure, x=left))
        for axis, (_, minor) in zip(self._rules, self._ticks):
            draw_bare_marks(axis, minor)
        self._surroundings.remove()
