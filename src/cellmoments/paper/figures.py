"""The paper's nine figures, from the public functions."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import cellmoments as cm
from cellmoments.base.arrays import Array
from cellmoments.paper.sphere import finite_volume_weight
from cellmoments.plots.style import numbers, order_colour, panels, ramp
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.presets import PAPER_H
from cellmoments.theory.design.forecast import PARTS
from cellmoments.theory.models import ClusteringModel

DEPTHS = (200, 400, 600, 800, 1000, 1200)  # Mpc: those of the volume-limited subsamples

_SCALES = np.geomspace(0.1, 100, 13)  # cell radii in Mpc
_ORDERS = range(1, 5)
_MARKERS = dict(zip(_ORDERS, "^sph"))
_SCALE = r"$\ell$ [Mpc]"
_DISTANCE = "$R$ [Mpc]"
_ERROR = r"$\Delta F_k / F_k$"


def paper_figures() -> dict[str, Figure]:
    """The figures by name, from "figure1" to "figure9"."""
    makers = (
        _finite_volume_weights,
        _weights,
        _budget,
        _weightings,
        _subsamples,
        _rates,
        _error_by_rate,
        _accuracy,
        _resolution,
    )
    return {f"figure{number}": make() for number, make in enumerate(makers, 1)}


def _forecast_weight(
    footprint: Footprint, depth: float, model: ClusteringModel | None = None, shells: int = 50
) -> tuple[Array, Array]:
    """The distances in Mpc, and the optimal weight there if only finite volume counts, for k = 1 and ℓ = 10 Mpc.

    The survey is evenly filled out to `depth` Mpc.
    """
    survey = cm.Survey(footprint, distance_range=(0, depth * PAPER_H), selection=cm.VolumeLimited(1.0))
    table = cm.forecast_weights(survey, 10 * PAPER_H, 1, model=model, parts=["finite_volume"], shells=shells)
    return table["distance"] / PAPER_H, table["weight"]


def _weight_panel(title: str) -> tuple[Figure, Axes]:
    figure, (axis,) = panels(1, width=6, height=4.4)
    axis.set(xlabel=_DISTANCE, ylabel=r"$\omega$", yscale="log", title=title)
    return figure, axis


def _finite_volume_weights() -> Figure:
    figure, axis = _weight_panel(r"1. Optimal weight if finite volume dominates, $\ell$ = 10 Mpc")
    for depth, colour in zip((200, 600, 1000, 1200), ramp(4)):
        axis.plot(
            *_forecast_weight(cm.preset("sdss-1998").footprint, depth), color=colour, label=f"cone to {depth} Mpc"
        )
    axis.plot(*_forecast_weight(cm.FullSky(), 1200), "k--", label="full sky")
    axis.plot(*_forecast_weight(cm.FullSky(), 1200, cm.PowerLaw()), "k:", label="full sky, power law")
    axis.legend(fontsize=8, ncols=2)
    return figure


def _weights() -> Figure:
    figure, axes = panels(12, 3, 3.2, 2.4, sharex=True, sharey=True)
    scales = np.array([0.1, 1, 10])
    cases = (
        ("optimal", "k-", "optimal", PARTS),
        ("approximation", "C1-.", "approximate", PARTS),
        ("finite volume negligible", "C0--", "optimal", ("edge", "discreteness")),
        ("finite volume dominant", "C2:", "optimal", ("finite_volume",)),
    )
    for label, style, weighting, parts in cases:
        table = cm.forecast_weights(cm.preset("sdss-1998"), scales * PAPER_H, weighting=weighting, parts=parts)
        for axis, rows in zip(axes, table.group_by(["k", "radius"]).groups):
            axis.plot(rows["distance"] / PAPER_H, rows["weight"], style, linewidth=1.2, label=label)
            axis.set(yscale="log", ylim=(1e-3, 100), xlabel=_DISTANCE, ylabel=r"$\omega$")
            axis.set_title(rf"k = {rows['k'][0]}, $\ell$ = {rows['radius'][0] / PAPER_H:g} Mpc", fontsize=9)
            axis.label_outer()
    axes[0].legend(fontsize=7)
    figure.suptitle("2. Radial weights in the SDSS-like survey")
    return figure


def _error_panels(title: str) -> tuple[Figure, list[Axes]]:
    """A figure with an empty panel of error against scale for each order."""
    figure, axes = panels(4)
    for k, axis in zip(_ORDERS, axes):
        axis.set(xscale="log", yscale="log", xlabel=_SCALE, ylabel=_ERROR, title=f"k = {k}")
    figure.suptitle(title)
    return figure, axes


def _forecast(weighting: str = "optimal", subsamples: ArrayLike = ()) -> Table:
    """The forecast for the SDSS-like survey at all the scales. `subsamples` are depths in h⁻¹Mpc."""
    return cm.forecast(cm.preset("sdss-1998"), _SCALES * PAPER_H, weighting=weighting, subsamples=subsamples)


def _budget() -> Figure:
    figure, axes = _error_panels("3. Parts of the cosmic error, with the optimal weight")
    for axis, rows in zip(axes, _forecast().group_by("k").groups):
        axis.plot(_SCALES, rows["total"], "k-", label="total")
        axis.plot(_SCALES, rows["finite_volume"], "C0-.", label="finite volume")
        axis.plot(_SCALES, np.hypot(rows["edge"], rows["discreteness"]), "C1--", label="edge and discreteness")
    axes[0].legend(fontsize=8)
    return figure


def _weightings() -> Figure:
    figure, (axis,) = panels(1, width=6, height=4.8)
    for weighting, style in (("optimal", "-"), ("approximate", "-."), ("uniform", ":")):
        for k, rows in zip(_ORDERS, _forecast(weighting=weighting).group_by("k").groups):
            (line,) = axis.plot(_SCALES, rows["total"], linestyle=style, color=order_colour(k))
            if weighting == "optimal":
                line.set(marker=_MARKERS[k], label=f"k = {k}")
        axis.plot([], [], "k", linestyle=style, label=weighting)  # only for the legend
    axis.set(xscale="log", yscale="log", xlabel=_SCALE, ylabel=_ERROR, title="4. Cosmic error by weight")
    axis.legend(fontsize=8, ncols=2)
    return figure


def _subsamples() -> Figure:
    figure, axes = _error_panels("5. The full catalog against its volume-limited subsamples")
    table = _forecast(subsamples=np.array(DEPTHS) * PAPER_H)
    errors = numbers(table["total"]).reshape(1 + len(DEPTHS), len(_SCALES), -1)  # (sample, scale, order)
    for axis, of_order in zip(axes, errors.transpose(2, 0, 1)):
        axis.plot(_SCALES, of_order[0], "k-", linewidth=2, label="full catalog")
        for depth, error, colour in zip(DEPTHS, of_order[1:], ramp(len(DEPTHS))):
            axis.plot(_SCALES, error, "--", color=colour, label=f"{depth} Mpc")
    axes[3].legend(fontsize=8, ncols=2)
    return figure


def _draw_selections(axis: Axes, x: Array, real: Array, uniform: Array, k: int) -> None:
    """Draw order k: symbols for the real selection function, and a curve for the uniform one."""
    axis.plot(x, real, _MARKERS[k], color=order_colour(k), label=f"k = {k}")
    axis.plot(x, uniform, color=order_colour(k))


def _sampling(scales: Array, column: str, rates: Array | None = None) -> list[Array]:
    """One column of `design_sampling` as (scale, order, rate), for the real and for the uniform selection.

    Without `rates` the last axis has only the optimal rate.
    """
    survey = cm.preset("full-sky-1998")
    tables = (cm.design_sampling(survey, scales * PAPER_H, selection=each, rates=rates) for each in ("real", "uniform"))
    return [numbers(table[column]).reshape(len(scales), len(_ORDERS), -1) for table in tables]


def _rates() -> Figure:
    figure, (axis,) = panels(1, width=6, height=4.8)
    real, uniform = _sampling(_SCALES, "rate")
    for k in _ORDERS:
        _draw_selections(axis, _SCALES, real[:, k - 1], uniform[:, k - 1], k)
    axis.set(xscale="log", yscale="log", xlabel=_SCALE, ylabel="$f$", title="6. Optimal sampling rate")
    axis.legend(fontsize=8, title="symbols: real selection\ncurves: uniform", title_fontsize=8)
    return figure


def _error_by_rate() -> Figure:
    figure, axes = panels(4)
    scales = np.array([0.1, 1, 10, 100])
    rates = np.geomspace(1e-3, 1, 13)
    for axis, scale, real, uniform in zip(axes, scales, *_sampling(scales, "error", rates=rates)):
        for k in _ORDERS:
            _draw_selections(axis, rates, real[k - 1], uniform[k - 1], k)
        axis.set(xscale="log", yscale="log", xlabel="$f$", ylabel=_ERROR, title=rf"$\ell$ = {scale:g} Mpc")
    axes[0].legend(fontsize=8)
    figure.suptitle("7. Cosmic error by sampling rate (symbols: real selection; curves: uniform)")
    return figure


def _accuracy() -> Figure:
    figure, axis = _weight_panel("8. Finite-volume weight for a power law")
    edges = np.linspace(0, 1190, 51)
    axis.plot(
        (edges[1:] + edges[:-1]) / 2,
        finite_volume_weight(edges, 1.8),
        color="silver",
        linewidth=4,
        label="sphere, closed form",
    )
    axis.plot(*_forecast_weight(cm.FullSky(), 1200, cm.PowerLaw()), "k:", label="sphere, Monte Carlo")
    axis.plot(
        *_forecast_weight(cm.preset("sdss-1998").footprint, 1200, cm.PowerLaw()),
        "C1--",
        label="SDSS-like cone, Monte Carlo",
    )
    axis.legend(fontsize=8)
    return figure


def _resolution() -> Figure:
    figure, axis = _weight_panel("9. The same weight in a sphere, by number of bins")
    for shells, colour in zip((6, 12, 25, 50, 100, 200), ramp(6)):
        axis.plot(
            *_forecast_weight(cm.FullSky(), 1200, cm.PowerLaw(), shells),
            ".-",
            markersize=3,
            color=colour,
            label=str(shells),
        )
    axis.legend(fontsize=8)
    return figure
