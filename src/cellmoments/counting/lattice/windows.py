"""Rectangles of longitude and latitude that together contain a footprint, on its own axes."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.sky import angles, rotated

_ROWS = 512
_COLUMNS = 1024


class Windows(NamedTuple):
    """The unbroken ranges of longitude that a footprint reaches, in each of many equal rows of latitude."""

    south: float  # of the first row, in radians
    north: float  # of the last
    starts: Array  # by row, and for the end: its first window
    west: Array  # by window: turns, from 0 to 1
    east: Array

    @property
    def height(self) -> float:
        """That of the rows which have a window."""
        return float(np.mean(np.diff(self.starts) > 0) * (self.north - self.south))


@inner
def windows_at(windows: Windows, latitude: float) -> range:
    row = int(min((latitude - windows.south) * (_ROWS / (windows.north - windows.south)), _ROWS - 1))
    return range(windows.starts[row], windows.starts[row + 1])


class _Reach(NamedTuple):
    """The bounds of each pixel of the cover, as in `Windows`."""

    south: Array
    north: Array
    west: Array
    east: Array


def windows_of(footprint: Footprint) -> Windows:
    reach = _reach_of(footprint)
    south, north = float(reach.south.min()), float(reach.north.max())
    west, east = reach.west.min(), reach.east.max()
    height, width = (north - south) / _ROWS, (east - west) / _COLUMNS
    low, high = _steps(reach.south - south, reach.north - south, height, _ROWS)
    left, right = _steps(reach.west - west, reach.east - west, width, _COLUMNS)
    corners = np.zeros((_ROWS + 1, _COLUMNS + 1), np.int32)
    for row, column, sign in ((low, left, 1), (low, right, -1), (high, left, -1), (high, right, 1)):
        np.add.at(corners, (row, column), np.int32(sign))
    is_reached = corners.cumsum(axis=0).cumsum(axis=1)[:-1] > 0
    row, ends = np.nonzero(np.diff(is_reached, axis=1, prepend=False))
    starts = np.searchsorted(row[::2], np.arange(_ROWS + 1))
    return Windows(south, north, starts, west + ends[::2] * width, west + ends[1::2] * width)


def _steps(lows: Array, highs: Array, step: float, count: int) -> tuple[Array, Array]:
    """The first of `count` steps that each range reaches, and the one after its last."""
    return np.clip(lows // step, 0, count - 1).astype(int), np.clip(highs // step + 1, 1, count).astype(int)


def _reach_of(footprint: Footprint) -> _Reach:
    """A pixel that reaches across longitude 0 is listed on both sides of it."""
    cover = footprint.cover
    longitudes, latitudes = angles(rotated(pixels.pixel_centres(cover.order, cover.pixels), footprint.axes))
    latitudes = np.radians(latitudes)
    radius = pixels.pixel_radius(cover.order)
    sines = np.sin(radius) / np.cos(latitudes)
    halves = np.where(sines < 1, np.arcsin(np.minimum(sines, 1)) / (2 * np.pi), 0.5)
    west, east = (np.add.outer([-1, 0, 1], longitudes / 360 + side * halves).ravel() for side in (-1, 1))
    kept = (east > 0) & (west < 1)
    south, north = (np.clip(np.tile(latitudes, 3)[kept] + side * radius, -np.pi / 2, np.pi / 2) for side in (-1, 1))
    return _Reach(south, north, np.maximum(west[kept], 0), np.minimum(east[kept], 1))
