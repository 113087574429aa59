"""A catalog drawn against its survey."""

import textwrap
from functools import singledispatch

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.plots.sky_density import draw_density_over_expected, draw_surface_density
from cellmoments.plots.style import label_sky, panels, say_in
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.catalog import Catalog, comoving_distances
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.sample import select
from cellmoments.survey.sky import angles, unit_vectors
from cellmoments.survey.survey import Survey

_MOST_POINTS = 30000  # galaxies in the map
_OUTLINE_POINTS = 4096  # directions in the footprint, which the map must also span


def survey_figure(catalog: Catalog, survey: Region | None = None) -> Figure:
    """Draw a catalog against its survey, to check that the two match.

    The left panel shows up to 30,000 of the galaxies on the footprint. The right one shows their number density by
    redshift beside the selection function, or says why the catalog does not suit the survey.

    In an `AngularSurvey` the right panel is a map of the density over the expected one, in which a varying survey
    depth shows. For a catalog without redshifts that is drawn alone, it is a map of the density per deg².

    Parameters
    ----------
    catalog : Catalog
        The galaxies.
    survey : Survey, AngularSurvey or PeriodicBox, optional
        Their region. With a box, or with none, the catalog is drawn alone: its angles and a histogram of its depths,
        or its x and y and a histogram of its z.

    Returns
    -------
    matplotlib.figure.Figure
        The two panels. pyplot does not know of the figure: save it with its ``savefig``.

    See Also
    --------
    figures : Draw the results of a measurement.

    Examples
    --------
    >>> survey = cm.Survey(cm.SkyBox(150, 180, -10, 10), z_range=(0.01, 0.08), selection=cm.VolumeLimited(0.002))
    >>> figure = cm.survey_figure(cm.mock(survey, "poisson", seed=1), survey)
    >>> [axis.get_xlabel() for axis in figure.axes]
    ['RA [deg]', 'redshift']
    """
    region = None if survey is None else checked_region(survey)
    figure, (places, depths) = panels(2, width=5.4, height=4)
    figure.suptitle(catalog.source[:130], parse_math=False, fontsize=9)
    _draw_catalog(region, catalog, places, depths)
    return figure


@singledispatch
def _draw_catalog(region: Region | None, catalog: Catalog, places: Axes, depths: Axes) -> None:
    """Draw a map on `places` and on `depths` the run with depth, or without one a map of the density.

    By default the catalog is drawn alone, in its own coordinates. A kind of region with more to show registers here.
    """
    if catalog.positions is not None:
        _draw_dots(places, *catalog.positions[_shown_rows(catalog), :2].T)
        places.set(xlabel=r"x [$h^{-1}$Mpc]", ylabel=r"y [$h^{-1}$Mpc]", aspect="equal")
        depths.hist(catalog.positions[:, 2], 50, histtype="step", color="black")
        depths.set(xlabel=r"z [$h^{-1}$Mpc]", ylabel="galaxies")
    elif catalog.z is None and catalog.distance is None:
        _draw_sky(places, catalog, None)
        draw_surface_density(depths, catalog, places)
    else:
        _draw_sky(places, catalog, None)
        depths.hist(catalog.column("distance" if catalog.z is None else "z"), 60, histtype="step", color="black")
        depths.set(xlabel="distance" if catalog.z is None else "redshift", ylabel="galaxies")


@_draw_catalog.register
def _draw_in_survey(region: Survey, catalog: Catalog, places: Axes, depths: Axes) -> None:
    catalog = catalog.on_sky()
    _draw_sky(places, catalog, region.footprint)
    _draw_density(depths, catalog, region)


@_draw_catalog.register
def _draw_in_angular_survey(region: AngularSurvey, catalog: Catalog, places: Axes, depths: Axes) -> None:
    catalog = catalog.on_sky()
    _draw_sky(places, catalog, region.footprint)
    try:
        draw_density_over_expected(depths, catalog, region, places)
    except InputError as error:
        say_in(depths, textwrap.fill(str(error), 60))


def _shown_rows(catalog: Catalog) -> Array:
    """A random choice of rows for the map, the same at every call."""
    return np.random.default_rng(0).permutation(len(catalog))[:_MOST_POINTS]


def _draw_dots(axis: Axes, x: Array, y: Array) -> None:
    axis.scatter(x, y, s=1, linewidths=0, color="black", rasterized=True)


def _draw_sky(axis: Axes, catalog: Catalog, footprint: Footprint | None) -> None:
    """Draw the galaxies in RA and Dec, with east to the left, on the footprint if there is one."""
    shown = _shown_rows(catalog)
    ra, dec = catalog.column("ra")[shown] % 360, catalog.column("dec")[shown]
    if footprint is not None:
        outline_ra, outline_dec = angles(footprint.cover.sample(_OUTLINE_POINTS, np.random.default_rng(0)))
        ra, dec = np.r_[ra, outline_ra], np.r_[dec, outline_dec]
    start = _after_widest_gap(ra)
    ra = (ra - start) % 360 + start
    _draw_dots(axis, ra[: len(shown)], dec[: len(shown)])
    label_sky(axis)
    if footprint is not None:
        _draw_footprint(axis, footprint, ra, dec)
    axis.invert_xaxis()


def _after_widest_gap(ra: Array) -> float:
    """The RA at which the axis starts: after the widest empty range, so that a field across 0 stays in one piece."""
    ordered = np.sort(ra)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    return float(ordered[gaps.argmax()]) - 1e-6 if gaps.max() > 10 else 0.0


def _draw_footprint(axis: Axes, footprint: Footprint, ra: Array, dec: Array) -> None:
    """Shade the footprint's completeness, over a little more than the range of these angles."""
    pad_ra, pad_dec = 0.03 * np.ptp(ra), 0.03 * np.ptp(dec)
    extent = ra.min() - pad_ra, ra.max() + pad_ra, max(dec.min() - pad_dec, -90), min(dec.max() + pad_dec, 90)
    grid = np.meshgrid(np.linspace(*extent[:2], 700), np.linspace(*extent[2:], 500))
    values = footprint.completeness(unit_vectors(grid[0].ravel(), grid[1].ravel())).reshape(grid[0].shape)
    axis.imshow(values, extent=extent, origin="lower", aspect="auto", cmap="Blues", vmin=0, vmax=2.5)
    axis.set_title("galaxies on the footprint (blue)", fontsize=10)


def _draw_density(axis: Axes, catalog: Catalog, survey: Survey) -> None:
    """Draw the number density of the galaxies in the footprint by redshift, and the selection function."""
    edges = np.linspace(survey.near, survey.far, 41)
    volumes = survey.footprint.solid_angles[1] * np.diff(edges**3) / 3
    inside = survey.footprint.completeness(catalog.directions()) > 0
    weights = inside * (1.0 if catalog.weight is None else catalog.weight)
    found = np.histogram(comoving_distances(catalog, survey.distances), edges, weights=weights)[0]
    axis.stairs(found / volumes, survey.distances.redshift(edges), color="black", baseline=None, label="catalog")
    axis.set(xlabel="redshift", ylabel=r"$n$ [$h^3$Mpc$^{-3}$]", yscale="log" if found.any() else "linear")
    try:
        settled = select(catalog, survey).region
        middles = survey.distances.redshift((edges[1:] + edges[:-1]) / 2)
        axis.plot(middles, settled.expected_galaxies(edges) / volumes, color="C1", label="selection function")
    except InputError as error:  # the figure is most useful when the two do not match
        axis.set_title(textwrap.fill(str(error), 70), fontsize=8, parse_math=False)
    axis.legend()
