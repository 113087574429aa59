"""Each figure of a measurement, by its name."""

from matplotlib.figure import Figure

from cellmoments.plots.contents import Contents
from cellmoments.plots.distributions import distribution_figure, neighbours_figure, voids_figure
from cellmoments.plots.moments import errors_figure, moments_figure, shells_figure, weights_figure
from cellmoments.plots.pdf import pdf_figure
from cellmoments.plots.style import plain_log_ticks

_OF_SOME_RADII = {"distribution", "pdf", "weights"}  # the figures that have a curve or a panel for each radius


def draw(name: str, contents: Contents) -> Figure:
    """The figure with one of the `names` of the contents."""
    figure = _figure(name, contents)
    if name in _OF_SOME_RADII and len(contents.radii) < contents.measured_radii:
        figure.supxlabel(f"{len(contents.radii)} of the {contents.measured_radii} radii are drawn", fontsize=8)
    for panel in figure.axes:
        plain_log_ticks(panel.xaxis, panel.yaxis)
    return figure


def _figure(name: str, contents: Contents) -> Figure:
    match name:
        case "distribution":
            return distribution_figure(contents.sample, contents.plain_counts, contents.radii)
        case "moments":
            return moments_figure(contents.moments)
        case "errors":
            return errors_figure(contents.moments.columns, contents.has_edge)
        case "neighbours" if contents.sample:
            return neighbours_figure(contents.sample)
        case "voids" if contents.sample:
            return voids_figure(contents.sample)
        case "pdf" if contents.sample:
            return pdf_figure(contents.sample.pdf, contents.radii)
        case "shells" if contents.depth:
            return shells_figure(contents.depth.shells, contents.moments.columns, contents.radii)
        case "weights" if contents.depth:
            return weights_figure(contents.depth, contents.radii)
    raise KeyError(name)
