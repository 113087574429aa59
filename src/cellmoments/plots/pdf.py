"""The figure of the PDF of count over expected count."""

from matplotlib.figure import Figure

from cellmoments.base.arrays import Array
from cellmoments.distributions.pdf_result import DensityPdf
from cellmoments.plots.style import numbers, panels, radius_label, ramp

_SHOWN_RANGE = 1e-5  # of the highest value


def pdf_figure(pdf: DensityPdf, radii: Array) -> Figure:
    """A panel for each radius, since the steps of sparse counts would hide each other in one."""
    table = pdf.to_table()
    figure, axes = panels(len(radii), columns=4 if len(radii) > 6 else 3, width=3.6, height=2.7)
    for axis, radius, colour in zip(axes, radii, ramp(len(radii))):
        rows = table[table["radius"] == radius]
        edges, values, errors = numbers(rows["low"]), numbers(rows["pdf"])[:-1], numbers(rows["pdf_error"])[:-1]
        is_filled = values > _SHOWN_RANGE * values.max()
        axis.stairs(values, edges, fill=True, color=colour, alpha=0.25)
        middles = (edges[1:] + edges[:-1]) / 2
        axis.errorbar(
            middles[is_filled], values[is_filled], errors[is_filled], color=colour, linestyle="none", marker="."
        )
        if is_filled.any():
            axis.set(yscale="log", ylim=(values[is_filled].min() / 3, values.max() * 3))
            axis.set_xlim(edges[:-1][is_filled][0], edges[1:][is_filled][-1])
        beyond = rows["probability"][-1]
        rest = f"; {100 * beyond:.2g}% lie above {edges[-1]:g}" if beyond > _SHOWN_RANGE else ""
        axis.set_title(radius_label(radius) + rest, fontsize=9)
        axis.set(xlabel="count / expected count", ylabel="PDF")
    figure.suptitle("shot noise is included; bars: one standard deviation", fontsize=10)
    return figure
