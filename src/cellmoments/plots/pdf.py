"""The figure of the PDF of count over expected count."""

from matplotlib.figure import Figure

from cellmoments.base.arrays import Array
from cellmoments.plots.bars import draw_points, scatter_in, width_in_words
from cellmoments.plots.contents import Rows
from cellmoments.plots.style import numbers, panels, radius_label, ramp

_SHOWN_RANGE = 1e-5  # bins below this share of the highest are left blank
_RARE = 1e-3  # in crowded cells, a first or last bin with less chance is left out


def pdf_figure(pdf: Rows, radii: Array) -> Figure:
    """The PDF in a panel for each radius, since the steps of sparse counts would hide each other in one."""
    figure, axes = panels(len(radii), columns=3, width=3.6, height=2.7)
    for axis, radius, colour in zip(axes, radii, ramp(len(radii))):
        rows = pdf.columns.rows(pdf.columns["radius"] == radius)
        edges = numbers(rows["low"])
        scatter = scatter_in(rows.rows(slice(-1)), "pdf")  # the last bin is open, and goes into the title
        values = scatter.values
        is_filled = values > _SHOWN_RANGE * values.max()
        if rows.cell.is_crowded and rows["probability"][0] < _RARE:
            is_filled[0] = False  # it reaches down to 0, and would squeeze the others
        axis.stairs(values, edges, fill=True, color=colour, alpha=0.15)
        draw_points(axis, (edges[1:] + edges[:-1]) / 2, scatter.where(is_filled).without_band(), colour, line="none")
        if is_filled.any():
            axis.set(yscale="log", ylim=(values[is_filled].min() / 3, values.max() * 3))
            axis.set_xlim(edges[:-1][is_filled][0], edges[1:][is_filled][-1])
        beyond = rows["probability"][-1]
        is_notable = beyond > (_RARE if rows.cell.is_crowded else _SHOWN_RANGE)
        rest = f"; {100 * beyond:.2g}% lie above {edges[-1]:g}" if is_notable else ""
        axis.set_title(radius_label(radius, rows.cell) + rest, fontsize=9)
        axis.set(xlabel="count / expected count", ylabel="PDF")
    figure.suptitle(f"shot noise is included; bars: {width_in_words(pdf.mocks)}", fontsize=10)
    return figure
