"""Gathering randoms in pixels of latitude and longitude, at a ladder of pixel sizes."""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.longitude import quarter_turns
from cellmoments.survey.sky import rotated

TILE_BITS = 4  # only the square tiles of pixels that hold randoms are stored. A tile's row is one vector.
TILE = 1 << TILE_BITS

_AT_ONCE = 1 << 16


class Level(NamedTuple):
    """The randoms in pixels of equal steps in latitude and longitude, at one size of pixel."""

    tiles: Array  # (row, column) of tiles: the number of each. Tile 0 is empty.
    sums: Array  # by tile × pixel: the sum of its randoms' shares
    shares: Array  # by tile × pixel: the share of one random. Those of a pixel are taken to have equal weights.
    sines: Array  # of each row's latitude
    cosines: Array
    column_cosines: Array  # of each column's longitude
    column_sines: Array


def ladder(directions: Array, shares: Array, axes: Array, rows: int, halvings: int) -> list[Level]:
    """The randoms in the frame of `axes`: on `rows` rows of pixels, and then on half as many, `halvings` times over."""
    places = np.concatenate(
        [_pixels_of(rotated(directions[i : i + _AT_ONCE], axes), rows) for i in range(0, len(shares), _AT_ONCE)]
    )
    squares = np.empty(0, np.float32)
    shares = shares.astype(np.float32)
    levels = []
    for halved in range(halvings + 1):
        tiles = np.zeros(((rows >> halved) // TILE, 2 * (rows >> halved) // TILE), np.int32)
        sums = _summed(tiles, places, shares, squares)
        levels.append(_level(tiles, sums))
        places, shares, squares = _coarser(tiles, sums)
    return levels


def _level(tiles: Array, sums: Array) -> Level:
    """Make a level from the numbered tiles and the sums that `_summed` gives."""
    rows = len(tiles) * TILE
    latitudes = (np.arange(rows) + 0.5) * np.pi / rows - np.pi / 2
    longitudes = (np.arange(2 * rows) + 0.5) * np.pi / rows
    return Level(
        tiles=tiles,
        sums=sums[:, 0].copy(),
        shares=sums[:, 1] / np.maximum(sums[:, 0], float32(1e-30)),
        sines=np.sin(latitudes),
        cosines=np.cos(latitudes),
        column_cosines=np.cos(longitudes).astype(np.float32),
        column_sines=np.sin(longitudes).astype(np.float32),
    )


def _coarser(tiles: Array, sums: Array) -> tuple[Array, Array, Array]:
    """A level's pixels merged two by two: their (row, column), their sums of shares, and their sums of squares."""
    tile_rows, tile_columns = np.nonzero(tiles)
    order = np.argsort(tiles[tile_rows, tile_columns])
    corners = np.stack([tile_rows[order], tile_columns[order]], axis=1) * (TILE // 2)
    within = np.indices((TILE // 2, TILE // 2)).reshape(2, -1).T
    places = (corners.astype(np.int32)[:, None] + within.astype(np.int32)).reshape(-1, 2)
    pairs = sums[TILE**2 :].reshape(-1, 2, 2 * TILE)
    quads = (pairs[:, 0] + pairs[:, 1]).reshape(-1, 4)
    return places, quads[:, 0] + quads[:, 2], quads[:, 1] + quads[:, 3]


@inner
def place_of(x: float, y: float, z: float, rows: int) -> tuple[float, float]:
    """A direction's row and column, with their fractions, on a grid of `rows` by 2 `rows` pixels."""
    return quarter_turns(-z, np.sqrt(x * x + y * y)) * (rows / 2), quarter_turns(x, y) * (rows / 2)


@kernel
def _pixels_of(directions: Array, rows: int) -> Array:
    """The (row, column) of each direction's pixel, (n, 2)."""
    components, places = directions.ravel(), np.empty(2 * len(directions), np.int32)
    for i in range(len(directions)):
        x, y, z = components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)]
        row, column = place_of(x, y, z, rows)
        places[uint64(2 * i)] = np.int32(min(row, rows - 1.0))
        places[uint64(2 * i + 1)] = np.int32(min(column, 2 * rows - 1.0))
    return places.reshape(-1, 2)


@inner
def flat_index(tiles: Array, row: int, column: int) -> np.uint64:
    """A pixel's index in a level's `sums` and `shares`."""
    tile = np.int64(tiles[uint64(row >> TILE_BITS), uint64(column >> TILE_BITS)])
    return uint64((tile << TILE_BITS | row & TILE - 1) << TILE_BITS | column & TILE - 1)


@kernel
def _summed(tiles: Array, places: Array, shares: Array, squares: Array) -> Array:
    """Sum the shares, and their squares, by pixel: (tile × pixel, 2). The occupied `tiles` are numbered in place.

    If `squares` is empty, each place is one random, whose share is squared here.
    """
    count = 1
    for i in range(len(places)):
        row, column = uint64(places[i, 0] >> TILE_BITS), uint64(places[i, 1] >> TILE_BITS)
        if not tiles[row, column]:
            tiles[row, column] = count
            count += 1
    sums = np.zeros((count * TILE**2, 2), np.float32)
    for i in range(len(places)):
        pixel = flat_index(tiles, places[i, 0], places[i, 1])
        sums[pixel, 0] += shares[i]
        sums[pixel, 1] += squares[i] if len(squares) else shares[i] * shares[i]
    return sums
