"""A catalog drawn against its survey."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.plots.style import panels
from cellmoments.survey.catalog import Catalog, comoving_distances
from cellmoments.survey.region import Region
from cellmoments.survey.sample import select
from cellmoments.survey.sky import angles, unit_vectors
from cellmoments.survey.survey import Survey

_MOST_POINTS = 30000


def survey_figure(catalog: Catalog, survey: Region | None = None) -> Figure:
    """The galaxies on the footprint, and their redshifts against the selection function."""
    if survey is not None and survey.period is None:
        catalog = catalog.on_sky()
    figure, (sky, depth) = panels(2, width=5.4, height=4)
    figure.suptitle(catalog.source[:130], parse_math=False, fontsize=9)
    shown = np.random.default_rng(0).permutation(len(catalog))[:_MOST_POINTS]
    dots = {"s": 1, "linewidths": 0, "color": "black", "rasterized": True}
    if catalog.positions is not None:
        sky.scatter(*catalog.positions[shown, :2].T, **dots)
        sky.set(xlabel=r"x [$h^{-1}$Mpc]", ylabel=r"y [$h^{-1}$Mpc]", aspect="equal")
        depth.hist(catalog.positions[:, 2], 50, histtype="step", color="black")
        depth.set(xlabel=r"z [$h^{-1}$Mpc]", ylabel="galaxies")
        return figure
    ra, dec = catalog.column("ra")[shown] % 360, catalog.column("dec")[shown]
    outline = (ra[:0], dec[:0])
    if isinstance(survey, Survey):
        outline = angles(survey.footprint.cover.sample(4096, np.random.default_rng(0)))
    start = _after_widest_gap(np.r_[ra, outline[0]])
    sky.scatter((ra - start) % 360 + start, dec, **dots)
    sky.set(xlabel="RA [deg]", ylabel="Dec [deg]")
    sky.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
    if isinstance(survey, Survey):
        _draw_footprint(sky, survey, (np.r_[ra, outline[0]] - start) % 360 + start, np.r_[dec, outline[1]])
        _draw_density(depth, catalog, survey)
    else:
        depth.hist(catalog.distance if catalog.z is None else catalog.z, 60, histtype="step", color="black")
        depth.set(xlabel="distance" if catalog.z is None else "redshift", ylabel="galaxies")
    sky.invert_xaxis()
    return figure


def _after_widest_gap(ra: Array) -> float:
    """Where the RA axis starts, so that a field across RA = 0 stays in one piece."""
    ordered = np.sort(ra)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return float(ordered[gaps.argmax()]) - 1e-6 if gaps.max() > 10 else 0.0


def _draw_footprint(axis: Any, survey: Survey, ra: Array, dec: Array) -> None:
    pad_ra, pad_dec = 0.03 * np.ptp(ra), 0.03 * np.ptp(dec)
    extent = ra.min() - pad_ra, ra.max() + pad_ra, max(dec.min() - pad_dec, -90), min(dec.max() + pad_dec, 90)
    grid = np.meshgrid(np.linspace(*extent[:2], 700), np.linspace(*extent[2:], 500))
    values = survey.footprint.completeness(unit_vectors(grid[0].ravel(), grid[1].ravel())).reshape(grid[0].shape)
    axis.imshow(values, extent=extent, origin="lower", aspect="auto", cmap="Blues", vmin=0, vmax=2.5)
    axis.set_title("galaxies on the footprint (blue)", fontsize=10)


def _draw_density(axis: Any, catalog: Catalog, survey: Survey) -> None:
    edges = np.linspace(survey.near, survey.far, 41)
    volumes = survey.footprint.solid_angles[1] * np.diff(edges**3) / 3
    inside = survey.footprint.completeness(catalog.directions()) > 0
    weights = inside * (1.0 if catalog.weight is None else catalog.weight)
    found = np.histogram(comoving_distances(catalog, survey.distances), edges, weights=weights)[0]
    axis.stairs(found / volumes, survey.distances.redshift(edges), color="black", baseline=None, label="catalog")
    axis.set(xlabel="redshift", ylabel=r"$n$ [$h^3$Mpc$^{-3}$]", yscale="log" if found.any() else "linear")
    try:
        settled: Any = select(catalog, survey).region
        middles = survey.distances.redshift((edges[1:] + edges[:-1]) / 2)
        axis.plot(middles, settled.expected_galaxies(edges) / volumes, color="C1", label="selection function")
    except InputError as error:  # the figure is most useful when the two do not match
        axis.set_title(textwrap.fill(str(error), 70), fontsize=8, parse_math=False)
    axis.legend()
