"""Maps of a catalog's density on the sky, in which a survey depth that varies shows."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.plots.style import label_sky
from cellmoments.survey.angular import AngularSurvey
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.sky import SQUARE_DEGREES, angles

_GALAXIES_PER_TILE = 400  # their shot noise is 5%
_TILES = 16, 800  # the fewest and the most that share the galaxies
_MOST_ACROSS = 400  # tiles along one axis
_DIRECTIONS = 1 << 21  # that fill the footprint: a tile's part of it is then good to a few parts in a thousand
_LEAST_FILLED = 0.2  # a tile that expects less than this share of what a typical one does is left blank
_COLOURED = 1, 99  # the percentiles of the tiles that the colours span


class Tiles(NamedTuple):
    """A grid that is even in RA and Dec. Its edges are in degrees, and RA may run past 360."""

    ra: Array
    dec: Array

    @classmethod
    def over(cls, beside: Axes, galaxies: int, area: float | None) -> "Tiles":
        """Roughly square tiles over the map in the panel `beside`, for galaxies that fill `area` deg², or the map."""
        west, east = beside.dataLim.intervalx
        south, north = beside.dataLim.intervaly
        sides = np.array([min(east - west, 360) * np.cos(np.radians(south + north) / 2), north - south]) + 1e-6
        size = np.sqrt((area or sides.prod()) / np.clip(galaxies / _GALAXIES_PER_TILE, *_TILES))
        columns, rows = np.clip(np.round(sides / size), 1, _MOST_ACROSS).astype(int)
        start = (west + east - min(east - west, 360)) / 2
        return cls(
            np.linspace(start - 1e-6, west + east - start + 1e-6, columns + 1),
            np.linspace(south - 1e-6, north + 1e-6, rows + 1),
        )

    @property
    def areas(self) -> Array:
        """The area of each tile in deg², as (row, column)."""
        return np.outer(np.diff(np.sin(np.radians(self.dec))), np.radians(np.diff(self.ra))) * SQUARE_DEGREES

    def sums(self, ra: Array, dec: Array, weights: Array | None) -> Array:
        """The summed weights of the places in each tile, as (row, column)."""
        unwrapped = (ra - self.ra[0]) % 360 + self.ra[0]
        return np.histogram2d(dec, unwrapped, (self.dec, self.ra), weights=weights)[0]


def draw_surface_density(axis: Axes, catalog: Catalog, beside: Axes) -> None:
    """Draw the galaxies per square degree, over the same sky as the map `beside`."""
    tiles = Tiles.over(beside, len(catalog), None)
    found = tiles.sums(catalog.column("ra"), catalog.column("dec"), catalog.weight)
    densities = np.where(found > 0, found / tiles.areas, np.nan)
    _draw_map(axis, tiles, densities, beside, Normalize(), "viridis", r"galaxies per deg$^2$")
    axis.set_title("no footprint is given, so tiles at an edge are low", fontsize=10)


def draw_density_over_expected(axis: Axes, catalog: Catalog, survey: AngularSurvey, beside: Axes) -> None:
    """Draw the density of the galaxies in the survey over that which it expects, over the same sky as `beside`."""
    is_used = np.logical_and.reduce(list(survey.place(catalog).cuts.values()))
    weights = np.ones(is_used.sum()) if catalog.weight is None else catalog.weight[is_used]
    if not weights.any():
        raise InputError("no galaxy is in the survey; check the footprint, the range and the columns")
    tiles = Tiles.over(beside, len(weights), survey.area)
    found = tiles.sums(catalog.column("ra")[is_used], catalog.column("dec")[is_used], weights)
    directions, completeness = survey.footprint.open_directions(_DIRECTIONS)
    total = weights.sum() if survey.mean_density is None else survey.expected_galaxies()
    expected = tiles.sums(*angles(directions), completeness * total / completeness.sum())
    is_shown = expected > _LEAST_FILLED * np.average(expected, weights=expected)
    ratios = found / np.where(is_shown, expected, np.nan)
    reach = max(np.abs(np.nanpercentile(ratios, _COLOURED) - 1).max(), 1e-3)
    _draw_map(axis, tiles, ratios, beside, Normalize(1 - reach, 1 + reach), "RdBu_r", "density / expected")
    scatter = np.sqrt(np.nanmean((ratios - 1) ** 2))
    noise = np.sqrt(np.mean(weights @ weights / weights.sum() / expected[is_shown]))
    axis.set_title(f"{scatter:.1%} rms with clustering; shot noise gives {noise:.1%}", fontsize=10)


def _draw_map(axis: Axes, tiles: Tiles, values: Array, beside: Axes, norm: Normalize, colours: str, label: str) -> None:
    """Colour the tiles by their `values`, with the limits of the map `beside`."""
    mesh = axis.pcolormesh(tiles.ra, tiles.dec, values, norm=norm, cmap=colours, rasterized=True)
    axis.figure.colorbar(mesh, ax=axis, label=label)
    axis.set(xlim=beside.get_xlim(), ylim=beside.get_ylim(), facecolor="0.8")
    label_sky(axis)
